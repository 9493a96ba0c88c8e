"""Flight times and meetings with moving ships."""

import math

import numpy as np

from gpudsp._jit import inlined
from gpudsp._search.layout import CLOSING, FAR, FIRST, LAST, NEXT_SPAN, OFFSET, Tables


@inlined
def squared(dx: int, dy: int) -> int:
    return dx * dx + dy * dy


@inlined
def length(dx: int, dy: int) -> np.float32:
    """A distance in single precision, for heuristics and costs. Every back end rounds it alike."""
    x, y = np.float32(dx), np.float32(dy)
    return np.float32(np.sqrt(x * x + y * y))


@inlined
def radius(t: Tables, steps: int) -> int:
    return min(steps * t.reach + t.slack, FAR)


@inlined
def steps_to_fly(square: int, reach: int, slack: int) -> int:
    steps = max(1, int((math.sqrt(square) - slack) / reach))
    while square > min(steps * reach + slack, FAR) ** 2:
        steps += 1
    return steps


@inlined
def leg(t: Tables, dx: int, dy: int) -> int:
    """The fewest steps that a leg takes (R2)."""
    return steps_to_fly(squared(dx, dy), t.reach, t.slack)


@inlined
def locate(t: Tables, ship: int, step: int) -> int:
    """The index of a ship's position at a step of one of its spans."""
    while step > t.span[ship, LAST]:
        ship = t.span[ship, NEXT_SPAN]
    return int(t.span[ship, OFFSET] + step)


@inlined
def _steps_apart(square: int, flown: int, closing: int) -> int:
    """Steps that must pass before a gap can close. Near the end, single steps cost less than a square root."""
    if square <= min(flown + 3 * closing, FAR) ** 2:
        return 1
    return int((math.sqrt(square) - flown) / closing)


@inlined
def earliest(t: Tables, ship: int, x: int, y: int, now: int, since: int, until: int) -> tuple[int, int]:
    """The first step in [since, until] at which a drone that leaves (x, y) now can start on a ship, or -1.

    Also returns the index of the ship's position then.
    """
    while ship >= 0:
        step, last = max(since, t.span[ship, FIRST]), min(until, t.span[ship, LAST])
        offset, closing = t.span[ship, OFFSET], t.span[ship, CLOSING]
        while step <= last:
            at = offset + step
            square, flown = squared(t.xy[at, 0] - x, t.xy[at, 1] - y), radius(t, step - now)
            if square <= flown * flown:
                return step, at
            step += _steps_apart(square, flown, closing)
        ship = t.span[ship, NEXT_SPAN]
    return -1, 0


@inlined
def latest(t: Tables, ship: int, x: int, y: int, due: int, since: int) -> int:
    """The last start on a ship after which the drone is at (x, y) by `due`; `since` if none is later than that."""
    found = since
    while ship >= 0:
        step, first = min(due - 1 - t.inspect, t.span[ship, LAST]), max(since + 1, t.span[ship, FIRST])
        offset, closing = t.span[ship, OFFSET] + t.inspect, t.span[ship, CLOSING]
        while step >= first:
            at = offset + step
            square, flown = squared(t.xy[at, 0] - x, t.xy[at, 1] - y), radius(t, due - step - t.inspect)
            if square <= flown * flown:
                found = step
                break
            step -= _steps_apart(square, flown, closing)
        ship = t.span[ship, NEXT_SPAN]
    return found
