"""Branching on whether a ship is inspected, once column generation can lower the bound no further.

Both branches only change a weight. A ship that is left out weighs nothing. One that must be inspected gets a bonus,
which is taken off the bound again: that is sound for every plan that does inspect it.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners
from gpudsp._solver.proof.master import Master
from gpudsp._solver.proof.pricing import Pricer, Prices, rounded_down

_ROUNDS, _MASTER_STEPS, _BOX = 4, 60, 0.15  # The box is a share of the mean weight.
_LEAST_FRACTION = 0.05


class _Node(NamedTuple):
    priority: float  # This is the bound with its sign turned, since a heap gives the least first.
    number: int
    weights: Array
    bonus: float
    prices: Prices
    ship: int  # This is the one to branch on, or -1 if each ship is all in or all out.


class Tree:
    """`add` hands a pass's sorties to the master. The cuts stay as they are, so that all prices keep their meaning."""

    def __init__(
        self, pricer: Pricer, master: Master, softness: float, add: Callable[[], None], score: Callable[[], float],
        ended: Callable[[], bool],
    ) -> None:  # fmt: skip
        self._pricer, self._master, self._softness, self._add = pricer, master, softness, add
        self._score, self._ended, self._numbers = score, ended, itertools.count()
        self._weights = pricer.weights.copy()

    def _is_beaten(self, bound: float) -> bool:
        return rounded_down(self._weights, bound) <= self._score() * (1 + 1e-9)

    def _solved(self, weights: Array, bonus: float, prices: Prices, bound: float) -> _Node | None:
        """None if the time ran out."""
        pricer, master, box = self._pricer, self._master, _BOX * float(self._weights.mean())
        pricer.weights[:], least = weights, math.inf
        prices = best = prices._replace(profit=np.minimum(prices.profit, weights))
        for _ in range(_ROUNDS):
            prices, promised = master.solve(best, box, self._softness, _MASTER_STEPS, self._ended)
            if (value := pricer.run(prices, True)) is None:
                return None
            self._add()
            best, least, box = (prices, value, box) if value < least else (best, least, box / 3)
            if self._is_beaten(least - bonus) or value - promised < self._softness:
                break
        pool, share = master.support(1e-3)
        covered = np.bincount(pool.ship, share[owners(pool.ship_start)], len(weights))
        fraction = np.minimum(covered, 1 - covered) * (weights == self._weights)
        ship = int((fraction * weights).argmax())
        ship = ship if fraction[ship] >= _LEAST_FRACTION else -1
        return _Node(-min(bound, least - bonus), next(self._numbers), weights, bonus, best, ship)

    def search(self, prices: Prices, bound: float, prove: Callable[[float], None]) -> None:
        """Take the branch with the highest bound first, since that is the bound of the whole."""
        self._pricer.scale /= 2  # A bonus can double the highest weight.
        bonus, root = float(self._weights.max()), self._solved(self._weights, 0, prices, bound)
        heap = [root] if root else []
        while heap and heap[0].ship >= 0 and not self._is_beaten(-heap[0].priority) and not self._ended():
            node = heapq.heappop(heap)
            for change, paid in ((-self._weights[node.ship], 0), (bonus, bonus)):
                weights = node.weights.copy()
                weights[node.ship] += change
                if not (child := self._solved(weights, node.bonus + paid, node.prices, -node.priority)):
                    heap.clear()
                    break
                heapq.heappush(heap, child)
            else:
                prove(max(self._score(), -heap[0].priority))
        self._pricer.weights[:] = self._weights
