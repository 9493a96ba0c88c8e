"""The second half of a move: insert the removed ships, and some uninspected ones nearby, where each costs least."""

import numpy as np

from gpudsp._cpu.chance import below, fork
from gpudsp._cpu.geometry import earliest, leg, length, locate, radius, squared
from gpudsp._cpu.route import Cell, book, erase_node, insert_node, leg_cost, stop_after, stop_before, stop_cost, touch
from gpudsp._cpu.ruin import Focus, nearest_start, remoteness
from gpudsp._cpu.timing import retime, set_deadlines
from gpudsp._jit import inlined, inner
from gpudsp._search.board import (
    ANCHORED,
    ARRIVE,
    BLINK,
    COST,
    DUE,
    HOLD,
    LATE,
    LATE_X,
    LATE_Y,
    LEAVE,
    PICKS,
    SIZE,
    STEP_COST,
    TOUCHED,
    WHO,
    X,
    Y,
)
from gpudsp._search.layout import CLOSING, FINAL, FIRST, LAST, NEXT_SPAN, OFFSET, SHIP_BITS, SHIP_MASK, Array, Tables

NOWHERE = 1 << 62
COST_BIAS = 1 << 28


@inlined
def pick_spare(t: Tables, c: Cell, f: Focus, spare: int, skip: int, count: int, stream: np.uint64) -> int:
    """Deal the pool into PICKS hands and queue each hand's nearest ship. Returns the count in the queue."""
    for hand in range(min(PICKS, spare)):
        best = NOWHERE
        for k in range(hand, spare, PICKS):
            ship = c.pool[k]
            step = nearest_start(t, ship, f.step)
            at = locate(t, ship, step)
            if k != skip:
                far = remoteness(f, t.xy[at, 0], t.xy[at, 1], step) * (16 + below(stream, k, 32))
                best = min(best, far << SHIP_BITS | k)
        if best != NOWHERE:
            c.queue[0, count], c.queue[1, count] = c.pool[best & SHIP_MASK], best & SHIP_MASK
            count += 1
    return count


@inlined
def rank_queue(t: Tables, c: Cell, f: Focus, count: int, stream: np.uint64) -> None:
    """Give each queued ship a key for one of several orders; the lowest goes first."""
    order = below(stream, 0, 12)
    for k in range(count):
        ship, noise = c.queue[0, k], below(stream, 1 + k, 256)
        key = noise
        if order < 5:
            key = -int(t.appeal[ship] * np.float32(1 << 20)) * (256 + noise * (order % 3))
        elif order < 7:
            step = nearest_start(t, ship, f.step)
            at = locate(t, ship, step)
            key = remoteness(f, t.xy[at, 0], t.xy[at, 1], step) * (1 if order == 5 else -1)
        elif order < 10:
            key = (t.span[ship, FINAL] - t.span[ship, FIRST]) * 256 + noise
        c.queue[2, k] = key * 64 + k


@inlined
def cost_between(t: Tables, c: Cell, r: int, nodes: Array, i: int, ship: int) -> int:
    """The added cost of a ship after node `i`, or NOWHERE."""
    now, x, y, due = nodes[i, LEAVE], nodes[i, X], nodes[i, Y], nodes[i + 1, LATE]
    grounded = nodes[i, WHO] < 0
    if grounded:  # the launch may move, as far as the battery allows
        now = max(nodes[i, ARRIVE] + t.swap, nodes[stop_after(nodes, i), ARRIVE] - t.endurance)
    start, at = earliest(t, ship, x, y, now, now + 1, due - t.inspect - 1)
    if start < 0:
        return NOWHERE
    dx, dy = t.xy[at, 0] - x, t.xy[at, 1] - y
    end, x, y = start + t.inspect, t.xy[at + t.inspect, 0], t.xy[at + t.inspect, 1]
    to_x, to_y = nodes[i + 1, LATE_X], nodes[i + 1, LATE_Y]
    if i == c.heading[r, SIZE] - 2 and not c.heading[r, ANCHORED]:
        to_x, to_y = t.station_xy[t.nearest[at + t.inspect], 0], t.station_xy[t.nearest[at + t.inspect], 1]
    if squared(to_x - x, to_y - y) > radius(t, due - end) ** 2:
        return NOWHERE
    if nodes[i + 1, WHO] < 0:
        arrive = end + leg(t, to_x - x, to_y - y)
    else:
        arrive, at = earliest(t, nodes[i + 1, WHO], x, y, end, end + 1, due)
        to_x, to_y = t.xy[at, 0], t.xy[at, 1]
    inward = leg_cost(t, dx, dy, leg(t, dx, dy) if grounded else start - now)
    return int(inward + leg_cost(t, to_x - x, to_y - y, arrive - end) - nodes[i + 1, COST])


