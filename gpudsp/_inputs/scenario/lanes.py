"""Forecasting a ship along the paths of earlier ships that passed its place on its course."""

import math

import numpy as np

from gpudsp._base.arrays import Array

NEAR_NM, NEAR_DEGREES = 0.5, 15
GUIDES = 5  # earlier ships, at most
LEAST_KN = 3
STRIDE_MIN, MOST_STRIDES = 10, 18
_SPACING_NM = 0.25


def _key(place: Array, heading: Array) -> Array:
    return np.concatenate([place / NEAR_NM, heading / math.radians(NEAR_DEGREES)], axis=-1)


class Lanes:
    """Known tracks laid end to end as (minute, x, y), with each fix's ship and whether each pair of fixes is joined.

    A passage is a run of joined fixes. One that ended before `fresh_since` ended in silence; the others go on.
    """

    def __init__(self, tracks: Array, ship: Array, joined: Array, fresh_since: float) -> None:
        from scipy.spatial import KDTree

        steps = np.diff(tracks, axis=0)
        miles = np.where(joined, np.hypot(steps[:, 1], steps[:, 2]), _SPACING_NM)
        self._xy, self._sailed = np.ascontiguousarray(tracks[:, 1:].T), np.append(0, np.cumsum(miles))
        marks = np.arange(0, self._sailed[-1], _SPACING_NM)
        leg = np.searchsorted(self._sailed, marks, "right") - 1
        moving = (joined & (60 * miles >= LEAST_KN * steps[:, 0]))[leg]
        self._marks, leg = marks[moving], leg[moving]
        ends = np.append(np.flatnonzero(~joined), len(joined))
        ends = ends[np.searchsorted(ends, leg)]
        self._ends, self._ship, self._lost = self._sailed[ends], ship[leg], tracks[ends, 0] < fresh_since
        headings = steps[leg, 1:] / miles[leg, None]
        self._tree = KDTree(_key(self._at(self._marks), headings)) if len(leg) else None

    def _at(self, sailed: Array) -> Array:
        return np.stack([np.interp(sailed, self._sailed, axis) for axis in self._xy], axis=-1)

    def _guides(self, ship: int, place: Array, heading: Array) -> Array:
        """The nearest mark of each of a few passages. A ferry's own earlier crossings count."""
        assert self._tree
        near = self._tree.query(_key(place, heading), 8 * GUIDES, distance_upper_bound=1)[1]
        near = near[near < len(self._marks)]
        just_sailed = (self._ends[near] - self._marks[near] < 4 * NEAR_NM) & ~self._lost[near]
        near = near[(self._ship[near] != ship) | ~just_sailed]
        guides: Array = near[np.sort(np.unique(self._ends[near], return_index=True)[1])][:GUIDES]
        return guides

    def _miles_to_silence(self, guides: Array, place: Array, heading: Array) -> float:
        """How far on half of the guides had fallen silent, leaving aside those that have not come so far yet."""
        miles = self._ends[guides] - self._marks[guides] + (self._at(self._marks[guides]) - place) @ heading
        for count, silent_at in enumerate(np.sort(miles[self._lost[guides]]).tolist(), 1):
            if count >= np.count_nonzero(miles > silent_at):
                return max(0.0, float(silent_at))
        return math.inf

    def bend(self, ship: int, last: Array, ahead: Array) -> Array:
        """The fixes that replace a straight forecast from `last` to `ahead`, at the same speed."""
        minutes, miles = ahead[0] - last[0], math.dist(last[1:], ahead[1:])
        if self._tree is None or minutes <= 0 or 60 * miles < LEAST_KN * minutes:
            return ahead[None]
        heading, pace = (ahead - last)[1:] / miles, miles / minutes
        guides = self._guides(ship, last[1:], heading)
        minutes = min(minutes, self._miles_to_silence(guides, last[1:], heading) / pace)
        fixes, stride = [last], pace * STRIDE_MIN
        for k in range(min(MOST_STRIDES, math.ceil(minutes / STRIDE_MIN))):
            guides = guides[self._marks[guides] + (k + 1) * stride <= self._ends[guides]]
            if not len(guides):
                break
            begin, end = self._at(self._marks[guides] + np.array([[k], [k + 1]]) * stride)
            move = np.append(STRIDE_MIN, np.median(end - begin, axis=0))
            fixes.append(fixes[-1] + move * min(1, minutes / STRIDE_MIN - k))
            heading = move[1:] / (np.hypot(*move[1:]) or 1)
        if (left := last[0] + minutes - fixes[-1][0]) > 1e-3:
            fixes.append(fixes[-1] + left * np.append(1, heading * pace))
        return np.array(fixes[1:]).reshape(-1, 3)
