"""Which of two plans is better. `kernels/rules/objective.cuh` says the same for the kernels.

A plan's merit is what it achieves: its required ships, and then its score. Of two plans with equal merit, the one
with less flying is better.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from gpudsp._base.arrays import Array
from gpudsp._model.plan import Plan
from gpudsp._native.structs import CONSTANTS

_SCORE_BITS = CONSTANTS["SCORE_BITS"]


def merit_of(required: Any, score: Any) -> Any:
    """A count of required ships and a scaled score, packed into one number that orders such pairs."""
    return required * (1 << _SCORE_BITS) + score


def score_in(packed: int) -> int:
    return packed & ((1 << _SCORE_BITS) - 1)


def merit(tallies: Array) -> Any:
    """For one or many of the kernels' `Tally` records, a number that orders them by what they achieve."""
    return merit_of(tallies["required"], tallies["score"])


def ranks(tallies: Array) -> list[tuple[int, int]]:
    """For each of some tallies, a key that sorts them from the worst to the best. Its first part is the merit."""
    return list(zip(merit(tallies).reshape(-1).tolist(), (-tallies["flying"]).reshape(-1).tolist(), strict=True))


def is_better(one: Array, other: Array) -> bool:
    """Whether one tally beats another."""
    return ranks(one) > ranks(other)


def merit_of_ships(ships: Iterable[str], weights: Mapping[str, float], required: Collection[str]) -> tuple[int, float]:
    """What inspecting some ships achieves."""
    ships = list(ships)
    return sum(ship in required for ship in ships), math.fsum(weights[ship] for ship in ships)


def rank(plan: Plan) -> tuple[float, ...]:
    """A key that sorts plans for one instance from the worst to the best."""
    return -len(plan.required_missed or ()), plan.score, -plan.flying_min
