"""The first half of a move: take visits out near one place and time, perhaps reshape routes, and repair them."""

from typing import NamedTuple

import numpy as np

from gpudsp._cpu.chance import below, fork
from gpudsp._cpu.geometry import leg, length, locate
from gpudsp._cpu.route import (
    Cell,
    book,
    copy_nodes,
    erase_node,
    insert_node,
    pinned,
    place_stop,
    stop_after,
    stop_before,
    touch,
)
from gpudsp._cpu.timing import retime, set_deadlines
from gpudsp._jit import inlined, inner
from gpudsp._search.board import (
    ANCHORED,
    ARRIVE,
    CARVE_POOL,
    CHANGE_STOP,
    EXIT,
    FORCE_IN,
    HOLD,
    LEAVE,
    LIMIT,
    LONG_STRING,
    MAX_REMOVED,
    MOST_STRINGS,
    REPAIRS,
    SHORT_STRING,
    SIZE,
    SPARE_FOCUS,
    SWAP_TAILS,
    TOUCHED,
    WHO,
    X,
    Y,
)
from gpudsp._search.layout import FAR, FINAL, FIRST, LAST, NEIGHBOURS, NEXT_SPAN, Tables


class Focus(NamedTuple):
    """The place and time that a move works around."""

    x: int
    y: int
    step: int
    station: int  # the nearest
    pace: int  # how far a step away in time counts, in grid units
    pick: int  # the place in the pool of the uninspected ship that is there, or -1


@inlined
def nearest_start(t: Tables, ship: int, step: int) -> int:
    """The legal start at or after `step`, or the ship's last."""
    while step > t.span[ship, LAST] and t.span[ship, NEXT_SPAN] >= 0:
        ship = t.span[ship, NEXT_SPAN]
    return int(min(max(step, t.span[ship, FIRST]), t.span[ship, LAST]))


@inlined
def remoteness(f: Focus, x: int, y: int, step: int) -> int:
    return min(int(length(x - f.x, y - f.y)) + abs(step - f.step) * f.pace, FAR)


@inlined
def choose_focus(t: Tables, c: Cell, spare: int, stream: np.uint64) -> Focus:
    """A random visit, or an uninspected ship at a random time."""
    pace = t.reach >> (2 * below(stream, 0, 3))
    r = below(stream, 1, c.routes)
    nodes, size = c.route[r], c.heading[r, SIZE]
    i = below(stream, 2, size)
    if spare and (size == 1 or below(stream, 3, 100) < SPARE_FOCUS):
        pick = below(stream, 4, spare)
        ship = c.pool[pick]
        first, last = max(t.span[ship, FIRST], nodes[0, ARRIVE]), min(t.span[ship, FINAL], c.heading[r, LIMIT])
        step = nearest_start(t, ship, first + below(stream, 5, max(1, last - first + 1)))
        at = locate(t, ship, step)
        return Focus(int(t.xy[at, 0]), int(t.xy[at, 1]), step, int(t.nearest[at]), pace, pick)
    who = nodes[i, WHO]
    station = ~who if who < 0 else t.nearest[locate(t, who, nodes[i, ARRIVE])]
    return Focus(int(nodes[i, X]), int(nodes[i, Y]), int(nodes[i, ARRIVE]), int(station), pace, -1)


@inlined
def nearest_visit(t: Tables, c: Cell, f: Focus, shunned: int, stream: np.uint64) -> tuple[int, int]:
    """The route and index of a visit near the focus, or -1. Routes already ruined, and `shunned`, count as further."""
    best = 1 << 62
    for r in range(c.routes):
        nodes, blur = c.route[r], (16 + below(stream, r, 16)) * (8 if c.heading[r, TOUCHED] or r == shunned else 1)
        for i in range(1, c.heading[r, SIZE] - 1):
            if nodes[i, WHO] >= 0 and nodes[i, ARRIVE] >= 0:
                far = (remoteness(f, nodes[i, X], nodes[i, Y], nodes[i, ARRIVE]) + t.reach) >> 4
                best = min(best, far * blur << 24 | r << 20 | i)
    return ((best >> 20) & 15, best & 0xFFFFF) if best < 1 << 62 else (-1, -1)


@inlined
def node_at(t: Tables, c: Cell, r: int, step: int) -> int:
    """The last node that a route has reached by a step, or the first that may be followed by something new."""
    nodes, size = c.route[r], c.heading[r, SIZE]
    found = 1 if size > 1 and pinned(t, nodes[1, WHO]) else 0
    for i in range(1, size):
        if 0 <= nodes[i, ARRIVE] <= step:
            found = i
    return found


@inlined
def open_route(c: Cell, r: int) -> None:
    if not c.heading[r, TOUCHED]:
        touch(c, r)
        book(c, r, False)


