"""From files of any kind to one table of fixes, a block at a time, keeping only what a scenario needs."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.streams import Stream, find_files, open_streams, unpacking
from gpudsp._inputs.traffic import details as ship_details
from gpudsp._inputs.traffic import tables
from gpudsp._inputs.traffic.account import FileAccount, ReadOptions
from gpudsp._inputs.traffic.columns import REQUIRED, TRAFFIC, simplify
from gpudsp._inputs.traffic.details import DETAILS
from gpudsp._inputs.traffic.jsonfile import has_prefixed_records, read_json, read_xml, sentences_in_json
from gpudsp._inputs.traffic.motion import length_in_metres, read_motion, require_latitude_first, settle_motion
from gpudsp._inputs.traffic.nmea import SENTENCE, read_nmea
from gpudsp._inputs.traffic.positions import Positions, require_own_places
from gpudsp._inputs.traffic.selection import Wanted
from gpudsp._inputs.traffic.times import Clock
from gpudsp._inputs.traffic.values import (
    LONG_RANGE_MESSAGE,
    NOT_A_SHIP,
    NOT_A_SHIP_KIND,
    NOT_A_SHIP_MESSAGE,
    NOT_A_SHIP_MMSI,
    ship_type,
    to_id,
    to_imo,
    to_number,
    to_text,
)

Reporter = Callable[[int, int], None]  # bytes read, and bytes in all

FIXES = pl.Schema(
    {"id": pl.String, "time": pl.Int64, "lat": pl.Float64, "lon": pl.Float64, "sog": pl.Float32, "cog": pl.Float32}
    | {"coarse": pl.Boolean}
)
HOUR_MS = 3_600_000
# A long-range report is rounded to 185 m, so it is left out where the ship sent an exact one this shortly before or
# after.
_EXACT_BEFORE_MS, _EXACT_AFTER_MS = 1_800_000, 120_000
_CHECKED_ROWS = 20_000  # This many of a file's first rows show whether latitude and longitude are swapped.
_SAMPLE_ROWS = 200  # kept from each block, to say where the traffic is


@dataclass(frozen=True)
class RowFilter:
    """Which fixes to keep. Nothing at all is taken from rows later than `known_until`."""

    place: pl.Expr = field(default_factory=lambda: pl.lit(True))
    since: int = 0
    until: int = 2**62
    known_until: int = 2**62


@dataclass(frozen=True)
class Reports:
    """Fixes before cleaning, each ship's details, and a sample of all fixes, filtered or not."""

    fixes: pl.DataFrame
    ships: dict[str, dict[str, Any]]
    sample: pl.DataFrame
    accounts: list[FileAccount]


def read_reports(
    sources: Sequence[Any],
    options: ReadOptions,
    row_filter: RowFilter,
    folder: Path = Path(),
    report: Reporter | None = None,
) -> Reports:
    """`sources` are paths, globs and data frames."""
    wanted = Wanted(TRAFFIC, REQUIRED, options.columns)
    named = [source for source in sources if isinstance(source, str | os.PathLike)]
    paths = list(dict.fromkeys(path for pattern in named for path in find_files(pattern, folder)))
    total, done, collectors = sum(path.stat().st_size for path in paths), 0, []
    for path in paths:
        with unpacking(path):
            for stream in open_streams(path):
                collectors.append(collector := _Collector(stream.name, options, row_filter))
                for _ in collector.take(lambda: _frames(stream, options, wanted, collector.account)):  # noqa: B023
                    if report:
                        report(done + stream.packed(), total)
        done += path.stat().st_size
    for frame in (source for source in sources if not isinstance(source, str | os.PathLike)):
        if not hasattr(frame, "dtypes") and not isinstance(frame, pl.LazyFrame):
            raise TypeError(f"traffic is a {type(frame).__name__}, expected a path or a pandas or Polars frame")
        collectors.append(collector := _Collector("the data frame", options, row_filter))
        collector.account.format = "data frame"
        list(collector.take(lambda: tables.read_frame(tables.to_polars(frame), wanted, collector.account)))  # noqa: B023
    if not collectors:
        raise InputError("no traffic file was given")
    fixes, details, sample = (pl.concat(parts) for parts in zip(*(c.finish() for c in collectors), strict=True))
    accounts = [collector.account for collector in collectors]
    if sample.is_empty():
        causes = "; ".join(f"{a.name}: {dict(a.dropped) or 'no rows'}" for a in accounts[:5])
        raise InputError(f"no usable position was found ({causes})")
    ships = {
        row.pop("id"): row | {"type": ship_type(row["type"])}
        for row in ship_details.agreed(details).iter_rows(named=True)
    }
    exact = _without_needless_coarse(fixes)
    accounts[-1].drop("long-range report beside an exact one", fixes.height - exact.height)
    return Reports(exact, ships, sample, accounts)


