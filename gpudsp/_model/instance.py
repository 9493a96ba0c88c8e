"""The problem: ships, stations and drones on a plane, in nautical miles, knots and minutes."""

import bisect
import difflib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, Field, field_validator, model_validator

from gpudsp._base import limits
from gpudsp._base.tuning import BULK
from gpudsp._model.deferred import DEFERRABLE, Deferred, is_stated, values_of
from gpudsp._model.records import Count, JsonFile, Name, Number, Record, require_unique, suggestion

Minute = Annotated[Number, Field(ge=-limits.MINUTES, le=limits.MINUTES)]
Duration = Annotated[Number, Field(ge=0, le=limits.MINUTES)]
PositiveDuration = Annotated[Number, Field(gt=0, le=limits.MINUTES)]
Coordinate = Annotated[Number, Field(ge=-limits.COORDINATE_NM, le=limits.COORDINATE_NM)]
Weight = Annotated[Number, Field(ge=0, le=limits.WEIGHT)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Altitude = Annotated[Number, Field(gt=0, le=10_000)]
Flag = Annotated[bool, Field(strict=True)]
Point = tuple[float, float]
Fix = tuple[float, float, float]  # a minute, and a place or a velocity


def _in_time_order(fixes: tuple[Fix, ...]) -> tuple[Fix, ...]:
    for before, after in itertools.pairwise(fixes):
        if after[0] <= before[0] and after != before:
            raise ValueError(f"not in time order: {list(after)} follows {list(before)}")
    return fixes


def _forward(spans: tuple[Point, ...]) -> tuple[Point, ...]:
    for opens, closes in spans:
        if closes < opens:
            raise ValueError(f"[{opens}, {closes}] closes before it opens")
    return spans


def time_zone_named(name: str) -> tzinfo:
    try:
        if re.fullmatch(r"[+-]\d\d:\d\d", name):
            return datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError("expected a time zone such as Europe/Oslo, or an offset such as +02:00") from None


TimeZone = Annotated[Name, AfterValidator(lambda name: time_zone_named(name) and name)]
Track = Annotated[tuple[tuple[Minute, Coordinate, Coordinate], ...], Field(fail_fast=True)]
Knots = Annotated[Number, Field(ge=-limits.WIND_KN, le=limits.WIND_KN)]
Hours = Annotated[tuple[tuple[Minute, Minute], ...], AfterValidator(_forward)]
Ring = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3, fail_fast=True)]

_LEAST_SHIP_BYTES = 30
# What the rules forgive, for rounding.
TOLERANCE_NM = 1e-3
TOLERANCE_MIN = 1e-6
LAND, RADIO = "land", "out of radio range"  # the names of the zones that a scenario makes of those
EXPECTED = "expected:"  # begins the id of a ship that a forecast expects, but that nobody has heard


class Drone(Record):
    """What the drones of one type can do, and the margins that plans must keep.

    `reserve_min` of each battery is never planned for. After each inspection the drone could stay with the ship for
    another `slack_min`, so a meeting may come that much late without upsetting the rest.

    Attributes:
        speed_kn: Its airspeed.
        endurance_min: Of one battery.
        swap_min: From a landing to the next launch.
        inspect_min: With each ship.
        reserve_min: Of each battery, kept back.
        slack_min: By which a meeting may come late.
        hours_min: The spans in which it may fly; by default, the whole shift.
        charge_min: From a landing until that battery is charged. Without it, batteries are unlimited.
    """

    speed_kn: Annotated[Number, Field(gt=0, le=1e6)]
    endurance_min: PositiveDuration
    swap_min: Duration
    inspect_min: Duration
    reserve_min: Duration = 0.0
    slack_min: Duration = 0.0
    hours_min: Hours | None = None
    charge_min: Duration | None = None

    @model_validator(mode="after")
    def _require_battery(self) -> Self:
        if self.reserve_min >= self.endurance_min:
            raise ValueError(f"reserve_min {self.reserve_min:g} leaves nothing of endurance_min {self.endurance_min:g}")
        return self


