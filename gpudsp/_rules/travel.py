"""When a drone can first meet a ship, whether it can follow the ship, and when it can land."""

import math
from collections.abc import Callable, Iterable

from gpudsp._model.instance import TOLERANCE_MIN, Fix, Point, Station
from gpudsp._rules.grid import EXACT_NM, Pad
from gpudsp._rules.legs import Legs


class Travel(Legs):
    """The meetings and landings of one type of drone."""

    def follows(self, ship: str, first: int, last: int, tolerance: float) -> bool:
        """Whether a drone can stay with a ship between two steps (R3, R8)."""
        track = self.track(ship, first * self.step, last * self.step)
        return self.shortfall(track[0], track[-1]) <= tolerance and self.clear(track)

    def track(self, ship: str, since: float, until: float) -> list[Fix]:
        """Where a drone is as it follows a ship. The fixes in between matter only among zones."""
        vessel = self.vessels[ship]
        fixes = vessel.track if self.instance.no_fly else ()
        between = [fix for fix in fixes if since + TOLERANCE_MIN < fix[0] < until - TOLERANCE_MIN]
        return [(since, *vessel.position(since)), *between, (until, *vessel.position(until))]

    def can_meet(self, ship: str, start: int, place: Point, now: int, tolerance: float) -> bool:
        if ship not in self.vessels or not self.in_time(place, now, self.position(ship, start), start, tolerance):
            return False
        end, late = start + self.inspection_steps(ship), start + self.stay(ship)
        if not any(start in steps for steps in self.open_steps(ship, late - start)):
            return False
        return self.follows(ship, start, end, tolerance) and self.follows(ship, end, late, tolerance)

    def meet(self, ship: str, place: Point, now: int, leave_by: int) -> int | None:
        """The earliest start on a ship."""
        stay = self.stay(ship)
        for steps in self.open_steps(ship, stay):
            for start in range(max(steps.start, now + 1), min(steps.stop, leave_by - stay + 1)):
                if self.can_meet(ship, start, place, now, EXACT_NM):
                    return start
        return None

    def landing(
        self, place: Point, now: int, deadline: int, free: Callable[[Pad], bool], stations: Iterable[str] = ()
    ) -> Pad | None:
        """The earliest landing at a free pad step, at any station or one of those given."""
        best = None
        for name in list(stations) or self.stations:
            station = self.stations[name]
            least = 1 if station.track else max(1, int(self.fewest_steps(math.dist(place, station.position(0)))))
            for pad in (Pad(name, step) for step in range(now + least, deadline + 1)):
                if free(pad) and self.in_time(place, now, self.place_of(pad), pad.step):
                    best, deadline = pad, pad.step - 1
                    break
        return best

    def can_escort(self, station: Station) -> bool:
        """Whether a drone could go along with a station without entering a zone."""
        if not (zones := self.zones()):
            return True
        if not station.track or len(station.track) < 2:
            return not (zones.has_timed and zones.touches([[station.position(0)]]))
        # The kernels join its places at the steps by straight lines, which may cut a corner of the true track.
        sampled = [station.position(step * self.step) for step in range(self.horizon + 2)]
        return not zones.touches([[fix[1:] for fix in station.track], sampled])
