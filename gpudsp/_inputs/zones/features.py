"""Zones among GeoJSON, KML and shapefile features, which take in the UAS geographical zones of ED-269 and ED-318."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._inputs.zones.shapes import Feature, polygons_of
from gpudsp._inputs.zones.volumes import FOOT_M, Span, Volume, arc, as_list, height_m, period_applies

_NAMES = ("name", "title", "label", "identifier", "ident", "designator", "id")
_LIMITS = {
    False: r"(lower(limit|alt|altitude|val)?|floor|bottom|min(alt|altitude|height))(m|ft)?",
    True: r"(upper(limit|alt|altitude|val)?|ceiling|top|max(alt|altitude|height))(m|ft)?",
}
_TIMES = {
    "startDateTime": ("startdatetime", "begin", "start", "validfrom", "activefrom"),
    "endDateTime": ("enddatetime", "end", "validto", "validuntil", "activeto"),
}


def volume_of(feature: Feature, number: int) -> Volume:
    layer = feature.geometry.get("layer")
    given = {**feature.properties, **(layer if isinstance(layer, Mapping) else {})}
    keys = {re.sub(r"[^a-z]", "", str(key).lower()): value for key, value in given.items() if value not in (None, "")}
    names = tuple(dict.fromkeys(name for key in _NAMES for name in _texts(keys.get(key))))
    if (identifier := str(keys.get("identifier", ""))) and identifier not in names[0]:
        names = (f"{identifier} {names[0]}", *names)

    def polygons() -> list[Any]:
        return polygons_of(Feature({}, _drawn(feature.geometry, keys)))

    def applies(shift: Span) -> bool:
        dates = {field: next((keys[k] for k in known if k in keys), None) for field, known in _TIMES.items()}
        periods = keys.get("limitedapplicability") or keys.get("applicability") or dates
        return any(period_applies(period, shift) for period in as_list(periods))

    geometry = feature.geometry
    with suppress(ValueError):
        geometry = _drawn(geometry, keys)
    points = np.reshape(list(_pairs([geometry.get("coordinates"), geometry.get("center")])), (-1, 2))
    kind = str(keys.get("restriction") or keys.get("type") or "").upper()
    return Volume(
        names or (f"zone {number}",), kind, points, polygons, _limit(keys, False), _limit(keys, True), applies
    )


def _texts(value: Any) -> list[str]:
    """A name may be a list by language. English comes first."""
    entries = sorted(
        as_list(value), key=lambda entry: not (isinstance(entry, Mapping) and str(entry.get("lang")).startswith("en"))
    )
    texts = (entry.get("text") if isinstance(entry, Mapping) else entry for entry in entries)
    return [str(text).strip() for text in texts if text is not None and str(text).strip()]


def _limit(keys: Mapping[str, Any], upper: bool) -> float:
    side = "upper" if upper else "lower"
    found = next(filter(None, (re.fullmatch(_LIMITS[upper], key) for key in keys)), None)
    stated = (keys.get(key) for key in (f"{side}uom", f"{side}unit", "uomdimensions", "uom", "unit", "units"))
    unit = found and (found[4] or next(filter(None, stated), "m" if f"{side}reference" in keys else None))
    return height_m(
        found and keys[found[0]], upper, unit, keys.get(f"{side}reference") or keys.get(f"{side}verticalreference")
    )


def _drawn(geometry: Mapping[str, Any], keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """A circle as a polygon. ED-269 gives its radius in the unit of the heights, and ED-318 in metres."""
    kind, extent = str(geometry.get("type")).lower(), geometry.get("extent")
    radius = (
        extent.get("radius")
        if isinstance(extent, Mapping)
        else geometry.get("radius", keys.get("radius", keys.get("radiusm")))
    )
    if kind != "circle" and (kind != "point" or (radius is None and extent is None)):
        return geometry
    try:
        lon, lat = map(float, (geometry.get("center") or geometry["coordinates"])[:2])
        metres = float(radius or 0) * (
            FOOT_M if kind == "circle" and str(keys.get("uomdimensions")).upper() == "FT" else 1
        )
    except (LookupError, TypeError) as error:
        raise ValueError(f"its circle needs a centre and a radius ({error})") from None
    return {"type": "Polygon", "coordinates": [arc(lon, lat, (metres, metres), 0, 360).tolist()]}


def _pairs(value: Any) -> Iterator[Array]:
    if isinstance(value, list | tuple):
        with suppress(TypeError, ValueError, IndexError):
            yield np.array([float(value[0]), float(value[1])])
            return
        for item in value:
            yield from _pairs(item)
