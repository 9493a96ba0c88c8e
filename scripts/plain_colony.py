"""ACO-DSP as a straightforward one-thread Numba loop, the baseline of `bench_colony.py`.

It follows Alg. 1 and 2 line by line: dense matrices, a scan for each EAT, and a roulette wheel.
It covers the paper's instances only (one window a ship, instant inspections, slow ships), and it ignores R6.
"""

import math
from typing import Any

import numba
import numpy as np

from gpudsp import Instance

Point = tuple[float, float]


def run(instance: Instance, iterations: int, ants: int) -> float:
    """The best score."""
    step, drone = instance.step_min, instance.drone
    steps, step_nm = int(instance.horizon_min / step), drone.speed_kn * step / 60
    xy = np.array([[vessel.position(k * step) for k in range(steps + 1)] for vessel in instance.vessels]) / step_nm
    closes = np.array([min(steps, int(vessel.windows()[0][1] / step)) for vessel in instance.vessels])
    weight = np.array([vessel.weight for vessel in instance.vessels])
    stations = np.array([(station.x, station.y) for station in instance.stations]) / step_nm
    base = np.repeat(np.arange(len(stations)), [station.drones for station in instance.stations])
    battery, swap = int(drone.endurance_min / step), math.ceil(drone.swap_min / step)
    return float(_colony(xy, closes, weight, stations, base, battery, swap, iterations, ants))


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _distance(a: Point, b: Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _nearest(stations: Any, place: Point) -> tuple[int, int]:
    best, least = 0, 1e30
    for station in range(len(stations)):
        distance = _distance((stations[station, 0], stations[station, 1]), place)
        if distance < least:
            best, least = station, distance
    return best, max(1, math.ceil(least))


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _eat(xy: Any, ship: int, closes: int, stations: Any, here: Point, now: int, launch: int, battery: int) -> int:
    """`launch` is -1 on the ground."""
    time, last = now + 1, closes if launch < 0 else min(closes, launch + battery)
    while time <= last:
        place = (xy[ship, time, 0], xy[ship, time, 1])
        distance = _distance(here, place)
        short = distance - (time - now)
        if short <= 0:
            land = time + _nearest(stations, place)[1]
            short = land - (time - math.ceil(distance) if launch < 0 else launch) - battery
            if land < xy.shape[1] and short <= 0:
                return time
            if launch >= 0 or land >= xy.shape[1]:
                break
        time += max(1, int(0.7 * short))
    return -1


@numba.njit(error_model="numpy", fastmath=True)  # type: ignore[untyped-decorator]
def _colony(
    xy: Any, closes: Any, weight: Any, stations: Any, base: Any, battery: int, swap: int, iterations: int, ants: int
) -> float:
    n = len(weight)
    level = np.ones((len(base), n + len(stations), n))
    best, best_arcs = -1.0, np.zeros((0, 3), np.int64)
    for _ in range(iterations):
        for _ in range(ants):
            arcs, count, score = np.zeros((n, 3), np.int64), 0, 0.0
            inspected, eat, appeal = np.zeros(n, np.bool_), np.zeros(n, np.int64), np.zeros(n)
            for drone in range(len(base)):
                node, here, now, launch = n + base[drone], (stations[base[drone], 0], stations[base[drone], 1]), 0, -1
                while True:
                    for ship in range(n):
                        appeal[ship] = 0
                        eat[ship] = (
                            -1
                            if inspected[ship]
                            else _eat(xy, ship, closes[ship], stations, here, now, launch, battery)
                        )
                        if eat[ship] >= 0:
                            mean = (weight[ship] + (weight[node] if node < n else 0)) / 2
                            eta = mean / max(0.02, _distance(here, (xy[ship, eat[ship], 0], xy[ship, eat[ship], 1])))
                            appeal[ship] = (1 + (level[drone, node, ship] - 1) / 5) * eta**4
                    if appeal.any():
                        wheel = np.cumsum(appeal)
                        ship = int(np.searchsorted(wheel, np.random.random() * wheel[-1], "right"))
                        there = (xy[ship, eat[ship], 0], xy[ship, eat[ship], 1])
                        if launch < 0:
                            launch = eat[ship] - max(1, math.ceil(_distance(here, there)))
                        arcs[count], inspected[ship] = (drone, node, ship), True
                        node, here, now, count, score = ship, there, eat[ship], count + 1, score + weight[ship]
                    elif launch >= 0:
                        station, flight = _nearest(stations, here)
                        here = (stations[station, 0], stations[station, 1])
                        node, now, launch = n + station, now + flight + swap, -1
                    else:
                        break
            if score > best:
                best, best_arcs = score, arcs[:count]
        raised = [min(100, level[drone, node, ship] + 3) for drone, node, ship in best_arcs]
        level = np.maximum(1, level - 1)
        for k, (drone, node, ship) in enumerate(best_arcs):
            level[drone, node, ship] = raised[k]
    return best
