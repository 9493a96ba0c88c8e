"""Zones as shapes, and the checker's test of R8."""

import functools
from collections.abc import Sequence
from typing import Any

import shapely

from gpudsp._model.instance import TOLERANCE_NM, Fix, Zone


def shape_of(zone: Zone) -> Any:
    """A valid shape. A point is inside if an odd number of rings lie around it, even where they cross."""
    whole = shapely.Polygon(zone.rings[0], zone.rings[1:])
    if whole.is_valid:
        return whole
    parts = (shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(ring)))) for ring in zone.rings)
    areas = (shapely.union_all(pieces[shapely.get_dimensions(pieces) == 2]) for pieces in parts)
    return functools.reduce(shapely.symmetric_difference, areas)


class Interiors:
    """The points that lie further inside each zone than the rules forgive."""

    def __init__(self, zones: Sequence[Zone]) -> None:
        self.names = [zone.id for zone in zones]
        self._shapes = shapely.buffer([shape_of(zone) for zone in zones], -TOLERANCE_NM, quad_segs=32)
        self._tree = shapely.STRtree(self._shapes)
        shapely.prepare(self._shapes)

    def entered(self, pieces: Sequence[tuple[Fix, Fix]]) -> set[int]:
        """The indices of the zones that some straight piece enters."""
        found: set[int] = set()
        for a, b in pieces:
            line = shapely.points(a[1:]) if a[1:] == b[1:] else shapely.linestrings([a[1:], b[1:]])
            near = self._tree.query(line)
            found.update(near[shapely.intersects(self._shapes[near], line)].tolist())
        return found
