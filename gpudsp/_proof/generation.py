"""Column generation, with duals held to a box about the best so far and ng-neighbourhoods that grow where needed.

Quick, narrow passes steer the duals. Exact passes run beside them, and only their values are taken as bounds, so a
bound holds whenever the run is stopped and whatever the linear program has done.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof.flights import Flight, ready_after
from gpudsp._proof.labels import NEIGHBOURHOOD, Prices
from gpudsp._proof.master import Duals, Master
from gpudsp._proof.network import Network
from gpudsp._proof.pricing import Pricer, nearest_neighbours
from gpudsp._proof.smooth import SmoothMaster

MOST_ROWS = 2000  # past this, the simplex method costs more than its last digits are worth
BREADTH = 12
FIRST_NEIGHBOURS, FIRST_ROOM = 1, 6  # large neighbourhoods make exact passes slow, so they are allowed in stages
FIRST_BOX, LEAST_BOX = 0.1, 0.004  # in mean weights
ROUGH, FINE, FINAL = 1e-3, 3e-4, 1e-6


class Generation:
    """`prove` is called with each bound. `ended` says when to stop, and `halt` cuts a pass short."""

    def __init__(
        self, n: Network, bases: Array, weights: Array, halt: Array, ended: Callable[[], bool],
        prove: Callable[[float], None], threads: int,
    ) -> None:  # fmt: skip
        self._n, self._bases, self._ended, self._prove, self._threads = n, bases, ended, prove, threads
        self._unit = float(weights.mean())  # the linear program's tolerances are absolute
        self._weights = weights / self._unit
        self._quick, self._thorough = Pricer(n, halt), Pricer(n, halt)
        self._neighbours = nearest_neighbours(n, FIRST_NEIGHBOURS)
        self._breadth, self._room = BREADTH, FIRST_ROOM
        self.master: Master | SmoothMaster = SmoothMaster(n, bases, self._weights)
        self._pending: Future[list[Flight]] | None = None
        self._proved: Prices | None = None
        self.iterations = 0

    def run(self, start: list[Flight]) -> bool:
        """True if it converged: more time would not lower the bound."""
        self.master.add(start)
        self._centre, self._height = self._first_centre(start)
        with ThreadPoolExecutor(1, "gpudsp-bound") as self._aside:
            self._descend(BREADTH, ROUGH)
            if len(self._n.station_xy) * self._n.horizon + self._n.ships <= MOST_ROWS:
                known, self.master = self.master.flights, Master(self._n, self._bases, self._weights)
                self.master.add([*start, *known[: 4 * self._n.ships + 1000]])
                self._descend(BREADTH, FINE)
            while not self._ended():
                self._descend(0, FINE)
                if not any(any(_cycles(flight)) for flight, _ in self.master.support) or self._room == NEIGHBOURHOOD:
                    self._descend(0, FINAL)
                    break
                self._room = min(NEIGHBOURHOOD, self._room + self._room // 2)
                self._descend(BREADTH, FINE)
        return not self._ended()

    def _descend(self, breadth: int, tolerance: float) -> None:
        """Move the centre until the known sorties promise no more than `tolerance` of its height."""
        self._breadth, box = breadth, FIRST_BOX
        self._centre = self._prices(self._centre.profit, self._centre.toll)
        self._height = self._evaluate(self._quick, self._centre)
        while not self._ended() and self._height < math.inf:
            self.iterations += 1
            self._prove_aside()
            if not (duals := self.master.solve(self._centre.profit, box, self._ended)):
                return
            tightened = self._bar_cycles() | self.master.guard_pads()
            prices = self._prices(duals.profit, duals.toll)
            if (value := self._evaluate(self._quick, prices)) == math.inf:
                return
            self._add_flights(duals)
            promise = self._height - duals.value
            box *= 1 if value < self._height else 0.9
            if value < self._height:
                self._centre, self._height = prices, value
            if promise < tolerance * self._height:
                if isinstance(self.master, SmoothMaster):  # a smaller box is also a sharper maximum
                    box *= 0.5
                elif not tightened:
                    return
            if box < LEAST_BOX:
                if tolerance > FINAL or isinstance(self.master, SmoothMaster):
                    return
                box = FIRST_BOX

    def _prove_aside(self) -> None:
        """Keep an exact pass going on the latest centre. With one thread, take turns with it now and then."""
        if self._pending and self._pending.done():
            self.master.add(flight for flight in self._pending.result() if not self._barred(flight))
            self._pending = None
        due = self._threads > 1 or self.iterations % 10 == 0
        if self._breadth and due and not self._pending and self._proved is not self._centre:
            self._pending, self._proved = self._aside.submit(self._price_exactly, self._centre), self._centre
            if self._threads == 1:
                self._pending.result()

    def _prices(self, profit: Array, toll: Array) -> Prices:
        return Prices(profit, toll, self._neighbours, self._breadth, 1, 0)

    def _first_centre(self, start: list[Flight]) -> tuple[Prices, float]:
        """Ships that a good plan leaves out are worth their weight. The rest get one price, found by doubling."""
        inspected = np.zeros(self._n.ships, bool)
        inspected[[ship for flight in start for ship in flight.ships]] = True
        toll, best = np.zeros((len(self._n.station_xy), self._n.horizon + 1)), None
        for price in 2.0 ** np.arange(-4, 4) * (1 - inspected.mean()) ** 0.5:
            prices = self._prices(np.minimum(self._weights, np.where(inspected, price, 2 * price)), toll)
            value = self._evaluate(self._quick, prices)
            if best and value >= best[1]:
                break
            best = prices, value
        assert best
        return best

    def _evaluate(self, pricer: Pricer, prices: Prices) -> float:
        if not pricer.run(prices):
            return math.inf
        value = pricer.dual(prices, self._weights, self._bases)
        if pricer.exact:
            self._prove(value * self._unit)
        return value

    def _best_paths(self, pricer: Pricer) -> list[Flight]:
        return [flight for base in np.unique(self._bases).tolist() for flight in pricer.path(base, 0)]

    def _price_exactly(self, prices: Prices) -> list[Flight]:
        prices = prices._replace(breadth=0, neighbours=self._neighbours)
        return self._best_paths(self._thorough) if self._evaluate(self._thorough, prices) < math.inf else []

    def _add_flights(self, duals: Duals) -> None:
        profit, toll, ground = duals.profit.tolist(), duals.toll.ravel().tolist(), duals.ground.tolist()

        def gain(flight: Flight) -> float:
            earned = sum(profit[ship] for ship in flight.ships) - toll[flight.launch] - toll[flight.land]
            return float(earned + ground[ready_after(self._n, flight)] - ground[flight.launch])

        found = self._quick.flights()
        if isinstance(self.master, Master):  # the simplex method pays for each column
            good = {flight.ships: flight for flight in sorted(found, key=gain) if gain(flight) > 1e-7}
            found = sorted(good.values(), key=gain)[-self._n.ships // 2 - 50 :]
        self.master.add([*self._best_paths(self._quick), *found])

    def _bar_cycles(self) -> bool:
        """Have ships remember whatever the solution's sorties come back to. True if any neighbourhood grew."""
        neighbours = self._neighbours.copy()  # a pass on another thread may be reading the old ones
        for flight, _ in self.master.support:
            for ship, between in _cycles(flight):
                lacking = [other for other in between if ship not in neighbours[other]]
                if (neighbours[lacking, self._room - 1] < 0).all():
                    neighbours[lacking, (neighbours[lacking] < 0).argmax(axis=1)] = ship
        grew, self._neighbours = not np.array_equal(neighbours, self._neighbours), neighbours
        if grew:
            self.master.bar(self._barred)
        return grew

    def _barred(self, flight: Flight) -> bool:
        return any((self._neighbours[list(ships)] == ship).any(axis=1).all() for ship, ships in _cycles(flight))


def _cycles(flight: Flight) -> Iterable[tuple[int, set[int]]]:
    """Each ship that a sortie comes back to, with the ships in between."""
    seen: dict[int, int] = {}
    for k, ship in enumerate(flight.ships if len(set(flight.ships)) < len(flight.ships) else ()):
        if ship in seen:
            yield ship, set(flight.ships[seen[ship] + 1 : k])
        seen[ship] = k
