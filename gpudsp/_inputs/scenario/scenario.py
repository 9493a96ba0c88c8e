"""The scenario file: what an operator writes."""

import itertools
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._inputs.streams import companions, find_files
from gpudsp._inputs.traffic.account import ReadOptions
from gpudsp._inputs.traffic.values import ShipType
from gpudsp._model.instance import (
    Altitude,
    Drone,
    Duration,
    Flag,
    Latitude,
    Longitude,
    PositiveDuration,
    TimeZone,
    Weight,
    drone_types,
    require_fleet,
    time_zone_named,
)
from gpudsp._model.records import Count, Name, Number, TomlFile, TypedRecord, require_unique


def _require_offset(value: Any) -> Any:
    if not isinstance(value, str | datetime) or (isinstance(value, datetime) and value.tzinfo is None):
        raise ValueError("expected a date and time with its UTC offset, such as 2024-05-01T06:00:00Z or ...+02:00")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_clock_span(value: Any) -> Any:
    found = (
        re.fullmatch(r"\s*(\d\d?):(\d\d)\s*(?:-|\u2013|to)\s*(\d\d?):(\d\d)\s*", value)
        if isinstance(value, str)
        else None
    )
    if isinstance(value, str) and not (found and max(int(found[1]), int(found[3])) <= 24):
        raise ValueError('expected a span of the clock such as "08:00-12:30"')
    return [time(int(found[k]) % 24, int(found[k + 1])) for k in (1, 3)] if found else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
ClockSpan = Annotated[tuple[time, time], BeforeValidator(_as_clock_span)]
Instant = Annotated[AwareDatetime, BeforeValidator(_require_offset)]
Size = Annotated[Number, Field(ge=0)]
Kind = Annotated[ShipType, BeforeValidator(_lower)]
Kinds = Annotated[tuple[Kind, ...], BeforeValidator(_as_list)]


class TrafficSection(ReadOptions):
    files: Names = ()
    max_silence_min: PositiveDuration = 30.0
    tolerance_nm: Annotated[Number, Field(ge=0, le=1)] = 0.01


class DroneSection(Drone, TypedRecord):
    model_config = TypedRecord.model_config

    max_wind_kn: Size | None = None
    daylight_only: Flag = False
    hours: Annotated[tuple[ClockSpan, ...], BeforeValidator(_as_list)] | None = None
    climb_min: Duration = 0.0  # The climb and the descent of one sortie take this long together.

    @model_validator(mode="after")
    def _require_time_to_fly(self) -> Self:
        if self.reserve_min + self.climb_min >= self.endurance_min:
            raise ValueError(f"reserve_min and climb_min leave nothing of endurance_min {self.endurance_min:g}")
        return self


class WindSection(TypedRecord):
    """Lists are by the hour, from the start."""

    from_deg: Annotated[tuple[Annotated[Number, Field(ge=0, le=360)], ...], BeforeValidator(_as_tuple)] = ()
    speed_kn: Annotated[tuple[Annotated[Number, Field(ge=0, le=200)], ...], BeforeValidator(_as_tuple)] = ()
    file: Names = ()
    date_format: str | None = None  # This settles a CSV's dates, as it does for traffic.
    margin_kn: Size | None = None
    height_m: Altitude | None = None  # A file is read at this height, or else at the altitude of flight.

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        if (self.from_deg or self.speed_kn) if self.file else not (self.from_deg and self.speed_kn):
            raise ValueError("give either from_deg and speed_kn, or file")
        if len({len(self.from_deg), len(self.speed_kn)} - {1}) > 1:
            raise ValueError(f"from_deg has {len(self.from_deg)} hours, and speed_kn {len(self.speed_kn)}")
        if self.height_m and not self.file:
            raise ValueError("height_m picks a level of a file; give the wind by hand as it is at the drones' height")
        return self


class AirspaceSection(TypedRecord):
    no_fly: Names = ()
    altitude_m: Altitude = 60.0
    margin_m: Annotated[Number, Field(ge=0, le=20_000)] = 50.0
    margin_min: Annotated[Number, Field(ge=0, le=1440)] = 0.0  # A timed zone closes this much earlier and opens later.
    bar_all_shift: Flag = False  # A timed zone is closed for the whole shift if it is closed at all.
    permitted: Names = ()
    # These kinds bar no drone: open and uncontrolled airspace, gliding sectors and information regions.
    ignore_kinds: Names = ("NO_RESTRICTION", "G", "GSEC", "FIR", "UIR", "FIS")
    avoid_land: Flag | Name = False  # a name is a file of land
    corridor_m: Annotated[Number, Field(ge=10, le=20_000)] = 100.0


