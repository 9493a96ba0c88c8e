"""Times as files spell them, to milliseconds since 1970 in UTC."""

import re
import zoneinfo
from typing import Literal

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import FileAccount, ReadOptions, offset_minutes

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?\s*(?P<half>[ap]m)?"
)
_ZONE = r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?:\s*(?:utc|gmt))?"
_DATE = r"(?:[a-z]{3,9},\s*)?(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d\d?|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
_SPELT = rf"^{_DATE}(?:[t_, ]+{_CLOCK}{_ZONE})?$"
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)[t_ ]?(\d\d):?(\d\d):?(\d\d)"
TIME_IN_TEXT = re.compile(
    r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}[T_ ,;]\d\d?:\d\d(?::\d\d(?:\.\d{1,9})?)?(?: ?[AP]M)?"
    r"(?:Z| ?[+-]\d\d:?\d\d)?"
)

_EARLIEST, _LATEST = 347_155_200_000, 4_102_444_800_000  # These are 1981 and 2100. A GPS with no fix says 1980.
_EXCEL_1970 = 25_569
_ZONE_IN_HEADER = re.compile(
    r"(?i:utc|gmt|\()\s*(?P<offset>[+-] ?\d\d?(?::?\d\d)?)|"
    r"(?P<name>(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[A-Za-z_/]+|(?i:local)|"
    r"(?<![A-Za-z])(?i:(?:utc|gmt)(?!\s*[+-])|lt|[cewm]es?t|bst|[acemp][sd]t|[ijkh]st|"
    r"sgt|hkt|a[ecw][sd]t|nz[sd]t|msk|brt|sast)(?![A-Za-z]))"
)
_PASSES: tuple[Literal["earliest", "latest"], ...] = ("earliest", "latest")
_DISORDER_MS = 120_000  # The rows of an ordered log may still be out of order by this much.


