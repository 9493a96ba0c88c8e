"""Which battery each launch takes, and each station's stock of charged ones (R10)."""

import heapq
import itertools
from collections import defaultdict
from typing import NamedTuple

from gpudsp._model.instance import TOLERANCE_MIN, Instance, drone_types
from gpudsp._model.plan import Plan

Shelf = tuple[str, str | None]  # A station and a type of drone.
_MOST_NUMBERED = 10_000  # A plan never needs more spares than this at one station.


class Batteries(NamedTuple):
    taken: dict[tuple[str, int], str]  # The battery of each drone's sortie, which are counted from 1.
    stock: dict[Shelf, list[tuple[float, int]]]  # The charged batteries from each minute on.


def batteries_of(instance: Instance, plan: Plan) -> Batteries:
    """A battery is named after the drone or the station that has it at first. A launch takes the longest charged."""
    types, shelves = drone_types(instance), defaultdict[Shelf, list[tuple[float, int, str]]](list)
    changes, order = defaultdict[Shelf, list[tuple[float, int]]](list), itertools.count()
    for station, (kind, drone) in itertools.product(instance.stations, types.items()):
        spares = (station.fleet_spares or {}).get(kind, 0) if kind else station.spares or 0
        if drone.charge_min is not None and spares:
            name = " ".join(filter(None, (station.id, kind, "spare")))
            shelves[station.id, kind] = [
                (0, next(order), f"{name} {k + 1}") for k in range(min(spares, _MOST_NUMBERED))
            ]
            changes[station.id, kind].append((0, spares))
    taken = {}
    flights = [(s, route, number) for route in plan.drones for number, s in enumerate(route.flights(), 1)]
    for sortie, route, number in sorted(flights, key=lambda flight: flight[0].launch_min):
        if (charge := types[route.type].charge_min) is None:
            continue
        taken[route.id, number] = f"{route.id} own"
        if number > 1:
            taken[route.id, number] = heapq.heappop(shelves[sortie.from_, route.type])[2]
            changes[sortie.from_, route.type].append((sortie.launch_min, -1))
        heapq.heappush(shelves[sortie.to, route.type], (sortie.land_min + charge, next(order), taken[route.id, number]))
        changes[sortie.to, route.type].append((sortie.land_min + charge, 1))
    stock = {}
    for shelf, events in changes.items():
        events.sort(key=lambda event: event[0] - TOLERANCE_MIN * event[1])
        counts = zip(
            (minute for minute, _ in events), itertools.accumulate(change for _, change in events), strict=True
        )
        stock[shelf] = [*({0.0: 0} | {at: count for at, count in counts if at <= instance.horizon_min}).items()]
    return Batteries(taken, stock)
