"""Finding the position reports in nested values, and flattening each to a row."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import UNITS, FileAccount
from gpudsp._inputs.traffic.columns import TRAFFIC, simplify
from gpudsp._inputs.traffic.selection import is_foreign
from gpudsp._inputs.traffic.times import TIME_IN_TEXT

Row = dict[str, Any]
Path = tuple[str, ...]

DEEPEST = 12
_LINE_TIMES = ("times", "coordTimes", "timestamps", "datetimes")
_OWN_PLACE = re.compile(r"(?i)pos|current|last|latest|ship|vessel|target|geometry|navigation")
_SIGNAL_K = {
    "navigation.speedOverGround": ("sog", UNITS["sog"]["m/s"]),
    "navigation.courseOverGroundTrue": ("cog", UNITS["cog"]["radians"]),
}


@lru_cache(4096)
def _role(key: str) -> str:
    return next((role for role in ("lat", "lon", "time") if simplify(key) in TRAFFIC[role]), "")


_is_foreign = lru_cache(4096)(is_foreign)


class Flattener:
    """`chosen` has the names that the user has set for roles, which may be paths such as `position.lat`."""

    def __init__(self, account: FileAccount, chosen: Iterable[str]) -> None:
        self._account, self._paths = account, [name for name in chosen if "." in name]
        self._motion: dict[str, Row] = {}

    def rows(self, values: Iterable[Any]) -> Iterator[Row]:
        for value in values:
            yield from self._rows(value, {}, 0)

    def _rows(self, value: Any, shared: Row, depth: int) -> Iterator[Row]:
        """One that holds a list of records, as a ship holds its track, lends them its fields."""
        if depth > DEEPEST or not isinstance(value, list | dict):
            return
        if isinstance(value, list):
            for item in value:
                yield from self._rows(item, shared, depth + 1)
        elif isinstance(value.get("updates"), list) or _is_signal_k_vessel(value):
            yield from self._signal_k(value, shared)
        elif _is_keyed(value):
            times = [item for key, item in value.items() if _role(key) == "time" and not isinstance(item, dict | list)]
            shared = shared | {"keytime": times[0]} if times else shared
            for key, item in value.items():
                timed = TIME_IN_TEXT.match(key) or re.fullmatch(r"1\d{9}(\d{3})?", key)
                yield from self._rows(item, shared | {"keytime" if timed else "key": key}, depth + 1)
        else:
            parts: dict[Path, Row] = {}
            lists: list[Any] = []
            _split(value, (), parts, lists)
            row, geometry = self._merge(parts), value.get("geometry")
            if row.get("class") == "AIS" and isinstance(row.get("type"), int):  # gpsd's layout names the message so.
                row["messagetype"] = row.pop("type")
            if isinstance(geometry, dict):
                self._account.format = self._account.format.replace("GeoJSON", "JSON").replace("JSON", "GeoJSON")
                yield from (shared | row | fix for fix in _line_fixes(geometry, value.get("properties")))
            elif lists and "lat" not in map(_role, row):
                lent = {key: item for key, item in row.items() if "time" not in key.lower()}
                if len(times := [item for key, item in row.items() if _role(key) == "time"]) == 1:
                    lent["keytime"] = times[0]  # A snapshot's time serves the records that have none.
                yield from self._rows(lists, shared | lent, depth + 1)
            elif row:
                yield shared | row

    def _merge(self, parts: dict[Path, Row]) -> Row:
        """The ship's own position counts, with the time and the motion that stand nearest to it."""
        ship_parts = {path: part for path, part in parts.items() if not any(map(_is_foreign, path))}
        placed = [path for path, part in ship_parts.items() if {"lat", "lon"} <= set(map(_role, part))]
        placed = [path for path in placed if not path or _OWN_PLACE.search(".".join(path))] or placed
        if len(placed) > 1 and not self._paths and not _agree([ship_parts[path] for path in placed]):
            one, other = (
                ".".join((*path, next(k for k in ship_parts[path] if _role(k) == "lat"))) for path in placed[:2]
            )
            raise InputError(
                f"{self._account.name}: a record has two positions, {one} and {other}; name the ship's, as in "
                f'columns = {{ lat = "{one}", lon = "..." }}'
            )
        home = placed[0] if placed else ()
        row: Row = {}
        for path in sorted(ship_parts, key=lambda path: -len(path) * (path == home[: len(path)])):
            taken = set(map(_role, row)) - {""}
            row = {key: item for key, item in ship_parts[path].items() if _role(key) not in taken} | row
        for name in self._paths:
            *outer, key = name.split(".")
            row |= {name: parts[tuple(outer)][key]} if key in parts.get(tuple(outer), ()) else {}
        return row

    def _signal_k(self, value: Row, shared: Row) -> Iterator[Row]:
        """A delta or a vessel of the full model. Units are SI, and motion may come apart from the position."""
        self._account.layout = "Signal K"
        self._account.units |= {"sog": "knots", "cog": "degrees"}
        self._account.note("Signal K's metres a second and radians were turned into knots and degrees")
        context = str(value.get("context") or value.get("mmsi") or shared.get("key") or "self")
        if "." in context and not context.startswith("vessels."):
            return
        ship = re.split(r"[.:]", context)[-1]
        for update in value.get("updates") or [{"values": _signal_k_values(value, "", 0)}]:
            items = update.get("values") if isinstance(update, dict) else None
            found = (
                {str(item.get("path")): item for item in items or () if isinstance(item, dict)}
                if isinstance(items, list)
                else {}
            )
            values, motion = (
                {path: item.get("value") for path, item in found.items()},
                self._motion.setdefault(ship, {}),
            )
            for path, (role, factor) in _SIGNAL_K.items():
                if isinstance(number := values.get(path), int | float):
                    motion[role] = number * factor
            place, root, kind, size = (
                item if isinstance(item := values.get(path), dict) else {}
                for path in ("navigation.position", "", "design.aisShipType", "design.length")
            )
            if found:
                yield {
                    "mmsi": ship,
                    "timestamp": update.get("timestamp") or found.get("navigation.position", {}).get("timestamp"),
                    "latitude": place.get("latitude"),
                    "longitude": place.get("longitude"),
                    "sog": motion.get("sog"),
                    "cog": motion.get("cog"),
                    "name": root.get("name") or values.get("name") or value.get("name"),
                    "shiptype": kind.get("id"),
                    "length": size.get("overall"),
                    "destination": values.get("navigation.destination.commonName"),
                }


