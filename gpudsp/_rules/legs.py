"""Whether a drone can fly from one place to another in a given time, through the wind and around the zones (R2, R8).

`kernels/rules/travel.cuh` says the same for the kernels. The checker and the NumPy reference repeat it on purpose.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._model.instance import TOLERANCE_MIN, Fix, Point
from gpudsp._native.host import usable_cores
from gpudsp._rules.drones import DroneType
from gpudsp._rules.grid import AS_PLANNED_NM, EXACT_NM, fix
from gpudsp._rules.wind import flight_minutes

if TYPE_CHECKING:
    from gpudsp._rules.tracer import Tracer
    from gpudsp._rules.zones import Zones

_HOVER_SHARE = 0.995  # No detour is flown in a wind stronger than this share of the airspeed.


class Legs(DroneType):
    """The legs of one type of drone."""

    def steps_in_still_air(self, miles: Array, tolerance: float = EXACT_NM) -> Array:
        """The steps that straight legs of these lengths take."""
        return np.asarray(np.maximum(1, np.ceil((miles - tolerance) / self.reach)))

    def fewest_steps(self, miles: Array | float) -> Array:
        """No leg of this length takes fewer steps, even with the strongest wind behind it. It is not rounded."""
        return np.asarray(miles / (self.reach + self.wind.strongest * self.step))

    def zones(self, relaxed: bool = False) -> "Zones | None":
        if not self.instance.no_fly or not self.stations:
            return None
        if relaxed not in self._shared.zones:
            from gpudsp._rules.zones import Zones

            ranges = ((kind.pace + self.wind.strongest) * kind.drone.endurance_min for kind in self.types())
            most = min(1.01 * max(ranges) + 1, 6.0 * limits.COORDINATE_NM)
            (west, south), (east, north) = self.station_boxes[:, :2].min(axis=0), self.station_boxes[:, 2:].max(axis=0)
            box, threads = (west - most, south - most, east + most, north + most), self.threads or usable_cores()
            self._shared.zones[relaxed] = Zones(self.instance, box, most, self.grid_nm, relaxed, threads)
        return self._shared.zones[relaxed]

    @property
    def has_timed_zones(self) -> bool:
        return bool((zones := self.zones()) and zones.has_timed)

    @property
    def _tracer(self) -> "Tracer":
        if self.type not in self._shared.tracers:
            from gpudsp._rules.tracer import Tracer

            zones = self.zones()
            assert zones
            self._shared.tracers[self.type] = Tracer(self, zones)
        return cast("Tracer", self._shared.tracers[self.type])

    def shortfall(self, a: Fix, b: Fix) -> float:
        """The miles of air that a drone cannot cover on a straight line; negative if it has some to spare."""
        east, north = self.wind.drift(a[0], b[0])
        return math.hypot(b[1] - a[1] - east, b[2] - a[2] - north) - self.pace * (b[0] - a[0])

    def flies(self, path: Iterable[Fix], tolerance: float = AS_PLANNED_NM) -> bool:
        return sum(max(0, self.shortfall(a, b)) for a, b in itertools.pairwise(path)) <= tolerance

    def turns(self, a: Fix, b: Fix, tolerance: float = AS_PLANNED_NM) -> list[Fix] | None:
        """A leg's turns around the zones, at full speed. None if the leg cannot be flown in its time."""
        if self.shortfall(a, b) > tolerance:
            return None
        if not self.zones():
            return []
        if not self.has_timed_zones and (turns := self._turns_in_mean_wind(a, b, tolerance)) is not None:
            return turns
        traced = self._tracer.turns(a, b) if self.has_timed_zones or self.wind else None
        if traced is not None and self.flies([a, *traced, b], tolerance):
            return traced
        for path in self._shared.recorded.get(round(b[0], 6), ()):
            turns = [point for point in path if a[0] + TOLERANCE_MIN < point[0] < b[0] - TOLERANCE_MIN]
            if self.flies([a, *turns, b], tolerance) and self.clear([a, *turns, b]):
                return turns
        return None

    def remember(self, paths: Iterable[Sequence[Fix]]) -> None:
        """Let legs fall back on an older plan's turns, which may be quicker than any that are found now."""
        for path in paths if self.instance.no_fly else ():
            for point in path:
                self._shared.recorded.setdefault(round(point[0], 6), []).append(path)

    def detour(self, a: Point, b: Point) -> list[Point] | None:
        """The turns around the zones that are always closed."""
        zones = self.zones()
        return zones.always.detour(a, b) if zones else []

    def clear(self, path: Iterable[Fix]) -> bool:
        """Whether even flights between some waypoints keep out of every closed zone."""
        return all(
            self.detour(a[1:], b[1:]) == [] and not (self.has_timed_zones and self._tracer.meets_closed_zone(a, b))
            for a, b in itertools.pairwise(path)
        )

    def _turns_in_mean_wind(self, a: Fix, b: Fix, tolerance: float) -> list[Fix] | None:
        if not (corners := self.detour(a[1:], b[1:])):
            return None if corners is None else []
        # In the leg's mean wind, with the wind's change off the airspeed, no piece can fall short.
        wind, pace = self.wind.mean(a[0], b[0]), self.pace - float(np.ptp(self.wind.changes([a[0], b[0]])))
        if math.hypot(*wind) > _HOVER_SHARE * pace:
            return None
        path = [a]
        for left, corner in zip(range(len(corners), 0, -1), corners, strict=True):
            at = path[-1][0] + flight_minutes(path[-1][1:], corner, wind, pace)
            path.append(fix(round(min(at, b[0] - 2 * TOLERANCE_MIN * left), 9), corner))
        return path[1:] if self.flies([*path, b], tolerance) else None

    def toward(self, here: Fix, there: Point) -> list[Fix] | None:
        """A step of flight at full speed, with its turns. None if the place cannot be approached."""
        if self.has_timed_zones or (step := self._step_toward(here, there)) is None:
            return self._first_step_of_leg(here, there) if self.instance.no_fly else None
        return step

    def _first_step_of_leg(self, here: Fix, there: Point) -> list[Fix] | None:
        """The first step of the quickest leg, which may wait for a zone or allow for a change of wind."""
        until, least = here[0] + self.step, max(1, int(self.fewest_steps(math.dist(here[1:], there))))
        for steps in range(least, min(self.endurance, self.horizon - round(here[0] / self.step)) + 1):
            goal = (here[0] + steps * self.step, *there)
            if (turns := self.turns(here, goal, EXACT_NM)) is not None:
                path = [here, *(turn for turn in turns if turn[0] < until - 2 * TOLERANCE_MIN)]
                (since, x, y), (due, to_x, to_y) = path[-1], [*turns, goal][len(path) - 1]
                share = min(1, (until - since) / (due - since))
                path.append((until, x + share * (to_x - x), y + share * (to_y - y)))
                return path[1:] if self.flies(path, EXACT_NM) and self.clear(path) else None
        return None

    def _step_toward(self, here: Fix, there: Point) -> list[Fix] | None:
        until, corners = here[0] + self.step, self.detour(here[1:], there)
        wind, path = self.wind.mean(here[0], until), [here]
        pace = self.pace - float(np.ptp(self.wind.changes([here[0], until]))) * bool(corners)
        for goal in () if corners is None else (*corners, there):
            at, x, y = path[-1]
            minutes = flight_minutes((x, y), goal, wind, pace)
            if goal is not there and at + minutes < until - 2 * TOLERANCE_MIN:
                path.append((at + minutes, *goal))
                continue
            share = min(1, (until - at) / minutes) if minutes else 1
            path.append((until, *(goal if share == 1 else (x + share * (goal[0] - x), y + share * (goal[1] - y)))))
            if self.flies(path, EXACT_NM) and self.clear(path):
                return path[1:]
            break
        if corners is None or self.instance.no_fly:
            return None
        # The wind is too strong to hold a course or to hover, so the drone only points at the place.
        x, y = here[1] + wind[0] * self.step, here[2] + wind[1] * self.step
        share = min(1, self.reach / (math.dist((x, y), there) or 1))
        return [(until, x + share * (there[0] - x), y + share * (there[1] - y))]

    def in_time(self, here: Point, now: int, there: Point, due: int, tolerance: float = EXACT_NM) -> bool:
        """Whether a leg can be flown (R2, R8)."""
        return due > now and self.turns((now * self.step, *here), (due * self.step, *there), tolerance) is not None
