import pytest

from gpudsp import generate, solve
from gpudsp._model.features import Feature, features_of
from gpudsp._native import build, host
from gpudsp._native.structs import CONSTANTS
from gpudsp._solver.tables.problem import prepare
from tests.instances import awkward, changed, with_rules

PLAIN = generate("coast", 60, seed=1)
DATA = PLAIN.to_dict()
RESTATED = {
    "inspection": {"vessels": [DATA["vessels"][0] | {"inspect_min": 4.5}, *DATA["vessels"][1:]]},
    "calm": {"wind_kn": [[0, 0, 0]]},
    "whole shift": {"drone": DATA["drone"] | {"hours_min": [[0, 720]]}},
    "unused type": {"drone_types": {"wing": DATA["drone"] | {"speed_kn": 70}}},
    "moored boat": {
        "stations": [
            {"id": s["id"], "drones": s["drones"], "track": [[0, s["x"], s["y"]], [9, s["x"], s["y"]]]}
            for s in DATA["stations"]
        ]
    },
    "distant zone": {"no_fly": [{"id": "Z", "rings": [[[900, 900], [901, 900], [901, 901]]]}]},
}


@pytest.mark.parametrize("keys", RESTATED.values(), ids=RESTATED)
def test_restating_a_default_changes_nothing(keys):
    restated = changed(PLAIN, **keys)
    assert (restated.version, prepare(restated).tables.features) == (2, 0)
    plans = [solve(instance, iterations=2, backend="cpu").plan for instance in (PLAIN, restated)]
    assert list(plans[0].visits()) == list(plans[1].visits())


def test_each_feature_is_found_alone():
    cases = {
        Feature.WIND: {"wind_kn": 5},
        Feature.BOATS: {"boats": 1},
        Feature.DRONE_TYPES: {"long_range": 1},
        Feature.HOURS: {"break_min": 5},
        Feature.ZONES: {"zones": 1},
    }
    assert {features_of(generate("coast", 9, **options)) for options in cases.values()} == cases.keys()
    assert sum(CONSTANTS[feature.name] for feature in Feature) == build.GENERAL


@pytest.mark.parametrize("rules", [("times",), ("types", "hours", "times")])
def test_every_build_gives_the_same_plans(monkeypatch, rules):
    def plans():
        instances = [awkward(9), *(with_rules(awkward(seed), seed, rules) for seed in range(6))]
        settings = {"iterations": 3, "backend": "cpu"}
        return [solve(i, algorithm=name, **settings).plan for i in instances for name in ("hybrid", "aco-dsp")]

    smallest = plans()
    monkeypatch.setattr(host, "library", lambda features=0: host.load(host.variant(), "general"))
    assert plans() == smallest
