"""A zone from a feature's properties. This takes in the UAS geographical zones of ED-269 and ED-318."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gpudsp._inputs.zones.geometry import PointBudget, arc, polygons_of
from gpudsp._inputs.zones.periods import Period, as_list, period, uas_period
from gpudsp._inputs.zones.quantities import ANYTHING, Range, height_m, is_unit, radius_m
from gpudsp._inputs.zones.shapes import Feature
from gpudsp._inputs.zones.volumes import Volume

_NAMES = ("name", "title", "label", "identifier", "ident", "designator", "id")
_HEIGHT = "alt|altitude|height"
_FLOOR = re.compile(rf"(lower(?:limit|val|value|{_HEIGHT})?|floor|bottom|min(?:{_HEIGHT}))(m|ft|fl)?")
_CEILING = re.compile(rf"(upper(?:limit|val|value|{_HEIGHT})?|ceiling|top|max(?:{_HEIGHT}))(m|ft|fl)?")
_RADIUS = re.compile(r"(radius|diameter|buffer|rayon)(.*)")
_UNIT_WORDS = ("unit", "units", "uom")
_BEGINS = ("startdatetime", "starttime", "startdate", "begin", "start", "validfrom", "activefrom")
_ENDS = ("enddatetime", "endtime", "enddate", "end", "validto", "validuntil", "activeto")
_FACILITY_MAP = {"mapeff", "arptcount"}  # These keys mark the FAA's UAS Facility Maps.
Keys = Mapping[str, Any]


def volume_of(feature: Feature, number: int, budget: PointBudget) -> Volume:
    keys: dict[str, Any] = {}
    for key, value in feature.properties.items():
        if value not in (None, ""):
            keys.setdefault(re.sub(r"[^a-z0-9]", "", str(key).lower()), value)
    names = tuple(dict.fromkeys(name for key in _NAMES for name in _texts(keys.get(key)))) or (f"zone {number}",)
    if (identifier := str(keys.get("identifier", "")).strip()) and identifier not in names[0]:
        names = (f"{identifier} {names[0]}", *names)
    polygons, fault, points = [], "", []
    try:
        polygons = polygons_of(_drawn(feature.geometry, keys, budget), budget)
    except ValueError as error:
        fault, points = str(error), list(_pairs([feature.geometry.get(key) for key in ("coordinates", "center")]))
    kind = str(keys.get("restriction") or keys.get("type") or "").upper()
    return Volume(names, kind, polygons, fault, np.reshape(points, (-1, 2)), *_heights(keys), _periods(keys))


def _texts(value: Any) -> list[str]:
    """A name may be a list by language. English comes first."""
    entries = sorted(as_list(value), key=lambda e: not (isinstance(e, Mapping) and str(e.get("lang")).startswith("en")))
    texts = (entry.get("text") if isinstance(entry, Mapping) else entry for entry in entries)
    return [str(text).strip() for text in texts if text is not None and str(text).strip()]


def _heights(keys: Keys) -> tuple[float, float]:
    """The floor and the ceiling. Where several keys state one, the widest reading counts."""
    floors, ceilings = dict(_limits(keys, _FLOOR, "lower")), dict(_limits(keys, _CEILING, "upper"))
    if keys.keys() & _FACILITY_MAP and "ceiling" in ceilings:  # One may fly up to it, so the zone begins there.
        return ceilings["ceiling"].least, math.inf
    floor = min((found.least for found in floors.values()), default=-math.inf)
    ceiling = max((found.most for found in ceilings.values()), default=math.inf)
    if not floors and any(key.startswith(("ceiling", "max")) for key in ceilings):
        ceiling = math.inf  # It may be the zone's top, or as well the height that one may fly to.
    return (floor, ceiling) if floor < ceiling else ANYTHING


def _limits(keys: Keys, pattern: re.Pattern[str], side: str) -> Iterator[tuple[str, Range]]:
    for found in filter(None, map(pattern.fullmatch, keys)):
        if found[1] in ("top", "bottom") and {"left", "right"} & keys.keys():  # These are the edges of a grid's cell.
            continue
        stems = (found[1], side, "altitude", "alt", "height", "vertical")
        unit = found[2] or _first(keys, [*(stem + word for stem in stems for word in _UNIT_WORDS), "uomdimensions"])
        # A unit that names no quantity may be the radius's.
        shared = _first(keys, _UNIT_WORDS) if not any(map(_RADIUS.fullmatch, keys)) else keys.get("uom")
        reference = _first(keys, [stem + word for stem in stems for word in ("reference", "verticalreference", "code")])
        yield found[0], height_m(keys[found[0]], unit or shared, reference)


def _first(keys: Keys, names: Any) -> Any:
    return next((keys[name] for name in names if name in keys), None)


def _periods(keys: Keys) -> tuple[Period, ...]:
    if stated := keys.get("limitedapplicability") or keys.get("applicability"):
        return tuple(map(uas_period, as_list(stated)))
    if str(keys.get("permanent")).upper() in ("YES", "TRUE"):
        return (Period(),)
    begins, ends = ([keys[name] for name in names if name in keys] for names in (_BEGINS, _ENDS))
    return (period(begins, ends),)


def _drawn(geometry: Mapping[str, Any], keys: Keys, budget: PointBudget) -> Mapping[str, Any]:
    """A geometry with its circles as polygons."""
    kind = str(geometry.get("type")).lower()
    if kind not in ("circle", "point", "multipoint", "linestring", "multilinestring"):
        return geometry
    if not (radii := list(_radii(geometry, keys))) and kind != "circle":
        return geometry
    if "line" in kind:
        raise ValueError("it is a line with a radius; give its outline as a polygon")
    try:
        centres = geometry.get("center") or geometry["coordinates"]
        places = [(float(lon), float(lat)) for lon, lat, *_ in (centres if kind == "multipoint" else [centres])]
        rings = [[arc(*place, (max(radii),) * 2, 0, 360, budget)] for place in places]
    except (LookupError, TypeError, OverflowError) as error:
        raise ValueError(f"its circle needs a centre and a radius ({error})") from None
    return {"type": "MultiPolygon", "coordinates": rings}


def _radii(geometry: Mapping[str, Any], keys: Keys) -> Iterator[float]:
    """ED-269 gives a radius in the unit of the heights, and ED-318 in metres."""
    if (extent := geometry.get("extent")) is not None:
        yield radius_m(extent.get("radius") if isinstance(extent, Mapping) else extent, "m")
        return
    stated = {re.sub(r"[^a-z]", "", str(key).lower()): value for key, value in geometry.items()}
    given = {**keys, **stated}
    for found in filter(None, map(_RADIUS.fullmatch, given)):
        suffix = found[2].removeprefix("in")
        if suffix in _UNIT_WORDS:
            continue
        names = [*(found[1] + word for word in _UNIT_WORDS), *_UNIT_WORDS, *["uomdimensions"] * (found[0] in stated)]
        if suffix and not is_unit(suffix):
            raise ValueError(f"its radius is under {found[0]!r}, which names no known unit")
        yield radius_m(given[found[0]], suffix or _first(given, names)) / (2 if found[1] == "diameter" else 1)
    if str(geometry.get("type")).lower() == "circle" and "radius" not in given:
        raise ValueError("its circle has no radius")


def _pairs(value: Any) -> Iterator[tuple[float, float]]:
    if isinstance(value, list | tuple):
        with suppress(TypeError, ValueError, IndexError, OverflowError):
            yield float(value[0]), float(value[1])
            return
        for item in value:
            yield from _pairs(item)
