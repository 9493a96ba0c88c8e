"""The units of speeds, courses and lengths: from the settings, the header, the provider, and the fixes themselves."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import UNITS, FileAccount
from gpudsp._inputs.traffic.values import LONGEST_SHIP_M, to_number

_IN_HEADER = {
    "sog": {
        "tenths": r"tenth|[x*×] ?10|0[.,]1|1/10", "km/h": r"km/?h|kph", "mph": r"mph",
        "m/s": r"m/s|mps|m s-1|(?:\b|_|speed|sog)ms\b", "knots": r"kn|kt",
    },
    "cog": {"tenths": r"tenth|[x*×] ?10|0[.,]1|1/10", "radians": r"rad"},
    "length": {"ft": r"ft|feet|foot"},
}  # fmt: skip
_IN_CELL = {
    "sog": {"knots": r"k(?:n|t|ts|ns|nots?)\.?", "km/h": r"km/?h|kph", "mph": "mph", "m/s": r"m/s|mps"},
    "cog": {"degrees": r"deg\.?|degrees?|t|true", "radians": "rad"},
}
_ROWS = 200_000  # Stated speeds and courses are compared with the fixes in this many rows.
_LEAST_PAIRS = 3
_UNDER_WAY_KN, _FASTEST_KN = 2, 60
_NEAR = 1.25  # a stated speed within this factor of the fixes' agrees with them; the units lie 1.85 apart or more
_NOAA_NONE = -49.6  # NOAA stores the 12-bit course as if it were signed, and this is its 360


def _stated(role: str, units: Mapping[str, str], account: FileAccount) -> str | None:
    header = account.columns.get(role, "").lower()
    named = (unit for unit, pattern in _IN_HEADER[role].items() if re.search(pattern, header))
    return units.get(role) or account.units.get(role) or next(named, None)


def read_motion(values: pl.Series, role: str, account: FileAccount) -> pl.Series:
    """Speeds or courses as numbers. A unit in the cells counts as if the header stated it."""
    numbers = to_number(values)
    if values.dtype != pl.String or numbers.null_count() == values.null_count():
        return numbers.cast(pl.Float32)
    parts = values.str.to_lowercase().str.extract_groups(r"^\s*([-\d.,]+)\s*([a-z][a-z/. ]*?)\s*$").struct.unnest()
    words = parts["2"].drop_nulls().unique()
    units = {
        next((unit for unit, pattern in _IN_CELL[role].items() if re.fullmatch(pattern, word)), None) for word in words
    }
    if None in units or len(units) > 1:
        found, known = ", ".join(words.sort().head(5)), ", ".join(_IN_CELL[role])
        raise InputError(f"{account.name}: {account.columns[role]!r} has the units {found}; expected one of {known}")
    if units:
        account.units[role] = str(units.pop())
    return numbers.fill_null(to_number(parts["1"])).cast(pl.Float32)


def require_latitude_first(fixes: pl.DataFrame, account: FileAccount) -> None:
    """Refuse fixes whose courses and speeds fit their track only with latitude and longitude swapped."""

    def error(rows: pl.DataFrame) -> float:
        legs = _legs(rows).filter(pl.col("cog").is_between(0, 359.95))
        turns = ((legs["cog"] - legs["bearing"] + 540) % 360 - 180).abs().to_numpy()
        return float(np.median(turns)) if len(turns) >= 2 * _LEAST_PAIRS else np.nan

    if (
        fixes["cog"].count()
        and (fixes["lon"].abs() <= 90).all()
        and error(fixes) > 20
        and error(fixes.with_columns(lat="lon", lon="lat")) < 5
    ):
        lat, lon = (account.columns.get(role, name) for role, name in (("lat", "latitude"), ("lon", "longitude")))
        fix = (
            f'if so, set columns = {{ lat = "{lon}", lon = "{lat}" }}'
            if "point" not in account.columns
            else "swap them in the file"
        )
        raise InputError(f"{account.name}: the courses show that latitude and longitude are swapped; {fix}")


def length_in_metres(values: pl.Series, units: Mapping[str, str], account: FileAccount) -> pl.Series:
    """A length that no ship has becomes null."""
    metres = _metres(values, units, account)
    return metres.set((~metres.is_between(0, LONGEST_SHIP_M, "right")).fill_null(False), None)


def _metres(values: pl.Series, units: Mapping[str, str], account: FileAccount) -> pl.Series:
    unit = _stated("length", units, account) or "m"
    if "length" in account.columns:
        account.units["length"] = unit
    if values.dtype != pl.String or not values.str.contains(r"(?i)[mt']\s*$").any():
        return to_number(values) * UNITS["length"][unit]
    parts = values.str.extract_groups(r"(?i)^(.*?)\s*(?:(m)|(ft|feet|'))?\s*$").struct.unnest()
    feet = parts["3"].is_not_null() | (parts["2"].is_null() & (unit == "ft"))
    return to_number(parts["1"]) * (1 + (UNITS["length"]["ft"] - 1) * feet.cast(pl.Float64))


def settle_motion(fixes: pl.DataFrame, units: Mapping[str, str], account: FileAccount) -> pl.DataFrame:
    """The fixes with their speeds in knots, and their courses in degrees from 0."""
    if not fixes["sog"].count() and not fixes["cog"].count():
        return fixes
    legs = _legs(fixes.head(_ROWS))
    if fixes["sog"].count():
        unit = account.units["sog"] = _speed_unit(fixes["sog"].drop_nulls().to_numpy(), legs, units, account)
        fixes = fixes.with_columns(pl.col("sog") * UNITS["sog"][unit])
    if fixes["cog"].count():
        unit = account.units["cog"] = _course_unit(fixes["cog"].drop_nulls().to_numpy(), legs, units, account)
        fixes = fixes.with_columns(
            cog=pl.Series(_degrees(fixes["cog"].to_numpy(), unit), dtype=pl.Float32, nan_to_null=True)
        )
    return fixes


def _legs(fixes: pl.DataFrame) -> pl.DataFrame:
    """Between a ship's fixes while it is under way: the stated speed and course, and those that the fixes give."""
    hours, north = pl.col("time").diff() / 3.6e6, 60 * pl.col("lat").diff()
    east = 60 * ((pl.col("lon").diff() + 540) % 360 - 180) * pl.col("lat").radians().cos()
    legs = fixes.sort("id", "time").select(
        "cog", sog=(pl.col("sog") + pl.col("sog").shift()) / 2, knots=(north**2 + east**2).sqrt() / hours,
        bearing=pl.arctan2(east, north).degrees(),
        usable=(pl.col("id") == pl.col("id").shift()) & hours.is_between(1 / 360, 1),
    )  # fmt: skip
    return legs.filter(pl.col("usable") & pl.col("knots").is_between(_UNDER_WAY_KN, _FASTEST_KN))


