"""An instance's wind: how far it carries the air, and how much it changes."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.instance import Fix, Point, along
from gpudsp._native.structs import records


class Wind:
    """Velocities are in nautical miles a minute. With no fixes the air is still."""

    def __init__(self, fixes: Sequence[Fix] | None) -> None:
        self._fixes = [(minute, east / 60, north / 60) for minute, east, north in dict.fromkeys(fixes or [(0, 0, 0)])]
        table = np.array(self._fixes, float)
        self._minutes, self._velocity = table[:, 0], table[:, 1:]
        self.strongest = float(np.hypot(*self._velocity.T).max())
        pieces = (self._velocity[1:] + self._velocity[:-1]) / 2 * np.diff(self._minutes)[:, None]
        self._carried = np.vstack([[0, 0], np.cumsum(pieces, axis=0)])
        self._changed = np.append(0, np.cumsum(np.hypot(*np.diff(self._velocity, axis=0).T)))

    def __bool__(self) -> bool:
        return self.strongest > 0

    def at(self, minute: float) -> Point:
        return along(self._fixes, minute)

    def _carried_to(self, minute: float) -> Point:
        k = max(0, bisect.bisect_right(self._fixes, minute, key=lambda fix: fix[0]) - 1)
        (since, east, north), (x, y), now = self._fixes[k], self._carried[k].tolist(), self.at(minute)
        return x + (east + now[0]) / 2 * (minute - since), y + (north + now[1]) / 2 * (minute - since)

    def drift(self, since: float, until: float) -> Point:
        if not self:
            return 0.0, 0.0
        (x, y), (to_x, to_y) = self._carried_to(since), self._carried_to(until)
        return to_x - x, to_y - y

    def mean(self, since: float, until: float) -> Point:
        east, north = self.drift(since, until)
        return (east / (until - since), north / (until - since)) if until > since else self.at(since)

    def drifts(self, minutes: Array) -> Array:
        """How far the air is carried from minute 0 to each of many minutes."""
        k = np.maximum(0, np.searchsorted(self._minutes, minutes, "right") - 1)
        now = np.stack([np.interp(minutes, self._minutes, component) for component in self._velocity.T], axis=-1)
        carried = self._carried[k] + (self._velocity[k] + now) / 2 * (minutes - self._minutes[k])[..., None]
        return np.asarray(carried - self._carried_to(0))

    def table(self, minutes: Array, grid_nm: float) -> Array:
        """The struct `Air` at evenly spaced minutes from 0, which is how the kernels know the drift."""
        air, step = records("Air", len(minutes)), minutes[1] if len(minutes) > 1 else 0
        air["drift"] = np.floor(self.drifts(minutes) / grid_nm + 0.5)
        air["change"][1:] = np.cumsum(np.ceil(np.diff(self.changes(minutes)) * step / grid_nm))
        return air

    def changes(self, minutes: Array | Sequence[float]) -> Array:
        """A running sum of the changes in velocity. No velocity between two minutes is further from their mean."""
        return np.asarray(np.interp(minutes, self._minutes, self._changed))


def flight_minutes(a: Point, b: Point, wind: Point, pace: float) -> float:
    """The time along a line over the ground in a steady wind. It is infinite if the drone cannot hold that course."""
    x, y = b[0] - a[0], b[1] - a[1]
    square, helped = x * x + y * y, x * wind[0] + y * wind[1]
    spare = helped * helped + (pace * pace - wind[0] ** 2 - wind[1] ** 2) * square
    if spare < 0 or helped + math.sqrt(spare) <= 0:
        return math.inf if square else 0.0
    return square / (helped + math.sqrt(spare))


def in_moving_air(air: Array | None, places: Array, steps: Array | int | slice) -> Array:
    """Places over the ground at some steps, in the frame of the moving air. `air` is the wind's table, if any."""
    return places if air is None else np.asarray(places - air["drift"][steps])


def over_ground(air: Array | None, places: Array, steps: Array | int | slice) -> Array:
    """The inverse of `in_moving_air`."""
    return places if air is None else np.asarray(places + air["drift"][steps])
