"""From prices to a legal plan: drones take the sorties of their priced paths until two want the same ship or pad."""

from collections.abc import Iterator

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._rules.calendar import Stock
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
    steps, taken, flights = t.horizon + 1, t.weight == 0, [list[Flight]() for _ in t.base]
    pad_price, required = np.zeros(t.stations * steps), t.span["required"][: t.ships] > 0
    stock = Stock(travel)
    states = {drone: (int(t.drone_type[drone]), int(base), 0) for drone, base in enumerate(t.base)}
    while states and not taken.all():
        fade = max(LEAST_FADE, 1 - sum(steps - ready for *_, ready in states.values()) / (t.drones * steps)) ** 2
        profits = np.where(required, 2 * (weights.max() or 1), profit + fade * (weights - profit))
        if pricer.run(Prices(profits, np.zeros(0), pad_price), False, taken) is None:
            break
        # `wanted` has the ships on the paths that have had their turn in this pass.
        best, wanted = pricer.sorties(0), set[int]()
        for drone, state in list(states.items()):
            path = list(best_path(pricer, best, *state))
            if not path:
                del states[drone]
            for flight in path:
                pads = [flight.launch, flight.land]
                if flight.launch % steps < states[drone][2]:
                    break
                if taken[list(flight.ships)].any() or pad_price[pads].any() or wanted.intersection(flight.ships):
                    break
                if not (legal := _flyable(pricer, travel.types()[flight.type], flight)):
                    del states[drone]
                    break
                _book_batteries(stock, travel, legal, first=not flights[drone])
                flights[drone].append(legal)
                taken[list(flight.ships)], pad_price[pads] = True, np.inf
                landing, kind = _pad(travel, flight.land), travel.types()[flight.type]
                ready = stock.ready(kind.type, Pad(landing.station, landing.step + kind.swap)).step
                states[drone] = flight.type, flight.land // steps, min(steps, ready)
            wanted.update(ship for flight in path for ship in flight.ships)
    return _obeying_stations(pricer, travel, flights) if t.has("BATTERIES", "END_STATIONS") else flights


def _pad(travel: Travel, pad: int) -> Pad:
    station, step = divmod(pad, travel.horizon + 1)
    return Pad(travel.instance.stations[station].id, step)


def _book_batteries(stock: Stock, travel: Travel, flight: Flight, first: bool) -> None:
    kind = travel.types()[flight.type].type
    stock.take(kind, _pad(travel, flight.launch), int(not first))
    stock.leave(kind, _pad(travel, flight.land))


def _obeying_stations(pricer: Pricer, travel: Travel, routes: list[list[Flight]]) -> list[list[Flight]]:
    """Pricing knows neither end stations nor batteries. So routes are cut back until they obey both (R10, R11)."""
    t = pricer.n.t
    while True:
        for route, end in zip(routes, t.end_station.tolist() if t.has("END_STATIONS") else (), strict=False):
            while route and end not in (-1, route[-1].land // (t.horizon + 1)):
                last = route.pop()
                pads = {pad for others in routes for flight in others for pad in flight[1:3]}
                route += filter(None, [_landing_at(pricer, travel, last, end, pads)])
        stock, launches = (
            Stock(travel),
            sorted(
                (flight.launch % (t.horizon + 1), drone, k)
                for drone, route in enumerate(routes)
                for k, flight in enumerate(route)
            ),
        )
        for _, drone, k in launches:
            _book_batteries(stock, travel, routes[drone][k], first=not k)
            if not stock.holds():
                del routes[drone][k:]
                break
        else:
            return routes


def _landing_at(pricer: Pricer, travel: Travel, flight: Flight, station: int, pads: set[int]) -> Flight | None:
    """As much of a flight as can end at another station."""
    problem, kind, first = pricer.n.problem, travel.types()[flight.type], station * (travel.horizon + 1)
    deadline, name = kind.deadline(_pad(travel, flight.launch).step), _pad(travel, first).station
    for count in range(len(flight.ships), 0, -1):
        ship = problem.ships.ids[problem.vessels[flight.ships[count - 1]]]
        now = flight.starts[count - 1] + kind.stay(ship)
        if pad := kind.landing(kind.position(ship, now), now, deadline, lambda p: first + p.step not in pads, [name]):
            return flight._replace(land=first + pad.step, ships=flight.ships[:count], starts=flight.starts[:count])
    return None


def _flyable(pricer: Pricer, travel: Travel, flight: Flight) -> Flight | None:
    """Without its repeated ships. None in the rare case that it is then not legal."""
    visits, problem = dict[int, int](), pricer.n.problem
    for ship, start in zip(flight.ships, flight.starts, strict=True):
        visits.setdefault(ship, start)
    launch, landing = _pad(travel, flight.launch), _pad(travel, flight.land)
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
