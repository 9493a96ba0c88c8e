"""The control area, and the times that a track spends inside it."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpudsp._arrays import Array
from gpudsp._errors import InputError
from gpudsp._model.projection import Projection
from gpudsp._model.records import read_json

_EDGE_DEGREES = 0.05  # GeoJSON edges are straight in latitude and longitude, so they bend on the plane


class Area:
    def __init__(self, path: Path, projection: Projection) -> None:
        def project(lon_lat: Array) -> Array:
            return np.column_stack(projection.to_plane(lon_lat[:, 1], lon_lat[:, 0]))

        try:
            polygons = [shapely.geometry.shape(geometry) for geometry in _polygons(read_json(path))]
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{path}: not a valid GeoJSON polygon: {error}") from None
        if not (polygons := [polygon for polygon in polygons if not polygon.is_empty]):
            raise InputError(f"{path}: holds no GeoJSON Polygon or MultiPolygon")
        points = shapely.get_coordinates(polygons)
        if (wrong := points[~(np.abs(points) <= (360, 90)).all(axis=1)]).size:
            raise InputError(f"{path}: {wrong[0].tolist()} is not [longitude, latitude] in degrees")
        parts = [shapely.transform(part, _unwrap) for part in shapely.get_parts(polygons)]
        flat = shapely.transform(shapely.segmentize(parts, _EDGE_DEGREES), project)
        # The buffer closes the seam of an area that is split at the date line.
        self._shape = shapely.union_all(shapely.buffer(shapely.make_valid(flat), 1e-6, join_style="mitre"))
        self._border = self._shape.boundary
        shapely.prepare([self._shape, self._border])

    def rings(self) -> list[list[list[float]]]:
        rings = shapely.get_rings(shapely.get_parts(self._shape.simplify(0.01)))
        return [np.round(shapely.get_coordinates(ring), 3).tolist() for ring in rings]

    def times_inside(self, track: Array) -> list[tuple[float, float]]:
        """Intervals in time order, which may touch."""
        minutes = [track[:, 0]]
        legs = shapely.linestrings(np.stack([track[:-1, 1:], track[1:, 1:]], axis=1))
        for k in np.flatnonzero(shapely.intersects(self._border, legs) & (shapely.length(legs) > 0)):
            crossings = shapely.get_coordinates(shapely.intersection(legs[k], self._border))
            shares = np.hypot(*(crossings - track[k, 1:]).T) / legs[k].length
            minutes.append(track[k, 0] + shares * (track[k + 1, 0] - track[k, 0]))
        cuts = np.unique(np.concatenate(minutes))
        opens, closes = (cuts[:-1], cuts[1:]) if len(cuts) > 1 else (cuts, cuts)
        x, y = (np.interp((opens + closes) / 2, track[:, 0], track[:, axis]) for axis in (1, 2))
        inside = shapely.contains_xy(self._shape, x, y)
        return list(zip(opens[inside].tolist(), closes[inside].tolist(), strict=True))


def _unwrap(lon_lat: Array) -> Array:
    """An edge from 179 to -179 crosses the date line; it does not go round the world."""
    return np.column_stack([np.unwrap(lon_lat[:, 0], period=360), lon_lat[:, 1]])


def _polygons(value: Any) -> list[Any]:
    if not isinstance(value, dict):
        return []
    if value.get("type") in ("Polygon", "MultiPolygon"):
        return [value]
    children = [value.get("geometry"), *(value.get("features") or ()), *(value.get("geometries") or ())]
    return [polygon for child in children for polygon in _polygons(child)]