def _is_signal_k_vessel(value: Row) -> bool:
    navigation = value.get("navigation")
    return isinstance(navigation, dict) and isinstance(place := navigation.get("position"), dict) and "value" in place


def _signal_k_values(value: Row, path: str, depth: int) -> list[Row]:
    if "value" in value:
        return [value | {"path": path}]
    inner = [(key, item) for key, item in value.items() if isinstance(item, dict) and depth < DEEPEST]
    return [found for key, item in inner for found in _signal_k_values(item, f"{path}.{key}".lstrip("."), depth + 1)]


def _is_keyed(value: Row) -> bool:
    """Whether the keys are ships, times or record keys, and not the names of fields."""
    items = {key: item for key, item in value.items() if isinstance(item, dict | list)}
    if items and len(items) == len(value) and all(re.search(r"\d{3}|^\d+$", key) for key in value):
        return True
    if len(items) < 2:
        return False
    fields = [_field_names(item, 0) for item in items.values()]
    if not all("lat" in map(_role, names) for names in fields):
        return False
    if all("mmsi" in map(simplify, names) for names in fields):  # Each is a ship, whatever its key.
        return True
    # A ship may well be named Port Royal, but a field's name has no space and is not in capitals.
    names_fields = any(
        (_is_foreign(key) or _OWN_PLACE.match(key)) and not key.isupper() and " " not in key for key in items
    )
    timed = all("time" in map(_role, names) for names in fields) or "time" in map(_role, value)
    return timed and not names_fields and not any(simplify(key) in TRAFFIC["id"] for key in value)


def _field_names(value: Any, depth: int) -> set[str]:
    """The keys of a record and of its parts, or those of a list's first record."""
    if isinstance(value, list) and value and depth < 4:
        return _field_names(value[0], depth + 1)
    if not isinstance(value, dict) or depth >= 4:
        return set()
    return {*value, *["lat"] * ("coordinates" in value)}.union(
        *(_field_names(item, depth + 1) for item in value.values())
    )


def _split(record: Row, path: Path, parts: dict[Path, Row], lists: list[Any]) -> None:
    """Each object's own plain fields, and whatever holds many records."""
    part = parts[path] = {}
    for key, value in record.items():
        if isinstance(value, dict) and len(path) < DEEPEST:
            if _is_keyed(value):
                lists.append(value)
            else:
                _split(value, (*path, key), parts, lists)
        elif key == "coordinates" and _is_point(value):
            part |= {"longitude": value[0], "latitude": value[1]}  # GeoJSON's order
        elif isinstance(value, list):
            lists += [value] if value and isinstance(value[0], dict) and not _is_foreign(key) else []
        elif not (key.lower() in ("timestamp", "second") and isinstance(value, int) and value < 64):
            part[key] = value  # AIS's own "time stamp" is only the second of the minute


def _is_point(value: Any) -> bool:
    return isinstance(value, list) and len(value) >= 2 and not isinstance(value[0], list | dict)


def _agree(parts: list[Row]) -> bool:
    try:
        places = [
            [float(item) for role in ("lat", "lon") for key, item in part.items() if _role(key) == role]
            for part in parts
        ]
        return all(math.dist(places[0], place) < 1e-3 for place in places)
    except (TypeError, ValueError):  # one is empty
        return True


def _line_fixes(geometry: Row, properties: Any) -> Iterator[Row]:
    """The fixes of a line with times. Any other feature is one row as it stands."""
    points, times = geometry.get("coordinates"), None
    if geometry.get("type") == "LineString" and isinstance(properties, dict) and isinstance(points, list):
        times = next((properties[key] for key in _LINE_TIMES if isinstance(properties.get(key), list)), None)
    if not times:
        yield {}
    for point, time in zip(points or (), times, strict=False) if times else ():
        yield {"datetime": time} | ({"longitude": point[0], "latitude": point[1]} if _is_point(point) else {})
