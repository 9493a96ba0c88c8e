"""The problem: ships, stations and drones on a plane, in nautical miles, knots and minutes."""

import bisect
import difflib
import itertools
import math
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AwareDatetime, Field, field_validator, model_validator

from gpudsp import _limits
from gpudsp._model.deferred import BULK, DEFERRABLE, Deferred
from gpudsp._model.records import Count, JsonFile, Name, Number, Record, require_unique

Minute = Annotated[Number, Field(ge=-_limits.MINUTES, le=_limits.MINUTES)]
Duration = Annotated[Number, Field(ge=0, le=_limits.MINUTES)]
PositiveDuration = Annotated[Number, Field(gt=0, le=_limits.MINUTES)]
Coordinate = Annotated[Number, Field(ge=-_limits.COORDINATE_NM, le=_limits.COORDINATE_NM)]
Weight = Annotated[Number, Field(ge=0, le=_limits.WEIGHT)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Point = tuple[float, float]

_LEAST_SHIP_BYTES = 30
# What the rules forgive, for rounding.
TOLERANCE_NM = 1e-3
TOLERANCE_MIN = 1e-6
EXPECTED = "expected:"  # begins the id of a ship that a forecast expects, but that nobody has heard


class Drone(Record):
    """What every drone of the fleet can do, and the margins that plans must keep.

    `reserve_min` of each battery is never planned for. After each inspection the drone could stay with the ship for
    another `slack_min`, so a meeting may come that much late without upsetting the rest.

    Attributes:
        speed_kn: Its airspeed.
        endurance_min: Of one battery.
        swap_min: From a landing to the next launch.
        inspect_min: With each ship.
        reserve_min: Of each battery, kept back.
        slack_min: By which a meeting may come late.
    """

    speed_kn: Annotated[Number, Field(gt=0, le=1e6)]
    endurance_min: PositiveDuration
    swap_min: Duration
    inspect_min: Duration
    reserve_min: Duration = 0.0
    slack_min: Duration = 0.0

    @model_validator(mode="after")
    def _require_battery(self) -> Self:
        if self.reserve_min >= self.endurance_min:
            raise ValueError(f"reserve_min {self.reserve_min:g} leaves nothing of endurance_min {self.endurance_min:g}")
        return self


class Station(Record):
    """A place to launch, land and swap batteries, with the number of drones that start there.

    Attributes:
        id: Its name.
        x: Nautical miles east.
        y: Nautical miles north.
        drones: How many start there.
    """

    id: Name
    x: Coordinate
    y: Coordinate
    drones: Count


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
    """

    id: Name
    weight: Weight
    track: Annotated[tuple[tuple[Minute, Coordinate, Coordinate], ...], Field(fail_fast=True)]
    windows_min: tuple[tuple[Minute, Minute], ...] | None = None
    name: str | None = None
    type: str | None = None
    length_m: Number | None = None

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
        after = bisect.bisect_right(self.track, minute, key=lambda fix: fix[0])
        if not 0 < after < len(self.track):
            return self.track[-1 if after else 0][1:]
        (t0, x0, y0), (t1, x1, y1) = self.track[after - 1 : after + 1]
        share = (minute - t0) / (t1 - t0)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)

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
    """

    lat: Latitude
    lon: Longitude
    start: AwareDatetime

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
        drone: What the drones can do.
        stations: Where they launch and land.
        vessels: The ships.
    """

    _FORMAT: ClassVar[str] = "gpudsp-instance"

    format: Literal["gpudsp-instance"] = "gpudsp-instance"
    version: Literal[1] = 1
    name: str = "instance"
    horizon_min: Duration
    step_min: Annotated[Number, Field(ge=1e-4, le=_limits.MINUTES)]
    origin: Origin | None = None
    area: tuple[tuple[tuple[Number, Number], ...], ...] | None = None  # rings of the control area, for maps
    drone: Drone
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
        limit = _limits.SHIPS if info.field_name == "vessels" else _limits.STATIONS
        if isinstance(items, list | tuple) and len(items) > limit:
            raise ValueError(f"there are {len(items):,}, past the limit of {limit:,}")
        return items

    @model_validator(mode="after")
    def _require_limits(self) -> Self:
        require_unique((station.id for station in self.stations), "station")
        require_unique((vessel.id for vessel in self.vessels), "vessel")
        require_size(self.horizon_min, self.step_min, self.drone, [station.drones for station in self.stations])
        if self.origin and not 1900 <= self.origin.start.year + self.horizon_min / 525_600 <= 9000:
            raise ValueError(f"origin.start is {self.origin.start}: the shift must lie in the years 1900 to 9000")
        return self

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.vessels)} ships, {len(self.stations)} stations>"

    __str__ = __repr__


def rounded_up(instance: Instance, minutes: float) -> float:
    """A duration in whole steps, as an inspection's is."""
    return math.ceil(minutes / instance.step_min - 1e-9) * instance.step_min


def require_size(horizon_min: float, step_min: float, drone: Drone, fleet: list[int]) -> None:
    """Raise ValueError for a time grid or a fleet past the limits."""
    steps = horizon_min / step_min
    grid = f"horizon_min {horizon_min:g} at step_min {step_min:g} is {steps:,.0f} steps"
    if steps > _limits.STEPS:
        raise ValueError(f"{grid}, past the limit of {_limits.STEPS:,}")
    if steps * len(fleet) > _limits.STATION_STEPS:
        raise ValueError(f"{grid} at {len(fleet)} stations, past the limit of {_limits.STATION_STEPS:,} in all")
    if sum(fleet) > _limits.DRONES:
        raise ValueError(f"the stations have {sum(fleet):,} drones, past the limit of {_limits.DRONES:,}")
    if drone.speed_kn * step_min / 60 < _limits.LEAST_STEP_NM:
        raise ValueError(
            f"at speed_kn {drone.speed_kn:g} and step_min {step_min:g} a drone flies under the limit of "
            f"{_limits.LEAST_STEP_NM} nm in a step"
        )
