"""Reading the heights, radii and dates of zones, in every format.

A value may have several readings: `1.500 ft` is a foot and a half to some, and 1,500 ft to others. So each reader gives
the least and the most that a value can mean, and its caller takes whichever closes more. A value that is not fully
understood can mean anything.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

FOOT_M, NM_M = 0.3048, 1852.0
GEOID_M = 110.0  # The sea lies at most this far above or below the ellipsoid.
PRESSURE_M = 500.0  # The weather moves a flight level up or down by about this much at most.
HIGHEST_LEVEL, HIGHEST_M, LOWEST_M = 999, 100_000.0, -500.0
LEAST_BARE_RADIUS_M = 50.0  # A smaller number with no unit is more likely in miles or kilometres.
DAWN_OF_TIME, END_OF_TIME = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)

# The metres that each unit can stand for.
_UNITS = {
    spelling: metres
    for spellings, metres in {
        "m mtr meter meters metre metres": (1.0,),
        "km kilometer kilometers kilometre kilometres": (1000.0,),
        "f ft feet foot '": (FOOT_M,),
        "fl flightlevel": (100 * FOOT_M,),
        "nm nmi nauticalmile nauticalmiles": (NM_M,),
        "sm statutemile statutemiles": (1609.344,),
        "mi mile miles": (1609.344, NM_M),
        "yd yard yards": (3 * FOOT_M,),
    }.items()
    for spelling in spellings.split()
}
_SURFACE = ("gnd", "ground", "sfc", "surface", "msl", "water")
_REFERENCES = "agl|agnd|gnd|asfc|sfc|amsl|msl|asl|alt|qnh|std|wgs84"
_QUANTITY = re.compile(rf"(fl)?(-?\d+(?:[.,']\d+)*)({'|'.join(_UNITS)})??({_REFERENCES})?")
_OPENAIP_UNITS = {"0": "m", "1": "ft", "6": "fl"}


class Range(NamedTuple):
    least: float
    most: float


ANYTHING = Range(-math.inf, math.inf)


def is_unit(text: Any) -> bool:
    return _plain(text) in _UNITS


def height_m(value: Any, unit: Any = None, reference: Any = None) -> Range:
    """A height above the sea, which these drones take for the ground. `unit` and `reference` are stated beside it."""
    if isinstance(value, Mapping):
        given = str(value.get("unit", value.get("uom", "")))
        return height_m(value.get("value"), _OPENAIP_UNITS.get(given, given), value.get("reference"))
    if _plain(value) in _SURFACE:
        return Range(0, math.inf)  # As a ceiling, the surface makes no sense.
    if not (found := _quantity(value, unit)):
        return ANYTHING
    numbers, units, reference = found[0], found[1], found[2] or _plain(reference)
    may_be_level = reference in ("", "std") and max(numbers) <= HIGHEST_LEVEL
    heights = []
    for name in units or ("ft", "m", *["fl"] * may_be_level):
        # A bare number is already least in feet, so the doubt about a level only matters upward.
        doubt = GEOID_M * (reference == "wgs84") + PRESSURE_M * (name in ("fl", "flightlevel") or reference == "std")
        sides = (-1, 1) if units or name != "fl" else (1,)
        heights += [n * metres + side * doubt for n in numbers for metres in _UNITS[name] for side in sides]
    return Range(min(heights), max(heights)) if min(heights) >= LOWEST_M and max(heights) <= HIGHEST_M else ANYTHING


def radius_m(value: Any, unit: Any = None) -> float:
    """The most that a radius can mean. Raises ValueError if it is not understood."""
    if isinstance(value, Mapping):
        return radius_m(value.get("value"), value.get("unit", value.get("uom")) or unit)
    found = _quantity(value, unit)
    if not found or found[2] or "fl" in found[1] or max(found[0]) <= 0:
        raise ValueError(f"its radius {value!r}{f' {unit}' * bool(unit)} is not understood")
    if not found[1] and max(found[0]) < LEAST_BARE_RADIUS_M:
        raise ValueError(f"its radius {value!r} has no unit")
    return max(found[0]) * max(max(_UNITS[name]) for name in found[1] or ("m",))


def _plain(text: Any) -> str:
    tidy = unicodedata.normalize("NFKC", "" if text is None else str(text)).lower().replace("\u2019", "'")
    return re.sub(r"[\s_()\[\]]|(?<=[a-z])\.", "", re.sub(r"(?<=\d)\s(?=\d{3}(?!\d))", "'", tidy))


def _quantity(value: Any, unit: Any) -> tuple[list[float], set[str], str] | None:
    """The numbers and units that a value can mean, and its reference."""
    if isinstance(value, bool) or re.search(r"\d\s+(?!\d{3}(?!\d))\d", str(value)):
        return None
    number = isinstance(value, int | float) and abs(value) < 1e12
    if not (found := _QUANTITY.fullmatch("0" if number else _plain(value)[:60])):
        return None
    units = {name for name in (found[1], found[3], _plain(unit)) if name}
    numbers = [float(value)] if number else list(_numbers(found[2]))
    return (numbers, units, found[4] or "") if numbers and units <= _UNITS.keys() else None


def _numbers(text: str) -> Iterator[float]:
    if re.fullmatch(r"-?\d+(?:[.,]\d+)?", text):
        yield float(text.replace(",", "."))
    if grouped := re.fullmatch(r"(-?[1-9]\d{0,2}([.,'])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", text):
        yield float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


def instant(value: Any) -> tuple[datetime, datetime]:
    """The earliest and the latest that a date or a time can mean. One with no zone can be in any."""
    readings = []
    with suppress(ValueError, OverflowError, OSError):
        for at, length in _instants(value):
            if not 1990 <= at.year <= 9000:  # Databases write such dates where they have none.
                continue
            before, after = (timedelta(), timedelta()) if at.tzinfo else (timedelta(hours=14), timedelta(hours=12))
            at = at if at.tzinfo else at.replace(tzinfo=UTC)
            readings += [at - before, at + length + after]
    return (min(readings), max(readings)) if readings else (DAWN_OF_TIME, END_OF_TIME)


def _instants(value: Any) -> Iterator[tuple[datetime, timedelta]]:
    """Each reading's beginning, and how long it lasts: a date lasts a day."""
    text = (value.isoformat() if isinstance(value, date) else str(value)).strip().upper()
    text = re.sub(r"(T\d\d:\d\d:\d\d):\d+", r"\1", re.sub(r" ?(UTC|GMT)$", "Z", text))
    day, moment = timedelta(days=1), timedelta()
    if digits := re.fullmatch(r"(\d+)(?:\.0*)?", text):
        if len(digits[1]) in (10, 13):
            yield datetime.fromtimestamp(int(digits[1]) / 1000 ** (len(digits[1]) == 13), UTC), moment
        # Ten digits are also a NOTAM's time.
        layouts = {8: "%Y%m%d", 10: "%y%m%d%H%M", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
        with suppress(KeyError, ValueError):
            at = datetime.strptime(digits[1], layouts[len(digits[1])])
            yield at.replace(tzinfo=UTC) if len(digits[1]) == 10 else at, day if len(digits[1]) == 8 else moment
    elif re.match(r"\d{4}[-/]\d\d[-/]\d\d|\d{8}T", text):
        at = datetime.fromisoformat(text.replace("/", "-").replace("T24:00", "T00:00")) + day * ("T24:00" in text)
        yield at, day if len(text) <= 10 else moment
    elif spelt := re.fullmatch(r"(\d\d?)[./-](\d\d?)[./-](\d{4})(?:[ T,]+\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?Z?)?", text):
        for month, day_of_month in (spelt.group(1, 2), spelt.group(2, 1)):
            with suppress(ValueError):
                yield datetime(int(spelt[3]), int(month), int(day_of_month)), day
