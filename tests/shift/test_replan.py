import json
import math
import random

import pytest

from gpudsp import InputError, Instance, Plan, check, generate, replan, solve
from gpudsp._rules.paths import Paths
from tests.instances import awkward, make, moored

QUICK = {"iterations": 6, "backend": "cpu"}
LINE = make([moored(10, 0), moored(12, 0), moored(-15, 0, weight=0.5)], horizon=40)


def weak_plan(instance):
    return solve(instance, algorithm="aco", iterations=1, ants=1, backend="cpu").plan


def past(plan, now):
    """What has happened, whether or not an inspection succeeded."""
    events = set()
    for route in plan.drones:
        for s in route.flights():
            events |= {(s.launch_min, route.id, s.from_), (s.land_min, route.id, s.to)}
            events |= {(visit.start_min, route.id, visit.vessel) for visit in (*s.visits, *(s.missed or ()))}
    return {event for event in events if event[0] <= now + 1e-6}


def places(instance, plan, now):
    atlas = Paths(instance)
    aloft = ((r.id, s) for r in plan.drones for s in r.flights() if s.launch_min <= now < s.land_min - 1e-6)
    return {drone: atlas.flown(sortie, now)[-1] for drone, sortie in aloft}


def drifted(instance, rng):
    """Ships have moved, some have gone, and one is new."""
    data = instance.to_dict()
    data["vessels"] = [ship for ship in data["vessels"] if rng.random() < 0.9]
    for ship in data["vessels"]:
        dx, dy = (rng.gauss(0, 2 * instance.step_min) for _ in range(2))
        ship["track"] = [[t, x + dx, y + dy] for t, x, y in ship["track"]]
    data["vessels"].append({"id": f"N{rng.random()}", "weight": 4, **moored(0, 0)})
    return Instance.from_dict(data)


@pytest.mark.parametrize("cells", [False, True])
def test_on_unchanged_traffic_the_whole_plan_is_legal_and_no_worse(cells, monkeypatch):
    if cells:
        monkeypatch.setattr("gpudsp._solver.search.width.default_width", lambda *_: 200)
    gained = aloft = 0
    for seed in range(80):
        rng, instance = random.Random(seed), awkward(seed, ships=50)
        plan = weak_plan(instance)
        for at in sorted(rng.uniform(0, 0.8 * instance.horizon_min) for _ in range(3)):
            new = replan(instance, plan, at, seed=seed, **QUICK)
            now = new.plan.state.at_min
            assert past(new.plan, now) == past(plan, now), seed
            assert places(instance, new.plan, now) == places(instance, plan, now), seed
            routes = tuple(route.model_copy(update={"empty_sorties": None}) for route in new.plan.drones)
            bare = Plan(score=new.plan.score, drones=routes)
            assert [b for b in check(instance, bare).breaches if b.rule != "slack"] == [], seed
            assert new.plan.score >= plan.score, seed
            assert bool(new.changes) == (new.plan.score > plan.score), seed
            gained, aloft, plan = gained + bool(new.changes), aloft + bool(places(instance, plan, now)), new.plan
    assert gained > 30
    assert aloft > 100


def test_with_random_news_the_past_is_kept_and_the_future_is_legal():
    for seed in range(120):
        rng, instance = random.Random(seed), awkward(seed, ships=30)
        plan = weak_plan(instance)
        for at in sorted(rng.uniform(0, instance.horizon_min - instance.step_min) for _ in range(3)):
            newer = drifted(instance, rng) if rng.random() < 0.6 else instance
            news = {
                "grounded": [route.id for route in plan.drones if rng.random() < 0.15],
                "missed": [visit.vessel for visit in plan.visits() if visit.start_min <= at and rng.random() < 0.2],
                "urgent": [vessel.id for vessel in newer.vessels if rng.random() < 0.05],
            }
            new = Plan.from_dict(replan(newer, plan, at, **news, **QUICK).plan.to_dict())
            now = new.state.at_min
            assert check(newer, new).legal, seed
            assert past(new, now) == past(plan, now), seed
            assert places(newer, new, now) == places(instance, plan, now), seed
            assert not new.state.inspected.keys() & news["missed"]
            down = [s for route in new.drones if route.id in new.state.grounded for s in route.flights()]
            assert all(sortie.launch_min <= now for sortie in down), seed
            instance, plan = newer, new


def test_cuda_gives_the_same_replan(gpu):
    instance = generate("coast", 60, drones=2, horizon_min=200)
    plan = weak_plan(instance)
    a, b = (replan(instance, plan, 40, iterations=3, backend=backend) for backend in ("cpu", "cuda"))
    assert places(instance, plan, 40)
    assert a.changes
    assert a.plan == b.plan


def test_an_urgent_ship_outranks_the_rest():
    new = replan(LINE, solve(LINE).plan, -1, urgent="V3")
    assert [visit.vessel for visit in new.plan.visits()] == ["V3"]
    assert sorted(change.kind for change in new.changes if change.vessel) == ["added", "dropped", "dropped"]


def test_a_grounded_drone_turns_back():
    plan = solve(LINE).plan
    launch = next(plan.sorties()).launch_min
    route = replan(LINE, plan, launch + 4, grounded=["D1"]).plan.drones[0]
    assert route.sorties == ()
    assert route.empty_sorties[0].land_min == launch + 8


def test_a_missed_ship_is_inspected_again():
    instance = make([moored(5, 0)], inspect_min=2)
    plan = solve(instance).plan
    at = next(plan.visits()).start_min + 2
    sortie = next(replan(instance, plan, at, missed="V1").plan.sorties())
    assert (sortie.missed[0].vessel, sortie.visits[0].vessel) == ("V1", "V1")
    assert sortie.visits[0].start_min > at


def test_the_checker_judges_from_the_recorded_place():
    plan = solve(LINE).plan
    at = next(plan.sorties()).launch_min + 5
    data = replan(LINE, plan, at).plan.to_dict()
    point = next(point for point in data["drones"][0]["sorties"][0]["path"] if point[0] == at)
    assert math.dist(point[1:], (5, 0)) < 1e-6
    point[1] -= 3
    assert [breach.rule for breach in check(LINE, Plan.from_dict(data)).breaches] == ["R2"]


@pytest.mark.parametrize(
    ("at", "news", "message"),
    [
        (41, {}, "after the shift"),
        ("noon", {}, "expected a minute or a time"),
        ("nan", {}, "expected a minute"),
        ("2024-05-01T06:00", {}, "no UTC offset"),
        ("2024-05-01T06:00Z", {}, "no start time"),
        (1, {"grounded": "D7"}, "'D7' is not a drone"),
        (1, {"missed": "V1"}, "had begun by minute 1"),
        (1, {"urgent": "V9"}, "'V9' is not a ship"),
        (1, {"algorithm": "aco"}, "runs hybrid"),
    ],
)
def test_bad_news_is_refused(at, news, message):
    with pytest.raises(InputError, match=message):
        replan(LINE, solve(LINE).plan, at, **news)


def test_the_command(cli):
    LINE.save("in.json")
    cli("solve", "in.json", "-o", "a.json")
    found = json.loads(
        cli("replan", "in.json", "a.json", "--at", 3, "--grounded", "D1", "-o", "b.json", "--json").stdout
    )
    assert (found["score"], found["old_score"]) == (0, 2)
    assert "legal, score 0" in cli("check", "in.json", "b.json").stdout
    assert "in the past" in cli("replan", "in.json", "b.json", "--at", 2, "-o", "c.json", code=2).stderr
