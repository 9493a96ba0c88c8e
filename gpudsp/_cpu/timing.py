"""A route's times: the earliest legal ones going forward, and the latest going back."""

from gpudsp._cpu.geometry import earliest, latest, leg, locate
from gpudsp._cpu.route import Cell, busy, leg_cost, pinned, place_stop, stop_after, stop_before
from gpudsp._jit import inlined, inner
from gpudsp._search.board import (
    ANCHORED,
    ARRIVE,
    COST,
    DUE,
    HOLD,
    LATE,
    LATE_X,
    LATE_Y,
    LEAVE,
    LIMIT,
    SIZE,
    WHO,
    X,
    Y,
)
from gpudsp._search.layout import FIRST, OFFSET, PIN, Array, Tables


@inlined
def set_visit(t: Tables, nodes: Array, i: int, start: int, at: int) -> None:
    dx, dy = t.xy[at, 0] - nodes[i - 1, X], t.xy[at, 1] - nodes[i - 1, Y]
    nodes[i, COST] = leg_cost(t, dx, dy, start - nodes[i - 1, LEAVE])
    nodes[i, ARRIVE], nodes[i, LEAVE] = start, start + t.inspect
    nodes[i, X], nodes[i, Y] = t.xy[at + t.inspect, 0], t.xy[at + t.inspect, 1]


@inlined
def set_landing(t: Tables, nodes: Array, i: int, land: int) -> None:
    nodes[i, ARRIVE] = land
    dx, dy = nodes[i, X] - nodes[i - 1, X], nodes[i, Y] - nodes[i - 1, Y]
    nodes[i, COST] = leg_cost(t, dx, dy, land - nodes[i - 1, LEAVE])


@inlined
def launch(t: Tables, c: Cell, r: int, a: int, since: int, limit: int) -> bool:
    """Launch from stop `a`, no earlier than `since` and just in time for the first ship."""
    nodes = c.route[r]
    station, ship = ~nodes[a, WHO], nodes[a + 1, WHO]
    if pinned(t, ship):
        step, start, at = t.span[ship, PIN], t.span[ship, FIRST], t.span[ship, OFFSET] + t.span[ship, FIRST]
    else:
        while since < limit and busy(c, r, station, since):
            since += 1
        start, at = earliest(t, ship, nodes[a, X], nodes[a, Y], since, since + 1, limit - t.inspect - 1)
        if start < 0:
            return False
        step = start - leg(t, t.xy[at, 0] - nodes[a, X], t.xy[at, 1] - nodes[a, Y])
        while busy(c, r, station, step):
            step -= 1
    nodes[a, LEAVE] = step
    set_visit(t, nodes, a + 1, start, at)
    return True


@inlined
def fly_sortie(t: Tables, c: Cell, r: int, begin: int, b: int, last: int, limit: int) -> int:
    """Time nodes `begin` to stop `b`. Returns 0, or the node that cannot be made by `limit`."""
    nodes = c.route[r]
    for i in range(begin, b):
        now = nodes[i - 1, LEAVE]
        start, at = earliest(t, nodes[i, WHO], nodes[i - 1, X], nodes[i - 1, Y], now, now + 1, limit - t.inspect - 1)
        if start < 0:
            return i
        settled = i > last and start == nodes[i, ARRIVE]
        set_visit(t, nodes, i, start, at)
        if settled:
            break
    if b == c.heading[r, SIZE] - 1 and not c.heading[r, ANCHORED]:
        place_stop(t, nodes, b, t.nearest[locate(t, nodes[b - 1, WHO], nodes[b - 1, ARRIVE]) + t.inspect])
    land = nodes[b - 1, LEAVE] + leg(t, nodes[b, X] - nodes[b - 1, X], nodes[b, Y] - nodes[b - 1, Y])
    while land <= limit and busy(c, r, ~nodes[b, WHO], land):
        land += 1
    if land > limit:
        return b
    set_landing(t, nodes, b, land)
    return 0


