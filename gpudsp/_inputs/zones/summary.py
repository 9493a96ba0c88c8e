"""What was understood of a file of zones, for an operator to check."""

import math
from pathlib import Path
from typing import Any

import shapely

from gpudsp._inputs.zones.files import ZoneFile
from gpudsp._inputs.zones.geometry import EARTH, polygons_in
from gpudsp._inputs.zones.quantities import NM_M
from gpudsp._inputs.zones.volumes import Volume


def zone_summary(path: Path) -> dict[str, Any]:
    file = ZoneFile(path)
    parts = [{"name": name, "fate": fate} for name, fate in file.parts]
    return {"name": str(path), "parts": parts, "zones": [_describe(volume) for volume in file.volumes]}


def _describe(volume: Volume) -> dict[str, Any]:
    """A height of None is the surface for a floor, and no limit for a ceiling."""
    found: dict[str, Any] = {"name": volume.names[0], "kind": volume.kind, "fault": volume.fault or None}
    found |= {"bbox": None, "across_nm": None, "area_km2": 0.0}
    if volume.polygons:
        whole = shapely.union_all(volume.polygons)
        west, south, east, north = whole.bounds
        parts = shapely.orient_polygons(shapely.segmentize(polygons_in(whole), 1))
        miles = 60 * max(north - south, (east - west) * math.cos(math.radians((south + north) / 2)))
        sides = ((west, (south + north) / 2, east, (south + north) / 2), (west, south, west, north))
        miles = miles if east - west > 90 else max(EARTH.inv(*side)[2] for side in sides) / NM_M
        found["bbox"], found["across_nm"] = [round(edge, 5) for edge in whole.bounds], round(miles, 3)
        found["area_km2"] = round(sum(abs(EARTH.geometry_area_perimeter(part)[0]) for part in parts) / 1e6, 4)
    return found | {
        "floor_m": round(volume.floor_m, 1) if volume.floor_m > 0 else None,
        "ceiling_m": round(volume.ceiling_m, 1) if math.isfinite(volume.ceiling_m) else None,
        "hours": "; ".join(map(str, volume.periods)),
    }
