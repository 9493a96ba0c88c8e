"""A zone as a file gives it, and the heights and times at which it applies."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np
import pyproj

from gpudsp._base.arrays import Array

FOOT_M = 0.3048
GEOID_M = 110.0  # the most by which the sea lies above or below the ellipsoid
ARC_ERROR_M = 1.0  # A drawn arc may lie inside the true one by this much.
Span = tuple[datetime, datetime]

_EARTH = pyproj.Geod(ellps="WGS84")
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


@dataclass(frozen=True)
class Volume:
    """What cannot be read of its heights or times counts against flying there."""

    names: tuple[str, ...]  # the first is shown, and any may be permitted
    kind: str
    points: Array  # longitudes and latitudes, as far as they can be read: enough to tell whether it is near
    polygons: Callable[[], list[Any]]  # raises ValueError
    floor_m: float = -math.inf
    ceiling_m: float = math.inf
    applies: Callable[[Span], bool] = lambda _: True


def arc(lon: float, lat: float, radii_m: tuple[float, float], first_deg: float, sweep_deg: float) -> Array:
    """Longitudes and latitudes, clockwise for a positive sweep."""
    if not (all(0 < radius < 5e6 for radius in radii_m) and abs(lat) <= 90):
        raise ValueError(f"an arc has a radius of {radii_m[0]:g} m about latitude {lat:g}")
    step = min(10, math.degrees(math.sqrt(8 * ARC_ERROR_M / max(radii_m))))
    shares = np.linspace(0, 1, math.ceil(abs(sweep_deg) / step) + 1)
    lons, lats, bearings = np.full_like(shares, lon), np.full_like(shares, lat), first_deg + sweep_deg * shares
    return np.column_stack(_EARTH.fwd(lons, lats, bearings, np.interp(shares, (0, 1), radii_m))[:2])


def bearing_and_range(lon: float, lat: float, to_lon: float, to_lat: float) -> tuple[float, float]:
    bearing, _, metres = _EARTH.inv(lon, lat, to_lon, to_lat)
    return bearing, metres


def height_m(value: Any, upper: bool, unit: Any = None, reference: Any = None) -> float:
    """Above the sea, which is the ground for these drones. A bare number is read in the unit that is safer."""
    if isinstance(value, Mapping):  # openAIP numbers its units
        given = str(value.get("unit", value.get("uom", "")))
        return height_m(value.get("value"), upper, {"0": "m", "1": "ft", "6": "fl"}.get(given, given))
    text, unknown = f"{value} {unit or ''}".lower(), math.inf if upper else -math.inf
    if not (number := re.search(r"(-?\d+(?:\.\d+)?)\s*(m(?!sl)|f)?", re.sub(r"(?<=\d)[ ,](?=\d{3}\b)", "", text))):
        return unknown
    if len(re.findall(r"\d+(?:\.\d+)?", number.string)) > 1:  # as in "the higher of"
        return unknown
    scale = (
        100 * FOOT_M
        if re.search(r"\bfl(?![a-z])", text)
        else {"m": 1, "f": FOOT_M}.get(number[2], 1 if upper else FOOT_M)
    )
    doubt = GEOID_M * (str(reference).upper() == "WGS84")
    return float(number[1]) * scale + (doubt if upper else -doubt)


def instant(value: Any, end: bool) -> datetime:
    """A time with no zone is taken as early, or for an end as late, as it could be; and none as open."""
    text = re.sub(r"(T\d\d:\d\d:\d\d):\d+", r"\1", str(value).strip().upper())
    try:
        read = datetime.fromisoformat(text.replace("T24:00", "T00:00")) + timedelta(days="T24:00" in text)
        if not read.tzinfo:
            read = read.replace(tzinfo=UTC) + timedelta(hours=(12 + 24 * (len(text) <= 10)) if end else -14)
    except (ValueError, OverflowError):
        return (datetime.max if end else datetime.min).replace(tzinfo=UTC)
    return read


def period_applies(period: Any, shift: Span) -> bool:
    """A period of ED-269 or ED-318: its dates, and within them its days and hours."""
    if not isinstance(period, Mapping) or str(period.get("permanent")).upper() in ("YES", "TRUE"):
        return True
    since = max(shift[0], instant(period.get("startDateTime"), False))
    until = min(shift[1], instant(period.get("endDateTime"), True))
    daily = period.get("schedule") or period.get("dailyPeriod") or [None]
    return since <= until and any(_daily_applies(period, (since, until)) for period in as_list(daily))


def _daily_applies(daily: Any, span: Span) -> bool:
    if not isinstance(daily, Mapping):
        return True
    days = {str(day).upper()[:3] for day in as_list(daily.get("day") or "ANY")}
    try:
        opens, closes = (
            str(daily[key]).upper().replace("24:00", "00:00", 1 * str(daily[key]).startswith("24"))
            for key in ("startTime", "endTime")
        )
        hours, doubt = (time.fromisoformat(opens), time.fromisoformat(closes)), 0
    except (KeyError, ValueError):  # also hours by the sun
        hours, doubt = (time(), time()), 14
    doubt = 14 if hours[0].tzinfo is None else doubt
    for day in (span[0].date() + timedelta(days=k) for k in range(-3, min(10, (span[1] - span[0]).days + 3))):
        begin, end = (datetime.combine(day, at, at.tzinfo or UTC) for at in hours)
        end += timedelta(days=end <= begin, hours=doubt)
        if (
            (_DAYS[day.weekday()] in days or days - set(_DAYS))
            and begin - timedelta(hours=doubt) <= span[1]
            and end >= span[0]
        ):
            return True
    return False


def as_list(value: Any) -> Iterable[Any]:
    return value if isinstance(value, list) else [value]