def _without_needless_coarse(fixes: pl.DataFrame) -> pl.DataFrame:
    if fixes["coarse"].any():
        time, exact = pl.col("time"), pl.when(~pl.col("coarse")).then("time")
        before, after = (fill.over("id", order_by="time") for fill in (exact.forward_fill(), exact.backward_fill()))
        near = (time - before <= _EXACT_BEFORE_MS) | (after - time <= _EXACT_AFTER_MS)
        fixes = fixes.filter(~(pl.col("coarse") & near.fill_null(False)))
    return fixes.drop("coarse")


def _frames(stream: Stream, options: ReadOptions, wanted: Wanted, account: FileAccount) -> Iterator[pl.DataFrame]:
    """Tell a file's kind by its content."""
    if stream.head.startswith(b"PAR1"):
        return tables.read_parquet(stream, wanted, account)
    if tables.is_excel(stream):
        return tables.read_excel(stream, wanted, account)
    preview = stream.preview()
    if preview.count("\0") > len(preview) / 100 or stream.head.startswith((b"7z\xbc", b"Rar!")):
        raise InputError(
            f"{stream.name}: is not text, Parquet, Excel, or those in a known packing; unpack or convert it first"
        )
    opening = "".join(preview[:200].split()).lstrip("\x1e")
    if opening.startswith(("{", "[{", "[[", "[]")) or has_prefixed_records(preview):
        if SENTENCE.search(preview) and not re.search(r'(?i)"(lat|latitude|coordinates)"', preview):
            return read_nmea(sentences_in_json(stream, options.encoding, account), account)
        return read_json(stream, options.encoding, wanted, account)
    if opening.lstrip("\ufeff").startswith("<"):
        return read_xml(stream, wanted, account)
    header = tables.find_header(preview.splitlines()[: tables.TITLE_LINES] or [""], wanted)[2]
    if SENTENCE.search(preview) and not {simplify(name) for name in header} & set(TRAFFIC["lat"]):
        return read_nmea((block.decode().split("\n") for block in stream.blocks(options.encoding)), account)
    return tables.read_delimited(stream, options.encoding, wanted, account)


