import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpudsp
from gpudsp._cli.options import SETTINGS
from gpudsp._native.sources import signatures
from tests.instances import crowd

ROOT = Path(__file__).parents[2]


def test_every_setting_has_a_flag_and_the_papers_default():
    assert gpudsp.Settings.model_fields.keys() == {*SETTINGS, "early_stop", "certify", "warm_start"}
    used = gpudsp.solve(crowd(2), algorithm="aco", backend="cpu").settings
    assert (used.alpha, used.beta, used.rho, used.iterations, used.ants) == (1, 4, 0.01, 2500, 50)
    assert (used.tau_0, used.tau_min, used.tau_max, used.tau_up, used.tau_down, used.tau_ma) == (1, 1, 100, 3, 1, 5)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gpudsp", "--help"], capture_output=True, text=True
    )
    assert "solve" in done.stdout
    assert not [name for name in ("numpy", "pydantic", "rich") if f" {name}" in done.stderr]


@pytest.mark.parametrize("kind", ["random", "channel", "coast"])
def test_generate_solve_and_check(cli, kind):
    cli("generate", kind, "--ships", 30, "--seed", 4, "-o", "a.json.gz")
    assert gpudsp.load("a.json.gz") == gpudsp.generate(kind, 30, seed=4) != gpudsp.generate(kind, 30)
    shown = cli("solve", "a.json.gz", "-o", "plan.json", "--iterations", 5, "--backend", "cpu").stdout
    plan = gpudsp.Plan.load("plan.json")
    assert all(words in shown for words in (f"score {plan.score:g}", "of 30 ships", "| D"))
    assert json.loads(cli("check", "a.json.gz", "plan.json", "--json").stdout)["legal"]
    plan.model_copy(update={"score": 1}).save("plan.json")
    assert "claims 1" in cli("check", "a.json.gz", "plan.json", code=1).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--alpha", "nan"), "alpha is nan"),
        (("--ants", 0), "ants is 0"),
        (("--threads", 0), "threads is 0"),
        (("--time-limit", -1), "time_limit is -1"),
        (("-o", "a.json"), "also an input"),
        (("-o", "no/plan.json"), "does not exist"),
        (("--initial", "a.json"), "expected 'gpudsp-plan'"),
    ],
)
def test_bad_flags(cli, arguments, words):
    crowd(3).save("a.json")
    assert words in cli("solve", "a.json", *arguments, code=2).stderr


def test_the_examples_run(cli):
    assert (
        json.loads(cli("solve", ROOT / "examples" / "harbour.toml", "--iterations", 5, "--json").stdout)["score"] > 20
    )
    assert (
        json.loads(cli("sweep", ROOT / "examples" / "study.toml", "--iterations", 1, "-o", "s", "--json").stdout)[
            "runs"
        ]
        == 18
    )


def test_ctrl_c_writes_the_best_plan(tmp_path):
    instance = gpudsp.generate("coast", 200)
    instance.save(tmp_path / "a.json")
    # The child says when it has a plan, so that the signal cannot come too soon.
    code = (
        "import contextlib, gpudsp._cli as cli; "
        "cli.terminal.progress_bar = lambda: contextlib.nullcontext(lambda *_: print('going', flush=True)); cli.main()"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "solve",
        "a.json",
        "-o",
        "plan.json",
        "--iterations",
        "99999",
        "--no-early-stop",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "going\n"
        process.send_signal(signal.SIGINT)
        assert "stopped by interrupted" in process.stdout.read()
    assert process.returncode == 130
    assert gpudsp.check(instance, gpudsp.Plan.load(tmp_path / "plan.json")).score > 0


def test_a_wheel_works_outside_the_checkout_with_no_home(tmp_path):
    """Built through an sdist, unpacked under an awkward path, with a home that cannot be written."""
    pytest.importorskip("build")
    place = tmp_path / "Østerby havn"
    # What is packed matters here and speed does not, so the compiler is told last of all not to optimise.
    quick = os.environ | ({"CXX": """sh -c 'g++ "$@" -O0' g++"""} if shutil.which("g++") and shutil.which("sh") else {})
    subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, ROOT], check=True, capture_output=True, env=quick)
    subprocess.run([sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), place], check=True)
    assert sorted(path.name for path in place.iterdir()) == ["gpudsp", f"gpudsp-{gpudsp.__version__}.dist-info"]
    assets = [path.relative_to(ROOT) for kind in ("jinja", "js", "css") for path in ROOT.glob(f"gpudsp/*/*.{kind}")]
    assert [asset for asset in assets if not (place / asset).is_file()] == []
    environment = {
        "PYTHONPATH": str(place),
        "HOME": os.devnull,
        "TMPDIR": str(tmp_path),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    installed = sorted(place.rglob("*"))

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    first = python("-X", "importtime", "-m", "gpudsp", "solve", ROOT / "examples" / "harbour.toml", "--iterations", "2")
    assert "score" in first.stdout, first.stderr  # with no PATH, so with no compiler
    assert " numba" not in first.stderr
    code = "import gpudsp._kernels as k, gpudsp._native.sources as s; print(k.__file__, len(s.signatures()))"
    assert python("-c", code).stdout == f"{place / 'gpudsp' / '_kernels' / '__init__.py'} {len(signatures())}\n"
    assert sorted(place.rglob("*")) == installed


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_gives_a_sentence(tmp_path):
    crowd(3).save(tmp_path / "a.json")
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "gpudsp", "solve", "a.json", "--json"]
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (2, "Error: the output: No space left on device")


def test_a_request_to_terminate_leaves_no_draft(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGTERM))
    cli("generate", "-o", "a.json", code=143)
    assert list(tmp_path.iterdir()) == []