class Station(Record):
    """A place to launch, land and swap batteries, with the drones that start there. A boat has a track instead.

    Attributes:
        id: Its name.
        x: Nautical miles east.
        y: Nautical miles north.
        drones: How many of the default type start there.
        track: A boat's `(minute, x, y)` fixes. It waits at the first, and stays at the last.
        fleet: How many of each named type start there.
        spares: Charged batteries of the default type at minute 0, beside those in the drones. A dock has none.
        fleet_spares: The same for each named type.
        end_station: The station at which its drones land last, which may be itself.
    """

    id: Name
    x: Coordinate | None = None
    y: Coordinate | None = None
    drones: Count
    track: Annotated[Track, Field(min_length=1), AfterValidator(_in_time_order)] | None = None
    fleet: dict[Name, Count] | None = None
    spares: Count | None = None
    fleet_spares: dict[Name, Count] | None = None
    end_station: Name | None = None

    @model_validator(mode="after")
    def _require_place(self) -> Self:
        if self.track and (self.x is not None or self.y is not None):
            raise ValueError("it has both a track and x or y; a boat has only the track")
        if not self.track and (self.x is None or self.y is None):
            raise ValueError(f"{'x' if self.x is None else 'y'} is missing; a station has x and y, or a track")
        return self

    def position(self, minute: float) -> Point:
        """Where the station is.

        Args:
            minute: Of the shift.
        """
        return along(self.track, minute) if self.track else (self.x or 0.0, self.y or 0.0)


class Zone(Record):
    """A polygon that no drone may enter. Touching its edge is allowed.

    Attributes:
        id: Its name.
        rings: The outline and then any holes, as `(x, y)` corners.
        active_min: The spans in which it is closed; by default, always.
    """

    id: Name
    rings: Annotated[tuple[Ring, ...], Field(min_length=1)]
    active_min: Annotated[Hours, Field(max_length=limits.CLOSURES)] | None = None


def along(track: Sequence[Fix], minute: float) -> Point:
    """Straight between fixes, and held before the first and after the last."""
    after = bisect.bisect_right(track, minute, key=lambda fix: fix[0])
    if not 0 < after < len(track):
        return track[-1 if after else 0][1:]
    (t0, x0, y0), (t1, x1, y1) = track[after - 1 : after + 1]
    share = (minute - t0) / (t1 - t0)
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


class Vessel(Record):
    """A ship. Its track is `(minute, x, y)` fixes joined by straight lines.

    Attributes:
        id: Its MMSI, or any other name.
        weight: What inspecting it scores.
        track: Fixes in time order.
        windows_min: When it may be inspected; by default, all along its track.
        name: For reports.
        type: For reports.
        length_m: For reports.
        inspect_min: Replaces the drone's own time for this ship.
        required: Whether it must be inspected. Plans rank first by how many such ships they inspect.
        watched: Whether a watch list names it, for reports.
        why: Why it has its weight, for reports.
    """

    id: Name
    weight: Weight
    track: Track
    windows_min: tuple[tuple[Minute, Minute], ...] | None = None
    name: str | None = None
    type: str | None = None
    length_m: Number | None = None
    inspect_min: Duration | None = None
    required: Flag | None = None
    watched: Flag | None = None
    why: str | None = None

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if not self.track:
            raise ValueError("the track has no fix")
        for before, after in itertools.pairwise(self.track):
            if after[0] <= before[0] and after != before:
                raise ValueError(f"the track is not in time order: {list(after)} follows {list(before)}")
        for opens, closes in self.windows_min or ():
            if closes < opens:
                raise ValueError(f"the window [{opens}, {closes}] closes before it opens")
        if self.windows_min is None:
            for key in self.model_extra or ():
                if key == "windows" or difflib.get_close_matches(key.lower(), ["windows_min"], cutoff=0.8):
                    raise ValueError(f"unknown key {key!r}; did you mean 'windows_min'?")
        return self

    def position(self, minute: float) -> Point:
        """Where the ship is. Before its first fix and after its last, it is at that fix.

        Args:
            minute: Of the shift.
        """
        return along(self.track, minute)

    def windows(self) -> list[tuple[float, float]]:
        """The times at which the ship may be inspected, cut to its track."""
        first, last = self.track[0][0], self.track[-1][0]
        if self.windows_min is None:
            return [(first, last)]
        return [(max(a, first), min(b, last)) for a, b in self.windows_min if a <= last and b >= first]


