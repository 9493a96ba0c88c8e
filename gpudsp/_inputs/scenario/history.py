"""Earlier inspections: the records that `debrief` and `live` write, or any table of ships and dates."""

import logging
from pathlib import Path
from typing import NamedTuple

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import WeightsSection
from gpudsp._inputs.traffic.account import FileAccount, ReadOptions
from gpudsp._inputs.traffic.selection import Wanted
from gpudsp._inputs.traffic.tables import read_typed_table
from gpudsp._inputs.traffic.times import Clock
from gpudsp._inputs.traffic.values import SHIP_COLUMNS, to_id, to_imo, to_text

log = logging.getLogger("gpudsp")

RECORD_VERSION = 1
_COLUMNS = SHIP_COLUMNS | {
    "time": [
        "timeutc", "time", "datetime", "timestamp", "date", "inspectiondate", "dateinspected", "inspected",
        "inspectedat", "inspectedon", "lastinspected", "lastinspection", "day",
    ],
    "result": ["result", "outcome", "verdict", "compliant", "compliance", "passed", "status"],
    "version": ["recordversion"],
}  # fmt: skip
_PASSED = "passed", "pass", "ok", "compliant", "yes", "true", "inspected", "no reading", ""
_FAILED = "failed", "fail", "non compliant", "noncompliant", "not compliant", "no", "false", "over limit", "violation"
_NOT_MADE = "missed", "unconfirmed", "not confirmed", "planned"


class Inspection(NamedTuple):
    mmsi: str | None
    imo: str | None
    time_ms: int
    failed: bool = False


def read_history(path: Path, options: WeightsSection) -> list[Inspection]:
    """A row whose inspection was not made is left out. One that cannot be understood refuses the file."""
    account = FileAccount(str(path))
    frame = read_typed_table(path, Wanted(_COLUMNS, (), {}, typed=True), account)
    if not {"mmsi", "imo"} & account.columns.keys() or "time" not in account.columns:
        raise InputError(f"{path}: a history needs a column named MMSI or IMO, and one named date or time")
    if frame.is_empty():
        return []
    blank = pl.repeat(None, frame.height, dtype=pl.String, eager=True)
    mmsi, imo, result, version = (
        to_text(frame.get_column(role, default=blank)) for role in ("mmsi", "imo", "result", "version")
    )
    if (version.cast(pl.Float64, strict=False) > RECORD_VERSION).any():
        raise InputError(f"{path}: the record is newer than this gpudsp reads; upgrade gpudsp")
    when, clock = frame["time"], Clock(ReadOptions(date_format=options.date_format), account)
    if when.dtype in (pl.String, pl.Date):  # A day alone counts from its first minute.
        when = when.cast(pl.String).str.strip_chars().str.replace(r"^(\w+[-/. ]+\w+[-/., ]+\d+)$", "${1} 00:00:00")
    times = clock.read(when)[clock.settle()]
    words = result.fill_null("").str.to_lowercase().str.replace_all("[-_]", " ")
    found, unnamed = [], 0
    for ship, number, time, written, word in zip(
        to_id(mmsi, str(path)), to_imo(to_id(imo, str(path))), times, frame["time"], words, strict=True
    ):
        if word not in (*_PASSED, *_FAILED, *_NOT_MADE):
            raise InputError(f"{path}: the result {word!r} is unknown; write passed, failed or missed")
        if (ship or number) and word not in _NOT_MADE:
            if time is None:
                raise InputError(f"{path}: the date {written!r} of {ship or number} cannot be read; set date_format")
            found.append(Inspection(ship, number, time, word in _FAILED))
        unnamed += not (ship or number) and time is not None
    if unnamed:
        log.warning("%s: rows that name no ship by MMSI or IMO are left out: %d.", path, unnamed)
    return found
