"""What programs can depend on: names, parameters, commands, flags and the keys of `--json`.

At a release, `python -m tests.interface > tests/samples/interface-VERSION.json` records it for all later ones.
"""

import contextlib
import inspect
import json
import shutil
import tempfile
from pathlib import Path

from click.testing import CliRunner

import gpudsp
from gpudsp._cli import main

SAMPLES = Path(__file__).parent / "samples"
RUNS = [
    "solve instance-v1.json --iterations 2 --backend cpu",
    "check instance-v1.json plan-v1.json",
    "bound instance-v1.json --time-limit 1",
    "replan instance-v1.json plan-v1.json --at 1 --grounded D1 -o new.json --backend cpu",
    "replay scenario-v1.toml --every 60 --iterations 1 --backend cpu",
    "forecast scenario-v1.toml --futures 2",
    "live scenario-v1.toml --rehearse 1e6 -o shift --port 0 --backend cpu",
    "debrief scenario-v1.toml shift",
    "site scenario-v3.toml --choose 1 --drones 1 --hindsight --day 2024-05-14 --backend cpu",
    "inspect ais.csv",
    "sweep instance-v1.json --set beta=1,2 --seeds 2 --iterations 1 -o study --backend cpu",
    "tune instance-v1.json --trials 1 --seeds 1 --test-seeds 2 --iterations 1 -o tuned.toml --backend cpu",
    "doctor",
    "bench --seconds 0 --scale 0.01",
]


def _signature(name, function):
    for k, p in enumerate(inspect.signature(function).parameters.values()):
        place = "" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f" at {k}"
        yield f"{name}({'**' if p.kind == p.VAR_KEYWORD else p.name}){place}"
        if p.default is not p.empty:
            yield f"{name}({p.name}) has a default"


def _python():
    for name in gpudsp.__all__:
        thing = getattr(gpudsp, name)
        yield name
        if hasattr(thing, "model_fields"):
            for key, field in thing.model_fields.items():
                yield from [f"{name}.{key}"] + [f"{name}.{key} has a default"] * (not field.is_required())
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__)
        else:
            yield from _signature(name, thing)
        for key in dir(thing) if inspect.isclass(thing) else ():
            member = getattr(thing, key, None) if not key.startswith(("_", "model_")) else None
            if isinstance(member, property):
                yield f"{name}.{key}"
            elif (getattr(member, "__module__", "") or "").startswith("gpudsp"):
                yield from (f"{name}.{key}", *_signature(f"{name}.{key}", member))


def _keys(value, path):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from (f"{path}.{key}", *_keys(item, f"{path}.{key}"))
    for item in value if isinstance(value, list) else ():
        yield from _keys(item, path + "[]")


def _commands():
    for name in main.list_commands(None):
        for parameter in main.get_command(None, name).params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"gpudsp {name} {flag}"
                yield from (f"gpudsp {name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(shutil.copytree(SAMPLES, Path(folder, "samples"))):
        for run in RUNS:
            result = CliRunner().invoke(main, [*run.split(), "--json"], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            # A GPU's entries depend on the machine.
            yield from (key for key in _keys(json.loads(result.stdout), run.split()[0]) if ".devices[]" not in key)


def interface():
    return sorted({*_python(), *_commands()})


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))