class Origin(Record):
    """The centre of an instance's azimuthal equidistant projection, and the time of its minute 0.

    Attributes:
        lat: Latitude, in degrees.
        lon: Longitude, in degrees.
        start: The time of minute 0.
        time_zone: That of local times in reports: a name such as `Europe/Oslo`, or an offset such as `+02:00`.
    """

    lat: Latitude
    lon: Longitude
    start: AwareDatetime
    time_zone: TimeZone | None = None

    def local_time(self, minute: float) -> datetime:
        """The local time of a minute of the instance. With no `time_zone` it is in UTC.

        Args:
            minute: Of the shift.
        """
        return self.time(minute).astimezone(time_zone_named(self.time_zone or "+00:00"))

    def time(self, minute: float) -> datetime:
        """The UTC time of a minute of the instance.

        Args:
            minute: Of the shift.
        """
        return self.start.astimezone(UTC) + timedelta(minutes=minute)


class Instance(JsonFile):
    """A whole problem. `origin` is set where it was built from real traffic.

    Attributes:
        format: Names the kind of file.
        version: Of the file's format.
        name: For reports.
        horizon_min: The length of the shift.
        step_min: The grid on which all events lie.
        origin: Its place on Earth and its time.
        area: The rings of the control area, for maps.
        drone: What the drones of the default type can do.
        drone_types: The same for other types, by name.
        wind_kn: The air's velocity, as `(minute, east, north)` fixes.
        no_fly: Zones that no drone may enter.
        altitude_m: The height of flight for which the zones were chosen, and the default for missions.
        stations: Where they launch and land.
        vessels: The ships.
    """

    _FORMAT: ClassVar[str] = "gpudsp-instance"
    _NEWEST: ClassVar[int] = 3

    format: Literal["gpudsp-instance"] = "gpudsp-instance"
    version: Literal[1, 2, 3] = 1
    name: str = "instance"
    horizon_min: Duration
    step_min: Annotated[Number, Field(ge=1e-4, le=limits.MINUTES)]
    origin: Origin | None = None
    area: tuple[tuple[tuple[Number, Number], ...], ...] | None = None  # rings of the control area, for maps
    drone: Drone
    drone_types: Annotated[dict[Name, Drone], Field(max_length=limits.DRONE_TYPES)] | None = None
    wind_kn: Annotated[tuple[tuple[Minute, Knots, Knots], ...], AfterValidator(_in_time_order)] | None = None
    no_fly: tuple[Zone, ...] | None = None
    altitude_m: Altitude | None = None
    stations: tuple[Station, ...]
    vessels: Annotated[tuple[Vessel, ...], Field(fail_fast=True), DEFERRABLE]

    @classmethod
    def _from_text(cls, text: str, source: str) -> Self:
        if len(text) > _LEAST_SHIP_BYTES * BULK:
            from gpudsp._model.bulk_reader import read_ships

            if found := read_ships(text):
                return super()._from_text(found[0], source).model_copy(update={"vessels": Deferred(Vessel, found[1])})
        return super()._from_text(text, source)

    @field_validator("stations", "vessels", mode="before")
    @classmethod
    def _count_first(cls, items: Any, info: Any) -> Any:
        limit = limits.SHIPS if info.field_name == "vessels" else limits.STATIONS
        if isinstance(items, list | tuple) and len(items) > limit:
            raise ValueError(f"there are {len(items):,}, past the limit of {limit:,}")
        return items

    @field_validator("no_fly", mode="before")
    @classmethod
    def _count_corners_first(cls, zones: Any) -> Any:
        with suppress(TypeError, LookupError):  # validation will name what is wrong with it
            rings = (zone.rings if isinstance(zone, Zone) else zone["rings"] for zone in zones)
            require_zone_limits(len(zones), sum(len(ring) for polygon in rings for ring in polygon))
        return zones

    def _version_needed(self) -> int:
        stocked = any(s.spares is not None or s.fleet_spares or s.end_station for s in self.stations)
        charged = any(drone.charge_min is not None for drone in drone_types(self).values())
        timed = any(zone.active_min is not None for zone in self.no_fly or ())
        if stocked or charged or timed or any(values_of(self.vessels, "required")):
            return 3
        times = is_stated(self.vessels, "inspect_min")
        stations = any(station.track or station.fleet for station in self.stations)
        sky = self.wind_kn or self.no_fly or self.drone.hours_min is not None
        return 2 if sky or self.drone_types or stations or times else 1

    @model_validator(mode="after")
    def _require_limits(self) -> Self:
        require_unique((station.id for station in self.stations), "station")
        require_unique((vessel.id for vessel in self.vessels), "vessel")
        require_fleet(self.horizon_min, self.step_min, drone_types(self), self.stations)
        strongest = max((math.hypot(east, north) for _, east, north in self.wind_kn or ()), default=0)
        if strongest * self.horizon_min / 60 > limits.COORDINATE_NM:
            raise ValueError(
                f"wind_kn reaches {strongest:g} kn, which over the shift is past the limit of "
                f"{limits.COORDINATE_NM:,} nm"
            )
        if self.origin and not 1900 <= self.origin.start.year + self.horizon_min / 525_600 <= 9000:
            raise ValueError(f"origin.start is {self.origin.start}: the shift must lie in the years 1900 to 9000")
        return self

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.vessels)} ships, {len(self.stations)} stations>"

    __str__ = __repr__


