"""How a file is to be read, and the account of how it was."""

import codecs
import math
import re
import zoneinfo
from collections import Counter
from dataclasses import dataclass, field

from pydantic import field_validator

from gpudsp._inputs.traffic.columns import TRAFFIC
from gpudsp._model.records import TypedRecord, suggestion

# For each unit, what a value is multiplied by to give knots, degrees or metres.
UNITS = {
    "sog": {"knots": 1, "tenths": 0.1, "km/h": 1 / 1.852, "m/s": 3.6 / 1.852, "mph": 1.609344 / 1.852},
    "cog": {"degrees": 1, "tenths": 0.1, "radians": 180 / math.pi, "signed": 1, "noaa": 1},
    "length": {"m": 1, "ft": 0.3048},
    "position": {"degrees": 1, "ddmm": 1, "1/600000": 1 / 600_000, "1e-5": 1e-5, "1e-6": 1e-6, "1e-7": 1e-7},
}


class ReadOptions(TypedRecord):
    """Settings that override what the reader would work out for itself."""

    columns: dict[str, str] = {}  # noqa: RUF012
    units: dict[str, str] = {}  # noqa: RUF012
    date_format: str | None = None
    time_zone: str | None = None
    encoding: str | None = None

    @field_validator("columns")
    @classmethod
    def _require_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns.keys() - TRAFFIC.keys():
            raise ValueError(f"{role!r} is not one of {', '.join(TRAFFIC)}{suggestion(role, TRAFFIC)}")
        return columns

    @field_validator("units")
    @classmethod
    def _require_units(cls, units: dict[str, str]) -> dict[str, str]:
        for role, unit in units.items():
            if role not in UNITS:
                raise ValueError(f"{role!r} is not one of {', '.join(UNITS)}{suggestion(role, UNITS)}")
            if unit not in UNITS[role]:
                raise ValueError(f"{role} is {unit!r}, expected one of {', '.join(UNITS[role])}")
        return units

    @field_validator("date_format")
    @classmethod
    def _require_format(cls, pattern: str | None) -> str | None:
        if pattern not in (None, "day-first", "month-first") and "%" not in str(pattern):
            raise ValueError("expected day-first, month-first or a pattern such as %d/%m/%Y %H:%M")
        return pattern

    @field_validator("time_zone")
    @classmethod
    def _require_zone(cls, zone: str | None) -> str | None:
        names = {name.lower(): name for name in zoneinfo.available_timezones()} | {"z": "UTC"} if zone else {}
        zone = zone and names.get(zone.strip().lower(), zone.strip().upper())
        if zone is not None and zone not in zoneinfo.available_timezones() and offset_minutes(zone) is None:
            raise ValueError("expected a name such as Europe/Copenhagen, or an offset such as +02:00")
        return zone

    @field_validator("encoding")
    @classmethod
    def _require_codec(cls, encoding: str | None) -> str | None:
        try:
            return encoding and ("".encode(encoding), codecs.lookup(encoding).name)[1]
        except LookupError:
            raise ValueError("expected a name such as utf-8, cp1250 or shift_jis") from None


def offset_minutes(zone: str) -> int | None:
    hours, _, minutes = re.sub(r"^([+-]\d\d)(\d\d)$", r"\1:\2", zone.removeprefix("UTC").removeprefix("GMT")).partition(
        ":"
    )
    if hours[:1] in ("+", "-") and hours[1:].isdecimal() and (minutes or "0").isdecimal() and int(hours[1:]) <= 14:
        return (60 * int(hours[1:]) + int(minutes or 0)) * (-1 if hours[0] == "-" else 1)
    return None


@dataclass
class FileAccount:
    """What was understood of one file. `notes` holds every guess."""

    name: str
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    layout: str = ""  # the provider's, where its column names tell
    rows: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def drop(self, reason: str, count: int = 1) -> None:
        if count:
            self.dropped[reason] += count

    def skip(self, reason: str, count: int = 1) -> None:
        """Count rows that never reach the table."""
        self.rows += count
        self.drop(reason, count)