class _Collector:
    """One file's rows, as they come."""

    def __init__(self, name: str, options: ReadOptions, row_filter: RowFilter) -> None:
        self.account = FileAccount(name)
        self._units, self._positions = options.units, Positions(options.units.get("position"), self.account)
        self._clock, self._row_filter = Clock(options, self.account), row_filter
        self._fixes: list[pl.DataFrame] = []
        self._details: list[pl.DataFrame] = []
        self._samples: list[pl.DataFrame] = []
        self._unreadable: dict[str, Any] = {}
        self._outside, self._names_places = 0, "lat" in options.columns

    def take(self, frames: Callable[[], Iterator[pl.DataFrame]]) -> Iterator[None]:
        try:
            for frame in frames():
                if frame.height:
                    self._add(frame)
                yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{self.account.name}: cannot be read as {self.account.format}: {cause}") from None

    def _add(self, raw: pl.DataFrame) -> None:
        account, row_filter = self.account, self._row_filter
        account.rows += raw.height
        when, (lat, lon, written) = self._clock.join(raw), self._positions.read(raw)
        if "bow" in raw.columns:
            raw = raw.with_columns(length=to_number(raw["bow"]) + to_number(raw["stern"]))
        frame = self._clock.read(when).with_columns(
            id=to_id(raw["id"], account.name), lat=lat, lon=lon,
            **{role: raw[role] if role in raw else pl.lit(None, pl.String) for role in ("sog", "cog", *DETAILS)},
        )  # fmt: skip
        no_time = frame["time"].is_null() & frame["other"].is_null()
        no_place = frame["lat"].is_null() | frame["lon"].is_null()
        stranger = raw["mobile"].cast(pl.String).str.contains(NOT_A_SHIP_KIND) if "mobile" in raw.columns else False
        if account.format == "NMEA" or "mmsi" in simplify(account.columns["id"]).replace("userid", "mmsi"):
            stranger = frame["id"].str.contains(NOT_A_SHIP_MMSI) | stranger
        message = raw["message"].cast(pl.String) if "message" in raw.columns else None
        if message is not None:
            stranger = message.str.contains(NOT_A_SHIP_MESSAGE).fill_null(False) | stranger
        coarse = pl.lit(False) if message is None else message.str.contains(LONG_RANGE_MESSAGE).fill_null(False)
        usable = pl.repeat(True, raw.height, eager=True)
        for reason, rows, shown in (
            ("no id", frame["id"].is_null(), raw["id"]),
            (NOT_A_SHIP, stranger, None),
            ("no position, as in a static report", written.is_null(), None),
            ("unreadable position", no_place, written),
            ("position not available", (lat == 91) | ((lon == 181) & ((lon > 180) & (lon != 181)).not_().all()), None),
            ("position out of range", (lat.abs() > 90) | (lon < -180) | (lon > 360), lat),
            ("position at (0, 0)", (lat == 0) & (lon == 0), None),
            ("unreadable time", no_time, when),
        ):
            hit = (usable & rows).fill_null(False)
            account.drop(reason, int(hit.sum()))
            if shown is not None and hit.any():
                self._unreadable.setdefault(reason, shown.filter(hit)[0])
            usable &= ~hit
        frame = frame.with_columns(lon=pl.when(lon > 180).then(lon - 360).otherwise(lon), coarse=coarse)
        if not self._samples and account.format != "NMEA" and not self._names_places:
            first = frame.head(_CHECKED_ROWS).filter(usable.head(_CHECKED_ROWS)).drop_nulls("time")
            require_latitude_first(first.with_columns(sog=0.0, cog=to_number(first["cog"])), account)

        good = frame.select("id", "time", "other", "lat", "lon").filter(usable)
        ends = [good[column].arg_min() for column in ("time", "other")] + [good[c].arg_max() for c in ("time", "other")]
        rows_kept = [*range(0, good.height, good.height // _SAMPLE_ROWS + 1), *(k for k in ends if k is not None)]
        self._samples.append(good[rows_kept] if rows_kept else good)

        def either(since: int, until: int) -> pl.Expr:
            return pl.col("time").is_between(since, until) | pl.col("other").is_between(since, until)

        since = row_filter.since - 2 * HOUR_MS * self._clock.repeats_an_hour
        until = row_filter.until + 2 * HOUR_MS * self._clock.repeats_an_hour  # both passes, and a row after them
        inside = frame.select((pl.lit(usable) & row_filter.place & either(since, until)).fill_null(False)).to_series()
        self._outside += good.height - int(inside.sum())
        kept = frame.filter(inside)
        motion = {role: read_motion(kept[role], role, account) for role in ("sog", "cog")}
        self._fixes.append(
            kept.select(pl.col("id").cast(pl.Categorical), "time", "other", "lat", "lon", **motion, coarse="coarse")
        )
        told = frame.filter(pl.col("id").is_not_null() & either(0, row_filter.known_until).fill_null(True))
        told = ship_details.counted(told)
        length = length_in_metres(told["length"], self._units, account)
        told = told.with_columns(
            *(to_text(told[role]) for role in ("name", "type", "destination")),
            length=length, imo=to_imo(told["imo"]),
        )  # fmt: skip
        self._details.append(told.cast({"reports": pl.UInt32}))

    def finish(self) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
        """The fixes, the ships' details and the sample."""
        account, column = self.account, self._clock.settle()
        if not self._fixes:
            details = pl.DataFrame(schema=ship_details.SCHEMA)
            fixes = pl.DataFrame(schema=FIXES)
            return fixes.cast({"id": pl.Categorical}), details, fixes.select("id", "time", "lat", "lon")
        fixes, sample = (
            pl.concat(parts).with_columns(time=column).drop("other") for parts in (self._fixes, self._samples)
        )
        account.drop("unreadable time", fixes["time"].null_count())
        for reason, value in self._unreadable.items():
            if account.dropped[reason] > account.rows / 2:
                hint = "the `date_format` setting" if "time" in reason else "the `columns` and `units` settings"
                raise InputError(f"{account.name}: most rows have {reason}, such as {value!r}; see {hint}")
        require_own_places(sample, account)
        fixes = settle_motion(
            self._clock.place_hour(fixes) if self._clock.repeats_an_hour else fixes, self._units, account
        )
        kept = fixes.filter(pl.col("time").is_between(self._row_filter.since, self._row_filter.until))
        account.drop("outside the shift or far from the stations", self._outside + fixes["time"].count() - kept.height)
        return kept, pl.concat(self._details), sample.drop_nulls()
