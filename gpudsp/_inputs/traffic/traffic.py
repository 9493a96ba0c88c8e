"""Cleaned traffic, and what can be said about it."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._inputs.traffic.account import ReadOptions
from gpudsp._inputs.traffic.reader import HOUR_MS, Reporter, Reports, RowFilter, read_reports
from gpudsp._inputs.traffic.tracks import JUMP, KEPT, REPEAT, SECOND_SHIP, judge_fixes


def clean(fixes: pl.DataFrame) -> tuple[pl.DataFrame, Counter[str]]:
    """Fixes by ship and time, without repeats and jumps, and the count dropped for each reason."""
    sog, cog = pl.col("sog"), pl.col("cog")
    fixes = fixes.with_columns(
        sog=pl.when(sog.is_between(0, 102.2)).then(sog), cog=pl.when(cog.is_between(0, 359.95)).then(cog)
    )
    fixes = fixes.sort("id", "time", "lat", "lon", "sog", "cog", nulls_last=True)
    columns = (fixes[name].to_numpy(writable=True) for name in ("time", "lat", "lon"))
    verdict = judge_fixes(ship_starts(fixes), *columns)
    reasons = {REPEAT: "repeat", JUMP: "impossible jump", SECOND_SHIP: "second ship on one id"}
    dropped = Counter({reason: int((verdict == code).sum()) for code, reason in reasons.items()})
    return fixes.filter(verdict == KEPT), +dropped


def ship_starts(fixes: pl.DataFrame) -> Array:
    """Where each ship's rows begin, and the number of rows."""
    return np.append(fixes["id"].is_first_distinct().arg_true().to_numpy().astype(np.int64), fixes.height)


def utc(ms: Any) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=int(ms))


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds" if time.microsecond else "seconds")[:-6] + "Z"


def bounding_box(lat: Array, lon: Array) -> list[float]:
    """West, south, east and north. Across the date line west is the greater, as in GeoJSON."""
    turned = lon % 360
    crosses = np.ptp(lon) > 180 and np.ptp(turned) < min(180, np.ptp(lon))
    west, east = (lon[turned.argmin()], lon[turned.argmax()]) if crosses else (lon.min(), lon.max())
    return [round(float(edge), 6) for edge in (west, lat.min(), east, lat.max())]


class Traffic:
    """AIS traffic after cleaning. `fixes` is a Polars frame of id, time, lat, lon, sog and cog."""

    def __init__(self, reports: Reports) -> None:
        self._reports = reports
        self._reordered = int(reports.fixes.select((pl.col("time").diff().over("id") < 0).sum()).item())
        self._fixes, self._dropped = clean(reports.fixes)

    @property
    def fixes(self) -> pl.DataFrame:
        """The fixes in order of ship and time, with speeds in knots and courses in degrees."""
        time = pl.col("time").cast(pl.Datetime("ms")).dt.replace_time_zone("UTC")
        return self._fixes.with_columns(time, pl.col("id").cast(pl.String))

    def summary(self) -> dict[str, Any]:
        """What was understood, as plain JSON values."""
        fixes, accounts = self._fixes, self._reports.accounts
        hours = fixes.group_by(hour=pl.col("time") // HOUR_MS).agg(ships=pl.col("id").n_unique())
        busiest = hours.sort("ships", "hour", descending=[True, False]).head(3).rows()
        ships = fixes["id"].unique().cast(pl.String)
        return {
            "vessels": len(ships),
            "start": iso(utc(fixes["time"].min())),
            "end": iso(utc(fixes["time"].max())),
            "bbox": bounding_box(fixes["lat"].to_numpy(), fixes["lon"].to_numpy()),
            "rows": sum(account.rows for account in accounts),
            "kept": fixes.height,
            "dropped": dict(sum((account.dropped for account in accounts), self._dropped).most_common()),
            "reordered": self._reordered,
            "types": dict(Counter(self._reports.ships[s]["type"] or "unknown" for s in ships.sort()).most_common()),
            "busiest_hours": [{"start": iso(utc(hour * HOUR_MS)), "vessels": count} for hour, count in busiest],
            "files": [asdict(account) | {"dropped": dict(account.dropped)} for account in accounts],
        }


def as_sources(traffic: Any) -> list[Any]:
    return (
        list(traffic) if isinstance(traffic, list | tuple) and not isinstance(traffic, str | os.PathLike) else [traffic]
    )


def read_traffic(
    traffic: Any,
    *,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    progress: Reporter | None = None,
    units: Mapping[str, str] | None = None,
) -> Traffic:
    """Read and clean AIS from a path, a glob, a pandas or Polars frame, or a list of those.

    Args:
        traffic: What to read.
        columns: The column for a role, such as `{'lat': 'Y_COORD'}`.
        date_format: `day-first`, `month-first` or a pattern such as `%d/%m/%Y %H:%M`.
        time_zone: Of times that name none, such as `Europe/Oslo` or `+02:00`.
        encoding: Of text that is not UTF-8, UTF-16 or Windows-1252.
        progress: Called with the bytes read and the bytes in all.
        units: Of `sog`, `cog`, `length` and `position`, such as `{'sog': 'km/h'}`.
    """
    given = {"columns": dict(columns or {}), "date_format": date_format, "time_zone": time_zone, "encoding": encoding}
    given["units"] = dict(units or {})
    return Traffic(
        read_reports(as_sources(traffic), ReadOptions._parse(given, "options"), RowFilter(), report=progress)
    )
