"""Random replans with new zones, judged by a reading of the whole path that shares no code with the product."""

import itertools
import random

import numpy as np
import shapely

from gpudsp import InputError, Instance, check, replan, solve
from tests.instances import awkward, changed, make, moored, polygon, with_rules

QUICK = {"iterations": 3, "backend": "cpu"}


def miles_short(instance, route, a, b):
    drone = instance.drone_types[route.type] if route.type else instance.drone
    wind, minutes = np.array(instance.wind_kn or [(0, 0, 0)]), np.linspace(a[0], b[0], 2001)
    drift = [np.trapezoid(np.interp(minutes, wind[:, 0], wind[:, k]), minutes) / 60 for k in (1, 2)]
    return np.hypot(*(np.subtract(b[1:], a[1:]) - drift)) - drone.speed_kn * (b[0] - a[0]) / 60


def test_after_a_new_zone_no_drone_flies_into_it():
    replanned = escapes = 0
    for seed in range(150):
        rng, instance = random.Random(seed), with_rules(awkward(seed, ships=15), seed)
        plan = solve(instance, tighten=False, **QUICK).plan
        if not (sorties := list(plan.sorties())):
            continue
        sortie = rng.choice(sorties)
        at, size = rng.uniform(sortie.launch_min, sortie.land_min), instance.drone.speed_kn * instance.step_min / 60
        unchanged = replan(instance, plan, at, **QUICK).plan
        assert not unchanged.state.traffic_changed, seed
        rings = polygon(rng, *rng.choice(sortie.path[1:])[1:], rng.uniform(0.3, 2) * size)
        data = instance.to_dict()
        newer = Instance.from_dict(data | {"no_fly": [*data.get("no_fly", ()), {"id": "new", "rings": rings}]})
        try:
            new = replan(newer, plan, at, **QUICK).plan
        except InputError as error:
            assert "no way was found" in str(error), seed  # noqa: PT017
            continue
        zone, now = shapely.Polygon(rings[0], rings[1:]).buffer(-0.002), new.state.at_min
        for route, flight in ((each, flight) for each in new.drones for flight in each.flights()):
            ahead = [(a, b) for a, b in itertools.pairwise(flight.path) if b[0] > now + 1e-6]
            for k, (a, b) in enumerate(ahead):
                share = max(0, (now - a[0]) / (b[0] - a[0] or 1))
                here = np.add(a[1:], share * np.subtract(b[1:], a[1:]))
                leaves = not k and flight.launch_min <= now and not zone.contains(shapely.Point(b[1:]))
                escapes += (inside := zone.intersects(shapely.MultiPoint([here, b[1:]]).convex_hull))
                assert not inside or (leaves and zone.buffer(0.004).contains(shapely.Point(here))), seed
                follows = any(v.start_min <= a[0] + 1e-6 for v in flight.visits)  # A ship may sprint between its fixes.
                assert follows or share or miles_short(newer, route, a, b) < 0.01, seed
        replanned += check(newer, new).legal
    assert replanned > 60
    assert escapes


def test_an_inspection_is_broken_off_before_its_ship_enters_a_new_zone():
    instance = make([{"track": [[0, 10, -5], [100, 10, 45]]}, moored(200, 0)], inspect_min=12)
    plan = solve(instance, **QUICK).plan
    at = next(plan.visits()).start_min + 1
    y = instance.vessels[0].position(at)[1]
    newer = changed(instance, no_fly=[{"id": "Z", "rings": [[[9, y + 1], [11, y + 1], [11, y + 4], [9, y + 4]]]}])
    new = replan(newer, plan, at, **QUICK).plan
    assert [visit.left_min for visit in new.drones[0].flights()[0].missed] == [at]
    assert not new.state.inspected


def test_in_a_gale_a_drone_leaves_a_new_zone_downwind():
    """The nearest border lies to windward, and the boat that it was to land on is in the zone too."""
    boat = {"id": "S1", "drones": 1, "track": [[0, 0, 0], [20, 0, 0], [21, -1, 0], [22, -1, 0], [40, -10, 0]]}
    instance = changed(make([moored(0, 0, windows_min=[[5, 20]])], inspect_min=15), stations=[boat])
    plan = solve(instance, **QUICK).plan
    zone = {"id": "Z", "rings": [[[-3, -2], [0.1, -2], [0.1, 2], [-3, 2]]]}
    newer = changed(instance, no_fly=[zone], wind_kn=[[0, -instance.drone.speed_kn, 0]])
    (flight,) = replan(newer, plan, 19, **QUICK).plan.drones[0].flights()
    assert flight.to == "S1"
    assert all(x <= -3 or abs(y) >= 2 for at, x, y in flight.path if at > 19)
