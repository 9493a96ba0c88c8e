import pytest

from tests.live.running import SCENARIO


@pytest.fixture
def pier(tmp_path):
    (path := tmp_path / "pier.toml").write_text(SCENARIO)
    return path
