"""Outlines in longitude and latitude. Where one can be read in two ways, the larger area counts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyproj
import shapely

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._inputs.shore import Box, in_degrees
from gpudsp._model.projection import Projection

ARC_ERROR_M = 1.0  # A drawn arc may lie inside the true one by this much.
EARTH = pyproj.Geod(ellps="WGS84")
_EDGE_DEGREES = 0.05  # An edge that is straight in degrees bends on the plane, so it is cut into pieces this long.
_GREAT_CIRCLE_M = 3000.0  # Over this distance, a great circle is within a metre of a straight line in degrees.
_WORLD_DEGREES = 60  # No zone on the date line is this tall, so such an outline is a mask of the world.


class TooManyPointsError(Exception):
    """A file's outlines have more points than the limit."""


class PointBudget:
    """Counts the points of one file, since a short line of text can ask for thousands."""

    def __init__(self) -> None:
        self._left = limits.ZONE_FILE_POINTS

    def spend(self, count: float) -> None:
        if count > self._left:
            raise TooManyPointsError
        self._left -= int(count)


def arc(
    lon: float, lat: float, radii_m: tuple[float, float], first_deg: float, sweep_deg: float, budget: PointBudget
) -> Array:
    """Longitudes and latitudes along an arc, which runs clockwise for a positive sweep."""
    if not (
        all(0 < radius < 5e6 for radius in radii_m) and abs(lat) <= 90 and math.isfinite(lon + first_deg + sweep_deg)
    ):
        raise ValueError(f"an arc has a radius of {radii_m[0]:g} m about latitude {lat:g}, longitude {lon:g}")
    step = min(10, math.degrees(math.sqrt(8 * ARC_ERROR_M / max(radii_m))))
    budget.spend(count := math.ceil(abs(sweep_deg) / step) + 1)
    shares = np.linspace(0, 1, count)
    lons, lats, bearings = np.full_like(shares, lon), np.full_like(shares, lat), first_deg + sweep_deg * shares
    return np.column_stack(EARTH.fwd(lons, lats, bearings, np.interp(shares, (0, 1), radii_m))[:2])


def polygons_of(geometry: Mapping[str, Any], budget: PointBudget) -> list[Any]:
    """A GeoJSON geometry's valid polygons. A line that closes counts as one. Raises ValueError if it is faulty.

    With the key `great_circles`, its edges may also be great circles, and both readings count.
    """
    kind, given = str(geometry.get("type")).lower(), geometry.get("coordinates")
    if kind in ("point", "multipoint", "none") and "type" in geometry:
        return []
    if kind not in ("polygon", "multipolygon", "linestring", "multilinestring") or given is None:
        raise ValueError(f"its type is {geometry.get('type')!r}, expected a Polygon or a MultiPolygon with coordinates")
    try:
        parts = given if kind.startswith("multi") else [given]
        if "line" in kind:
            parts = [[line] for line in parts if len(line) > 3 and list(line[0][:2]) == list(line[-1][:2])]
        found, outlines = [], [[_ring(ring, budget) for ring in part] for part in parts if len(part) and len(part[0])]
        for rings in _without_walls(outlines):
            found += _filled(_unwrapped(rings))
            if geometry.get("great_circles"):
                bent = [_along_great_circles(ring, budget) for ring in rings]
                found += _filled(_unwrapped(bent)) if sum(map(len, bent)) > sum(map(len, rings)) else []
        return found
    except (TypeError, LookupError, OverflowError, shapely.errors.ShapelyError) as error:
        raise ValueError(f"its coordinates cannot be read ({error})") from None


def _ring(points: Any, budget: PointBudget) -> Array:
    budget.spend(len(points))
    ring = points if isinstance(points, np.ndarray) else np.array([point[:2] for point in points], float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
        raise ValueError("a ring has under three corners")
    # A web map that was panned round the world gives longitudes past 360.
    if (wrong := ring[~(np.abs(ring) <= (900, 90)).all(axis=1)]).size:
        raise ValueError(f"{wrong[0].tolist()} is not [longitude, latitude] in degrees")
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])


