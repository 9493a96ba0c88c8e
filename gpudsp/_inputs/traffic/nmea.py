"""NMEA sentences, with their times from wherever the logger put them. pyais decodes the payloads."""

import contextlib
import functools
import operator
import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.streams import Stream
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.times import TIME_IN_TEXT
from gpudsp._inputs.traffic.values import NOT_A_SHIP

SENTENCE = re.compile(
    r"[!$]([A-Z]{2}VD[MO],([1-9]),([1-9]),(\d{0,3}),(\w?),([0-W`-w]{0,200}),[0-7]?)\*([0-9A-Fa-f]{2})"
)
_TAG_TIME = re.compile(r"(?:^|[\\,])c:(\d{9,19})")
_GATEHOUSE = re.compile(r"\$PGHP,1,(\d{4}),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d{1,3}),")
# Nine digits are an MMSI: as an epoch they would lie before AIS.
_EPOCH = re.compile(r"(?<![\w.:*-])[1-3]\d{9}(?:\d{3})?(?:\.\d{1,9})?(?![\w.])")
_GPS = re.compile(r"\$([A-Z]{2}(RMC|ZDA|GGA),(\d\d)(\d\d)(\d\d(?:\.\d+)?),([^*]*))\*([0-9A-Fa-f]{2})")
_LONGEST = 1000

# The bits that a message needs to hold a position.
_POSITIONS = {1: 137, 2: 137, 3: 137, 18: 133, 19: 133, 27: 94}
_STATIC = (5, 24)
_NOT_SHIPS = (4, 9, 21)
_SCHEMA = dict.fromkeys(("id", "time", "name", "type", "imo", "destination"), pl.String) | dict.fromkeys(
    ("lat", "lon", "sog", "cog", "length"), pl.Float64
)


def read_nmea(stream: Stream, encoding: str | None, account: FileAccount) -> Iterator[pl.DataFrame]:
    account.format = "NMEA"
    account.units |= {"sog": "knots", "cog": "degrees"}
    timed = positions = 0
    pending: dict[tuple[str, ...], tuple[str | None, list[str]]] = {}
    announced, gps = None, _GpsClock()
    for block in stream.blocks(encoding):
        rows = []
        for line in block.decode().split("\n"):
            line = line[:_LONGEST]
            if stamp := _GATEHOUSE.search(line):
                announced = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}.{:0>3}Z".format(*stamp.groups())
            if not (sentence := SENTENCE.search(line)):
                gps.take(line)
                account.skip("not an AIS sentence", not stamp and "VD" in line)
                continue
            time, announced = _time_beside(line, sentence) or announced, None
            if not time and (time := gps.time):
                account.note("each sentence has the time of the last GPS sentence before it")
            body, total, part, sequence, channel, _, checksum = sentence.groups()
            if not _sums_to(body, checksum):
                account.skip("bad checksum")
                continue
            key = (body[:5], total, sequence, channel)
            began, parts = pending.pop(key, (None, []))
            if int(part) != len(parts) + 1:
                account.skip("orphan fragment", len(parts) + (part != "1"))
                began, parts = None, []
                if part != "1":
                    continue
            parts.append(f"!{sentence[0][1:]}")
            if len(parts) < int(total):
                pending[key] = (began or time, parts)
            elif row := _decode(parts, account):
                rows.append(row | {"time": began or time})
                positions += "lat" in row
                timed += "lat" in row and bool(began or time)
        if positions and not timed:
            raise InputError(
                f"{stream.name}: the NMEA sentences have no times, so they cannot make tracks; log them with a tag "
                "block (\\c:...\\) or a time on each line, or GPS sentences between them"
            )
        yield pl.DataFrame(rows, schema=_SCHEMA)
    account.skip("orphan fragment", sum(len(parts) for _, parts in pending.values()))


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
        with contextlib.suppress(ValueError, IndexError):
            if found[2] == "RMC":
                self._day = datetime.strptime(fields[7], "%d%m%y").date()
            elif found[2] == "ZDA":
                self._day = date(int(fields[2]), int(fields[1]), int(fields[0]))
            elif self._day and int(self._clock[:2]) - int(clock[:2]) > 12:  # Midnight has passed.
                self._day += timedelta(days=1)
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
        account.skip(NOT_A_SHIP if kind in _NOT_SHIPS else "other kind of message" if kind else "damaged message")
        return None
    try:
        message: Any = pyais.decode(*parts) if 6 * len(payload) >= _POSITIONS.get(kind, 160) else None
    except (AISBaseException, ValueError, TypeError):
        message = None
    if message is None:
        account.skip("damaged message")
        return None
    row: dict[str, Any] = {"id": str(message.mmsi)}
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
