"""The time-expanded network that pricing and the MILP share.

A stretch is a run of a ship's legal starts over which the drone can keep up with it. Within one, an earlier meeting
is never worse, since the drone can ride along. A ship that outruns the drone has a stretch to a step, so no such
dominance is claimed for it.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudsp._cpu.geometry import squared, steps_to_fly
from gpudsp._cpu.lean import lean, raised
from gpudsp._jit import entry, inlined
from gpudsp._search.layout import FAR, FIRST, LAST, NEXT_SPAN, OFFSET, Array, Tables

SHIP, WEST, SOUTH, EAST, NORTH = range(3, 8)  # after FIRST, LAST and OFFSET, as in a span
MOST_PAIRS = 30_000_000
_SAMPLE = 100


class Network(NamedTuple):
    ships: int
    horizon: int
    endurance: int
    swap: int
    inspect: int
    reach: int
    slack: int
    xy: Array
    station_xy: Array
    stretch: Array  # int32 [stretches, 8], latest LAST first
    out: Array  # int32 [positions]: steps to or from the nearest station
    pair_start: Array  # int64 [stretches + 1]
    pair: Array  # int32: the stretches that may come next, nearest first, and stations in range as ~station


def unlinked(t: Tables, *, metric: bool) -> Network:
    """A network with no pairs yet.

    A `metric` one forgives the tables' slack on every step instead of every leg. That is a relaxation in which the
    triangle inequality is exact, so leaving a ship out of a sortie can never make it illegal.
    """
    reach, slack = (t.reach + t.slack, 0) if metric else (t.reach, t.slack)
    nothing = np.empty((0, 8), np.int32), np.empty_like(t.home), np.zeros(1, np.int64), np.empty(0, np.int32)
    n = Network(t.ships, t.horizon, t.endurance, t.swap, t.inspect, reach, slack, t.xy, t.station_xy, *nothing)
    stretch = np.empty((_cut_stretches(n, t, n.stretch), 8), np.int32)
    _cut_stretches(n, t, stretch)
    return n._replace(stretch=stretch[np.argsort(-stretch[:, LAST], kind="stable")])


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
def flight(n: Network, dx: int, dy: int) -> int:
    return steps_to_fly(squared(dx, dy), n.reach, n.slack)


@inlined
def to_station(n: Network, at: int, station: int) -> int:
    return flight(n, n.xy[at, 0] - n.station_xy[station, 0], n.xy[at, 1] - n.station_xy[station, 1])


@inlined
def makes(n: Network, x: int, y: int, at: int, steps: int) -> bool:
    """Whether a leg from (x, y) to a position fits in so many steps."""
    flown = min(steps * n.reach + n.slack, FAR)
    return bool(steps >= 1 and squared(n.xy[at, 0] - x, n.xy[at, 1] - y) <= flown * flown)


@inlined
def _keeps_up(n: Network, at: int) -> bool:
    return bool(squared(n.xy[at, 0] - n.xy[at - 1, 0], n.xy[at, 1] - n.xy[at - 1, 1]) <= n.reach * n.reach)


@entry
def _cut_stretches(n: Network, t: Tables, stretch: Array) -> int:
    """Count the stretches and fill `out`. If `stretch` has room, fill that too."""
    n, t, stretch, count = lean(n), lean(t), lean(stretch), 0
    for at in range(len(n.out)):
        n.out[at] = to_station(n, at, t.nearest[at]) if t.home[at] <= t.endurance else t.endurance
    for ship in range(t.ships):
        k = ship
        while k >= 0:
            for step in range(t.span[k, FIRST], t.span[k, LAST] + 1):
                at = t.span[k, OFFSET] + step
                fresh = step == t.span[k, FIRST] or not (_keeps_up(n, at) and _keeps_up(n, at + n.inspect))
                count += fresh
                if len(stretch):
                    row = stretch[count - 1]
                    if fresh:
                        row[FIRST], row[OFFSET], row[SHIP] = step, t.span[k, OFFSET], ship
                        row[WEST], row[SOUTH], row[EAST], row[NORTH] = FAR, FAR, -FAR, -FAR
                    row[LAST] = step
                    for end in (at, at + n.inspect):
                        row[WEST], row[EAST] = min(row[WEST], n.xy[end, 0]), max(row[EAST], n.xy[end, 0])
                        row[SOUTH], row[NORTH] = min(row[SOUTH], n.xy[end, 1]), max(row[NORTH], n.xy[end, 1])
            k = t.span[k, NEXT_SPAN]
    return count


@inlined
def _within(n: Network, a: Array, west: int, south: int, east: int, north: int, steps: int) -> bool:
    dx, dy = max(0, west - a[EAST], a[WEST] - east), max(0, south - a[NORTH], a[SOUTH] - north)
    return bool(steps >= 1 and squared(dx, dy) <= min(steps * n.reach + n.slack, FAR) ** 2)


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
    n, arcs = lean(n), 0
    for k, source in enumerate(sources):
        a = n.stretch[source]
        for other in range(-len(n.station_xy), 0 if raised(lean(halt)) else len(n.stretch)):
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
