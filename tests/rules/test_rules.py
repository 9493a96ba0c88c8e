"""Required ships, batteries, end stations and timed zones, in every algorithm and in a replan."""

import json
import random
from pathlib import Path

import pytest

from gpudsp import InputError, Instance, Plan, bound, check, load, replan, solve
from tests.instances import awkward, changed, make, moored, with_operations, with_rules

SAMPLES = Path(__file__).parents[1] / "samples"
QUICK = {"iterations": 4, "backend": "cpu", "tighten": False}


def test_a_required_ship_ranks_before_any_weight_and_a_missed_one_is_named():
    ships = [moored(15, 0, weight=1000), moored(-15, 0, required=True), moored(500, 0, required=True)]
    instance = make(ships, horizon=35)
    result = solve(instance, **QUICK)
    assert [visit.vessel for visit in result.plan.visits()] == [instance.vessels[1].id]
    assert result.missed() == {instance.vessels[2].id: "never in range"}


def test_a_drone_with_no_spare_waits_for_its_battery():
    instance = make([moored(10, 0), moored(-10, 0)], endurance_min=25, charge_min=30)
    first, second = solve(instance, **QUICK).plan.sorties()
    assert second.launch_min >= first.land_min + 30
    assert solve(changed(instance, horizon_min=60), **QUICK).score == 1


def test_a_zone_bars_a_ship_only_while_it_is_closed():
    zone = {"id": "Z", "rings": [[[8, -2], [12, -2], [12, 2], [8, 2]]]}
    for closes, score in ((50, 1), (100, 0)):
        plan = solve(changed(make([moored(10, 0)]), no_fly=[zone | {"active_min": [[0, closes]]}]), **QUICK).plan
        assert plan.score == score
        assert all(visit.start_min >= closes for visit in plan.visits())


@pytest.mark.parametrize("algorithm", ["hybrid", "aco-dsp", "lagrangian"])
def test_every_algorithm_keeps_the_rules(algorithm):
    scored = 0
    for seed in range(25):
        instance = with_operations(with_rules(awkward(seed, ships=12), seed), seed)
        plan = Plan.from_dict(solve(instance, algorithm=algorithm, **QUICK).plan.to_dict())
        assert check(Instance.from_dict(instance.to_dict()), plan).legal, seed
        scored += plan.score > 0
    assert scored > 10


def test_the_exact_model_is_never_beaten_and_no_bound_is_false():
    for seed in range(6):
        instance = with_operations(awkward(seed, ships=5, steps=25), seed, ("required", "batteries", "ends"))
        exact, found = solve(instance, algorithm="milp", warm_start=False).plan, solve(instance, **QUICK).plan
        assert (-len(exact.required_missed or ()), exact.score + 1e-9) >= (
            -len(found.required_missed or ()),
            found.score,
        )
        assert bound(instance, time_limit=20).bound >= exact.score - 1e-9


def test_a_replan_with_news_keeps_the_rules():
    for seed in range(60):
        rng, instance = random.Random(seed), with_operations(with_rules(awkward(seed, ships=15), seed), seed)
        plan = solve(instance, **QUICK).plan
        for at in sorted(rng.uniform(0, 0.9 * instance.horizon_min) for _ in range(2)):
            grounded = [route.id for route in plan.drones if rng.random() < 0.15]
            plan = replan(instance, plan, at, grounded=grounded, iterations=3, backend="cpu").plan
            assert check(instance, plan).legal, seed


def test_a_bad_value_in_a_constructor_is_an_input_error():
    with pytest.raises(InputError, match="charge_min is -1"):
        type(make([]).drone)(speed_kn=30, endurance_min=9, swap_min=1, inspect_min=1, charge_min=-1)


def test_samples_of_version_3():
    instance, plan = load(SAMPLES / "instance-v3.json"), Plan.load(SAMPLES / "plan-v3.json")
    assert instance.to_dict() == json.loads((SAMPLES / "instance-v3.json").read_text())
    assert plan.to_dict() == json.loads((SAMPLES / "plan-v3.json").read_text())
    assert (instance.version, plan.version, check(instance, plan).legal) == (3, 3, True)
    built = load(SAMPLES / "scenario-v3.toml")
    assert [(station.spares, station.end_station) for station in built.stations] == [(1, "Pad")]
    assert [vessel.id for vessel in built.vessels if vessel.required] == ["219000002"]