class Port(TypedRecord):
    id: Name
    lat: Latitude
    lon: Longitude


class Waypoint(TypedRecord):
    time: Instant
    lat: Latitude
    lon: Longitude


class StationSection(TypedRecord):
    id: Name
    lat: Latitude | None = None
    lon: Longitude | None = None
    follows: Annotated[Name, BeforeValidator(_as_text)] | None = None
    waypoints: Annotated[tuple[Waypoint, ...], Field(min_length=1)] | None = None
    drones: Count = 0
    fleet: dict[Name, Count] | None = None
    range_nm: Annotated[Number, Field(gt=0, le=limits.COORDINATE_NM)] | None = None
    spares: Count | None = None
    fleet_spares: dict[Name, Count] | None = None
    end_station: Name | None = None
    candidate: Flag = False  # Whether it is only one of the places that `site` chooses among.
    cost: Size | None = None

    @model_validator(mode="after")
    def _require_one_place(self) -> Self:
        fixed = self.lat is not None or self.lon is not None
        if fixed + bool(self.follows) + bool(self.waypoints) != 1:
            raise ValueError("give either lat and lon, or follows, or waypoints")
        if fixed and None in (self.lat, self.lon):
            raise ValueError(f"{'lat' if self.lat is None else 'lon'} is missing")
        if not ({"drones", "fleet"} & self.model_fields_set or self.candidate):
            raise ValueError("drones is missing")
        if self.range_nm and not fixed:
            raise ValueError("a boat cannot have range_nm: radio range becomes a zone, and zones stand still")
        for before, after in itertools.pairwise(self.waypoints or ()):
            if after.time <= before.time:
                raise ValueError(f"the waypoints are not in time order: {after.time} follows {before.time}")
        return self


class FilterSection(TypedRecord):
    types: Kinds | None = None
    exclude_types: Kinds = ()
    min_length_m: Size | None = None
    max_length_m: Size | None = None
    keep_unknown_length: Flag = True
    min_speed_kn: Size = 0.0


class LengthBand(TypedRecord):
    min_m: Size
    factor: Weight


class WeightsSection(TypedRecord):
    default: Weight = 1.0
    by_type: dict[Kind, Weight] = {}  # noqa: RUF012
    by_length: tuple[LengthBand, ...] = ()
    required: Annotated[tuple[Annotated[Name, BeforeValidator(_as_text)], ...], BeforeValidator(_as_tuple)] = ()
    watch_list: Names = ()
    watch_factor: Weight = 5.0
    watch_priority: Literal["rank", "weight"] | None = None  # what the list's column Priority is
    history: Names = ()
    date_format: str | None = None  # This settles a history's dates, as it does for traffic.
    revisit_days: Annotated[Number, Field(gt=0, le=36_500)] = 30.0
    passed_factor: Annotated[Number, Field(ge=0, le=1)] = 0.05  # A ship that has just passed keeps this share.

    @property
    def remembers(self) -> bool:
        """Whether earlier inspections change a ship's weight."""
        return bool({"history", "revisit_days", "passed_factor"} & self.model_fields_set)


class InspectionBand(TypedRecord):
    min_m: Size
    inspect_min: Duration


class InspectionSection(TypedRecord):
    by_type: dict[Kind, Duration] = {}  # noqa: RUF012
    by_length: tuple[InspectionBand, ...] = ()

    def minutes(self, kind: Any, length: float | None) -> float | None:
        """The longer, where both say something."""
        bands = [band for band in self.by_length if length is not None and length >= band.min_m]
        said = [band.inspect_min for band in sorted(bands, key=lambda band: band.min_m)[-1:]]
        return max(
            said + [minutes for key, minutes in self.by_type.items() if key == (kind or "unknown")], default=None
        )


class ForecastSection(TypedRecord):
    at: Instant | None = None  # the start of the shift, by default
    stale_min: PositiveDuration = 30.0
    ahead_min: PositiveDuration | None = None
    # The futures that `replan`, `replay` and `live` decide over. With 0 they plan for one forecast instead.
    futures: Annotated[Count, Field(le=4096)] | None = None
    lanes: Flag = True
    arrivals: Annotated[Number, Field(ge=0, le=1)] = 0.0  # an expected ship's share of its weight; 0 expects none
    at_rest: Annotated[Number, Field(ge=0, le=1)] = 1.0  # the same for a ship that can wait for a later plan

    @property
    def samples_futures(self) -> bool:
        """`arrivals` and `at_rest` shape a single forecast, so a scenario that sets them is planned on one."""
        return self.futures != 0 and bool(self.futures or not {"arrivals", "at_rest"} & self.model_fields_set)


