"""Pricing "each ship once" (R7) and the pads (R6), which leaves every drone a path problem of its own.

With a profit 0 ≤ p ≤ w on each ship and a toll ≥ 0 on each pad step, no plan scores more than
Σ (w − p) + Σ tolls + Σ over the drones of the best path's profit less its tolls.
"""

import math
from collections.abc import Iterator

import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof import labels
from gpudsp._proof.flights import Flight
from gpudsp._proof.labels import AHEAD, DONE, FRONT, FULL, HALTED, NEIGHBOURHOOD, START, VESSEL, WAIT, Labels, Prices
from gpudsp._proof.network import FIRST, LAST, SHIP, Network, link, unlinked
from gpudsp._tables.problem import Problem
from gpudsp._tables.tables import Tables

MOST_LABELS = 25_000_000  # 700 MB
MOST_LABEL_BYTES = 2**29


def weights_of(problem: Problem) -> Array:
    return np.asarray(problem.ships.weight[problem.vessels])


def rounded_down(weights: Array, bound: float) -> float:
    """A bound with room for rounding errors, lowered to a score that whole weights can make."""
    bound *= 1 + 1e-9
    if (weights == np.round(weights)).all() and (unit := int(np.gcd.reduce(weights.astype(np.int64)))):
        return float(math.floor(bound / unit) * unit)
    return bound


def nearest_neighbours(n: Network, count: int) -> Array:
    neighbours = np.full((n.ships, NEIGHBOURHOOD), -1, np.int32)
    for k in np.argsort(n.stretch[:, LAST] - n.stretch[:, FIRST]):  # a ship's longest stretch has the last word
        pairs = n.pair[n.pair_start[k] : n.pair_start[k + 1]][: len(n.station_xy) + 4 * count]
        nearest = list(dict.fromkeys(n.stretch[pairs[pairs >= 0], SHIP].tolist()))[:count]
        neighbours[n.stretch[k, SHIP]] = nearest + [-1] * (NEIGHBOURHOOD - len(nearest))
    return neighbours


def network_to_price(t: Tables, halt: Array, *, metric: bool) -> Network | None:
    """None if it is too large, or was halted."""
    n = unlinked(t, metric=metric)
    size = n.ships * (8 * _ring(n) + 20 * FRONT) + 16 * len(n.out) + 40 * len(n.station_xy) * n.horizon
    return link(n, halt) if size <= MOST_LABEL_BYTES else None


def _ring(n: Network) -> int:
    return 1 << n.endurance.bit_length()


class Pricer:
    """Runs passes, one at a time, and reads sorties off the last."""

    def __init__(self, n: Network, halt: Array) -> None:
        self.n, self._halt, self._steps = n, halt, n.horizon + 1
        pads, room = (len(n.station_xy), n.horizon + 2), min(MOST_LABELS, 4 * len(n.out) + 4 * FRONT)
        self._labels = Labels(
            np.empty(pads), np.empty(pads, np.int32), np.empty(room), np.empty((room, 5), np.int32),
            np.zeros((len(n.out), 2), np.int32), np.empty(len(n.out)), np.empty((n.ships, _ring(n))),
            np.empty((n.ships, FRONT, 3), np.int32), np.empty((n.ships, FRONT)), np.empty(n.ships, np.int32),
            np.empty((len(n.pair), 2), np.int32), np.empty(len(n.stretch), np.int64), np.empty(n.ships, np.int32),
            np.zeros(n.ships, np.int32), np.zeros(2, np.int64),
        )  # fmt: skip
        self.exact = False

    def run(self, prices: Prices) -> bool:
        """False if the pass was cut short. `exact` says whether its values bound every path."""
        while True:
            d, self._profit = self._labels, prices.profit
            d.ground.fill(0)
            d.choice.fill(WAIT)
            labels.sweep(self.n, prices, d, self._halt)
            if d.status[0] != FULL or len(d.value) == MOST_LABELS:
                self.exact = bool(d.status[0] == DONE and not prices.breadth and prices.ferries)
                return d.status[0] not in (FULL, HALTED)
            room = min(MOST_LABELS, 4 * len(d.value))
            self._labels = d._replace(value=np.empty(room), label=np.empty((room, 5), np.int32))

    def dual(self, prices: Prices, weights: Array, bases: Array) -> float:
        """The Lagrangian's value after a pass. It is a bound only if the pass was `exact`."""
        return float((weights - prices.profit).sum() + prices.toll.sum() + self._labels.ground[bases, 0].sum())

    def path(self, station: int, step: int) -> Iterator[Flight]:
        """The best path of a drone that is ready there and then."""
        choice = self._labels.choice
        while len(moves := np.flatnonzero(choice[station, step:] != WAIT)):
            step += int(moves[0])
            flight = self._flight(int(choice[station, step]), station * self._steps + step)
            yield flight
            station, step = divmod(flight.land, self._steps)
            step += self.n.swap

    def flights(self) -> list[Flight]:
        """Good sorties of all kinds: the best from each pad step, and the best that opens with each ship."""
        d = self._labels
        station, step = np.nonzero(d.choice != WAIT)
        found = list(zip(d.choice[station, step].tolist(), (station * self._steps + step).tolist(), strict=True))
        regret, opener = np.where(self._profit > 0, np.inf, -1.0), np.full((self.n.ships, 2), -1, np.int64)
        labels.best_openers(self.n, d, regret, opener)
        found += [(label, pad) for label, pad in opener[np.argsort(regret)].tolist() if label >= 0]
        return [self._flight(label, pad) for label, pad in found]

    def _flight(self, label: int, launch: int) -> Flight:
        if label < WAIT:
            (a, step), b = divmod(launch, self._steps), WAIT - 1 - label
            return Flight(launch, b * self._steps + step + labels.ferry_steps(self.n, a, b), ())
        ships, starts, table = [], [], self._labels.label
        while label >= 0:
            row = table[label].tolist()
            ships.append(row[VESSEL])
            starts.append(row[START])
            label = row[AHEAD]
        return Flight(launch, ~label, tuple(ships), tuple(starts))