@inlined
def time_sortie(t: Tables, c: Cell, r: int, a: int, b: int, begin: int, last: int, limit: int) -> int:
    """Time the sortie between two stops, launching later until the battery lasts. Returns 0 or the node at fault."""
    nodes = c.route[r]
    ready, before = nodes[a, ARRIVE] + t.swap, nodes[a, LEAVE]
    since, tries, excess = max(ready, nodes[a, HOLD]), c.tries, t.horizon
    while True:
        fault = 0
        if begin == a + 1:
            fault, begin = (0 if launch(t, c, r, a, since, limit) else a + 1), a + 2
        if not fault:
            fault = fly_sortie(t, c, r, begin, b, last, limit)
        if fault:
            return fault
        over = nodes[b, ARRIVE] - nodes[a, LEAVE] - t.endurance
        if over <= 0:
            return 0
        if pinned(t, nodes[a + 1, WHO]) or (tries <= 0 and before <= since):
            return b
        # A landing never comes earlier for a later launch, so no launch before `landing - endurance` can do.
        # The last resort is the launch that served the sortie before.
        since = max(since + 1, nodes[b, ARRIVE] - t.endurance, before if tries <= 0 else 0)
        tries -= 1 if over < excess else 4
        nodes[a, HOLD], begin, excess = since, a + 1, over


@inner
def retime(t: Tables, c: Cell, r: int, first: int, last: int, trusting: bool) -> int:
    """Give a route its earliest times after nodes `first` to `last` have changed.

    Returns the stop at which the change died out, or minus the node at fault. If `trusting`, each stop's DUE is
    current, and a later landing fails at once.
    """
    nodes, end = c.route[r], c.heading[r, SIZE] - 1
    if end == 0:
        return 0
    a = stop_before(nodes, first)
    while True:
        b = stop_after(nodes, first - 1)
        landed = nodes[b, ARRIVE]
        fault = time_sortie(t, c, r, a, b, first, last, nodes[b, DUE] if trusting else c.heading[r, LIMIT])
        if fault:
            return -fault
        if b == end or (b > last and nodes[b, ARRIVE] == landed):
            return b
        a, first = b, b + 1


@inlined
def trace_back(t: Tables, nodes: Array, a: int, b: int, land: int, keep: bool) -> int:
    """The latest launch for a landing at `land`. With `keep`, note each visit's latest start on the way."""
    x, y, due = int(nodes[b, X]), int(nodes[b, Y]), land
    if keep:
        nodes[b, LATE], nodes[b, LATE_X], nodes[b, LATE_Y] = due, x, y
    for i in range(b - 1, a, -1):
        due = latest(t, nodes[i, WHO], x, y, due, nodes[i, ARRIVE])
        at = locate(t, nodes[i, WHO], due)
        x, y = int(t.xy[at, 0]), int(t.xy[at, 1])
        if keep:
            nodes[i, LATE], nodes[i, LATE_X], nodes[i, LATE_Y] = due, x, y
    return int(max(nodes[a, LEAVE], due - leg(t, x - nodes[a, X], y - nodes[a, Y])))


@inner
def set_deadlines(t: Tables, c: Cell, r: int, first: int, b: int) -> None:
    """Refresh the latest times from stop `b` back, after a change that began at node `first`.

    They only screen insertions; `retime` has the last word.
    """
    nodes = c.route[r]
    if b == c.heading[r, SIZE] - 1:
        nodes[b, DUE] = c.heading[r, LIMIT]
    while b > 0:
        a = stop_before(nodes, b)
        due = max(nodes[b, DUE], nodes[b, ARRIVE])
        land = min(due, nodes[a, LEAVE] + t.endurance + c.give)
        by = trace_back(t, nodes, a, b, land, True)
        if land < due:
            by = trace_back(t, nodes, a, b, due, False)
            if by + t.endurance < due and by > nodes[a, LEAVE]:
                by = trace_back(t, nodes, a, b, by + t.endurance, False)
        settled = a < first and nodes[a, DUE] == by - t.swap
        nodes[a, DUE] = by - t.swap
        if settled:
            break
        b = a
