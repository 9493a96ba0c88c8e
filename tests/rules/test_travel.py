"""Wind, boats, types, hours and zones, from the checker to the search."""

import json
import math
import random
from pathlib import Path

import pytest

import gpudsp
from gpudsp import InputError, Instance, Plan, check, generate, solve
from tests.instances import RULES, awkward, changed, make, moored, with_rules
from tests.solver.proof.exhaustive import Sky

SAMPLES = Path(__file__).parents[1] / "samples"
WALL = {"no_fly": [{"id": "Wall", "rings": [[[4, -3], [6, -3], [6, 3], [4, 3]]]}]}


def sortie(start, land, launch=0, path=None, kind=None):
    flight = {"from": "S1", "launch_min": launch, "visits": [{"vessel": "V1", "start_min": start}], "to": "S1"}
    route = {"id": "D1", "station": "S1", "type": kind, "sorties": [flight | {"land_min": land, "path": path}]}
    return Plan(score=1, drones=[route])


def broken(instance, plan):
    return sorted({breach.rule for breach in check(instance, plan).breaches})


def only_sortie(instance, **settings):
    (found,) = solve(instance, backend="cpu", **settings).plan.sorties()
    return found


def test_samples_of_version_2():
    instance, plan = gpudsp.load(SAMPLES / "instance-v2.json"), Plan.load(SAMPLES / "plan-v2.json")
    assert instance.to_dict() == json.loads((SAMPLES / "instance-v2.json").read_text())
    assert plan.to_dict() == json.loads((SAMPLES / "plan-v2.json").read_text())
    assert (instance.version, plan.version, check(instance, plan).legal) == (2, 2, True)
    built = gpudsp.load(SAMPLES / "scenario-v2.toml")
    assert (built.vessels, built.stations, built.wind_kn) == (instance.vessels, instance.stations, instance.wind_kn)
    assert [zone.id for zone in built.no_fly] == [zone.id for zone in instance.no_fly]


@pytest.mark.parametrize("rule", RULES)
def test_only_a_file_with_a_new_key_says_version_2(rule):
    plain = awkward(1, ships=9)
    assert changed(plain, version=2, no_fly=[], wind_kn=[]).to_dict()["version"] == 1
    assert with_rules(plain, 1, [rule]).to_dict()["version"] == 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"wind_kn": [[5, 1, 1], [2, 1, 1]]}, "wind_kn: not in time order"),
        ({"stations": [{"id": "S", "x": 0, "drones": 1}]}, "y is missing"),
        ({"stations": [{"id": "S", "x": 0, "y": 0, "track": [[0, 0, 0]], "drones": 1}]}, "both a track and x"),
        ({"stations": [{"id": "S", "x": 0, "y": 0, "drones": 0, "fleet": {"wing": 1}}]}, "'wing', which is not in"),
        ({"no_fly": [{"id": "Z", "rings": [[[0, 0], [1, 1]]]}]}, "at least 3"),
        ({"no_fly": [{"id": "Z", "rings": [[[0, 0]] * 30_001]}]}, "30,001 corners, past the limit"),
        ({"no_fly": WALL["no_fly"] * 5001}, "5,001 zones, past the limit"),
    ],
)
def test_bad_keys_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        changed(make([]), **keys)


def test_wind_helps_one_way_and_hinders_the_other():
    instance = changed(make([moored(12, 0)]), wind_kn=[[0, 30, 0]])
    assert [broken(instance, sortie(*times)) for times in ((8, 32), (7, 32), (8, 31))] == [[], ["R2"], ["R2"]]
    found = only_sortie(instance)
    assert (found.visits[0].start_min - found.launch_min, found.land_min - found.launch_min) == (8, 32)


def test_a_wind_stronger_than_the_drone_allows_only_a_landing_downwind():
    gale = {"wind_kn": [[0, 90, 0]]}
    assert solve(changed(make([moored(10, 0)]), **gale)).bound == 0
    assert only_sortie(changed(make([moored(10, 0)], [(0, 0, 1), (20, 0, 0)]), **gale)).to == "S2"
    assert solve(changed(make([moored(10, 0)], [(0, 0, 1), (20, 0, 0)], inspect_min=1), **gale)).bound == 0