class Scenario(TomlFile):
    _NEWEST: ClassVar[int] = 3

    name: str | None = None
    start: Instant
    horizon_min: Annotated[Duration, Field(le=525_600)]
    step_min: Annotated[Number, Field(ge=1e-4, le=limits.MINUTES)] = 1.0
    time_zone: TimeZone | None = None  # Reports give local times in it. By default it is the offset of `start`.
    return_home: Flag = False
    area: Name | None = None
    traffic: TrafficSection = TrafficSection()
    drone: DroneSection
    drone_types: Annotated[dict[Name, DroneSection], Field(max_length=limits.DRONE_TYPES)] = {}  # noqa: RUF012
    wind: WindSection | None = None
    airspace: AirspaceSection = AirspaceSection()
    stations: Annotated[tuple[StationSection, ...], Field(min_length=1, max_length=limits.STATIONS)]
    ports: tuple[Port, ...] = ()
    filter: FilterSection = FilterSection()
    weights: WeightsSection = WeightsSection()
    inspection: InspectionSection = InspectionSection()
    forecast: ForecastSection | None = None

    @model_validator(mode="after")
    def _require_limits(self) -> Self:
        require_unique((station.id for station in self.stations), "station")
        require_fleet(self.horizon_min, self.step_min, drone_types(self), self.stations)
        for station in self.stations:
            stocked = [*[None] * (station.spares is not None), *(station.fleet_spares or ())]
            if any(drone_types(self)[kind].charge_min is None for kind in stocked):
                raise ValueError(f"{station.id!r} has spares, but without charge_min batteries are unlimited")
        for at in (self.start, self.forecast and self.forecast.at):
            if at and not 1980 <= at.year < 2100:
                raise ValueError(f"{at} is outside the years 1980 to 2099")
        return self

    def files(self, folder: Path) -> list[Path]:
        """The files that the scenario names and that exist."""
        found = []
        sky = (*(self.wind.file if self.wind else ()), *self.airspace.no_fly, self.airspace.avoid_land)
        for pattern in (
            named
            for named in (*self.traffic.files, self.area, *self.weights.watch_list, *self.weights.history, *sky)
            if isinstance(named, str)
        ):
            with suppress(InputError):
                found += find_files(pattern, folder)
        return [*found, *(part for file in found for part in companions(file))]

    @property
    def local_zone(self) -> str | None:
        """The time zone of reports, unless it is UTC."""
        offset = f"{self.start:%z}"
        return self.time_zone or (f"{offset[:3]}:{offset[3:5]}" if self.start.utcoffset() else None)

    def starting(self, start: datetime | date | str) -> Self:
        """The same shift at another time. A day alone keeps the local time of the start."""
        given = start
        if isinstance(start, str):
            try:
                text = start.strip().upper()
                start = date.fromisoformat(text) if len(text) <= len("2024-05-01") else datetime.fromisoformat(text)
            except ValueError:
                raise InputError(
                    f"{given!r} is neither a day such as 2024-05-01 nor a time such as 2024-05-01T06:00Z"
                ) from None
        if not isinstance(start, datetime):
            local = self.start.astimezone(time_zone_named(self.local_zone or "+00:00"))
            start = datetime.combine(start, local.timetz())
        if start.tzinfo is None or not 1980 <= start.year < 2100:
            raise InputError(f"the start {given} needs a UTC offset such as Z or +02:00, and a year from 1980 to 2099")
        start = start.astimezone(timezone(start.utcoffset() or timedelta()))

        def moved(station: StationSection) -> StationSection:
            points = tuple(
                p.model_copy(update={"time": p.time + (start - self.start)}) for p in station.waypoints or ()
            )
            return station.model_copy(update={"waypoints": points or None})

        forecast = self.forecast and self.forecast.model_copy(update={"at": None})
        changes = {"start": start, "stations": tuple(map(moved, self.stations)), "forecast": forecast}
        return self.model_copy(update=changes | {"time_zone": self.local_zone})

    def minute(self, at: datetime) -> float:
        return (at - self.start).total_seconds() / 60

    def reach_nm(self, wind_kn: float = 0) -> float:
        """The furthest over the ground that any drone flies on one battery."""
        types = (self.drone, *self.drone_types.values())
        return max((drone.speed_kn + wind_kn) * min(drone.endurance_min, self.horizon_min) / 60 for drone in types)

    def epoch_ms(self, minute: float) -> int:
        return round(self.start.timestamp() * 1000 + minute * 60_000)
