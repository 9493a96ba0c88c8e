"""Sets of spans of time."""

from collections.abc import Iterable

import numpy as np

from gpudsp._base.arrays import Array

Intervals = list[tuple[float, float]]


def overlap(these: Iterable[tuple[float, float]], those: Iterable[tuple[float, float]]) -> Intervals:
    """The intersection of two sets of intervals in time order. Intervals of the second that touch are joined."""
    joined: Intervals = []
    for opens, closes in those:
        before = joined.pop() if joined and opens <= joined[-1][1] else (opens, closes)
        joined.append((before[0], max(before[1], closes)))
    return [(max(a, c), min(b, d)) for a, b in these for c, d in joined if max(a, c) <= min(b, d)]


def runs(minutes: Array, holds: Array) -> Intervals:
    """The first and last minute of each run in which something holds."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return [(float(minutes[first]), float(minutes[end - 1])) for first, end in edges]
