import os
from pathlib import Path

import pytest
from click.testing import CliRunner

import gpudsp
from gpudsp._cli import main
from tests.emulator import device
from tests.emulator.cupy import emulated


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
