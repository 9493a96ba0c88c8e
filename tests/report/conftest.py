from pathlib import Path

import pytest

import gpudsp

NAMES = ["</script><b>", "=1+1", "Østerby & Co", r"$\frac$"]


@pytest.fixture(scope="session")
def shift():
    """The example harbour, with awkward names for its ships, a station and itself."""
    data = gpudsp.load(Path(__file__).parents[2] / "examples" / "harbour.toml").to_dict()
    for k, vessel in enumerate(data["vessels"]):
        vessel["name"] = NAMES[k % len(NAMES)]
    data["name"], data["stations"][0]["id"] = " ".join(NAMES), " ".join(NAMES)
    return gpudsp.solve(gpudsp.Instance.from_dict(data), iterations=20, backend="cpu")


@pytest.fixture(scope="session")
def real_sky():
    """The same in wind, with a boat, two types, land and an awkwardly named zone."""
    data = gpudsp.load(Path(__file__).parents[2] / "examples" / "patrol.toml").to_dict()
    data["no_fly"][0]["id"] = NAMES[0]
    return gpudsp.solve(gpudsp.Instance.from_dict(data), iterations=20, backend="cpu")
