"""The time-expanded network that pricing and the MILP share.

A stretch is a run of a ship's legal starts over which the drone can keep up with it. Within one, an earlier meeting
is never worse, since the drone can ride along. A ship that outruns the drone has a stretch to a step, so no such
dominance is claimed for it.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudsp._arrays import Array
from gpudsp._native.structs import FAR
from gpudsp._proof.jit import covers, entry, fewest_steps, inlined
from gpudsp._tables.tables import Tables, positions_at

# A stretch's position at a step is `xy[OFFSET + step]`, and lies inside its box.
FIRST, LAST, OFFSET, SHIP, WEST, SOUTH, EAST, NORTH = range(8)
MOST_PAIRS = 30_000_000
_SAMPLE = 100


class Network(NamedTuple):
    ships: int
    horizon: int
    endurance: int
    swap: int
    inspect: int
    reach: int
    tolerance: int
    xy: Array
    station_xy: Array
    stretch: Array  # int32 [stretches, 8], latest LAST first
    out: Array  # int32 [positions]: steps to or from the nearest station
    pair_start: Array  # int64 [stretches + 1]
    pair: Array  # int32: the stretches that may come next, nearest first, and stations in range as ~station


def unlinked(t: Tables, *, metric: bool) -> Network:
    """A network with no pairs yet.

    A `metric` one forgives the tables' tolerance on every step instead of every leg. That is a relaxation in which the
    triangle inequality is exact, so leaving a ship out of a sortie can never make it illegal.
    """
    reach, tolerance = (t.reach + t.tolerance, 0) if metric else (t.reach, t.tolerance)
    span, positions = _dense_spans(t)
    nothing = (
        np.empty((0, 8), np.int32),
        np.empty(len(positions), np.int32),
        np.zeros(1, np.int64),
        np.empty(0, np.int32),
    )
    n = Network(
        t.ships, t.horizon, t.endurance, t.swap, t.inspect, reach, tolerance, t.xy[positions], t.station_xy, *nothing
    )
    _fill_out(n, t.nearest[positions])
    stretch = np.empty((_cut_stretches(n, span, n.stretch), 8), np.int32)
    _cut_stretches(n, span, stretch)
    return n._replace(stretch=stretch[np.argsort(-stretch[:, LAST], kind="stable")])


def _dense_spans(t: Tables) -> tuple[Array, Array]:
    """Spans as (FIRST, LAST, OFFSET, SHIP), with a position for every step even at rest, and those positions."""
    ship, row, following = np.empty(len(t.span), np.int64), np.arange(t.ships), t.span["next"]
    ship[row] = row
    while len(row := row[following[row] >= 0]):
        ship[following[row]], row = ship[row], following[row]
    first, last = t.span["first"], t.span["last"]
    sizes = last - first + 1 + t.inspect
    offset, span = np.cumsum(sizes) - sizes - first, np.repeat(np.arange(len(sizes)), sizes)
    return np.column_stack([first, last, offset, ship]), positions_at(t, span, np.arange(len(span)) - offset[span])


def estimate_pairs(n: Network) -> tuple[int, int]:
    """About how many pairs of stretches there are, and how many arcs between their steps."""
    sample = np.unique(np.linspace(0, len(n.stretch) - 1, _SAMPLE).astype(np.int64))
    counts = np.zeros(len(sample), np.int64)
    arcs = _find_pairs(n, sample, counts, np.empty(0, np.int64), np.zeros(1, np.uint8))
    return int(counts.mean() * len(n.stretch)), arcs * len(n.stretch) // len(sample)


def link(n: Network, halt: Array) -> Network | None:
    """The network with its pairs, or None if it is too large or was halted."""
    if estimate_pairs(n)[0] > MOST_PAIRS:
        return None
    everyone, counts = np.arange(len(n.stretch)), np.zeros(len(n.stretch), np.int64)
    _find_pairs(n, everyone, counts, np.empty(0, np.int64), halt)
    pair_start = np.concatenate([[0], np.cumsum(counts)])
    keys = np.empty(pair_start[-1], np.int64)
    _find_pairs(n, everyone, pair_start[:-1].copy(), keys, halt)
    for k in everyone:
        if halt[0]:
            return None
        keys[pair_start[k] : pair_start[k + 1]].sort()
    return n._replace(pair_start=pair_start, pair=keys.astype(np.int32))


@inlined
def squared(dx: int, dy: int) -> int:
    return dx * dx + dy * dy


@inlined
def flight(n: Network, dx: int, dy: int) -> int:
    return fewest_steps(squared(dx, dy), n.reach, n.tolerance)


@inlined
def to_station(n: Network, at: int, station: int) -> int:
    return flight(n, n.xy[at, 0] - n.station_xy[station, 0], n.xy[at, 1] - n.station_xy[station, 1])


@inlined
def makes(n: Network, x: int, y: int, at: int, steps: int) -> bool:
    """Whether a leg from (x, y) to a position fits in so many steps."""
    return covers(squared(n.xy[at, 0] - x, n.xy[at, 1] - y), steps, n.reach, n.tolerance)


@inlined
def _keeps_up(n: Network, at: int) -> bool:
    return covers(squared(n.xy[at, 0] - n.xy[at - 1, 0], n.xy[at, 1] - n.xy[at - 1, 1]), 1, n.reach, 0)


@entry
def _fill_out(n: Network, nearest: Array) -> None:
    for at in range(len(n.out)):
        n.out[at] = min(to_station(n, at, nearest[at]), n.endurance)


@entry
def _cut_stretches(n: Network, spans: Array, stretch: Array) -> int:
    """Count the stretches and, if there is room, write them."""
    count = 0
    for span in spans:
        for step in range(span[FIRST], span[LAST] + 1):
            at = span[OFFSET] + step
            fresh = step == span[FIRST] or not (_keeps_up(n, at) and _keeps_up(n, at + n.inspect))
            count += fresh
            if len(stretch):
                row = stretch[count - 1]
                if fresh:
                    row[FIRST], row[OFFSET], row[SHIP] = step, span[OFFSET], span[SHIP]
                    row[WEST], row[SOUTH], row[EAST], row[NORTH] = FAR, FAR, -FAR, -FAR
                row[LAST] = step
                for end in (at, at + n.inspect):
                    row[WEST], row[EAST] = min(row[WEST], n.xy[end, 0]), max(row[EAST], n.xy[end, 0])
                    row[SOUTH], row[NORTH] = min(row[SOUTH], n.xy[end, 1]), max(row[NORTH], n.xy[end, 1])
    return count


@inlined
def _within(n: Network, a: Array, west: int, south: int, east: int, north: int, steps: int) -> bool:
    dx, dy = max(0, west - a[EAST], a[WEST] - east), max(0, south - a[NORTH], a[SOUTH] - north)
    return covers(squared(dx, dy), steps, n.reach, n.tolerance)


@inlined
def _remoteness(n: Network, a: Array, b: Array) -> int:
    """Roughly the shortest leg from one stretch to another, in sixteenths of a step. It only orders the pairs."""
    first, last, least = max(a[FIRST], b[FIRST] - n.inspect), min(a[LAST], b[LAST] - n.inspect), math.inf
    for third in range(3):
        step = min(max(first + (last - first) * third // 2, a[FIRST]), a[LAST])
        later = min(max(step + n.inspect, b[FIRST]), b[LAST])
        here, there = a[OFFSET] + step + n.inspect, b[OFFSET] + later
        gap = math.sqrt(squared(n.xy[here, 0] - n.xy[there, 0], n.xy[here, 1] - n.xy[there, 1])) / n.reach
        least = min(least, max(gap, abs(later - step - n.inspect)) + 20 / (2 + max(0, last - first)))
    return min(int(16 * least), 1 << 30)


@entry
def _find_pairs(n: Network, sources: Array, cursor: Array, keys: Array, halt: Array) -> int:
    """Add each source's pairs at its cursor, as sort keys; with `keys` empty, only count. Estimates their arcs."""
    arcs = 0
    for k, source in enumerate(sources):
        a = n.stretch[source]
        for other in range(-len(n.station_xy), 0 if halt[0] else len(n.stretch)):
            if other < 0:
                x, y = n.station_xy[~other, 0], n.station_xy[~other, 1]
                if not _within(n, a, x, y, x, y, n.endurance - n.inspect - 1):
                    continue
                arcs += 2 * (a[LAST] - a[FIRST] + 1) + n.endurance
                rank = 0
            else:
                b = n.stretch[other]
                if b[LAST] <= a[FIRST] + n.inspect:
                    break
                steps = min(n.endurance - 2 * n.inspect - 2, b[LAST] - a[FIRST] - n.inspect)
                if b[SHIP] == a[SHIP] or b[FIRST] - a[LAST] - n.inspect > steps:
                    continue
                if not _within(n, a, b[WEST], b[SOUTH], b[EAST], b[NORTH], steps):
                    continue
                arcs += max(1, min(a[LAST], b[LAST]) - max(a[FIRST], b[FIRST]))
                rank = 1 + _remoteness(n, a, b) if len(keys) else 0
            if len(keys):
                keys[cursor[k]] = rank << 32 | (other & 0xFFFFFFFF)
            cursor[k] += 1
    return arcs
