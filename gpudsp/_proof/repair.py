"""From prices to a legal plan: drones take the sorties of their priced paths until two want the same ship or pad."""

import itertools

import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof.flights import Flight
from gpudsp._proof.labels import Prices
from gpudsp._proof.network import FIRST, LAST, OFFSET, SHIP, Network
from gpudsp._proof.pricing import Pricer, nearest_neighbours
from gpudsp._travel import covers

BREADTH, NEIGHBOURS = 12, 12
LEAST_FADE = 0.05


def repair(pricer: Pricer, bases: Array, weights: Array, profit: Array) -> list[list[Flight]]:
    """Each drone's flights. Prices fade as the fleet's time is used up, since fewer others could take a ship."""
    n, steps = pricer.n, pricer.n.horizon + 1
    neighbours, toll = nearest_neighbours(n, NEIGHBOURS), np.zeros((len(n.station_xy), steps))
    free, flights = np.ones(n.ships, bool), [list[Flight]() for _ in bases]
    states = {drone: (int(base), 0) for drone, base in enumerate(bases)}
    while states and free.any():
        fade = max(LEAST_FADE, 1 - sum(steps - ready for _, ready in states.values()) / (len(bases) * steps)) ** 2
        begin = min(ready for _, ready in states.values())
        if not pricer.run(Prices((profit + fade * (weights - profit)) * free, toll, neighbours, BREADTH, 0, begin)):
            break
        wanted: set[int] = set()  # by a path that has had its turn in this pass
        for drone, state in list(states.items()):
            path = list(pricer.path(*state))
            if not path:
                del states[drone]
            for flight in path:
                pads = [flight.launch, flight.land]
                if not free[list(flight.ships)].all() or toll.flat[pads].any() or wanted.intersection(flight.ships):
                    break
                if not (legal := _without_repeats(n, flight)):
                    del states[drone]
                    break
                flights[drone].append(legal)
                free[list(flight.ships)], toll.flat[pads] = False, np.inf
                states[drone] = flight.land // steps, min(steps, flight.land % steps + n.swap)
            wanted.update(ship for flight in path for ship in flight.ships)
    return flights


def _without_repeats(n: Network, flight: Flight) -> Flight | None:
    """None in the rare case that rounding makes a short cut too long."""
    visits: dict[int, int] = {}
    for ship, start in zip(flight.ships, flight.starts, strict=True):
        visits.setdefault(ship, start)
    if len(visits) == len(flight.ships):
        return flight
    stops = []
    for ship, start in visits.items():
        rows = n.stretch[(n.stretch[:, SHIP] == ship) & (n.stretch[:, FIRST] <= start) & (start <= n.stretch[:, LAST])]
        at = rows[0, OFFSET] + start
        stops.append((n.xy[at], start, n.xy[at + n.inspect]))
    station, land = divmod(flight.land, n.horizon + 1)
    for (_, start, here), (there, due, _) in itertools.pairwise([*stops, (n.station_xy[station], land, None)]):
        if not covers(int(((there - here).astype(int) ** 2).sum()), due - start - n.inspect, n.reach, n.tolerance):
            return None
    return flight._replace(ships=tuple(visits), starts=tuple(visits.values()))