class Clock:
    """Reads one file's times. A date such as 03/04/2024 is read both ways until the whole file has been seen."""

    def __init__(self, options: ReadOptions, account: FileAccount) -> None:
        self._format, self._zone, self._account = options.date_format, options.time_zone, account
        self._given = options.time_zone
        self._only_day_first: str | None = None
        self._only_month_first: str | None = None
        self._either: str | None = None
        # This is set if a local time came twice. It is read as the first until `place_hour`.
        self.repeats_an_hour = False

    def join(self, raw: pl.DataFrame) -> pl.Series:
        """The times, with their dates and zones where those have columns of their own."""
        when = raw["time"]
        if "date" in raw.columns:
            clock = when.cast(pl.String).str.replace(r"^(?:1899-12-3[01]|1900-01-01|1904-01-01|1970-01-01)[ T]", "")
            if clock.str.contains(r"^\s*\d\d?:\d\d").any():  # a spreadsheet's time of day lies on its day 0
                when = raw["date"].cast(pl.String).str.replace(r"[ T]00:00:00.*", "") + " " + clock
        if "zone" in raw.columns and self._given is None and not when.dtype.is_numeric():
            zones = raw["zone"].cast(pl.String).str.strip_chars().fill_null("")
            if zones.str.contains(r"(?i)^(?:z|utc|gmt)?(?:[+-]\d\d?(?::?\d\d)?)?$").all():
                text = when.cast(pl.String)
                return text.zip_with(text.str.contains(r"(?i)\d:\d\d.*(?:z|utc|[+-]\d\d:?\d\d)$"), text + " " + zones)
            self._name_zone(" or ".join(sorted(set(zones))), "the column of zones")
        return when

    def _name_zone(self, zone: str, where: str) -> None:
        if (
            zone not in zoneinfo.available_timezones() - {"CET", "EET", "WET", "MET", "EST", "MST", "HST"}
            and offset_minutes(zone) is None
        ):
            # Such a name is often kept all year, in summer time too.
            raise InputError(
                f"{self._account.name}: {where} says {zone!r}, which fixes no offset; "
                "set time_zone, as in Europe/Oslo or +02:00"
            )
        self._zone = zone
        self._account.note(f"times are in {zone}, as {where} says")

    def _heed_header(self) -> None:
        header = " ".join(self._account.columns.get(role, "") for role in ("time", "date"))
        if self._zone is None and (found := _ZONE_IN_HEADER.search(header.replace("\u2212", "-"))):
            zone = found["offset"].replace(" ", "") if found["offset"] else found["name"]
            self._name_zone("UTC" if zone.upper() in ("UTC", "GMT") else zone, "the header")

    def place_hour(self, fixes: pl.DataFrame) -> pl.DataFrame:
        """Tell the two passes of an hour that came twice by the order of the rows: the file's, or else each ship's."""
        assert self._zone
        local = (
            pl.col("time").cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(self._zone).dt.replace_time_zone(None)
        )
        later = local.dt.replace_time_zone(self._zone, ambiguous="latest").dt.epoch("ms")
        rows = fixes.select("id", "time", later=later).with_row_index("row").drop_nulls()
        newest_first = rows.select(pl.col("time").diff().over("id").sign().sum() < 0).item()
        twice = (rows.reverse() if newest_first else rows).filter(pl.col("later") > pl.col("time"))
        if twice.is_empty():
            return fixes
        # A record that begins or ends inside the hour has only one of its passes.
        before, after = (rows["time"] < twice["time"].min()).any(), (rows["time"] > twice["later"].max()).any()
        back = (pl.col("time").diff() < -_DISORDER_MS).fill_null(False)
        if twice.select(back.sum()).item() == 1 and twice["id"].rle().len() > twice["id"].n_unique():
            second = twice.filter(back.cum_sum() > 0)
        elif twice.select((back.sum().over("id") == 1).all()).item():
            second = twice.filter(back.cum_sum().over("id") > 0)
        elif before != after and not twice.select(back.over("id").any()).item():
            second = twice if after else twice.clear()
        else:
            raise InputError(
                f"{self._account.name}: the clocks of {self._zone} go back, and the order of the rows does not "
                "tell which of the two hours some are in; export the times in UTC, or set time_zone to a fixed offset"
            )
        self._account.note("the hour that comes twice when the clocks go back was told apart by the order of the rows")
        return fixes.with_columns(fixes["time"].clone().scatter(second["row"], second["later"]))

    def read(self, values: pl.Series) -> pl.DataFrame:
        """Columns `time`, with the day taken first, and `other`, with the month. Null where a value cannot be read."""
        if isinstance(values.dtype, pl.Datetime):
            zoned = values.dtype.time_zone is not None
            time = values.dt.epoch("ms") if zoned else self._from_local(values.dt.cast_time_unit("ms"))
            frame = pl.DataFrame({"time": time, "other": time})
        elif values.dtype.is_numeric() and "%" not in (self._format or ""):
            time = self._from_number(values.cast(pl.Float64))
            frame = pl.DataFrame({"time": time, "other": time})
        else:  # a busy file repeats each time many times over
            texts = values.cast(pl.String).rename("text")
            frame = texts.to_frame().join(self._from_text(texts.unique()), "text", "left", maintain_order="left")
        return frame.select(pl.when(pl.col(c).is_between(_EARLIEST, _LATEST)).then(c) for c in ("time", "other"))

    def settle(self) -> str:
        """Which of the two columns holds the times."""
        day, month, name = self._only_day_first, self._only_month_first, self._account.name
        fix = 'set date_format = "day-first" or "month-first"'
        if self._format is not None:
            return "other" if self._format == "month-first" else "time"
        if day and month:
            raise InputError(f"{name}: {day!r} has the day first and {month!r} the month; {fix}")
        if day or month:
            self._account.note(f"dates have the {'day' if day else 'month'} first, as {day or month!r} shows")
        elif self._either:
            raise InputError(f"{name}: no date shows whether {self._either!r} has the day or the month first; {fix}")
        return "other" if month else "time"

    def _from_local(self, naive: pl.Series) -> pl.Series:
        if naive.count():
            self._heed_header()
        if self._zone is None and naive.count():
            self._account.note("times name no zone and were read as UTC; the `time_zone` setting overrides that")
        if (offset := offset_minutes(self._zone or "+0")) is not None:
            return naive.dt.epoch("ms") - 60_000 * offset
        first, last = (
            naive.dt.replace_time_zone(self._zone, ambiguous=which, non_existent="null") for which in _PASSES
        )
        self.repeats_an_hour |= bool((first != last).any())
        return first.dt.epoch("ms")

    def _from_number(self, number: pl.Series) -> pl.Series:
        """Epoch times in any unit, or Excel's days. Between 1980 and 2100 their ranges do not overlap."""
        value = pl.col("n")
        days = pl.when(value.is_between(29_221, 73_050)).then((value - _EXCEL_1970) * 86_400).round() * 1000
        epochs = [pl.when((value * f).is_between(_EARLIEST, _LATEST)).then(value * f) for f in (1e3, 1, 1e-3, 1e-6)]
        frame = number.rename("n").to_frame().select(epoch=pl.coalesce(epochs).round(), days=days).cast(pl.Int64)
        if frame["days"].count():
            self._account.note("times were read as Excel's day numbers")
        return frame["epoch"].fill_null(self._from_local(frame["days"].cast(pl.Datetime("ms"))))

    def _from_text(self, texts: pl.Series) -> pl.DataFrame:
        tidy = texts.str.strip_chars(" \t\xa0'")
        if self._format and "%" in self._format:
            return self._from_pattern(texts, tidy, self._format)
        quick = tidy.str.replace(" ", "T", literal=True).str.to_datetime(
            "%Y-%m-%dT%H:%M:%S%.f", time_unit="ms", strict=False
        )
        if not quick.null_count() and tidy.str.contains(r"^\d{4}-").all():
            time = self._from_local(quick)
            return pl.DataFrame({"text": texts, "time": time, "other": time})
        if (rounded := tidy.filter(tidy.str.contains(r"^\d[.,]\d{1,6}[eE]\+?\d+$"))).len():
            raise InputError(
                f"{self._account.name}: the time {rounded[0]!r} has lost digits, as in a spreadsheet; export it in full"
            )
        number = self._from_number(tidy.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False))
        spelt = tidy.str.to_lowercase().str.replace_all(r"\s", " ").str.replace(_COMPACT, "$1-$2-$3 $4:$5:$6")
        parts = spelt.str.extract_groups(_SPELT).struct.unnest()
        if parts["a"].count() and not parts["hour"].count():
            raise InputError(f"{self._account.name}: the time {texts.drop_nulls()[0]!r} is a date with no time of day")
        time, other = (self._assemble(parts, day_first).fill_null(number) for day_first in (True, False))

        def example(rows: pl.Series) -> str | None:
            return str(texts.filter(rows).min()) if rows.any() else None

        self._only_day_first = self._only_day_first or example(time.is_not_null() & other.is_null())
        self._only_month_first = self._only_month_first or example(time.is_null() & other.is_not_null())
        self._either = self._either or example(time != other)
        return pl.DataFrame({"text": texts, "time": time, "other": other})

    def _from_pattern(self, texts: pl.Series, tidy: pl.Series, pattern: str) -> pl.DataFrame:
        try:
            parsed = tidy.str.to_datetime(pattern.replace(".%f", "%.f"), time_unit="ms", strict=False)
        except pl.exceptions.PolarsError as error:
            raise InputError(f"date_format {pattern!r} cannot be used: {str(error).splitlines()[0]}") from None
        time = parsed.dt.epoch("ms") if "z" in pattern or "%s" in pattern else self._from_local(parsed)
        return pl.DataFrame({"text": texts, "time": time, "other": time})

    def _assemble(self, parts: pl.DataFrame, day_first: bool) -> pl.Series:
        def number(name: str) -> pl.Expr:
            return pl.col(name).cast(pl.Int64, strict=False)

        def named(name: str) -> pl.Expr:
            return pl.col(name).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)

        a, b, c = number("a"), number("b"), number("c")
        iso = a.is_not_null() & (pl.col("a").str.len_chars() == 4)
        year = pl.when(iso).then(a).when(c < 100).then(c + pl.when(c < 80).then(2000).otherwise(1900)).otherwise(c)
        month_leads = ~iso & named("b").is_null() & (named("a").is_not_null() | (not day_first))
        month = pl.when(month_leads).then(pl.coalesce(named("a"), a)).otherwise(pl.coalesce(named("b"), b))
        day = pl.when(iso).then(c).when(month_leads).then(b).otherwise(a)
        hour, minute, second = (number(name).fill_null(0) for name in ("hour", "minute", "second"))
        hour = pl.when(pl.col("half").is_null()).then(hour).otherwise(hour % 12 + 12 * (pl.col("half") == "pm"))
        fraction = pl.col("fraction").str.pad_end(3, "0").str.head(3).cast(pl.Int64, strict=False).fill_null(0)
        clock = pl.when((hour <= 24) & (minute < 60) & (second <= 60)).then((hour * 60 + minute) * 60 + second)
        midnight = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False).dt.epoch("ms")
        offset = (number("hours") * 60 + number("minutes").fill_null(0)) * pl.when(pl.col("sign") == "-").then(
            -1
        ).otherwise(1)
        offset = pl.coalesce(offset, pl.when(pl.col("utc").is_not_null()).then(0))
        wall = midnight + clock * 1000 + fraction
        frame = parts.select(zoned=wall - 60_000 * offset, local=pl.when(offset.is_null()).then(wall))
        return frame["zoned"].fill_null(self._from_local(frame["local"].cast(pl.Datetime("ms"))))