@inlined
def remove_visit(c: Cell, r: int, i: int, removed: int) -> int:
    nodes = c.route[r]
    c.queue[0, removed], c.queue[1, removed] = nodes[i, WHO], -1
    nodes[stop_before(nodes, i), HOLD] = 0
    erase_node(c, r, i)
    return removed + 1


@inlined
def remove_string(t: Tables, c: Cell, r: int, i: int, count: int, removed: int, stream: np.uint64) -> tuple[int, int]:
    """Remove the visits among `count` nodes around node `i`. Returns the count in the queue and the gap's index."""
    begin = max(1, i - below(stream, 0, count))
    if pinned(t, c.route[r, begin, WHO]):
        begin += 1
    for k in range(min(begin + count, c.heading[r, SIZE] - 1) - 1, begin - 1, -1):
        if c.route[r, k, WHO] >= 0:
            removed = remove_visit(c, r, k, removed)
    return removed, begin


@inlined
def change_stop(t: Tables, c: Cell, r: int, gap: int, f: Focus, stream: np.uint64) -> None:
    """Add a battery stop in a gap, or drop, move, relocate or prolong one beside it."""
    nodes, end = c.route[r], c.heading[r, SIZE] - 1
    kind, i = below(stream, 0, 6), stop_before(nodes, gap)
    if kind != 5 and (i == 0 or below(stream, 1, 2)):
        i = stop_after(nodes, gap - 1)
    station = f.station if below(stream, 2, 2) else t.neighbour[~nodes[i, WHO], below(stream, 3, NEIGHBOURS)]
    if kind == 5:
        nodes[i, HOLD] = nodes[i, LEAVE] + 1 + below(stream, 3, t.endurance // 4 + 1)
    elif kind >= 3 and 0 < i < end:
        place_stop(t, nodes, i, station)
    else:
        if kind != 0 and 0 < i < end:
            erase_node(c, r, i)
            gap -= i < gap
        if kind != 1:
            insert_node(t, c, r, gap, ~f.station)


@inlined
def swap_tails(t: Tables, c: Cell, a: int, b: int, f: Focus) -> None:
    """Exchange all that two routes do after the focus, with the sorties that follow the cell."""
    open_route(c, a)
    open_route(c, b)
    i, j = node_at(t, c, a, f.step) + 1, node_at(t, c, b, f.step) + 1
    room = len(c.route[0]) - 4
    if max(i + c.heading[b, SIZE] - j, j + c.heading[a, SIZE] - i) >= room:
        return
    for r, other, cut, other_cut in ((a, c.routes + b, i, j), (b, c.routes + a, j, i)):
        other_cut = min(other_cut, c.heading[other, SIZE] - 1)  # a tail has at least its last stop
        count = c.heading[other, SIZE] - other_cut
        copy_nodes(c, other, other_cut, r, cut, count)
        if other_cut == 0:
            c.route[r, cut, ARRIVE] = -1
        c.heading[r, SIZE] = cut + count
        for field in (EXIT, LIMIT, ANCHORED):
            c.heading[r, field] = c.heading[other, field]


@inlined
def force_in(t: Tables, c: Cell, r: int, f: Focus, stream: np.uint64) -> None:
    """Put the focus ship into a route whatever it displaces, perhaps with a stop on either side."""
    open_route(c, r)
    i = node_at(t, c, r, f.step) + 1
    if i == c.heading[r, SIZE]:
        insert_node(t, c, r, i, c.route[r, i - 1, WHO])
    elif below(stream, 0, 4) == 0:
        insert_node(t, c, r, i, ~f.station)
    insert_node(t, c, r, i, c.pool[f.pick])
    if below(stream, 1, 4) == 0:
        insert_node(t, c, r, i, ~f.station)


@inlined
def carve_sortie(t: Tables, c: Cell, r: int, f: Focus) -> int:
    """Clear a route's way for a sortie to the focus ship alone. Returns the count in the queue.

    A ship at the edge of range needs a whole battery at just the right time, which no small change frees.
    """
    open_route(c, r)
    nodes, x, y = c.route[r], t.station_xy[f.station, 0], t.station_xy[f.station, 1]
    out = leg(t, f.x - x, f.y - y)
    landed, ready = f.step - out - t.swap, f.step + t.inspect + out + t.swap
    for step in (f.step - out, f.step + t.inspect + out):  # whoever has the pad then must be retimed around it
        if 0 <= step <= t.horizon and c.pad[f.station, step]:
            open_route(c, c.pad[f.station, step] - 1)
    removed, gap = 0, c.heading[r, SIZE] - 1
    for i in range(gap - 1, 0, -1):
        away = leg(t, nodes[i, X] - x, nodes[i, Y] - y) if nodes[i, WHO] != ~f.station else 0
        if pinned(t, nodes[i, WHO]) or nodes[i, ARRIVE] + t.inspect + away <= landed:
            break
        gap = i
        if nodes[i, ARRIVE] - away < ready:
            if nodes[i, WHO] < 0:
                erase_node(c, r, i)
            elif removed < MAX_REMOVED - MOST_STRINGS:
                removed = remove_visit(c, r, i, removed)
    if gap == 0:
        gap = 1
        insert_node(t, c, r, gap, nodes[0, WHO])
    for k in range(3):
        insert_node(t, c, r, gap, c.pool[f.pick] if k == 1 else ~f.station)
    nodes[gap if nodes[gap - 1, WHO] >= 0 else gap - 1, HOLD] = f.step - out
    return removed


@inlined
def close_empty_sorties(c: Cell, r: int) -> bool:
    """Merge stops with no visit between them. False if the drone would then be at the wrong station."""
    nodes = c.route[r]
    i = 1
    while i < c.heading[r, SIZE]:
        if nodes[i, WHO] >= 0 or nodes[i - 1, WHO] >= 0:
            i += 1
            continue
        anchor = i == c.heading[r, SIZE] - 1 and c.heading[r, ANCHORED] != 0
        if anchor and i == 1 and nodes[0, WHO] != nodes[1, WHO]:
            return False
        erase_node(c, r, i - 1 if anchor and i > 1 else i)
    return True


@inner
def repair(t: Tables, c: Cell, r: int, removed: int, forced: int, stream: np.uint64) -> int:
    """Remove visits, but not ship `forced`, until a route is legal. Returns the count in the queue, or -1."""
    nodes = c.route[r]
    for attempt in range(REPAIRS):
        if not close_empty_sorties(c, r):
            break
        size = c.heading[r, SIZE]
        if c.heading[r, ANCHORED] and nodes[0, ARRIVE] > c.heading[r, LIMIT]:  # too late for a tail that it has taken
            break
        fault = -retime(t, c, r, 1, size, False)
        if fault <= 0:
            book(c, r, True)
            set_deadlines(t, c, r, 0, size - 1)
            return removed
        a, b = stop_before(nodes, fault), stop_after(nodes, fault - 1)
        i = min(fault, b - 1)
        if fault == b:
            i = a + 1 + below(stream, attempt, b - a - 1)
        elif below(stream, attempt, 2) and i > a + 1:
            i -= 1
        if nodes[i, WHO] == forced or pinned(t, nodes[i, WHO]):
            i += 1 if i < b - 1 and (fault == b or i < fault) else -1
            i -= i > 0 and nodes[i, WHO] < 0
        if nodes[i, WHO] < 0 or nodes[i, WHO] == forced or pinned(t, nodes[i, WHO]) or removed == MAX_REMOVED:
            break
        removed = remove_visit(c, r, i, removed)
    return -1


@inner
def ruin(t: Tables, c: Cell, f: Focus, spare: int, stream: np.uint64) -> tuple[int, bool]:
    """Returns the count of ships in the queue, or -1 if the move failed, and whether the focus ship was forced in."""
    kind, removed, forced = below(stream, 0, 100), 0, -1
    r = nearest_visit(t, c, f, -1, fork(stream, 1))[0]
    if r < 0 or below(stream, 2, 4) == 0:
        r = below(stream, 3, c.routes)
    if f.pick >= 0 and below(stream, 32, 3 * max(spare, CARVE_POOL)) < CARVE_POOL:
        forced, kind = c.pool[f.pick], 0
        removed = carve_sortie(t, c, below(stream, 3, c.routes), f)
    elif kind < SWAP_TAILS and c.routes > 1:
        other = nearest_visit(t, c, f, r, fork(stream, 4))[0]
        if other < 0 or other == r:
            other = (r + 1 + below(stream, 5, c.routes - 1)) % c.routes
        swap_tails(t, c, r, other, f)
    elif kind < SWAP_TAILS + FORCE_IN and f.pick >= 0:
        forced = c.pool[f.pick]
        force_in(t, c, r, f, fork(stream, 6))
    longest = LONG_STRING if below(stream, 33, max(spare, CARVE_POOL)) < CARVE_POOL else SHORT_STRING
    for string in range(1 + below(stream, 7, MOST_STRINGS)):
        chance = fork(stream, 8 + string)
        r, i = nearest_visit(t, c, f, -1, fork(chance, 0))
        if r < 0:
            break
        open_route(c, r)
        count = 1 if forced >= 0 else 1 + below(chance, 1, longest)
        removed, gap = remove_string(t, c, r, i, count, removed, fork(chance, 2))
        if string == 0 and kind >= 100 - CHANGE_STOP:
            change_stop(t, c, r, gap, f, fork(chance, 3))
    for turn in range(c.routes):  # a carved route goes first, so that it has its choice of pad steps
        r = (below(stream, 3, c.routes) + turn) % c.routes
        if c.heading[r, TOUCHED] and removed >= 0:
            removed = repair(t, c, r, removed, forced, fork(stream, 16 + r))
    return removed, forced >= 0
