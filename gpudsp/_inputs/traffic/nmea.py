"""NMEA sentences, with their times from wherever the logger put them. pyais decodes the payloads."""

import contextlib
import functools
import operator
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.times import TIME_IN_TEXT
from gpudsp._inputs.traffic.values import NOT_A_SHIP, NOT_SHIP_MESSAGES

SENTENCE = re.compile(
    r"[!$]([A-Z]{2}VD[MO],([1-9]),([1-9]),(\d{0,3}),(\w?),([0-W`-w]{0,200}),[0-7]?(?:,\w?)?)\*([0-9A-Fa-f]{2})"
)
_TAG_TIME = re.compile(r"(?:^|[\\,])c:(\d{9,19})")
_TAG_GROUP = re.compile(r"[\\,](?:g:\d+-\d+-|\d+G\d+:)(\d+)")
_TAG_SOURCE = re.compile(r"[\\,]s:([^,*\\]+)")
_GATEHOUSE = re.compile(r"\$PGHP,1,(\d{4}),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d{1,3}),")
# Nine digits are an MMSI: as an epoch they would lie before AIS.
_EPOCH = re.compile(r"(?<![\w.:*-])[1-3]\d{9}(?:\d{3})?(?:\.\d{1,9})?(?![\w.])")
_GPS = re.compile(r"\$([A-Z]{2}(RMC|ZDA|GGA),(\d\d)(\d\d)(\d\d(?:\.\d+)?),([^*]*))\*([0-9A-Fa-f]{2})")
_LONGEST = 1000

# The bits that a message needs to hold a position.
_POSITIONS = {1: 137, 2: 137, 3: 137, 18: 133, 19: 133, 27: 94}
_STATIC = (5, 24)
_MOST_UNTIMED, _MOST_PENDING = 200_000, 10_000
_SCHEMA = dict.fromkeys(("id", "time", "name", "type", "imo", "destination", "message"), pl.String) | dict.fromkeys(
    ("lat", "lon", "sog", "cog", "length"), pl.Float64
)


def read_nmea(blocks: Iterable[Iterable[str]], account: FileAccount) -> Iterator[pl.DataFrame]:
    """A table for each block of lines."""
    decoder, timed, untimed = Decoder(account), 0, 0
    for lines in blocks:
        rows = [row for line in lines for row in decoder.take(line)]
        kept = [row for row in rows if row["time"] or "lat" not in row]
        timed, untimed = timed + sum("lat" in row for row in kept), untimed + len(rows) - len(kept)
        account.skip("no time, as before the first GPS sentence", len(rows) - len(kept))
        if untimed > _MOST_UNTIMED and not timed:
            break
        yield as_table(kept)
    if untimed and not timed:
        raise InputError(
            f"{account.name}: the NMEA sentences have no times, so they cannot make tracks; log them with a tag "
            "block (\\c:...\\) or a time on each line, or GPS sentences between them"
        )
    decoder.finish()


def as_table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=_SCHEMA)


class Decoder:
    """Takes one line after another, and joins the fragments of messages."""

    def __init__(self, account: FileAccount) -> None:
        account.format = "NMEA"
        account.units |= {"sog": "knots", "cog": "degrees"}
        self._account, self._gps = account, _GpsClock()
        self._pending: dict[tuple[str, str, str, str, str], tuple[str | None, list[str]]] = {}
        self._announced: str | None = None

    def take(self, line: str) -> list[dict[str, Any]]:
        """The row that a line completes, if any. Its `time` is None if nothing gives one."""
        account, line = self._account, line[:_LONGEST]
        if stamp := _GATEHOUSE.search(line):
            self._announced = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}.{:0>3}Z".format(*stamp.groups())
        if not (sentence := SENTENCE.search(line)):
            self._gps.take(line)
            account.skip("not an AIS sentence", not stamp and "VD" in line)
            return []
        time, self._announced = _time_beside(line, sentence) or self._announced, None
        if not time and (time := self._gps.time):
            account.note("each sentence has the time of the last GPS sentence before it")
        body, total, part, sequence, channel, _, checksum = sentence.groups()
        if not _sums_to(body, checksum):
            account.skip("bad checksum")
            return []
        key = (body[:5], total, sequence, channel, self._sender(line[: sentence.start()]) if total != "1" else "")
        if part != "1" and key not in self._pending:  # Some stations name themselves only in the first fragment.
            key = next((other for other in self._pending if other[:4] == key[:4] and not key[4]), key)
        began, parts = self._pending.pop(key, (None, []))
        if int(part) != len(parts) + 1:
            account.skip("orphan fragment", len(parts) + (part != "1"))
            began, parts = None, []
            if part != "1":
                return []
        # A chart plotter may add a field before the fill bits, which pyais does not expect.
        fields = body.split(",")
        parts.append(f"!{','.join([*fields[:6], fields[-1] or '0'])}*{checksum}")
        if len(parts) < int(total):
            self._pending[key] = (began or time, parts)
            if len(self._pending) > _MOST_PENDING:
                account.skip("orphan fragment", len(self._pending.pop(next(iter(self._pending)))[1]))
            return []
        return [row | {"time": began or time}] if (row := _decode(parts, account)) else []

    @staticmethod
    def _sender(tags: str) -> str:
        """What tells one station's fragments from another's: their group, or else the station's name."""
        found = _TAG_GROUP.search(tags) or _TAG_SOURCE.search(tags)
        return found[1] if found else ""

    def finish(self) -> None:
        self._account.skip("orphan fragment", sum(len(parts) for _, parts in self._pending.values()))