def rounded_up(instance: Instance, minutes: float) -> float:
    """A duration in whole steps, as an inspection's is."""
    return math.ceil(minutes / instance.step_min - 1e-9) * instance.step_min


def drone_types(instance: Any) -> dict[str | None, Drone]:
    """The default type, as None, and then the named ones, of an instance or a scenario."""
    return {None: instance.drone, **(instance.drone_types or {})}


def fleet_of(station: Any) -> dict[str | None, int]:
    """A station's drones by type, in an instance or a scenario."""
    return {None: station.drones, **(station.fleet or {})}


def required_ships(instance: Instance) -> list[str]:
    flags = values_of(instance.vessels, "required")
    return [instance.vessels[k].id for k, required in enumerate(flags) if required]


def closures(instance: Instance, zone: Zone) -> list[tuple[float, float]] | None:
    """The spans of the shift in which a zone is closed, in order. It is None if the zone is closed throughout."""
    if zone.active_min is None:
        return None
    merged: list[tuple[float, float]] = []
    for opens, closes in sorted(zone.active_min):
        if closes > max(opens, 0) and opens < instance.horizon_min:
            before = merged.pop() if merged and opens <= merged[-1][1] else (opens, closes)
            merged.append((before[0], max(before[1], closes)))
    if merged and merged[0][0] <= 0 and merged[0][1] >= instance.horizon_min:
        return None
    return [
        (max(opens, -instance.step_min), min(closes, instance.horizon_min + instance.step_min))
        for opens, closes in merged
    ]


def require_zone_limits(zones: int, corners: int) -> None:
    if zones > limits.ZONES:
        raise ValueError(f"there are {zones:,} zones, past the limit of {limits.ZONES:,}")
    if corners > limits.CORNERS:
        raise ValueError(f"the zones have {corners:,} corners, past the limit of {limits.CORNERS:,}")


def require_fleet(
    horizon_min: float, step_min: float, types: Mapping[str | None, Drone], stations: Sequence[Any]
) -> None:
    """Raise ValueError for a time grid or a fleet past the limits, or for a type that is not described."""
    steps, drones = horizon_min / step_min, sum(sum(fleet_of(station).values()) for station in stations)
    grid = f"horizon_min {horizon_min:g} at step_min {step_min:g} is {steps:,.0f} steps"
    if steps > limits.STEPS:
        raise ValueError(f"{grid}, past the limit of {limits.STEPS:,}")
    if steps * len(stations) > limits.STATION_STEPS:
        raise ValueError(f"{grid} at {len(stations)} stations, past the limit of {limits.STATION_STEPS:,} in all")
    if drones > limits.DRONES:
        raise ValueError(f"the stations have {drones:,} drones, past the limit of {limits.DRONES:,}")
    names = {station.id for station in stations}
    for station in stations:
        if station.end_station is not None and station.end_station not in names:
            close = suggestion(station.end_station, names)
            raise ValueError(
                f"the end_station of {station.id!r} is {station.end_station!r}, which is no station{close}"
            )
        for name in (station.fleet_spares or {}).keys() - types.keys():
            raise ValueError(f"the fleet_spares of station {station.id!r} has {name!r}, which is not in drone_types")
        for name in fleet_of(station).keys() - types.keys():
            close = suggestion(str(name), filter(None, types))
            raise ValueError(f"the fleet of station {station.id!r} has {name!r}, which is not in drone_types{close}")
    for drone in types.values():
        if drone.speed_kn * step_min / 60 < limits.LEAST_STEP_NM:
            raise ValueError(
                f"at speed_kn {drone.speed_kn:g} and step_min {step_min:g} a drone flies under the limit of "
                f"{limits.LEAST_STEP_NM} nm in a step"
            )