def test_a_boat_that_outruns_the_drone_carries_it_to_a_ship():
    boat = {"id": "S1", "track": [[0, 0, 0], [40, 120, 0]], "drones": 1}
    found = only_sortie(changed(make([moored(121, 0, windows_min=[[40, 42]])]), stations=[boat]))
    assert found.launch_min >= 39


def test_hours_and_types():
    instance = make([moored(25, 0, inspect_min=2)])
    wing = instance.drone.model_dump() | {"speed_kn": 120, "hours_min": [[0, 20], [50, 80]]}
    stations = [{"id": "S1", "x": 0, "y": 0, "drones": 1, "fleet": {"wing": 1}}]
    instance = changed(instance, drone_types={"wing": wing}, stations=stations)
    assert broken(instance, sortie(63, 78, 50, kind="wing")) == []
    assert broken(instance, sortie(63, 77, 50, kind="wing")) == ["R2"]
    assert broken(instance, sortie(13, 28, kind="wing")) == ["R9"]
    assert broken(instance, sortie(63, 78, 50)) == ["R2"]
    assert broken(instance, sortie(63, 78, 50, kind="blimp")) == ["R5"]
    for algorithm in ("hybrid", "aco-dsp", "milp", "lagrangian"):
        plan = solve(instance, algorithm=algorithm).plan
        assert [(route.type, len(route.sorties)) for route in plan.drones] == [(None, 0), ("wing", 1)]


def test_a_leg_goes_around_a_zone_and_takes_its_time():
    instance = changed(make([moored(10, 0)]), **WALL)
    around = [[5, 4, 3], [7, 6, 3], [17, 6, 3], [19, 4, 3]]
    assert broken(instance, sortie(12, 24, path=around)) == []
    assert broken(instance, sortie(12, 24)) == ["R8"]
    assert broken(instance, sortie(11, 24, path=around)) == ["R2"]
    found = only_sortie(changed(instance, drone=instance.drone.model_dump() | {"endurance_min": 26}))
    assert (found.land_min - found.launch_min, len(found.path)) == (26, 7)  # each 12 miles and a clearance
    assert solve(changed(instance, drone=instance.drone.model_dump() | {"endurance_min": 21})).bound == 0
    with pytest.raises(InputError, match="refuses no_fly zones"):
        solve(instance, algorithm="milp")


def test_a_ship_that_crosses_a_zone_is_inspected_outside_it():
    ship = {"track": [[0, 5, -2.9], [60, 5, 6]]}
    assert only_sortie(changed(make([ship], inspect_min=3), **WALL)).visits[0].start_min >= 40


def test_a_ship_in_a_hole_is_out_of_reach_and_a_station_may_touch_an_edge():
    frame = [[[0, -5], [10, -5], [10, 5], [0, 5]], [[3, -2], [7, -2], [7, 2], [3, 2]]]
    result = solve(changed(make([moored(5, 0, weight=9), moored(0, 7)]), no_fly=[{"id": "Frame", "rings": frame}]))
    assert (result.score, result.statistics.reachable_weight) == (1, 1)


def test_a_ship_that_carries_a_drone_around_a_wall_leaves_the_bound_true():
    ferry = {"track": [[2, 2, 0], [3, 2, 40], [4, 4, 40], [5, 4, 0]]}
    instance = make([ferry, moored(5, 0)], [(0, 0, 1), (6, 0, 0)], endurance_min=9, inspect_min=3, horizon=12)
    instance = changed(instance, no_fly=[{"id": "Wall", "rings": [[[2.5, -39], [3.5, -39], [3.5, 39], [2.5, 39]]]}])
    instance = changed(instance, vessels=[instance.vessels[0], moored(5, 0, id="V2", weight=1, inspect_min=0)])
    visits = [{"vessel": "V1", "start_min": 2}, {"vessel": "V2", "start_min": 6}]
    flight = {"from": "S1", "launch_min": 0, "visits": visits, "to": "S2", "land_min": 7}
    assert check(instance, Plan(score=2, drones=[{"id": "D", "station": "S1", "sorties": [flight]}])).legal
    assert gpudsp.bound(instance, time_limit=5).bound == 2


