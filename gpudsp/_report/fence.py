"""A mission's geofence, with no more corners than its autopilot takes."""

from typing import Any

import numpy as np
import shapely

from gpudsp._base.arrays import Array
from gpudsp._model.instance import closures
from gpudsp._model.zones import shape_of
from gpudsp._report.missions import Mission

FENCE_NM = 1.0  # This much is allowed around the route, for a ship that is not quite where it was expected.
# Routes touch the zones' edges, so the fence stands a little inside them, in their margin.
INSET_NM, TOLERANCE_NM = 25 / 1852, 10 / 1852
_CLEARANCE_NM = 5 / 1852  # Shrinking never brings the fence closer than this to the route.
_MOST_TRIED = 600  # A fence with more corners than this is first narrowed to a corridor.


def fence_of(mission: Mission, most_corners: int) -> tuple[Any, list[Any]]:
    """The polygon to stay in, and the stations inside it that stand still.

    It has too many corners only if it could not be shrunk far enough around the route.
    """
    briefing, outline = mission.briefing, mission.outline
    route = shapely.LineString([fix[1:] for fix in outline])
    pads = [shapely.Point(station.position(0)) for station in briefing.instance.stations if not station.track]
    pads = [pad for pad in pads if pad.distance(route) <= 2 * briefing.radius_nm]
    wide = shapely.GeometryCollection([route, *pads]).convex_hull.buffer(FENCE_NM, quad_segs=2)
    zones = []
    for zone in briefing.instance.no_fly or ():
        spans, shape = closures(briefing.instance, zone), shape_of(zone)
        # A fence has no clock, so it cannot hold a zone that the route crosses while that zone is open.
        timely = spans and any(a < outline[-1][0] and b > outline[0][0] for a, b in spans)
        if shape.intersects(wide) and (spans is None or (timely and not shape.buffer(-INSET_NM).intersects(route))):
            zones.append(shape)
    barred, fences = shapely.union_all(zones).buffer(-INSET_NM, join_style="mitre"), []
    for outer in (wide, *(route.buffer(FENCE_NM * share, quad_segs=1) for share in (0.5, 0.1))):
        parts = shapely.get_parts(outer.difference(barred))
        fence = parts[shapely.distance(parts, shapely.Point(route.coords[-1])).argmin()].simplify(TOLERANCE_NM)
        fences.append(_shrunk(fence, route, most_corners) if corners(fence) <= _MOST_TRIED else fence)
        if corners(fences[-1]) <= most_corners:
            break
    fence = min(fences, key=corners)
    return fence, [pad for pad in pads if fence.covers(pad)]


def corners(fence: Any) -> int:
    return sum(len(ring.coords) - 1 for ring in shapely.get_rings(fence))


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])


def _cuts(ring: Array) -> list[tuple[float, int, Array | None]]:
    """Ways to lose a corner of a ring that has the allowed area on its left: the area lost, the corner, a new corner.

    A corner that turns left is cut off. Two that turn right give way to the point where their outer sides meet.
    """
    before, side, after = (np.roll(ring, -k - 1, axis=0) - np.roll(ring, -k, axis=0) for k in (-1, 0, 1))
    turn, both = _cross(before, side), _cross(before, after)
    found: list[tuple[float, int, Array | None]] = [(turn[k], k, None) for k in np.flatnonzero(turn >= 0).tolist()]
    for k in np.flatnonzero((turn < 0) & (np.roll(turn, -1) < 0) & (both < 0)).tolist():
        share = np.roll(turn, -1)[k] / both[k]
        found.append((-share * turn[k], k, ring[k] + share * before[k]))
    return found if len(ring) > 3 else []


def _shrunk(fence: Any, route: Any, most_corners: int) -> Any:
    """Give up the least area first, and never allow any that was not allowed before."""
    kept = route.buffer(_CLEARANCE_NM).intersection(fence)
    shapely.prepare(kept)
    while corners(fence) > most_corners:
        rings = [np.array(ring.coords[:-1]) for ring in shapely.get_rings(shapely.orient_polygons(fence))]
        cuts = sorted(((*cut, r) for r, ring in enumerate(rings) for cut in _cuts(ring)), key=lambda cut: cut[0])
        for _, k, corner, r in cuts:
            ring = np.roll(rings[r], -k, axis=0)
            lost = shapely.Polygon([ring[-1], ring[0], ring[1]] if corner is None else [ring[0], corner, ring[1]])
            if kept.intersects(lost):
                continue
            cut = [*rings[:r], ring[1:] if corner is None else np.vstack([corner, ring[2:]]), *rings[r + 1 :]]
            if (smaller := shapely.Polygon(cut[0], cut[1:])).is_valid and smaller.area <= fence.area + 1e-12:
                fence = smaller
                break
        else:
            break
    return fence
