"""The scenario file: what an operator writes."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from gpudsp import _limits
from gpudsp._errors import InputError
from gpudsp._model.instance import Drone, Duration, Latitude, Longitude, PositiveDuration, Weight, require_size
from gpudsp._model.records import Count, Name, Number, TomlFile, TypedRecord, require_unique
from gpudsp._traffic.account import ReadOptions
from gpudsp._traffic.streams import companions, find_files
from gpudsp._traffic.values import ShipType


def _require_offset(value: Any) -> Any:
    if not isinstance(value, str | datetime) or (isinstance(value, datetime) and value.tzinfo is None):
        raise ValueError("expected a date and time with its UTC offset, such as 2024-05-01T06:00:00Z or ...+02:00")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


Instant = Annotated[AwareDatetime, BeforeValidator(_require_offset)]
Size = Annotated[Number, Field(ge=0)]
Kind = Annotated[ShipType, BeforeValidator(_lower)]
Kinds = Annotated[tuple[Kind, ...], BeforeValidator(_as_list)]


class TrafficSection(ReadOptions):
    files: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] = ()
    max_silence_min: PositiveDuration = 30.0
    tolerance_nm: Annotated[Number, Field(ge=0, le=1)] = 0.01


class DroneSection(Drone, TypedRecord):
    model_config = TypedRecord.model_config


class Port(TypedRecord):
    id: Name
    lat: Latitude
    lon: Longitude


class StationSection(Port):
    drones: Count


class FilterSection(TypedRecord):
    types: Kinds | None = None
    exclude_types: Kinds = ()
    min_length_m: Size | None = None
    max_length_m: Size | None = None
    keep_unknown_length: Annotated[bool, Field(strict=True)] = True
    min_speed_kn: Size = 0.0


class LengthBand(TypedRecord):
    min_m: Size
    factor: Weight


class WeightsSection(TypedRecord):
    default: Weight = 1.0
    by_type: dict[Kind, Weight] = {}  # noqa: RUF012
    by_length: tuple[LengthBand, ...] = ()
    watch_list: Name | None = None
    watch_factor: Weight = 5.0
    watch_priority: Literal["rank", "weight"] | None = None  # what the list's column Priority is


class ForecastSection(TypedRecord):
    at: Instant | None = None  # the start of the shift, by default
    stale_min: PositiveDuration = 30.0
    ahead_min: PositiveDuration | None = None
    lanes: Annotated[bool, Field(strict=True)] = True
    arrivals: Annotated[Number, Field(ge=0, le=1)] = 0.0  # an expected ship's share of its weight; 0 expects none
    at_rest: Annotated[Number, Field(ge=0, le=1)] = 1.0  # the same for a ship that can wait for a later plan


class Scenario(TomlFile):
    name: str | None = None
    start: Instant
    horizon_min: Annotated[Duration, Field(le=525_600)]
    step_min: Annotated[Number, Field(ge=1e-4, le=_limits.MINUTES)] = 1.0
    area: Name | None = None
    traffic: TrafficSection = TrafficSection()
    drone: DroneSection
    stations: Annotated[tuple[StationSection, ...], Field(min_length=1, max_length=_limits.STATIONS)]
    ports: tuple[Port, ...] = ()
    filter: FilterSection = FilterSection()
    weights: WeightsSection = WeightsSection()
    forecast: ForecastSection | None = None

    @model_validator(mode="after")
    def _require_limits(self) -> Self:
        require_unique((station.id for station in self.stations), "station")
        require_size(self.horizon_min, self.step_min, self.drone, [station.drones for station in self.stations])
        for time in (self.start, self.forecast and self.forecast.at):
            if time and not 1980 <= time.year < 2100:
                raise ValueError(f"{time} is outside the years 1980 to 2099")
        return self

    def files(self, folder: Path) -> list[Path]:
        """Those that it names and that exist."""
        found = []
        for pattern in filter(None, (*self.traffic.files, self.area, self.weights.watch_list)):
            with suppress(InputError):
                found += find_files(pattern, folder)
        return [*found, *(part for file in found for part in companions(file))]

    def minute(self, time: datetime) -> float:
        return (time - self.start).total_seconds() / 60

    def epoch_ms(self, minute: float) -> int:
        return round(self.start.timestamp() * 1000 + minute * 60_000)
