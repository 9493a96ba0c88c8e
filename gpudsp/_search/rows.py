"""Precomputed candidates for small instances, where ants stand at the same place and step again and again."""

import numpy as np

from gpudsp._cpu.construct import in_air, on_ground
from gpudsp._cpu.hopes import WIDTH
from gpudsp._cpu.lean import lean
from gpudsp._cpu.moves import Place, log_eta, meeting, pair_weight
from gpudsp._cpu.threads import Crew
from gpudsp._jit import entry, inlined
from gpudsp._search.layout import (
    FIRST,
    LANDING_BITS,
    LAST,
    NEXT_SPAN,
    NO_LANDING,
    OFFSET,
    ROW_BITS,
    Array,
    Rows,
    Tables,
)

BUDGET_BYTES = 320 * 2**20
NO_ROWS = Rows(np.empty((0, 0), np.int32))


def build_rows(t: Tables, ants: int, crew: Crew, halt: Array) -> Rows:
    """The rows, or none where they pass the budget or `ants` ants in all would not repay them."""
    shape = (len(t.home) + t.stations * (t.horizon + 1), t.ships)
    fits = 4 * shape[0] * shape[1] <= BUDGET_BYTES and t.endurance < NO_LANDING and WIDTH <= t.ships < 2**ROW_BITS
    if not fits or ants * t.ships < 4 * shape[0]:
        return NO_ROWS
    rows = Rows(np.full(shape, NO_LANDING, np.int32))

    def work(node: int, _: int) -> None:
        if not halt[0]:
            _fill_node(t, rows, node)

    crew.run(work, range(t.ships + t.stations))
    return NO_ROWS if halt[0] else rows


@entry
def _fill_node(t: Tables, rows: Rows, node: int) -> None:
    t, rows = lean(t), lean(rows)
    if node >= t.ships:
        for now in range(t.horizon):
            _fill_row(t, rows, on_ground(t, node - t.ships, now))
        return
    k = node
    while k >= 0:
        for start in range(t.span[k, FIRST], t.span[k, LAST] + 1):
            _fill_row(t, rows, in_air(t, node, 0, start - 1, start, t.span[k, OFFSET] + start))
        k = t.span[k, NEXT_SPAN]


@inlined
def _fill_row(t: Tables, rows: Rows, p: Place) -> None:
    for ship in range(t.ships):
        start, at = meeting(t, p, ship)
        if start >= 0 and pair_weight(t, p, ship) > 0:
            landing = start + t.inspect + t.home[at + t.inspect] - p.now if p.ship >= 0 else 0
            rows.row[p.row, ship] = log_eta(t, p, ship, at) << LANDING_BITS | landing
