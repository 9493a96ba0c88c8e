"""Zones as shapes, and the checker's test of R8."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from gpudsp._base.arrays import Array
from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Fix, Point, Zone, along


def shape_of(zone: Zone) -> Any:
    return shapes_of([zone.rings])[0]


def shapes_of(zones: Sequence[Any]) -> Array:
    """Valid shapes from zones' rings. A point is inside if an odd number of rings lie around it, even if they cross."""
    if not zones:
        return np.empty(0, object)
    rings = [ring for polygon in zones for ring in polygon]
    points = np.array([point for ring in rings for point in (*ring, ring[0])], float)
    borders = shapely.linearrings(points, indices=np.repeat(np.arange(len(rings)), [len(ring) + 1 for ring in rings]))
    shapes: Array = shapely.polygons(borders, indices=np.repeat(np.arange(len(zones)), list(map(len, zones))))
    for k in np.flatnonzero(~shapely.is_valid(shapes)).tolist():
        parts = (shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(ring)))) for ring in zones[k])
        areas = (shapely.union_all(pieces[shapely.get_dimensions(pieces) == 2]) for pieces in parts)
        shapes[k] = functools.reduce(shapely.symmetric_difference, areas)
    return shapes


class Interiors:
    """The points that lie further inside each zone than the rules forgive."""

    def __init__(self, zones: Sequence[Zone]) -> None:
        self.names = [zone.id for zone in zones]
        self._active = [zone.active_min for zone in zones]
        self._shapes = shapely.buffer(shapes_of([zone.rings for zone in zones]), -TOLERANCE_NM, quad_segs=32)
        self._tree = shapely.STRtree(self._shapes)
        shapely.prepare(self._shapes)

    def entered(self, pieces: Sequence[tuple[Fix, Fix]]) -> set[int]:
        """The indices of the zones that some straight piece is in while they are closed."""
        found: set[int] = set()
        for a, b in pieces:
            near = self._tree.query(line := _line(a[1:], b[1:]))
            met = near[shapely.intersects(self._shapes[near], line)].tolist()
            found.update(zone for zone in met if self._is_closed_then(zone, a, b))
        return found

    def _is_closed_then(self, zone: int, a: Fix, b: Fix) -> bool:
        if (spans := self._active[zone]) is None:
            return True
        parts = ((max(opens + TOLERANCE_MIN, a[0]), min(closes - TOLERANCE_MIN, b[0])) for opens, closes in spans)
        return any(
            self._shapes[zone].intersects(_line(along((a, b), since), along((a, b), until)))
            for since, until in parts
            if since <= until
        )


def _line(a: Point, b: Point) -> Any:
    return shapely.points(a) if a == b else shapely.linestrings([a, b])
