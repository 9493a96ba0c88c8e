"""How the hybrid spreads over a number of warps, and what its steps cost in moves. `docs/width.md` has the method."""

import math
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import (
    LONG_ROUND,
    MOVES_TO_A_SHIP,
    SHIPS_TO_A_TRY,
    SMALL_SHIPS,
    TRIES_TO_A_THREAD,
    WIDE_ROUND_STEPS,
)
from gpudsp._model.settings import Settings
from gpudsp._native.structs import CONSTANTS
from gpudsp._solver.tables.tables import Tables

MOST_TRIES = 1 << CONSTANTS["TRY_BITS"]

# Costs in moves.
CANDIDATES_TO_A_MOVE = 400
PASS_COST = 0.05
HOST_COST = 30
NODES_TO_A_MOVE = 500


class Layout(NamedTuple):
    """At each step, every colony tries so many moves on its routes, and commits them in some passes."""

    colonies: int
    tries: int
    passes: int
    steps: int  # The steps in a round.

    @property
    def width(self) -> int:
        return self.colonies * self.tries


def narrow_width(t: Tables, threads: int) -> int:
    """What keeps some cores busy and wastes few moves."""
    if t.ships <= SMALL_SHIPS:
        return threads
    return int(max(4 * threads, min(TRIES_TO_A_THREAD * threads, t.ships // SHIPS_TO_A_TRY)))


def default_width(settings: Settings, t: Tables, warps: int, threads: int) -> int:
    """The width where the user names none. With an iteration limit, it must not depend on the hardware."""
    if settings.iterations is not None:
        return max(narrow_width(t, 2), t.ships // (4 * SHIPS_TO_A_TRY))
    return warps or narrow_width(t, threads)


def lay_out(t: Tables, width: int, colonies: int | None, timed: bool = False, devices: int = 1) -> Layout:
    """A `timed` search has no iteration limit, so its rounds can be cut short enough to follow the clock."""
    if colonies is None:
        colonies = devices * (min(math.ceil(width / devices), 8) if t.ships <= SMALL_SHIPS else 1)
    tries = max(1, min(MOST_TRIES, width // colonies))
    passes = 1 if tries * SHIPS_TO_A_TRY <= 2 * t.ships or tries == 1 else 3
    moves = min(MOVES_TO_A_SHIP * max(t.ships, 16), LONG_ROUND + (0 if timed else t.ships))
    steps = max(math.ceil(moves / tries), min(WIDE_ROUND_STEPS, tries // 2))
    return Layout(colonies, tries, passes, steps)


def round_cost(t: Tables, layout: Layout, steps: int) -> tuple[float, float]:
    """The work and the depth of a round."""
    copying = layout.colonies * (t.ships + t.drones) / NODES_TO_A_MOVE
    chain = steps * (1 + layout.passes * PASS_COST)
    return chain * layout.width + copying + HOST_COST, chain + copying / layout.width + HOST_COST


def construction_cost(t: Tables, plan: Array, ants: int, width: int, regional: bool) -> tuple[float, float]:
    """The work and the depth of ants that build plans like this one. Each choice scans a list of candidates."""
    drones, starts = plan["drone"], t.list_start[:-1].reshape(t.stations, -1)
    listed = (starts[:, -1] - starts[:, 0]) / t.lists
    by_base = np.bincount(t.base[drones[drones >= 0]], minlength=t.stations) * listed / CANDIDATES_TO_A_MOVE
    work = ants * float(by_base.sum())
    return work, max(work / width, float(by_base.max() if regional else by_base.sum()))
