"""Write docs/api.md from the docstrings of the public names. A test holds the page to them."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gpudsp

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
OPENING = """# Python API

These names are the whole public API, and keep working in later releases. Modules that begin with an underscore
are private. The library logs to the logger `gpudsp`. `python scripts/api_reference.py` writes this page.
"""


def members(owner: Any) -> Iterator[tuple[str, Any]]:
    """The methods and properties that gpudsp itself gives a class."""
    for name in sorted(dir(owner)):
        member = inspect.getattr_static(owner, name)
        member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
        if (
            not name.startswith(("_", "model_"))
            and inspect.isfunction(member)
            and member.__module__.startswith("gpudsp")
        ):
            yield name, member


def parameters(thing: Any) -> list[str]:
    if hasattr(thing, "model_fields"):
        return list(thing.model_fields)
    if inspect.isclass(thing) and (issubclass(thing, Exception) or thing is gpudsp.Traffic):  # only gpudsp makes these
        return []
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls") and name[0] != "_"]


def described(thing: Any) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and what it says of each parameter."""
    prose, *listed = re.split(r"\n\n(?:Args|Attributes):\n", inspect.getdoc(thing) or "")
    return prose, dict(re.findall(r"^    (\w+): (.+)$", "".join(listed), re.M))


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")]
    return f"{name}{inspect.Signature(bare)}"


def page() -> str:
    parts = [OPENING]
    for name in sorted(gpudsp.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(gpudsp, name)
        prose, listed = described(thing)
        parts += [f"## {name}\n", *([] if inspect.isclass(thing) else [f"`{_call(name, thing)}`\n"]), prose + "\n"]
        rows = [f"| `{key}` | {text} |" for key, text in listed.items()]
        for key, member in members(thing) if inspect.isclass(thing) else ():
            prose, listed = described(member)
            shown = key if isinstance(inspect.getattr_static(thing, key), property) else _call(key, member)
            rows.append(f"| `{shown}` | {' '.join([*prose.split(), *(f'`{k}`: {v}' for k, v in listed.items())])} |")
        parts += ["\n".join(["| Name | Meaning |", "|---|---|", *rows, ""])] * bool(rows)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
