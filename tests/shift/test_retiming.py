"""Replanning and flying when the wind, the hours or the airspace are not what was planned for."""

import itertools
import json
import random

import pytest

import gpudsp
from gpudsp import InputError, check, replan, solve
from tests.instances import awkward, changed, make, moored, with_rules
from tests.shift.test_replay import fly, scenario  # noqa: F401

FAR_SHIPS = make([moored(10, 0, windows_min=[[10, 10]]), moored(19, 0, windows_min=[[19, 19]])])


def flights(instance, at, old=FAR_SHIPS):
    plan = replan(instance, solve(old).plan, at).plan
    assert check(instance, plan).legal
    return plan.drones[0].flights()


def test_a_newer_wind_brings_home_the_drone_that_it_endangers():
    (flight,) = flights(changed(FAR_SHIPS, wind_kn=[[11, 0, 0], [12, 25, 0]]), 11)
    assert ([visit.vessel for visit in flight.visits], flight.land_min) == (["V1"], 29)
    with pytest.raises(InputError, match=r"no way was found for D1 .* S1 at minute \d+ is the soonest that was found"):
        flights(changed(FAR_SHIPS, wind_kn=[[11, 0, 0], [12, 50, 0]]), 11)


def test_a_drone_that_its_hours_catch_in_the_air_goes_home_and_flies_again_later():
    later = [*FAR_SHIPS.vessels, moored(5, 0, id="V3", weight=1)]
    drone = FAR_SHIPS.drone.model_dump() | {"hours_min": [[0, 12], [60, 100]]}
    home, again = flights(changed(FAR_SHIPS, drone=drone, vessels=later), 12)
    assert (home.land_min, again.visits[0].vessel, again.launch_min >= 60) == (24, "V3", True)


@pytest.mark.parametrize(("at", "visits"), [(2, 0), (5, 0), (8, 1)])
def test_a_new_zone_is_avoided_or_left_by_the_shortest_way(at, visits):
    zoned = changed(FAR_SHIPS, no_fly=[{"id": "New", "rings": [[[4, -1], [7, -1], [7, 3], [4, 3]]]}])
    old = changed(FAR_SHIPS, vessels=FAR_SHIPS.vessels[:1])
    (flight,) = flights(changed(zoned, vessels=old.vessels), at, old)
    assert len(flight.visits) == visits
    assert not any(4.01 < x < 6.99 and -0.99 < y < 2.99 for minute, x, y in flight.path if minute > at)


@pytest.mark.parametrize("first", range(10, 70, 20))
def test_replanning_with_no_news_loses_nothing(first):
    for seed in range(first, first + 20):
        instance, rng = with_rules(awkward(seed), seed), random.Random(seed)
        plan = solve(instance, iterations=4, threads=1).plan
        for at in sorted(rng.uniform(0, instance.horizon_min) for _ in range(2)):
            before, plan = plan.score, replan(instance, plan, at, iterations=2, threads=1).plan
            assert (plan.score >= before - 1e-9, plan.state.traffic_changed) == (True, False), seed


@pytest.mark.parametrize("first", range(0, 45, 15))
def test_what_is_flown_is_legal_whatever_was_forecast(first):
    scores = []
    for seed in range(first, first + 15):
        truth = with_rules(awkward(7 * seed, ships=12, steps=40), seed)
        forecast = truth if seed % 2 else changed(truth, wind_kn=None)
        scores.append(fly(truth, itertools.repeat(forecast), 5).plan().score)  # which checks it
    assert sum(score > 0 for score in scores) >= 8


def test_replay_flies_a_plan_in_another_wind(scenario, cli):  # noqa: F811
    cli("solve", scenario, "--iterations", 20, "-o", "plan.json")
    options = "--every", 30, "--iterations", 2, "--plan", "plan.json", "--json"
    still, windy = (
        json.loads(cli("replay", scenario, *options, *flags).stdout) for flags in ((), ("--wind", "270/22"))
    )
    assert windy["once"]["score"] < still["once"]["score"] <= gpudsp.Plan.load("plan.json").score
    assert windy["once"]["least_battery_min"] >= 0
