"""Simulated annealing of one cell by ruin and rebuild."""

import numpy as np

from gpudsp._cpu.cell import cell_stream, load_route, open_cell, segment_of, store_route
from gpudsp._cpu.chance import below, fork, log2
from gpudsp._cpu.lean import lean, raised
from gpudsp._cpu.rebuild import pick_spare, rebuild
from gpudsp._cpu.route import Cell, appraise, book, copy_route
from gpudsp._cpu.ruin import choose_focus, ruin
from gpudsp._jit import entry, inlined
from gpudsp._search.board import (
    BONUS,
    CHARGE,
    EFFORT,
    MOVES,
    POOL,
    RECORD,
    TEMPERATURE,
    TOUCHED,
    WEIGHT,
    Board,
    Workshop,
)
from gpudsp._search.layout import LOG_BITS, LOG_ONE, SHIP_MASK, Array, Tables


@inlined
def fill_pool(c: Cell, offers: Array) -> int:
    spare = 0
    for slot in range(POOL):
        if offers[slot]:
            c.pool[spare] = offers[slot] & SHIP_MASK
            spare += 1
    return spare


@inlined
def update_pool(c: Cell, spare: int, count: int, forced: int) -> int:
    """After an accepted move, swap the ships now inspected for those left out. Returns the pool's size."""
    if forced >= 0:
        c.pool[forced] = -1
    for k in range(count):
        if c.queue[1, k] >= 0:
            c.pool[c.queue[1, k]] = c.queue[0, k]
    kept = 0
    for k in range(spare):
        if c.pool[k] >= 0:
            c.pool[kept] = c.pool[k]
            kept += 1
    for k in range(count):
        if c.queue[1, k] < 0 and c.queue[0, k] >= 0:
            c.pool[kept] = c.queue[0, k]
            kept += 1
    return kept


@inlined
def weigh_move(t: Tables, c: Cell, charge: int) -> tuple[int, int]:
    """The change in weight, and in all that the search values."""
    weight = rest = 0
    for r in range(c.routes):
        if c.heading[r, TOUCHED]:
            appraise(t, c, r)
            weight += c.heading[r, WEIGHT] - c.heading[c.routes + r, WEIGHT]
            rest += c.heading[r, BONUS] - c.heading[c.routes + r, BONUS]
            rest -= (c.heading[r, EFFORT] - c.heading[c.routes + r, EFFORT]) * charge
    return weight, weight + rest


@inlined
def end_move(c: Cell, accepted: bool) -> None:
    for r in range(c.routes):
        if c.heading[r, TOUCHED] and not accepted:
            book(c, r, False)
    for r in range(c.routes):
        if c.heading[r, TOUCHED] and not accepted:
            copy_route(c, c.routes + r, r)
            book(c, r, True)
        c.heading[r, TOUCHED] = 0


@inlined
def tolerance(t: Tables, temperature: int, stream: np.uint64) -> int:
    """The loss that a move may make: the temperature times an exponential draw."""
    return temperature * (24 * LOG_ONE - log2(t, np.float32(1 + below(stream, 0, (1 << 24) - 1)))) >> LOG_BITS


@entry
def anneal(t: Tables, b: Board, w: Workshop, plan: Array, cell: int, replica: int, halt: Array) -> None:
    """Anneal a cell of `plan` into a draft, and note what that gained."""
    t, b, w, plan = lean(t), lean(b), lean(w), lean(plan)
    stream = cell_stream(b, cell, replica)
    c = lean(open_cell(t, b, w, cell, stream))
    for r in range(c.routes):
        load_route(t, c, r, segment_of(t, b, cell, r), plan, b.segment[segment_of(t, b, cell, r)])
    spare, gain, won = fill_pool(c, b.offer[cell]), 0, 0
    for move in range(b.orders[MOVES]):
        if raised(lean(halt)) or won >= b.orders[RECORD]:
            break
        chance = fork(stream, 3 + move)
        f = choose_focus(t, c, spare, fork(chance, 0))
        count, forced = ruin(t, c, f, spare, fork(chance, 1))
        accepted = False
        if count >= 0:
            count = pick_spare(t, c, f, spare, f.pick if forced else -1, count, fork(chance, 2))
            if rebuild(t, c, f, count, fork(chance, 3)):
                weight, change = weigh_move(t, c, b.orders[CHARGE])
                accepted = change + tolerance(t, b.orders[TEMPERATURE], fork(chance, 4)) >= 0
                if accepted:
                    spare = update_pool(c, spare, count, f.pick if forced else -1)
                    gain, won = gain + change, won + weight
        end_move(c, accepted)
    for r in range(c.routes):
        store_route(c, r, b.draft[replica], b.chain[replica, segment_of(t, b, cell, r)])
    b.gain[cell, replica] = gain if won < b.orders[RECORD] else (1 << 60) + won
