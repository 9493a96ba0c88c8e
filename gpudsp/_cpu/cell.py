"""Between a plan's linked lists and a cell's routes."""

import numpy as np

from gpudsp._cpu.chance import below, fork
from gpudsp._cpu.geometry import locate
from gpudsp._cpu.route import Cell, appraise, book, insert_node
from gpudsp._cpu.timing import set_deadlines, set_landing, set_visit
from gpudsp._jit import inlined, inner
from gpudsp._search.board import (
    ANCHORED,
    ARRIVE,
    COUNT,
    DEADLINE,
    EXIT,
    FIRST_SHIP,
    FIXED,
    GROUP,
    GROUPS,
    HOLD,
    LANE,
    LEAVE,
    LIMIT,
    READY,
    SIZE,
    STATION,
    STREAM,
    TOUCHED,
    WHO,
    Board,
    Workshop,
)
from gpudsp._search.layout import FROM, LAND, LAUNCH, NEXT, START, TO, Array, Tables


@inlined
def cell_size(t: Tables, orders: Array, cell: int) -> int:
    return int(min(orders[GROUP], t.drones - cell % orders[GROUPS] * orders[GROUP]))


@inlined
def segment_of(t: Tables, b: Board, cell: int, r: int) -> int:
    first = cell // b.orders[GROUPS] * t.drones
    return int(first + b.member[first + cell % b.orders[GROUPS] * b.orders[GROUP] + r])


@inlined
def cell_stream(b: Board, cell: int, replica: int) -> np.uint64:
    return fork(fork(fork(np.uint64(b.orders[STREAM]), 0), cell), replica)


@inlined
def open_cell(t: Tables, b: Board, w: Workshop, cell: int, stream: np.uint64) -> Cell:
    give = below(stream, 0, t.endurance // 8 + 1) if below(stream, 1, 3) == 0 else 0
    tries = 24 if below(stream, 2, 4) == 0 else 4
    routes = cell_size(t, b.orders, cell)
    return Cell(cell, routes, give, tries, b.segment, b.holder, b.urge, w.route, w.heading, w.pool, w.queue, w.pad)


@inner
def load_route(t: Tables, c: Cell, r: int, segment: int, plan: Array, chain: Array) -> None:
    """Lay out a segment as a route, with the times that the plan gives it."""
    nodes, heading = c.route[r], c.heading[r]
    lane = segment - segment % t.drones + chain[LANE]
    heading[SIZE], heading[TOUCHED], heading[EXIT] = 0, 0, chain[LANE]
    heading[LIMIT], heading[ANCHORED] = c.segment[lane, DEADLINE], c.segment[lane, FIXED]
    insert_node(t, c, r, 0, ~c.segment[segment, STATION])
    nodes[0, ARRIVE] = c.segment[segment, READY] - t.swap
    ship = chain[FIRST_SHIP]
    for _ in range(chain[COUNT]):
        i = heading[SIZE]
        if plan[LAUNCH, ship] >= 0:
            nodes[i - 1, LEAVE] = plan[LAUNCH, ship]
            if plan[LAUNCH, ship] > nodes[i - 1, ARRIVE] + t.swap:
                nodes[i - 1, HOLD] = plan[LAUNCH, ship]
        insert_node(t, c, r, i, ship)
        set_visit(t, nodes, i, plan[START, ship], locate(t, ship, plan[START, ship]))
        if plan[LAND, ship] >= 0:
            insert_node(t, c, r, i + 1, ~plan[TO, ship])
            set_landing(t, nodes, i + 1, plan[LAND, ship])
        ship = plan[NEXT, ship]
    book(c, r, True)
    set_deadlines(t, c, r, 0, heading[SIZE] - 1)
    appraise(t, c, r)


@inner
def store_route(c: Cell, r: int, plan: Array, chain: Array) -> None:
    """Write a route as a draft, and give back its pad steps."""
    nodes, size = c.route[r], c.heading[r, SIZE]
    count = 0
    for i in range(1, size - 1):
        ship, before, after = nodes[i, WHO], nodes[i - 1, WHO], nodes[i + 1, WHO]
        if ship >= 0:
            plan[START, ship] = nodes[i, ARRIVE]
            plan[LAUNCH, ship], plan[FROM, ship] = (nodes[i - 1, LEAVE] if before < 0 else -1), ~before
            plan[LAND, ship], plan[TO, ship] = (nodes[i + 1, ARRIVE] if after < 0 else -1), ~after
            plan[NEXT, ship] = after if after >= 0 else nodes[i + 2, WHO] if i + 2 < size else -1
            count += 1
    chain[FIRST_SHIP] = nodes[1, WHO] if count else -1
    chain[COUNT], chain[LANE] = count, c.heading[r, EXIT]
    book(c, r, False)
