"""From prices to a legal plan: drones take the sorties of their priced paths until two want the same ship or pad."""

from collections.abc import Iterator

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._rules.grid import AS_PLANNED_NM, Pad
from gpudsp._rules.travel import Travel
from gpudsp._solver.proof.pricing import Pricer, Prices
from gpudsp._solver.proof.sorties import Flight, Sorties

LEAST_FADE = 0.05


def best_path(pricer: Pricer, best: Sorties, kind: int, station: int, step: int) -> Iterator[Flight]:
    """That of a drone that is ready there and then, among the sorties that lie on the last pass's best paths."""
    t = pricer.n.t
    stations, launches = np.divmod(best.launch, t.horizon + 1)
    while len(later := np.flatnonzero((best.type == kind) & (stations == station) & (launches >= step))):
        first = later[launches[later].argmin()]
        if pricer.ground[kind * t.stations + station, launches[first]] <= 0:
            return
        yield (flight := best.flight(first))
        station, step = divmod(flight.land, t.horizon + 1)
        step += t.by_type[kind].swap


def construct(pricer: Pricer, profit: Array) -> list[list[Flight]]:
    """Each drone's flights. Prices fade as the fleet's time is used up, since fewer others could take a ship."""
    t, weights, travel = pricer.n.t, pricer.n.weights, Travel(pricer.n.problem.instance)
    steps, taken, flights = t.horizon + 1, weights == 0, [list[Flight]() for _ in t.base]
    pad_price = np.zeros(t.stations * steps)
    states = {drone: (int(t.drone_type[drone]), int(base), 0) for drone, base in enumerate(t.base)}
    while states and not taken.all():
        fade = max(LEAST_FADE, 1 - sum(steps - ready for *_, ready in states.values()) / (t.drones * steps)) ** 2
        if pricer.run(Prices(profit + fade * (weights - profit), np.zeros(0), pad_price), False, taken) is None:
            break
        # `wanted` has the ships on the paths that have had their turn in this pass.
        best, wanted = pricer.sorties(0), set[int]()
        for drone, state in list(states.items()):
            path = list(best_path(pricer, best, *state))
            if not path:
                del states[drone]
            for flight in path:
                pads = [flight.launch, flight.land]
                if taken[list(flight.ships)].any() or pad_price[pads].any() or wanted.intersection(flight.ships):
                    break
                if not (legal := _flyable(pricer, travel.types()[flight.type], flight)):
                    del states[drone]
                    break
                flights[drone].append(legal)
                taken[list(flight.ships)], pad_price[pads] = True, np.inf
                ready = min(steps, flight.land % steps + t.of_drone(drone).swap)
                states[drone] = flight.type, flight.land // steps, ready
            wanted.update(ship for flight in path for ship in flight.ships)
    return flights


def _flyable(pricer: Pricer, travel: Travel, flight: Flight) -> Flight | None:
    """Without its repeated ships. None in the rare case that it is then not legal."""
    visits, problem, stations = dict[int, int](), pricer.n.problem, list(travel.stations)
    for ship, start in zip(flight.ships, flight.starts, strict=True):
        visits.setdefault(ship, start)
    launch, landing = (Pad(stations[pad // (travel.horizon + 1)], pad % (travel.horizon + 1)) for pad in flight[1:3])
    place, now = travel.place_of(launch), launch.step
    for ship, start in visits.items():
        name = problem.ships.ids[problem.vessels[ship]]
        if not travel.can_meet(name, start, place, now, AS_PLANNED_NM):
            return None
        now = start + travel.stay(name)
        place = travel.position(name, now)
    in_time = travel.in_time(place, now, travel.place_of(landing), landing.step, AS_PLANNED_NM)
    legal = in_time and landing.step <= travel.deadline(launch.step)
    return flight._replace(ships=tuple(visits), starts=tuple(visits.values())) if legal else None
