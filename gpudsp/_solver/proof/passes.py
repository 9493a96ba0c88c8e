"""Deciding what kind each pass of pricing is, so that the budget ends on an exact one."""

import math
from typing import NamedTuple

QUICK_WORK = 3.0  # Between two wide passes, quick ones do this many times the work of one.
COSTLY = 0.03  # A pass is costly if it takes more than this share of the budget.
EXACT_COST = 2.8  # An exact pass costs about this many wide ones.
LAST_PASS = 1.6  # The last pass gets this many times the time of the exact one before, since passes grow.


class Pass(NamedTuple):
    wide: bool  # Whether it takes every pair of ships.
    exact: bool  # Whether it gives a bound.
    costly: bool


class PassSchedule:
    """Costs are shares of the budget, and work is as `Pricer` counts it."""

    def __init__(self, arcs: int, work: int) -> None:
        self._wide_work, self._work_at_wide, self._wide_value = 2 * arcs, work, math.inf
        self._exact_cost = self._quick_cost = 0.0

    def choose(self, left: float, work: int, bound: float) -> Pass:
        expected = self._exact_cost or 4 * self._quick_cost
        last = left < LAST_PASS * expected + self._quick_cost
        due = work - self._work_at_wide >= QUICK_WORK * self._wide_work
        wide = last or (due and left > (1 + LAST_PASS) * expected)
        # A costly pass that would prove nothing yet only needs to find new pairs.
        return Pass(wide, last or (wide and (expected < COSTLY or self._wide_value < bound)), expected >= COSTLY)

    def record_wide(self, made: Pass, value: float, work: int, cost: float) -> None:
        self._wide_work, self._wide_value = work or self._wide_work, value
        self._exact_cost = cost * (1 if made.exact else EXACT_COST)

    def record_round(self, made: Pass, work: int, cost: float) -> None:
        """Note the end of a whole round: the master problem, the pass and the cuts."""
        if made.wide:
            self._work_at_wide = work
        else:
            self._quick_cost = cost