def test_a_coast_that_drifts_with_the_wind_is_the_same_problem():
    still = generate("coast", 60, drones=1, horizon_min=240)

    def carried(track):
        return [[minute, x + minute * 0.2, y - minute * 0.1] for minute, x, y in track]

    stations = [{"id": s.id, "drones": 1, "track": carried([[0, s.x, s.y], [240, s.x, s.y]])} for s in still.stations]
    vessels = [{"id": v.id, "weight": v.weight, "track": carried(v.track)} for v in still.vessels]
    drifting = changed(still, wind_kn=[[0, 12, -6]], stations=stations, vessels=vessels)
    one, other = (solve(instance, iterations=150, tighten=False) for instance in (still, drifting))
    assert (check(drifting, one.plan).legal, check(still, other.plan).legal) == (True, True)
    assert (one.bound, one.score) == (other.bound, pytest.approx(other.score, rel=0.02))


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_every_plan_is_legal_and_the_checker_sees_damage(first):
    """Legs and inspections are judged again by the exhaustive search's own geometry."""
    verdicts = set()
    for seed in range(first, first + 40):
        instance, rng = with_rules(awkward(seed), seed), random.Random(seed)
        plan, sky = solve(instance, iterations=4, threads=1, early_stop=False).plan, Sky(instance)
        for route in (route for route in plan.drones if route.sorties and instance.no_fly):
            drone, flight = (instance.drone_types or {}).get(route.type, instance.drone), route.sorties[0]
            assert all(sky.clear(a[1:], b[1:]) for a, b in zip(flight.path, flight.path[1:], strict=False))
            events = {round(minute, 6) for minute in (flight.launch_min, flight.land_min)}
            events |= {round(visit.start_min, 6) for visit in flight.visits}
            if len(flight.path) > 2 and round(flight.path[1][0], 6) not in events:
                (minute, x, y), size = flight.path[1], rng.choice([1e-4, 0.1, 3]) * instance.step_min
                turn = (minute, x + rng.uniform(-size, size), y + rng.uniform(-size, size))
                damaged = flight.model_copy(update={"path": (flight.path[0], turn, *flight.path[2:])})
                rules = broken(instance, Plan(score=0, drones=[route.model_copy(update={"sorties": (damaged,)})]))
                pieces = [(flight.path[0], turn), (turn, flight.path[2])]
                short = sum(max(0, sky.shortfall(a, b, drone)) for a, b in pieces) > 1e-3
                assert ("R2" in rules, "R8" in rules) == (short, not all(sky.clear(a[1:], b[1:]) for a, b in pieces))
                verdicts.add(short)
    assert True in verdicts


@pytest.mark.parametrize("first", range(0, 30, 10))
def test_numpy_equals_the_kernels(first):
    for seed in range(first, first + 10):
        instance, settings = with_rules(awkward(seed, ships=15), seed), {"iterations": 2, "ants": 3}
        one, other = (solve(instance, algorithm="aco-dsp", backend=name, **settings) for name in ("cpu", "numpy"))
        assert one.plan == other.plan, seed


def test_an_initial_plan_keeps_its_own_turns():
    instance = changed(make([moored(10, 0)]), **WALL)
    given = sortie(12, 24, path=[[5, 4, -3], [7, 6, -3], [17, 6, 3], [19, 4, 3]])
    (kept,) = solve(instance, initial=given, iterations=2).plan.sorties()
    assert [math.copysign(3, y) for _, _, y in kept.path if y] == [-3, -3, 3, 3]


def test_generate_and_sweep_take_the_rules(cli):
    rules = "--wind-kn 10 --boats 1 --long-range 1 --break-min 30 --zones 4"
    cli("generate", "coast", "--ships", 30, "--drones", 1, *rules.split(), "-o", "in.json")
    instance = Instance.load("in.json")
    assert (len(instance.no_fly), instance.drone.hours_min) == (4, ((0, 345), (375, 720)))
    assert math.hypot(*instance.wind_kn[3][1:]) == pytest.approx(10, abs=0.02)
    cli("sweep", "in.json", "--set", "drones=1,2", "--seeds", 1, "--iterations", 2, "-o", "study")
    assert gpudsp.Study("study").runs["fleet"].to_list() == [4, 6]
    assert check(instance, Plan.load("study/plans/000000.json")).legal


def test_the_known_plans_of_the_conditions_are_legal(data):
    for path in sorted((data / "conditions").glob("*.json.gz")):
        assert check(gpudsp.load(path), Plan.load(data / "plans" / path.name)).legal