def _sums_to(body: str, checksum: str) -> bool:
    return functools.reduce(operator.xor, body.encode()) == int(checksum, 16)


class _GpsClock:
    """The time that a receiver's own RMC, ZDA and GGA sentences last gave. GGA has no date, so it needs the others."""

    def __init__(self) -> None:
        self.time: str | None = None
        self._day: date | None = None
        self._clock = ""

    def take(self, line: str) -> None:
        if not (found := _GPS.search(line)) or not _sums_to(found[1], found[7]):
            return
        clock, fields = ":".join(found.group(3, 4, 5)), found[6].split(",")
        # A receiver with no fix counts on from some old date, and GGA then has the quality 0.
        if (found[2], fields[0]) == ("RMC", "V") or (found[2], fields[4:5]) == ("GGA", ["0"]):
            with contextlib.suppress(ValueError, IndexError):
                same_day = found[2] == "GGA" or datetime.strptime(fields[7], "%d%m%y").date() == self._day
                if self._day and same_day and clock >= self._clock:
                    self._clock, self.time = clock, f"{self._day}T{clock}Z"
                    return
            self.time = None
            return
        with contextlib.suppress(ValueError, IndexError):
            if found[2] == "RMC":
                self._day = datetime.strptime(fields[7], "%d%m%y").date()
            elif found[2] == "ZDA":
                self._day = date(int(fields[2]), int(fields[1]), int(fields[0]))
            elif self._day and int(self._clock[:2]) - int(clock[:2]) > 12:  # Midnight has passed.
                self._day += timedelta(days=1)
            self._day = self._day if self._day and self._day.year >= 2000 else None
            self._clock, self.time = clock, f"{self._day}T{clock}Z" if self._day else None


def _time_beside(line: str, sentence: re.Match[str]) -> str | None:
    before, after = line[: sentence.start()], line[sentence.end() :]
    if tag := _TAG_TIME.search(before):
        return tag[1]
    if written := TIME_IN_TEXT.search(f"{before} | {after}"):
        return written[0]
    epochs = _EPOCH.findall(before)[:1] or _EPOCH.findall(after)[-1:]
    return epochs[0] if epochs else None


def _decode(parts: list[str], account: FileAccount) -> dict[str, Any] | None:
    import pyais
    from pyais.exceptions import AISBaseException

    payload = "".join(part.split(",")[5] for part in parts)
    kind = ord(payload[0]) - (48 if payload[0] < "`" else 56) if payload else 0
    if kind not in _POSITIONS and kind not in _STATIC:
        account.skip(
            NOT_A_SHIP if kind in NOT_SHIP_MESSAGES else "other kind of message" if kind else "damaged message"
        )
        return None
    try:
        message: Any = pyais.decode(*parts) if 6 * len(payload) >= _POSITIONS.get(kind, 160) else None
    except (AISBaseException, ValueError, TypeError):
        message = None
    if message is None:
        account.skip("damaged message")
        return None
    row: dict[str, Any] = {"id": str(message.mmsi), "message": str(kind)}
    if kind in _POSITIONS:
        row |= {"lat": message.lat, "lon": message.lon, "sog": message.speed, "cog": message.course}
        if kind == 27 and message.speed == 63:
            row["sog"] = None
    if kind in _STATIC or kind == 19:
        field = functools.partial(getattr, message)
        code, imo = field("ship_type", None), field("imo", None)
        row |= {"name": field("shipname", None), "destination": field("destination", None)}
        row |= {"type": str(int(code)) if code else None, "imo": str(imo) if imo else None}
        row["length"] = (field("to_bow", 0) or 0) + (field("to_stern", 0) or 0)
    return row
