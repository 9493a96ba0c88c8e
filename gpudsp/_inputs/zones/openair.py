"""OpenAir, through aerofiles. Each zone is parsed alone, so that a faulty one cannot swallow the next."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from aerofiles.openair import Reader

from gpudsp._base.arrays import Array
from gpudsp._inputs.zones.shapes import Feature, polygons_of
from gpudsp._inputs.zones.volumes import Span, Volume, arc, bearing_and_range, height_m, instant

NM_M = 1852
_SHAPING = re.compile(r"D[A-Z]\b|V\b")
_ANGLE = r"(\d{1,3}):(\d+(?:\.\d+)?)(?::(\d+(?:\.\d+)?))?\s*"
_PLACE = re.compile(rf"{_ANGLE}([NS])[\s,]*{_ANGLE}([EW])")


def is_openair(text: str) -> bool:
    return bool(re.search(r"(^|[\r\n])[ \t]*AC[ \t]+\S", text, re.I)) and not text.lstrip().startswith(("<", "{", "["))


def read_openair(text: str) -> Iterator[Volume]:
    blocks: list[list[str]] = []
    for line in text.splitlines():
        key, _, rest = " ".join(line.partition("*")[0].split()).partition(" ")
        key = key.upper()
        if key in ("AC", "TC", "TO"):
            blocks.append([])
        if key and blocks:
            blocks[-1].append(f"{key} {rest.upper() if _SHAPING.match(key) else rest}")
    return (_volume(lines) for lines in blocks if lines[0].startswith("AC"))


def _volume(lines: list[str]) -> Volume:
    def value(key: str) -> str:
        return next((line[3:] for line in lines if line.startswith(f"{key} ")), "")

    def applies(shift: Span) -> bool:
        spans = [line[3:].partition("/") for line in lines if line.startswith("AA ")]
        return not spans or any(instant(a, False) <= shift[1] and instant(b, True) >= shift[0] for a, _, b in spans)

    def polygons() -> list[Any]:
        ring = _outline(lines)
        return polygons_of(Feature({}, {"type": "Polygon", "coordinates": [ring]}))

    try:
        points = _outline(lines)
    except ValueError:
        points = np.reshape([_place(found) for line in lines for found in _PLACE.findall(line)], (-1, 2))
    names = tuple(filter(None, (value("AN"), value("AI")))) or ("a zone with no name",)
    heights = height_m(value("AL"), False), height_m(value("AH"), True)
    return Volume(names, (value("AY") or value("AC")).upper(), points, polygons, *heights, applies)


def _place(parts: tuple[str, ...]) -> tuple[float, float]:
    lat, lon = (sum(float(part or 0) / 60**k for k, part in enumerate(angle)) for angle in (parts[:3], parts[4:7]))
    return -lon if parts[7] == "W" else lon, -lat if parts[3] == "S" else lat


def _outline(lines: list[str]) -> Array:
    shaping = [
        re.sub(r"\s*=\s*", "=", line) for line in lines if _SHAPING.match(line) and not line.startswith(("V W", "V Z"))
    ]
    known = ("AA", "AC", "AF", "AG", "AH", "AI", "AL", "AN", "AT", "AX", "AY", "SB", "SP")
    if odd := [
        line for line in lines if not _SHAPING.match(line) and not line.startswith(known) and _PLACE.search(line)
    ]:
        raise ValueError(f"the line {odd[0]!r} cannot be read")
    parts = []
    for record, error in Reader(["AC R", *shaping]):
        if error:
            raise ValueError(f"the line {shaping[error.lineno - 2]!r} cannot be read")
        parts += [_points(element) for element in record["elements"]]
    if sum(map(len, parts)) < 3:
        raise ValueError("it has under three corners")
    return np.vstack(parts)


def _points(element: dict[str, Any]) -> Array:
    if element["type"] == "point":
        return np.array([element["location"][::-1]])
    if element["type"] == "airway":
        raise ValueError("it is an airway (DY), which has no outline")
    if not element["center"]:
        raise ValueError("an arc has no centre")
    lat, lon = element["center"]
    if element["type"] == "circle":
        return arc(lon, lat, (NM_M * element["radius"],) * 2, 0, 360)
    if "radius" in element:
        (first, near), (last, far) = ((element[key], NM_M * element["radius"]) for key in ("start", "end"))
    else:
        (first, near), (last, far) = (bearing_and_range(lon, lat, *element[key][::-1]) for key in ("start", "end"))
    sweep = (last - first) % 360 or 360 if element["clockwise"] else -((first - last) % 360 or 360)
    return arc(lon, lat, (near, far), first, sweep)
