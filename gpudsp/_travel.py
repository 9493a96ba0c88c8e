"""The travel model for Python: when a drone can first meet a ship or land, and how late it may leave.

`kernels/travel.cuh` is the same for the kernels. The checker and the NumPy reference keep their own, on purpose.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np

from gpudsp import _limits
from gpudsp._arrays import Array
from gpudsp._model.instance import (
    TOLERANCE_MIN,
    TOLERANCE_NM,
    Fix,
    Instance,
    Point,
    Vessel,
    drone_types,
    fleet_of,
    rounded_up,
)  # fmt: skip
from gpudsp._wind import Wind, flight_minutes

if TYPE_CHECKING:
    from gpudsp._airspace import Airspace

GRID_NM = 6e-5  # of the tables, at most
EXACT_NM = 1e-5
AS_PLANNED_NM = 0.999 * TOLERANCE_NM  # what was legal stays so
WINDOW_MIN = 0.99 * TOLERANCE_MIN  # forgiven at the ends of a span of time
_HOVER_SHARE = 0.995  # of the airspeed: in a stronger wind no way around a zone is flown


class Pad(NamedTuple):
    station: str
    step: int


def minute(instance: Instance, step: int) -> float:
    return float(f"{step * instance.step_min:.14g}")


def fix(minute: float, place: Point) -> Fix:
    return minute, round(place[0], 6), round(place[1], 6)


class _Shared:
    """What all types of drone have in common."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.wind = instance, Wind(instance.wind_kn)
        self.windows: dict[str, list[tuple[float, float]]] = {}
        self.recorded: dict[float, list[Sequence[Fix]]] = {}  # paths, by the minutes of their points
        self.airspaces: dict[bool, Airspace] = {}

    @functools.cached_property
    def vessels(self) -> dict[str, Vessel]:
        return {vessel.id: vessel for vessel in self.instance.vessels}