def _speed_unit(speeds: Array, legs: pl.DataFrame, units: Mapping[str, str], account: FileAccount) -> str:
    stated, name = _stated("sog", units, account), account.columns.get("sog")
    if "sog" in units or account.format == "NMEA":
        return str(stated)
    ratios = legs.filter(pl.col("sog") > 0).select(pl.col("knots") / pl.col("sog")).to_series().to_numpy()
    for unit in (stated or "knots", "tenths", "km/h", "m/s") if len(ratios) >= _LEAST_PAIRS else ():
        if np.mean(np.abs(np.log(ratios / UNITS["sog"][unit])) < np.log(_NEAR)) > 0.6:
            if stated and unit != stated:
                raise InputError(
                    f"{account.name}: {name!r} should be in {stated}, but the fixes say {unit}; "
                    'set units = { sog = "..." }'
                )
            if not stated and unit != "knots":
                account.note(f"speeds are in {_in_words(unit)}, as the fixes show")
            return unit
    moving = speeds[(speeds > 0) & (speeds != 1023) & (np.abs(speeds - 102.3) > 0.01)]
    if stated or not len(moving):
        return stated or "knots"
    whole, scaled = bool((moving == np.round(moving)).all()), account.units.get("position") == "1/600000"
    too_fast = np.mean(moving > _FASTEST_KN) > 0.2
    if whole and (scaled or (account.layout == "MarineTraffic" and (too_fast or len(moving) > 10))):
        account.note(f"speeds are in tenths of a knot, as {account.layout} gives them")
        return "tenths"
    if too_fast and len(ratios) < _LEAST_PAIRS:
        raise InputError(
            f"{account.name}: {name!r} is {np.max(moving):g} and the like, too much for knots, and there are too "
            f'few fixes to tell its unit; set units = {{ sog = "..." }} to one of {", ".join(UNITS["sog"])}'
        )
    account.note("speeds were taken for knots, which the fixes do not confirm; the `units` setting overrides that")
    return "knots"


