"""A cell's routes: editing nodes, booking pads, and undoing a move."""

from typing import NamedTuple

import numpy as np

from gpudsp._cpu.geometry import length
from gpudsp._jit import inlined
from gpudsp._search.board import (
    ARRIVE,
    BONUS,
    CELL,
    COST,
    EFFORT,
    HEADING_FIELDS,
    HOLD,
    LEAVE,
    NODE_FIELDS,
    SIZE,
    STEP_COST,
    TOUCHED,
    URGE_ONE,
    WEIGHT,
    WHO,
    X,
    Y,
)
from gpudsp._search.layout import PIN, Array, Tables


class Cell(NamedTuple):
    """A cell being worked on, with the arrays that it needs from its board and workshop."""

    id: int
    routes: int
    give: int  # steps by which an insertion may pass the battery, in the hope that a later launch makes room
    tries: int  # launches to try for a sortie
    segment: Array
    holder: Array
    urge: Array
    route: Array
    heading: Array
    pool: Array
    queue: Array
    pad: Array


@inlined
def pinned(t: Tables, who: int) -> bool:
    """Whether a node stands for a drone that was already in the air when planning began."""
    return bool(who >= 0 and t.span[who, PIN] >= 0)


@inlined
def leg_cost(t: Tables, dx: int, dy: int, steps: int) -> int:
    return int(length(dx, dy) * (np.float32(STEP_COST // 2) / np.float32(t.reach))) + STEP_COST // 2 * steps


@inlined
def stop_cost(t: Tables) -> int:
    """Capped, since a swap that outlasts the shift costs nothing after the only sortie."""
    return min(t.swap, t.endurance // 4) * (STEP_COST // 2)


@inlined
def held_by_others(c: Cell, station: int, step: int) -> bool:
    holder = c.holder[station, step]
    return bool(holder != 0 and c.segment[holder - 1, CELL] != c.id)


@inlined
def busy(c: Cell, r: int, station: int, step: int) -> bool:
    """Whether another drone has the pad at that step (R6)."""
    return bool(c.pad[station, step] != 0 and c.pad[station, step] != r + 1) or held_by_others(c, station, step)


@inlined
def _mark(c: Cell, r: int, station: int, step: int, taken: bool) -> None:
    if step >= 0 and (taken or c.pad[station, step] == r + 1):
        c.pad[station, step] = r + 1 if taken else 0


@inlined
def book(c: Cell, r: int, taken: bool) -> None:
    """Take or give back a route's pad steps."""
    nodes, size = c.route[r], c.heading[r, SIZE]
    for i in range(size):
        if nodes[i, WHO] < 0:
            _mark(c, r, ~nodes[i, WHO], nodes[i, ARRIVE] if i > 0 else -1, taken)
            _mark(c, r, ~nodes[i, WHO], nodes[i, LEAVE] if i < size - 1 else -1, taken)


@inlined
def copy_nodes(c: Cell, source: int, begin: int, target: int, to: int, count: int) -> None:
    """Copy nodes to another route, or down within one."""
    a, b = c.route[source], c.route[target]
    for i in range(count):
        for field in range(NODE_FIELDS):
            b[to + i, field] = a[begin + i, field]


@inlined
def copy_route(c: Cell, source: int, target: int) -> None:
    copy_nodes(c, source, 0, target, 0, c.heading[source, SIZE])
    for field in range(HEADING_FIELDS):
        c.heading[target, field] = c.heading[source, field]


@inlined
def touch(c: Cell, r: int) -> None:
    """Keep a copy of a route before a move first changes it."""
    if not c.heading[r, TOUCHED]:
        copy_route(c, r, c.routes + r)
        c.heading[r, TOUCHED] = 1


@inlined
def place_stop(t: Tables, nodes: Array, i: int, station: int) -> None:
    nodes[i, WHO], nodes[i, X], nodes[i, Y] = ~station, t.station_xy[station, 0], t.station_xy[station, 1]


@inlined
def stop_before(nodes: Array, i: int) -> int:
    i -= 1
    while nodes[i, WHO] >= 0:
        i -= 1
    return i


@inlined
def stop_after(nodes: Array, i: int) -> int:
    i += 1
    while nodes[i, WHO] >= 0:
        i += 1
    return i


@inlined
def insert_node(t: Tables, c: Cell, r: int, i: int, who: int) -> None:
    nodes = c.route[r]
    for k in range(c.heading[r, SIZE], i, -1):
        for field in range(NODE_FIELDS):
            nodes[k, field] = nodes[k - 1, field]
    for field in range(NODE_FIELDS):
        nodes[i, field] = -1
    nodes[i, WHO], nodes[i, HOLD] = who, 0
    if who < 0:
        place_stop(t, nodes, i, ~who)
    c.heading[r, SIZE] += 1


@inlined
def erase_node(c: Cell, r: int, i: int) -> None:
    c.heading[r, SIZE] -= 1
    copy_nodes(c, r, i + 1, r, i, c.heading[r, SIZE] - i)


@inlined
def appraise(t: Tables, c: Cell, r: int) -> None:
    """Add up a route's weight and cost."""
    nodes, weight, bonus, effort = c.route[r], 0, 0, 0
    for i in range(1, c.heading[r, SIZE]):
        effort += nodes[i, COST]
        if nodes[i, WHO] >= 0:
            weight += t.weight[nodes[i, WHO]]
            bonus += t.weight[nodes[i, WHO]] * c.urge[nodes[i, WHO]]
        else:
            effort += stop_cost(t)
    c.heading[r, WEIGHT], c.heading[r, BONUS], c.heading[r, EFFORT] = weight, bonus // URGE_ONE, effort
