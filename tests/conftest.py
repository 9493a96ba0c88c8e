import os
import runpy
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import gpudsp
from gpudsp._cli import main
from tests.emulator import device
from tests.emulator.cupy import emulated

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="session")
def data():
    """The benchmark data, which is not part of the project."""
    if not os.environ.get("GPUDSP_DATA"):
        pytest.skip("set GPUDSP_DATA to a data folder")
    return Path(os.environ["GPUDSP_DATA"]).resolve()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder, and holds it to an exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def emulator(tmp_path, monkeypatch):
    """Opens emulated machines, whose self-test verdicts are not kept between tests."""
    if device.MISSING:
        pytest.skip(device.MISSING)
    for module in ("selftest", "race"):
        monkeypatch.setattr(f"gpudsp._solver.engines.{module}.cache_folder", lambda: tmp_path)
    return emulated


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def gpu(request):
    from gpudsp._solver.backends.cuda.device import find_device

    if request.param == "emulated":
        with request.getfixturevalue("emulator")():
            yield find_device(0)
        return
    try:
        found = find_device(0)
    except gpudsp.BackendError as error:
        pytest.skip(f"no GPU: {error}")
    yield found


@pytest.fixture
def harbour(tmp_path):
    """A copy of the examples, with the harbour's shift cut to 90 minutes and planned over few futures."""
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    path = tmp_path / "harbour.toml"
    path.write_text(path.read_text().replace("= 240", "= 90") + "\n[forecast]\nfutures = 16\n")
    return path


@pytest.fixture
def week(tmp_path):
    """Three days of the synthetic week, with shifts of an hour."""
    runpy.run_path(str(EXAMPLES / "make_week.py"))["write"](tmp_path / "week.csv", 3)
    text = (EXAMPLES / "week.toml").read_text().replace("= 180", "= 60").replace("05-12", "05-08")
    (path := tmp_path / "week.toml").write_text(text + "\n[forecast]\nfutures = 16\n")
    return path
