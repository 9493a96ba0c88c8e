"""Growing a zone by its margin, and giving it few corners without ever shrinking it."""

from typing import Any

import numpy as np
import shapely

from gpudsp._inputs.zones.geometry import ARC_ERROR_M, polygons_in
from gpudsp._inputs.zones.quantities import NM_M

_SEGMENTS = 4  # A quarter of a circle has this many chords, which then lie inside it by under 2%.


def grown(shape: Any, margin_m: float, tolerance_m: float) -> Any:
    """Its border lies between the margin and that plus twice the tolerance outside the shape's."""
    outward = 1.02 * (margin_m + tolerance_m + ARC_ERROR_M) / NM_M
    half = tolerance_m / 2 / NM_M  # simplifying first keeps the buffer quick
    parts = shapely.buffer(shapely.simplify(shapely.get_parts(shape), half), outward, quad_segs=_SEGMENTS)
    return shapely.make_valid(shapely.union_all(parts).simplify(half))


def as_zones(name: str, shape: Any) -> list[dict[str, Any]]:
    return [
        {
            "id": name,
            "rings": [np.round(shapely.get_coordinates(ring)[:-1], 5).tolist() for ring in shapely.get_rings(part)],
        }
        for part in polygons_in(shape)
    ]
