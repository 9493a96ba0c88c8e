"""The travel model for Python: when a drone can first meet a ship or land, and how late it may leave.

`kernels/travel.cuh` is the same for the kernels. The checker and the NumPy reference keep their own, on purpose.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpudsp._arrays import Array
from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Instance, Point, Vessel, rounded_up

EXACT_NM = 1e-5
AS_PLANNED_NM = 0.999 * TOLERANCE_NM  # what was legal stays so
WINDOW_MIN = 0.99 * TOLERANCE_MIN  # forgiven at the ends of a span of time


class Pad(NamedTuple):
    station: str
    step: int


def minute(instance: Instance, step: int) -> float:
    return float(f"{step * instance.step_min:.14g}")


def covers(square: int, steps: int, reach: int, tolerance: int) -> bool:
    """Whether a leg of some squared length on the tables' grid fits in so many steps. The bounds compile this."""
    flown = min(steps * reach + tolerance, 2_000_000_000)  # further than any leg; its square fits 63 bits
    return steps >= 1 and square <= flown * flown


def fewest_steps(square: int, reach: int, tolerance: int) -> int:
    steps = max(1, int((math.sqrt(square) - tolerance) / reach))
    while not covers(square, steps, reach, tolerance):
        steps += 1
    return steps


class Travel:
    """An instance in steps, with places in nautical miles."""

    def __init__(self, instance: Instance) -> None:
        drone, self.instance, self.step = instance.drone, instance, instance.step_min
        self.stations = {station.id: (station.x, station.y) for station in instance.stations}
        self.horizon = self._whole_steps(math.inf)
        self.endurance = self._whole_steps(drone.endurance_min - drone.reserve_min)
        # At least one, since a landing and the next launch cannot share a step (R6).
        self.swap = max(1, min(math.ceil((drone.swap_min - WINDOW_MIN) / self.step), self.horizon + 1))
        self.inspection = rounded_up(instance, drone.inspect_min)
        self.sniff = round(self.inspection / self.step)
        self.stay = self.sniff + round(rounded_up(instance, drone.slack_min) / self.step)
        self.pace = drone.speed_kn / 60
        self.reach = self.pace * self.step
        self._windows: dict[str, list[tuple[float, float]]] = {}

    @functools.cached_property
    def vessels(self) -> dict[str, Vessel]:
        return {vessel.id: vessel for vessel in self.instance.vessels}

    def _whole_steps(self, minutes: float) -> int:
        return math.floor((min(minutes, self.instance.horizon_min) + WINDOW_MIN) / self.step)

    @property
    def radius_nm(self) -> float:
        """How far out a drone can inspect a ship and come back."""
        drone = self.instance.drone
        return max(0, self.pace * (drone.endurance_min - drone.reserve_min - self.inspection) / 2)

    def position(self, ship: str, step: int) -> Point:
        return self.vessels[ship].position(step * self.step)

    def minutes(self, a: Point, b: Point) -> float:
        """Of a flight at full speed."""
        return math.dist(a, b) / self.pace

    def toward(self, here: Point, there: Point, minutes: float) -> Point:
        """Where such a flight is after some time."""
        share = min(1, minutes / (self.minutes(here, there) or 1))
        return (
            there
            if share == 1 or here == there
            else (here[0] + share * (there[0] - here[0]), here[1] + share * (there[1] - here[1]))
        )

    def steps(self, a: Point, b: Point, tolerance: float = EXACT_NM) -> int:
        return max(1, math.ceil((math.dist(a, b) - tolerance) / self.reach))

    def all_steps(self, a: Array, b: Array, tolerance: float = EXACT_NM) -> Array:
        """The same between arrays of places."""
        return np.asarray(np.maximum(1, np.ceil((np.linalg.norm(a - b, axis=-1) - tolerance) / self.reach)))

    def keeps_up(self, a: Point, b: Point, steps: int, tolerance: float = 0) -> bool:
        """Whether a drone can follow a ship between two places (R3)."""
        return math.dist(a, b) <= steps * self.reach + tolerance

    def deadline(self, launch: int) -> int:
        return min(self.horizon, launch + self.endurance)

    def open_steps(self, ship: str, length: int) -> list[range]:
        """The steps at which a stay of some length can start inside one of the ship's windows."""
        if ship not in self._windows:
            self._windows[ship] = sorted(self.vessels[ship].windows()) if ship in self.vessels else []
        return [
            range(math.ceil((a - WINDOW_MIN) / self.step), math.floor((b + WINDOW_MIN) / self.step) - length + 1)
            for a, b in self._windows[ship]
        ]

    def can_meet(self, ship: str, start: int, place: Point, now: int, tolerance: float) -> bool:
        meeting = self.position(ship, start) if ship in self.vessels else place
        if now + self.steps(place, meeting, tolerance) > start:
            return False
        if not any(start in steps for steps in self.open_steps(ship, self.stay)):
            return False
        end, late = self.position(ship, start + self.sniff), self.position(ship, start + self.stay)
        follows = self.keeps_up(meeting, end, self.sniff, tolerance)
        return follows and self.keeps_up(end, late, self.stay - self.sniff, tolerance)

    def meet(self, ship: str, place: Point, now: int, until: int) -> int | None:
        """The earliest start on a ship."""
        for steps in self.open_steps(ship, self.stay):
            for start in range(max(steps.start, now + 1), min(steps.stop, until + 1)):
                if self.can_meet(ship, start, place, now, EXACT_NM):
                    return start
        return None

    def landing(
        self, place: Point, now: int, deadline: int, free: Callable[[Pad], bool], stations: Iterable[str] = ()
    ) -> Pad | None:
        """The earliest landing at a free pad step, at any station or one of those given."""
        best = None
        for station in stations or self.stations:
            step = now + self.steps(place, self.stations[station])
            while step <= deadline and not free(Pad(station, step)):
                step += 1
            if step <= deadline:
                best, deadline = Pad(station, step), step - 1
        return best
