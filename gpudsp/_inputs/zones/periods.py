"""When a zone is closed. Whatever cannot be read of its dates, days or hours counts as closed."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, time, timedelta
from typing import Any, NamedTuple

from gpudsp._inputs.zones.quantities import DAWN_OF_TIME, END_OF_TIME, instant

Span = tuple[datetime, datetime]
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_ANY_ZONE = timedelta(hours=14)


class Daily(NamedTuple):
    """Hours on some days of the week. With no time zone, they can be in any."""

    days: tuple[str, ...]
    opens: time
    closes: time

    def spans(self, within: Span) -> Iterator[Span]:
        doubt = _ANY_ZONE * (self.opens.tzinfo is None or self.closes.tzinfo is None)
        for day in (within[0].date() + timedelta(days=k) for k in range(-3, (within[1] - within[0]).days + 3)):
            begin, end = (datetime.combine(day, at, at.tzinfo or UTC) for at in (self.opens, self.closes))
            if _DAYS[day.weekday()] in self.days:
                yield begin - doubt, end + timedelta(days=end <= begin) + doubt

    def __str__(self) -> str:
        days = "daily" if self.days == _DAYS else " ".join(self.days)
        hours = "all day" if self.opens == self.closes else f"{self.opens:%H:%M} to {self.closes:%H:%M}"
        return f"{days} {hours} {self.opens.tzname() or 'in any time zone'}"


class Period(NamedTuple):
    begin: datetime = DAWN_OF_TIME
    end: datetime = END_OF_TIME
    daily: tuple[Daily, ...] = ()

    def spans(self, shift: Span) -> Iterator[Span]:
        """The parts of a shift that it covers."""
        since, until = max(shift[0], self.begin), min(shift[1], self.end)
        if since <= until:
            spans = [span for daily in self.daily for span in daily.spans((since, until))] if self.daily else [shift]
            yield from ((max(a, since), min(b, until)) for a, b in spans if a <= until and b >= since)

    def __str__(self) -> str:
        ends = (("from", self.begin, DAWN_OF_TIME), ("until", self.end, END_OF_TIME))
        dates = [f"{word} {at.astimezone(UTC):%Y-%m-%d %H:%M} UTC" for word, at, open_end in ends if at != open_end]
        return ", ".join([*dates, *map(str, self.daily)]) or "always"


ALWAYS = (Period(),)


def period(begins: list[Any], ends: list[Any], daily: Any = None) -> Period:
    """From a zone's stated dates, of which the widest count, and from ED-269's or ED-318's days and hours."""
    begin = min((instant(value)[0] for value in begins), default=DAWN_OF_TIME)
    end = max((instant(value)[1] for value in ends), default=END_OF_TIME)
    hours = tuple(map(_daily, as_list(daily or [])))
    return Period(begin, end, hours) if begin < end else Period(daily=hours)


def uas_period(stated: Any) -> Period:
    """A period of ED-269 or ED-318."""
    if not isinstance(stated, Mapping) or str(stated.get("permanent")).upper() in ("YES", "TRUE"):
        return Period()
    daily = stated.get("schedule") or stated.get("dailyPeriod")
    return period([stated.get("startDateTime")], [stated.get("endDateTime")], daily)


def _daily(stated: Any) -> Daily:
    if not isinstance(stated, Mapping):
        return Daily(_DAYS, time(), time())
    words = [str(day).upper().strip() for day in as_list(stated.get("day") or "ANY")]
    known = all(word.isalpha() and word[:3] in _DAYS for word in words)
    days = tuple(day for day in _DAYS if not known or day in (word[:3] for word in words))
    try:
        hours = (re.sub(r"^24:00", "00:00", str(stated[key]).upper()) for key in ("startTime", "endTime"))
        return Daily(days, *map(time.fromisoformat, hours))
    except (KeyError, ValueError):  # This also takes in hours that go by the sun.
        return Daily(days, time(), time())


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
