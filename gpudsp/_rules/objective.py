"""Which of two plans is better. `kernels/rules/objective.cuh` says the same for the kernels.

A plan's merit is what it achieves. Of two plans with equal merit, the one with less flying is better.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from gpudsp._base.arrays import Array
from gpudsp._model.plan import Plan


def merit(tallies: Array) -> Any:
    """For one or many of the kernels' `Tally` records, a number that orders them by what they achieve."""
    return tallies["score"]


def ranks(tallies: Array) -> list[tuple[int, int]]:
    """For each of some tallies, a key that sorts them from the worst to the best. Its first part is the merit."""
    return list(zip(merit(tallies).reshape(-1).tolist(), (-tallies["flying"]).reshape(-1).tolist(), strict=True))


def is_better(one: Array, other: Array) -> bool:
    """Whether one tally beats another."""
    return ranks(one) > ranks(other)


def merit_of_ships(ships: Iterable[str], weights: Mapping[str, float]) -> float:
    """What inspecting some ships achieves."""
    return math.fsum(weights[ship] for ship in ships)


def rank(plan: Plan) -> tuple[float, ...]:
    """A key that sorts plans for one instance from the worst to the best."""
    return plan.score, -plan.flying_min
