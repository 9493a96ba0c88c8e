"""From a feed's messages to rows of AIS: NMEA, and the JSON of Digitraffic, AIS-catcher and aisstream."""

import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.nmea import Decoder
from gpudsp._inputs.traffic.values import NOT_A_SHIP_MMSI, NOT_SHIP_MESSAGES

Row = dict[str, Any]
DETAILS = "name", "type", "length", "imo", "destination"
_NOT_A_SHIP, _DIGITRAFFIC = re.compile(NOT_A_SHIP_MMSI), re.compile(r"vessels-v2/(\d+)/")
_AISSTREAM_SHIPS = re.compile("PositionReport|StaticData")
_LONG_RANGE = "27"  # Such a report is rounded to 185 m, and would make a ship at rest move.


class Messages:
    """One feed's decoder. A row's `time` is in milliseconds, or None if its message has none."""

    def __init__(self, name: str) -> None:
        self._nmea, self.unread = Decoder(FileAccount(name)), 0

    def rows(self, text: str, topic: str = "") -> list[Row]:
        try:
            found = self._of_json(json.loads(text), topic) if text.lstrip().startswith("{") else self._of_nmea(text)
            return [row for row in map(_tidy, found) if row]
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
            self.unread += 1
            return []

    def _of_nmea(self, text: str) -> list[Row]:
        return [row for line in text.splitlines() for row in self._nmea.take(line) if row["message"] != _LONG_RANGE]

    def _of_json(self, data: Row, topic: str) -> list[Row]:
        if "MetaData" in data:
            return _of_aisstream(data)
        if found := _DIGITRAFFIC.match(topic):
            length = (data.get("refA") or 0) + (data.get("refB") or 0)
            return [data | {"id": found[1], "time": data.get("time") or data.get("timestamp"), "length": length}]
        time = data.get("rxuxtime") or data.get("rxtime") or data.get("time") or data.get("timestamp")
        if "nmea" in data and "lat" not in data and "shipname" not in data:
            return [row | {"time": row["time"] or time} for row in self._of_nmea("\n".join(data["nmea"]))]
        if data.get("type") in (*NOT_SHIP_MESSAGES, int(_LONG_RANGE)):
            return []
        named = {"sog": data.get("speed", data.get("sog")), "cog": data.get("course", data.get("cog"))}
        named |= {"name": data.get("shipname"), "type": data.get("shiptype")}
        length = (data.get("to_bow") or 0) + (data.get("to_stern") or 0)
        return [data | named | {"id": data["mmsi"], "time": time, "length": length}]


def _of_aisstream(data: Row) -> list[Row]:
    if not _AISSTREAM_SHIPS.search(data["MessageType"]):
        return []
    about, body = data["MetaData"], data["Message"][data["MessageType"]]
    static = body.get("ReportB") or body
    size = static.get("Dimension") or {}
    row = {"id": about["MMSI"], "time": about.get("time_utc"), "name": about.get("ShipName")}
    row |= {"lat": body.get("Latitude"), "lon": body.get("Longitude"), "sog": body.get("Sog"), "cog": body.get("Cog")}
    row |= {"type": static.get("Type") or static.get("ShipType"), "length": size.get("A", 0) + size.get("B", 0)}
    return [row | {"imo": body.get("ImoNumber"), "destination": body.get("Destination")}]


def _number(value: Any, least: float, most: float) -> float | None:
    return float(value) if isinstance(value, int | float) and least <= value <= most else None


def _tidy(row: Row) -> Row | None:
    ship = str(row["id"])
    if not (ship.isascii() and ship.isdigit() and 0 < int(ship) < 10**9) or _NOT_A_SHIP.search(ship):
        return None
    found: Row = {"id": ship, "time": _milliseconds(row.get("time"))}
    lat, lon = _number(row.get("lat"), -90, 90), _number(row.get("lon"), -180, 180)
    if lat is not None and lon is not None and (lat or lon):
        found |= {"lat": lat, "lon": lon, "sog": _number(row.get("sog"), 0, 102.2)}
        found["cog"] = _number(row.get("cog"), 0, 359.95)
    words = {key: re.sub(r"[^ -~]", "", str(row.get(key) or ""))[:60].strip(" @") for key in DETAILS}
    details = words | {"length": _number(row.get("length"), 1, 1022)}
    return found | {key: value for key, value in details.items() if value}


def _milliseconds(time: Any) -> int | None:
    if not time:
        return None
    if re.fullmatch(r"20\d{12}", text := str(time).strip()):
        text = f"{text[:8]}T{text[8:]}"
    with suppress(ValueError):
        number = float(text)  # An epoch may be in seconds or in any finer unit.
        return round(number * 1000.0 ** (1 - max(0, int((math.log10(number) - 8) // 3))))
    parsed = datetime.fromisoformat(re.sub(r" (?=[+-]\d{4})| UTC$", "", text).replace("/", "-"))
    return round(1000 * parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp())
