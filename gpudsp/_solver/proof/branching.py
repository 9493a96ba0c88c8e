"""Branching, once column generation can lower the bound no further.

A branch on whether a ship is inspected only changes its weight. A ship that is left out weighs nothing. One that must
be inspected gets a bonus, which is taken off the bound again: that is sound for every plan that does inspect it.
A branch on when a ship is inspected cuts its window in two.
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
_LEAST_FRACTION = 1e-3
# A drone can often put a visit off a little at no cost. So two parts of a visit count as wholly apart only if this
# share of a battery lies between them.
_APART = 0.5


class _Branch(NamedTuple):
    weights: Array
    bonus: float
    windows: Array  # Each ship's first and last start.


class _Node(NamedTuple):
    priority: float  # This is the bound with its sign turned, since a heap gives the least first.
    number: int
    branch: _Branch
    prices: Prices
    ship: int  # This is the one to branch on, or -1 if there is none.
    step: int | None  # The last start of the earlier half. With None, the branch is on whether it is inspected.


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

    def _solved(self, branch: _Branch, prices: Prices, bound: float) -> _Node | None:
        """None if the time ran out."""
        pricer, master, box = self._pricer, self._master, _BOX * float(self._weights.mean())
        pricer.weights[:], least = branch.weights, math.inf
        pricer.restrict(branch.windows)
        prices = best = prices._replace(profit=np.minimum(prices.profit, branch.weights))
        for _ in range(_ROUNDS):
            prices, promised = master.solve(best, box, self._softness, _MASTER_STEPS, self._ended)
            if (value := pricer.run(prices, True)) is None:
                return None
            self._add()
            best, least, box = (prices, value, box) if value < least else (best, least, box / 3)
            if self._is_beaten(least - branch.bonus) or value - promised < self._softness:
                break
        return _Node(-min(bound, least - branch.bonus), next(self._numbers), branch, best, *self._choose(branch))

    def _choose(self, branch: _Branch) -> tuple[int, int | None]:
        """The ship with the most weight that the master's solution splits, and the step at which it does."""
        pool, share = self._master.support(1e-3)
        t, share = self._pricer.n.t, share[owners(pool.ship_start)]
        covered = np.bincount(pool.ship, share, t.ships)
        split = np.minimum(covered, 1 - covered) * (branch.weights == self._weights)
        order = np.lexsort((pool.start, pool.ship))
        ship, start = pool.ship[order], pool.start[order]
        early = (np.cumsum(share[order]) - (np.cumsum(covered) - covered)[ship])[:-1]
        apart = np.minimum(1, np.diff(start) / (_APART * t.endurance)) * (np.diff(ship) == 0)
        fraction = np.append(split, np.minimum(early, covered[ship[:-1]] - early) * apart)
        k = int((fraction * self._weights[np.append(np.arange(t.ships), ship[:-1])]).argmax())
        if fraction[k] < _LEAST_FRACTION:
            return -1, None
        return (k, None) if k < t.ships else (int(ship[k - t.ships]), int(start[k - t.ships :][:2].sum() // 2))

    def _halves(self, node: _Node) -> list[_Branch]:
        weights, windows = np.stack([node.branch.weights] * 2), np.stack([node.branch.windows] * 2)
        bonus = float(self._weights.max()) * (node.step is None)
        if node.step is None:
            weights[:, node.ship] = 0, weights[1, node.ship] + bonus
        else:
            windows[0, node.ship, 1], windows[1, node.ship, 0] = node.step, node.step + 1
        return [_Branch(weights[k], node.branch.bonus + k * bonus, windows[k]) for k in (0, 1)]

    def search(self, prices: Prices, bound: float, prove: Callable[[float], None]) -> None:
        """Take the branch with the highest bound first, since that is the bound of the whole."""
        self._pricer.scale /= 2  # A bonus can double the highest weight.
        t = self._pricer.n.t
        root = self._solved(_Branch(self._weights, 0, np.tile((0, t.horizon), (t.ships, 1))), prices, bound)
        heap = [root] if root else []
        while heap and heap[0].ship >= 0 and not self._is_beaten(-heap[0].priority) and not self._ended():
            node = heapq.heappop(heap)
            for half in self._halves(node):
                if not (child := self._solved(half, node.prices, -node.priority)):
                    heap.clear()
                    break
                heapq.heappush(heap, child)
            else:
                prove(max(self._score(), -heap[0].priority))
        self._pricer.weights[:] = self._weights
        self._pricer.restrict(None)
