"""An instance whose ships stand still and whose drones fly once, stated for PyVRP as optional clients with prizes."""

import math
import multiprocessing
import os

import pyvrp
from pyvrp.stop import MaxRuntime

from gpudsp import Instance

PRIZE = 10_000  # distance units to a unit of weight, so that distance hardly counts against a prize


def solve(instance: Instance, seconds: float, seed: int) -> float:
    model, pace = pyvrp.Model(), 60 / instance.drone.speed_kn
    points = [
        instance.stations[0].position(0),
        instance.stations[-1].position(0),
        *(vessel.track[0][1:] for vessel in instance.vessels),
    ]
    places = [model.add_location(*point) for point in points]
    start, end = model.add_depot(places[0]), model.add_depot(places[1])
    latest = int(min(instance.horizon_min, instance.drone.endurance_min))
    model.add_vehicle_type(
        sum(station.drones for station in instance.stations), start_depot=start, end_depot=end, tw_late=latest
    )
    for vessel, place in zip(instance.vessels, places[2:], strict=True):
        service = int(instance.drone.inspect_min if vessel.inspect_min is None else vessel.inspect_min)
        opens, closes = vessel.windows()[0]
        model.add_client(
            place, service_duration=service, tw_early=int(opens), tw_late=int(closes) - service,
            prize=int(PRIZE * vessel.weight), required=False,
        )  # fmt: skip
    for a, here in zip(points, places, strict=True):
        for b, there in zip(points, places, strict=True):
            minutes = math.ceil(math.dist(a, b) * pace - 1e-9)  # legs round up, as they do for the drones
            model.add_edge(here, there, minutes, minutes)
    best = model.solve(MaxRuntime(seconds), seed, collect_stats=False, display=False).best
    return best.prizes() / PRIZE if best.is_feasible() else 0.0


def solve_on_all_cores(instance: Instance, seconds: float, seed: int) -> float:
    """PyVRP uses one thread, so it gets an independent run on each core, and the best counts."""
    cores = os.cpu_count() or 1
    with multiprocessing.Pool(cores) as pool:
        return max(pool.starmap(solve, [(instance, seconds, seed * cores + k) for k in range(cores)]))