def _in_words(unit: str) -> str:
    return "tenths of a knot" if unit == "tenths" else unit


def _degrees(courses: Array, unit: str) -> Array:
    """NaN where a course is not available."""
    turned = courses * np.float32(UNITS["cog"][unit])
    if unit in ("signed", "radians", "noaa"):
        turned = np.where(turned < 0, turned + (409.6 if unit == "noaa" else 360), turned)
    return np.where((turned >= 0) & (turned < 359.95), turned, np.nan)


def _course_unit(courses: Array, legs: pl.DataFrame, units: Mapping[str, str], account: FileAccount) -> str:
    if stated := _stated("cog", units, account):
        return stated
    below, known = courses[courses < 0], courses[(courses != 511) & (courses != 360)]
    whole, readings = bool((known == np.round(known)).all()), ["degrees"]
    if whole and ((known > 360).sum() > 0.1 * len(courses) or account.units.get("position") == "1/600000"):
        readings = ["tenths", "degrees"]
    elif not whole and np.abs(known).max() <= 2 * np.pi + 1e-3:
        readings = ["radians", "degrees"]
    elif len(below) and not np.isin(below, (-1, -99, -999, -9999)).all():
        noaa = below.min() >= -204.85 and below.max() <= _NOAA_NONE + 0.05
        signed = np.abs(known).max() <= 180 or not noaa
        readings = ["noaa"] if noaa and account.layout == "NOAA" else ["signed"] * bool(signed) + ["noaa"] * bool(noaa)
    elif whole:
        readings = ["degrees", "tenths"]
    if len(readings) > 1:
        stated_cog, bearing = (legs.drop_nulls("cog")[name].to_numpy() for name in ("cog", "bearing"))
        turns = np.array([_degrees(stated_cog, unit) for unit in readings])
        errors = np.abs((turns - bearing + 180) % 360 - 180)[:, np.abs(turns[0] - turns[1]) > 20]
        if errors.shape[1] >= _LEAST_PAIRS:
            readings = [readings[int(np.median(errors, axis=1).argmin())]]
        elif readings[0] in ("degrees", "tenths") or (readings[0] == "radians" and len(np.unique(known)) >= 5):
            readings = readings[:1]
        elif readings[0] == "radians" and (np.abs(known * 10 - np.round(known * 10)) < 1e-3).all():
            readings = ["degrees"]  # AIS gives tenths of a degree, and radians would have more digits
        else:
            raise InputError(
                f"{account.name}: the course {account.columns.get('cog')!r} could be {' or '.join(readings)}, and "
                f'there are too few fixes to tell; set units = {{ cog = "{readings[0]}" }} or "{readings[1]}"'
            )
    if readings[0] != "degrees":
        account.note(f"courses were read as {readings[0]}; the `units` setting overrides that")
    return readings[0]
