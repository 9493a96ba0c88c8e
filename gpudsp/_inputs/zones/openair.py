"""OpenAir, through aerofiles. Each zone is parsed alone, so that a faulty one cannot swallow the next."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from aerofiles.openair import Reader

from gpudsp._base.arrays import Array
from gpudsp._inputs.zones.geometry import EARTH, PointBudget, arc, polygons_of
from gpudsp._inputs.zones.periods import ALWAYS, period
from gpudsp._inputs.zones.quantities import ANYTHING, NM_M, height_m
from gpudsp._inputs.zones.volumes import Volume

_SHAPING = re.compile(r"D[A-Z]\b|V\b")
_ANGLE = r"(\d{1,3}):(\d+(?:\.\d+)?)(?::(\d+(?:\.\d+)?))?\s*"
_PLACE = re.compile(rf"{_ANGLE}([NS])[\s,]*{_ANGLE}([EW])")
_KNOWN = ("AA", "AC", "AF", "AG", "AH", "AI", "AL", "AN", "AT", "AX", "AY", "SB", "SP")


def is_openair(text: str) -> bool:
    return bool(re.search(r"(^|[\r\n])[ \t]*AC[ \t]+\S", text, re.I)) and not text.lstrip().startswith(("<", "{", "["))


def read_openair(text: str, budget: PointBudget, left_out: Counter[str]) -> Iterator[Volume]:
    """`left_out` counts the blocks that are no zones."""
    blocks: list[list[str]] = [[]]
    for line in text.splitlines():
        key, _, rest = " ".join(line.partition("*")[0].split()).partition(" ")
        key = key.upper()
        if key in ("AC", "TC", "TO"):
            blocks.append([])
        if key:
            blocks[-1].append(f"{key} {rest.upper() if _SHAPING.match(key) else rest}")
    for lines in filter(None, blocks):
        outlined = any(_PLACE.search(line) or (line.startswith("D") and _SHAPING.match(line)) for line in lines)
        if lines[0].startswith(("TC ", "TO ")):
            left_out["terrain to be drawn"] += 1
        elif not outlined and not any(line.startswith(("AN ", "AL ", "AH ")) for line in lines):
            left_out["a pen, a brush or a heading, with no outline"] += 1
        else:
            yield _volume(lines, budget)


def _volume(lines: list[str], budget: PointBudget) -> Volume:
    def values(key: str) -> list[str]:
        return [line[3:] for line in lines if line.startswith(f"{key} ")]

    polygons, fault = [], ""
    try:
        polygons = polygons_of(
            {"type": "Polygon", "coordinates": [_outline(lines, budget)], "great_circles": True}, budget
        )
    except ValueError as error:
        fault = str(error)
    points = [_place(found) for line in lines for found in _PLACE.findall(line)] if fault else []
    names = tuple(filter(None, (*values("AN")[:1], *values("AI")[:1]))) or ("a zone with no name",)
    floor = min((height_m(value).least for value in values("AL")), default=ANYTHING.least)
    ceiling = max((height_m(value).most for value in values("AH")), default=ANYTHING.most)
    periods = tuple(period([begin], [end]) for begin, _, end in (value.partition("/") for value in values("AA")))
    kind, heights = (
        next(iter(values("AY") + values("AC")), "").upper(),
        (floor, ceiling) if floor < ceiling else ANYTHING,
    )
    return Volume(names, kind, polygons, fault, np.reshape(points, (-1, 2)), *heights, periods or ALWAYS)


def _place(parts: tuple[str, ...]) -> tuple[float, float]:
    lat, lon = (sum(float(part or 0) / 60**k for k, part in enumerate(angle)) for angle in (parts[:3], parts[4:7]))
    return -lon if parts[7] == "W" else lon, -lat if parts[3] == "S" else lat


def _outline(lines: list[str], budget: PointBudget) -> Array:
    shaping = [
        re.sub(r"\s*=\s*", "=", line) for line in lines if _SHAPING.match(line) and not line.startswith(("V W", "V Z"))
    ]
    for line in lines:
        if not _SHAPING.match(line) and not line.startswith(_KNOWN) and _PLACE.search(line):
            raise ValueError(f"the line {line!r} cannot be read")
    elements = []
    for record, error in Reader(["AC R", *shaping]):
        if error:
            raise ValueError(
                f"the line {shaping[min(len(shaping), getattr(error, 'lineno', 2) - 1) - 1]!r} cannot be read"
            )
        elements += record["elements"]
    if len(elements) > 1 and any(element["type"] == "circle" for element in elements):
        raise ValueError("it has both a circle and other parts")
    parts = [_points(element, budget) for element in elements]
    if sum(map(len, parts)) < 3:
        raise ValueError("it has under three corners")
    return np.vstack(parts)


def _points(element: dict[str, Any], budget: PointBudget) -> Array:
    if element["type"] == "point":
        return np.array([element["location"][::-1]])
    if element["type"] == "airway":
        raise ValueError("it is an airway (DY), which has no outline")
    if not element["center"]:
        raise ValueError("an arc has no centre")
    lat, lon = element["center"]
    if element["type"] == "circle":
        return arc(lon, lat, (NM_M * element["radius"],) * 2, 0, 360, budget)
    if "radius" in element:
        (first, near), (last, far) = ((element[key], NM_M * element["radius"]) for key in ("start", "end"))
    else:
        (first, _, near), (last, _, far) = (EARTH.inv(lon, lat, *element[key][::-1]) for key in ("start", "end"))
    sweep = (last - first) % 360 or 360 if element["clockwise"] else -((first - last) % 360 or 360)
    return arc(lon, lat, (near, far), first, sweep, budget)