def _without_walls(parts: list[list[Array]]) -> list[list[Array]]:
    """A solid is drawn as a floor, a ceiling and walls. Seen from above, a wall is only an edge of the other two."""
    if len(parts) < 2:
        return parts
    places = [set(map(tuple, rings[0].tolist())) for rings in parts]
    corners = set[tuple[float, ...]]().union(*(found for found in places if len(found) > 2))
    return [rings for rings, found in zip(parts, places, strict=True) if len(found) > 2 or not found <= corners]


def _unwrapped(rings: list[Array]) -> list[Array]:
    """An edge from 179 to -179 crosses the date line, unless the outline is a mask of the whole world."""
    jumps = np.abs(np.diff(rings[0][:, 0]))
    if not ((jumps >= 360).any() or (jumps.max() > 180 and np.ptp(rings[0][:, 1]) > _WORLD_DEGREES)):
        rings = [np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]]) for ring in rings]
        if abs(rings[0][0, 0] - rings[0][-1, 0]) > 180:  # It goes round a pole.
            pole = math.copysign(90, rings[0][:, 1].mean())
            rings[0] = np.vstack([rings[0], (rings[0][-1, 0], pole), (rings[0][0, 0], pole), rings[0][:1]])
    middle = (rings[0][:, 0].min() + rings[0][:, 0].max()) / 2
    middle -= 360 * round(middle / 360)
    return [ring - (360 * round((ring[:, 0].mean() - middle) / 360), 0) for ring in rings]


def _along_great_circles(ring: Array, budget: PointBudget) -> Array:
    counts = (EARTH.line_lengths(*ring.T) // _GREAT_CIRCLE_M).astype(int)
    budget.spend(counts.sum())
    long = np.flatnonzero(counts)
    between = [point for k in long for point in EARTH.npts(*ring[k : k + 2].ravel(), counts[k])]  # type: ignore[call-arg]
    return np.insert(ring, np.repeat(long + 1, counts[long]), np.reshape(between, (-1, 2)), axis=0)


def _filled(rings: list[Array]) -> list[Any]:
    """All that an outline encloses, even where it crosses itself, less the holes that lie inside it."""
    if (
        len(rings[0]) > 3
        and all(len(ring) > 3 for ring in rings)
        and (whole := shapely.Polygon(rings[0], rings[1:])).is_valid
    ):
        return [whole]
    if len(rings[0]) > limits.CORNERS * 10:
        raise ValueError("its outline crosses itself, and is too long to mend")
    shell, *others = (
        shapely.union_all(shapely.polygonize([shapely.node(shapely.LineString(ring))]).geoms) for ring in rings
    )
    if shell.is_empty:
        raise ValueError("its outline encloses no area")
    # Some writers list a zone's further parts as if they were holes.
    holes = [other for other in others if shell.intersection(other).area > other.area / 2]
    parts = [other for other in others if not any(other is hole for hole in holes)]
    return polygons_in(shapely.union_all([shell.difference(shapely.union_all(holes)), *parts]))


def polygons_in(shape: Any) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return list(parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)])


class Window:
    """A box on the plane, into which polygons are projected. They are cut first, as far places have no good image."""

    def __init__(self, projection: Projection, box: Box | None) -> None:
        self._projection, self._boxes = projection, None
        if box:
            west, south, east, north = in_degrees(projection, box)
            self._boxes = [
                shapely.box(west + turn - 0.1, south - 0.1, east + turn + 0.1, north + 0.1) for turn in (-360, 0, 360)
            ]

    def shape_of(self, polygons: list[Any]) -> Any:
        def project(lon_lat: Array) -> Array:
            return np.column_stack(self._projection.to_plane(lon_lat[:, 1].clip(-90, 90), lon_lat[:, 0]))

        if self._boxes:
            cut = (
                polygon.intersection(box)
                for polygon in polygons
                for box in self._boxes
                if box.intersects(polygon.envelope)
            )
            polygons = [part for piece in cut for part in polygons_in(piece)]
        placed = shapely.make_valid(shapely.transform(shapely.segmentize(polygons, _EDGE_DEGREES), project))
        # The buffer closes the seam of an area that is split at the date line.
        return shapely.union_all(shapely.buffer(placed, 1e-6, join_style="mitre"))