class Travel:
    """An instance in steps, for one type of drone. Places are over the ground, in nautical miles."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.step, self._shared = instance, instance.step_min, _Shared(instance)
        self.wind, self.stations = self._shared.wind, {station.id: station for station in instance.stations}
        self.horizon = self._whole_steps(math.inf)
        step_nm = min(instance.drone.speed_kn / 60 * self.step, 3 * _limits.COORDINATE_NM)
        self.grid_nm = step_nm / math.ceil(step_nm / GRID_NM)  # so that the default type's step is whole
        self._by_type: dict[str | None, Any] = {None: self}
        self._take_type(None)

    def _take_type(self, name: str | None) -> None:
        self.type, self.drone = name, (drone := drone_types(self.instance)[name])
        self.endurance = self._whole_steps(drone.endurance_min - drone.reserve_min)
        # At least one, since a landing and the next launch cannot share a step (R6).
        self.swap = max(1, min(math.ceil((drone.swap_min - WINDOW_MIN) / self.step), self.horizon + 1))
        self.slack = round(rounded_up(self.instance, drone.slack_min) / self.step)
        self.pace = drone.speed_kn / 60
        self.reach = self.pace * self.step
        spans = [(0.0, self.instance.horizon_min)] if drone.hours_min is None else drone.hours_min
        self.hours = sorted((max(0, math.ceil((a - WINDOW_MIN) / self.step)), self._whole_steps(b)) for a, b in spans)

    def of(self, name: str | None) -> Self:
        """The same for another type."""
        if name not in self._by_type:
            other = self._by_type[name] = object.__new__(type(self))
            other.__dict__.update(self.__dict__)
            other._take_type(name)
        return cast(Self, self._by_type[name])

    def types(self) -> list[Self]:
        return [self.of(name) for name in drone_types(self.instance)]

    def fleet(self) -> list[tuple[str, str | None]]:
        """Each drone's station and type, in the order in which drones are numbered."""
        counts = ((station.id, fleet_of(station)) for station in self.instance.stations)
        names = drone_types(self.instance)
        return [(station, name) for station, own in counts for name in names for _ in range(own.get(name, 0))]

    @property
    def vessels(self) -> dict[str, Vessel]:
        return self._shared.vessels

    def _whole_steps(self, minutes: float) -> int:
        return math.floor((min(minutes, self.instance.horizon_min) + WINDOW_MIN) / self.step)

    def inspection(self, ship: str | None = None) -> float:
        """In minutes."""
        vessel = self.vessels.get(ship) if ship else None
        own = self.drone.inspect_min if vessel is None or vessel.inspect_min is None else vessel.inspect_min
        return rounded_up(self.instance, own)

    def sniff(self, ship: str | None = None) -> int:
        return round(self.inspection(ship) / self.step)

    def stay(self, ship: str | None = None) -> int:
        return self.sniff(ship) + self.slack

    @property
    def radius_nm(self) -> float:
        """How far out a drone can inspect a ship and come back, in still air."""
        return max(0, self.pace * (self.drone.endurance_min - self.drone.reserve_min - self.inspection()) / 2)

    @functools.cached_property
    def station_boxes(self) -> Array:
        """West, south, east and north of each station's track."""
        tracks = [np.array(s.track or [(0, *s.position(0))], float)[:, 1:] for s in self.instance.stations]
        return np.reshape([(*track.min(axis=0), *track.max(axis=0)) for track in tracks], (-1, 4))

    def airspace(self, lenient: bool = False) -> "Airspace | None":
        if not self.instance.no_fly or not self.stations:
            return None
        if lenient not in self._shared.airspaces:
            from gpudsp._airspace import airspace

            ranges = ((own.pace + self.wind.strongest) * own.drone.endurance_min for own in self.types())
            most = min(1.01 * max(ranges) + 1, 6.0 * _limits.COORDINATE_NM)
            (west, south), (east, north) = self.station_boxes[:, :2].min(axis=0), self.station_boxes[:, 2:].max(axis=0)
            box, rings = (west - most, south - most, east + most, north + most), (z.rings for z in self.instance.no_fly)
            self._shared.airspaces[lenient] = airspace(tuple(rings), box, most, self.grid_nm, lenient)
        return self._shared.airspaces[lenient]

    def position(self, ship: str, step: int) -> Point:
        return self.vessels[ship].position(step * self.step)

    def place_of(self, pad: Pad) -> Point:
        return self.stations[pad.station].position(pad.step * self.step)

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
        if not self.instance.no_fly:
            return []
        if (turns := self._own_turns(a, b, tolerance)) is not None:
            return turns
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

    def way(self, a: Point, b: Point) -> list[Point] | None:
        airspace = self.airspace()
        return airspace.way(a, b) if airspace else []

    def clear(self, path: Iterable[Fix]) -> bool:
        return all(self.way(a[1:], b[1:]) == [] for a, b in itertools.pairwise(path))

    def _own_turns(self, a: Fix, b: Fix, tolerance: float) -> list[Fix] | None:
        if not (corners := self.way(a[1:], b[1:])):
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
        until, corners = here[0] + self.step, self.way(here[1:], there)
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

    def follows(self, ship: str, first: int, last: int, tolerance: float) -> bool:
        """Whether a drone can stay with a ship between two steps (R3, R8)."""
        track = self.track(ship, first * self.step, last * self.step)
        return self.shortfall(track[0], track[-1]) <= tolerance and self.clear(track)

    def track(self, ship: str, since: float, until: float) -> list[Fix]:
        """Where a drone is as it follows a ship. The fixes in between matter only among zones."""
        vessel = self.vessels[ship]
        fixes = vessel.track if self.instance.no_fly else ()
        between = [own for own in fixes if since + TOLERANCE_MIN < own[0] < until - TOLERANCE_MIN]
        return [(since, *vessel.position(since)), *between, (until, *vessel.position(until))]

    def opening(self, step: int) -> int:
        """The first step from one on at which a sortie may launch (R9), or one past the horizon."""
        return min((max(step, a) for a, b in self.hours if b > max(step, a)), default=max(step, self.horizon + 1))

    def deadline(self, launch: int, now: int | None = None) -> int:
        """The last landing (R1, R4, R9). A drone in the air is held to the hours of `now`."""
        since = max(launch, launch if now is None else now)
        return min(launch + self.endurance, max([since, *(b for a, b in self.hours if a <= since)]), self.horizon)

    def open_steps(self, ship: str, length: int) -> list[range]:
        """The steps at which a stay of some length can start inside one of the ship's windows."""
        windows = self._shared.windows
        if ship not in windows:
            windows[ship] = sorted(self.vessels[ship].windows()) if ship in self.vessels else []
        return [
            range(math.ceil((a - WINDOW_MIN) / self.step), math.floor((b + WINDOW_MIN) / self.step) - length + 1)
            for a, b in windows[ship]
        ]

    def can_meet(self, ship: str, start: int, place: Point, now: int, tolerance: float) -> bool:
        if ship not in self.vessels or not self.in_time(place, now, self.position(ship, start), start, tolerance):
            return False
        end, late = start + self.sniff(ship), start + self.stay(ship)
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
        best, fastest = None, self.reach + self.wind.strongest * self.step
        for name in stations or self.stations:
            station = self.stations[name]
            least = 1 if station.track else max(1, int(math.dist(place, station.position(0)) / fastest))
            for pad in (Pad(name, step) for step in range(now + least, deadline + 1)):
                if free(pad) and self.in_time(place, now, self.place_of(pad), pad.step):
                    best, deadline = pad, pad.step - 1
                    break
        return best
