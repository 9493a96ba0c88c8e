"""Precomputed candidates for small instances, where ants stand at the same place and step again and again."""

import numpy as np

from gpudsp._cpu.construct import fill, in_air, on_ground
from gpudsp._cpu.moves import Place, log_eta, meeting, pair_weight
from gpudsp._cpu.threads import Crew
from gpudsp._cpu.lean import flat, lean, raised
from gpudsp._jit import entry, inlined
from gpudsp._search.layout import FIRST, LAST, NEXT_SPAN, OFFSET, Array, Rows, Tables

BUDGET_BYTES = 320 * 2**20
NO_ROWS = Rows(np.empty(0, np.int32), np.empty((0, 0), np.int64))


def build_rows(t: Tables, ants: int, crew: Crew, halt: Array) -> Rows:
    """The rows, or none where they pass the budget or `ants` ants in all would not repay them."""
    count = len(t.home) + t.stations * (t.horizon + 1)
    if 8 * count * t.ships > BUDGET_BYTES or t.horizon >= 2**16 or ants * t.ships < 4 * count:
        return NO_ROWS
    rows = Rows(np.zeros(count, np.int32), np.empty((count, t.ships), np.int64))

    def work(node: int, _: int) -> None:
        if not halt[0]:
            _fill_node(t, rows, node, np.empty(t.ships, np.int64), np.empty(t.horizon + 2, np.int64))

    crew.run(work, range(t.ships + t.stations))
    return NO_ROWS if halt[0] else rows


@entry
def _fill_node(t: Tables, rows: Rows, node: int, spare: Array, place: Array) -> None:
    t, rows, spare, place = lean(t), lean(rows), lean(spare), lean(place)
    if node >= t.ships:
        for now in range(t.horizon):
            _fill_row(t, rows, on_ground(t, node - t.ships, now), spare, place)
        return
    k = node
    while k >= 0:
        for start in range(t.span[k, FIRST], t.span[k, LAST] + 1):
            _fill_row(t, rows, in_air(t, node, 0, start - 1, start, t.span[k, OFFSET] + start), spare, place)
        k = t.span[k, NEXT_SPAN]


@inlined
def _fill_row(t: Tables, rows: Rows, p: Place, spare: Array, place: Array) -> None:
    """A counting sort by landing step."""
    count = 0
    fill(place, 0)
    for ship in range(t.ships):
        start, at = meeting(t, p, ship)
        if start >= 0 and ship != p.ship and pair_weight(t, p, ship) > 0:
            land = start + t.inspect + t.home[at + t.inspect]
            spare[count] = log_eta(t, p, ship, at) << 32 | land << 16 | ship
            place[land + 1] += 1
            count += 1
    for step in range(p.now, p.deadline + 1):
        place[step + 1] += place[step]
    for k in range(count):
        land = (spare[k] >> 16) & 0xFFFF
        rows.row[p.row, place[land]] = spare[k]
        place[land] += 1
    rows.row_size[p.row] = count
