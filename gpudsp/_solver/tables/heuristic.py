"""A researcher's own table of η, in place of Eq. 16."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gpudsp._base.errors import InputError
from gpudsp._native.structs import LOG_ONE
from gpudsp._solver.tables.problem import Problem, outer_tables

_LEAST = 2.0**-30  # A smaller share of the largest entry counts as this, which the kernels' integers still hold.


def with_heuristic(problem: Problem, heuristic: ArrayLike) -> Problem:
    ships, stations = len(problem.instance.vessels), len(problem.instance.stations)
    try:
        table = np.asarray(heuristic, float)
    except (TypeError, ValueError):
        raise InputError("heuristic must be an array of numbers") from None
    if table.shape != (ships + stations, ships):
        raise InputError(
            f"heuristic has the shape {table.shape}, expected {(ships + stations, ships)}: a row for each ship and "
            "then for each station, and a column for each ship"
        )
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError("heuristic has an entry that is negative or not finite")
    table = table[np.ix_(np.append(problem.vessels, ships + np.arange(stations)), problem.vessels)]
    logs = np.round(LOG_ONE * np.log2(np.maximum(_LEAST, table / (table.max(initial=0) or 1)))).astype(np.int32)
    return replace(problem, tables=outer_tables([t.replace(heuristic=logs) for t in problem.tables.by_type]))