@inlined
def cost_alone(t: Tables, c: Cell, r: int, nodes: Array, i: int, ship: int) -> tuple[int, int]:
    """The cost of a sortie of its own for a ship during stop `i`, or NOWHERE, and its launch."""
    now, x, y, due = nodes[i, ARRIVE] + t.swap, nodes[i, X], nodes[i, Y], nodes[i, DUE]
    since = now + 1
    for _ in range(8):
        start, at = earliest(t, ship, x, y, now, since, due - t.inspect - 1)
        if start < 0:
            break
        out, at = leg(t, t.xy[at, 0] - x, t.xy[at, 1] - y), at + t.inspect
        back = t.home[at]
        if i < c.heading[r, SIZE] - 1 or c.heading[r, ANCHORED]:
            back = leg(t, t.xy[at, 0] - x, t.xy[at, 1] - y)
        excess = out + t.inspect + back - t.endurance
        if start + t.inspect + back > due:
            break
        if excess <= 0:
            return (out + back) * STEP_COST + stop_cost(t), start - out
        since = start + 1 + min(t.horizon, excess * t.reach // (2 * (t.span[ship, CLOSING] - t.reach)))
    return NOWHERE, 0


@inlined
def offer_place(best: int, above: int, cost: int, place: int, stream: np.uint64) -> int:
    key = (cost + COST_BIAS) << 25 | place
    return key if cost != NOWHERE and above < key < best and below(stream, place, BLINK) else best


@inlined
def within_reach(t: Tables, nodes: Array, i: int, span: Array) -> bool:
    """A quick screen: the detour past the ship's place half-way through the gap, less all that it can sail."""
    now, due = nodes[i, LEAVE], nodes[i + 1, LATE]
    at = span[OFFSET] + min(max((now + due) >> 1, span[FIRST]), span[LAST])
    x, y, steps = t.xy[at, 0], t.xy[at, 1], due - now - t.inspect
    detour = length(x - nodes[i, X], y - nodes[i, Y]) + length(x - nodes[i + 1, LATE_X], y - nodes[i + 1, LATE_Y])
    return bool(int(detour) <= steps * t.reach + max(steps, t.inspect) * (span[CLOSING] - t.reach) + (t.reach >> 4))


@inlined
def cheapest_place(t: Tables, c: Cell, ship: int, above: int, everywhere: bool, stream: np.uint64) -> int:
    """The lowest key over `above`. A key packs the cost, the route, the node, and whether the sortie is new."""
    span = t.span[ship]
    best, opens, closes = NOWHERE, span[FIRST] + t.inspect, span[FINAL]
    for r in range(c.routes):
        nodes, size = c.route[r], c.heading[r, SIZE]
        for i in range(size if everywhere or c.heading[r, TOUCHED] else 0):
            if nodes[i, ARRIVE] >= closes:
                break
            place, grounded = (r << 20 | i) << 1, nodes[i, WHO] < 0
            if grounded and nodes[i, DUE] > max(opens, nodes[i, ARRIVE] + t.swap + t.inspect + 1):
                best = offer_place(best, above, cost_alone(t, c, r, nodes, i, ship)[0], place | 1, stream)
            if i == size - 1 or nodes[i + 1, LATE] <= opens:
                continue
            if grounded or i == size - 2 or span[NEXT_SPAN] >= 0 or within_reach(t, nodes, i, span):
                best = offer_place(best, above, cost_between(t, c, r, nodes, i, ship), place, stream)
    return best


@inner
def insert_ship(t: Tables, c: Cell, ship: int, key: int) -> int:
    """Insert a ship at a key's place. Returns 1, or 0 if it does not fit after all, or -1 if the route is lost."""
    r, i, alone = (key >> 21) & 15, (key >> 1) & 0xFFFFF, key & 1
    nodes = c.route[r]
    touch(c, r)
    book(c, r, False)
    a = stop_before(nodes, i + 1)
    hold, leave = nodes[a, HOLD], nodes[a, LEAVE]
    if alone:
        nodes[i, HOLD] = cost_alone(t, c, r, nodes, i, ship)[1]
        insert_node(t, c, r, i + 1, nodes[i, WHO])
        nodes[i + 1, DUE], nodes[i + 1, HOLD], nodes[i + 1, LEAVE] = nodes[i, DUE], hold, leave
    elif a == i:
        nodes[a, HOLD] = nodes[stop_after(nodes, i), ARRIVE] - t.endurance
    insert_node(t, c, r, i + 1, ship)
    settled = retime(t, c, r, i + 1, i + 1 + alone, True)
    fits = settled >= 0
    if not fits:
        for _ in range(1 + alone):
            erase_node(c, r, i + 1)
        nodes[a, HOLD], size = leave, c.heading[r, SIZE]
        settled = retime(t, c, r, a + 1, size, False) if a < size - 1 else a
        nodes[a, HOLD] = hold
        if settled < 0:
            return -1
    book(c, r, True)
    set_deadlines(t, c, r, a + 1, settled)
    return int(fits)


@inner
def rebuild(t: Tables, c: Cell, f: Focus, count: int, stream: np.uint64) -> bool:
    """Try each queued ship, and mark those inserted as -1. False if the move failed."""
    rank_queue(t, c, f, count, fork(stream, 0))
    for turn in range(count):
        first = NOWHERE
        for k in range(count):
            first = min(first, c.queue[2, k])
        k = first & 63
        c.queue[2, k] = NOWHERE
        # An uninspected ship seldom fits a route that the move has left alone.
        key, everywhere = -1, c.queue[1, k] < 0 or below(stream, 64 + turn, 8) == 0
        for _ in range(2):
            key = cheapest_place(t, c, c.queue[0, k], key, everywhere, fork(stream, 1 + turn))
            if key == NOWHERE:
                break
            outcome = insert_ship(t, c, c.queue[0, k], key)
            if outcome < 0:
                return False
            if outcome:
                c.queue[0, k] = -1
                break
    return True
