"""Meetings and landings from any point, in steps."""

import math
from collections.abc import Callable, Iterable

from gpudsp._model.atlas import Atlas
from gpudsp._model.checker import TOLERANCE_MIN, TOLERANCE_NM, rounded_up
from gpudsp._model.instance import Instance, Point
from gpudsp._replan.fleet import Pad
from gpudsp._search.problem import swap_steps, whole_steps

EXACT_NM = 1e-5
AS_PLANNED_NM = 0.999 * TOLERANCE_NM  # what was legal stays so


class Sky(Atlas):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        drone, self.step = instance.drone, instance.step_min
        self.horizon, self.swap = whole_steps(instance, math.inf), swap_steps(instance)
        self.endurance = whole_steps(instance, drone.endurance_min - drone.reserve_min)
        self.sniff = round(self.inspection / self.step)
        self.stay = self.sniff + round(rounded_up(instance, drone.slack_min) / self.step)
        self.reach = self.pace * self.step
        self._windows: dict[str, list[tuple[float, float]]] = {}

    def position(self, ship: str, step: int) -> Point:
        return self.vessels[ship].position(step * self.step)

    def steps(self, a: Point, b: Point, tolerance: float = EXACT_NM) -> int:
        return max(1, math.ceil((math.dist(a, b) - tolerance) / self.reach))

    def deadline(self, launch: int) -> int:
        return min(self.horizon, launch + self.endurance)

    def open_steps(self, ship: str, length: int) -> list[range]:
        """The steps at which a stay of some length can start inside one of the ship's windows."""
        if ship not in self._windows:
            self._windows[ship] = sorted(self.vessels[ship].windows()) if ship in self.vessels else []
        slack = 0.99 * TOLERANCE_MIN
        return [
            range(math.ceil((a - slack) / self.step), math.floor((b + slack) / self.step) - length + 1)
            for a, b in self._windows[ship]
        ]

    def can_meet(self, ship: str, start: int, place: Point, now: int, tolerance: float) -> bool:
        if not any(start in steps for steps in self.open_steps(ship, self.stay)):
            return False
        meeting = self.position(ship, start)
        if now + self.steps(place, meeting, tolerance) > start:
            return False
        end, late = self.position(ship, start + self.sniff), self.position(ship, start + self.stay)
        return (
            math.dist(meeting, end) <= self.sniff * self.reach + tolerance
            and math.dist(end, late) <= (self.stay - self.sniff) * self.reach + tolerance
        )

    def meet(self, ship: str, place: Point, now: int, until: int) -> int | None:
        """The earliest start on a ship."""
        for steps in self.open_steps(ship, self.stay):
            for start in range(max(steps.start, now + 1), min(steps.stop, until + 1)):
                near = math.dist(place, self.position(ship, start)) <= (start - now) * self.reach + EXACT_NM
                if near and self.can_meet(ship, start, place, now, EXACT_NM):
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
