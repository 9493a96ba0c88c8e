"""Where the traffic's source stops hearing ships. A forecast ends there, since nobody could find the ship beyond."""

import math

import numpy as np
import polars as pl

from gpudsp._model.projection import Projection
from gpudsp._search.layout import Array

HISTORY_MIN = 1440
LEAST_SHIPS = 5  # that fell silent at an edge, before it counts as one
EDGE_NM = 1.0
_ANGLES = np.arange(16) * math.tau / 16
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Coverage:
    """An edge is a straight line beyond which nothing has been heard, and at which several ships were lost."""

    def __init__(self, fixes: pl.DataFrame, silent_before_ms: int, projection: Projection) -> None:
        def extents(frame: pl.DataFrame) -> Array:
            return np.asarray(np.column_stack(projection.to_plane(frame["lat"], frame["lon"])) @ _DIRECTIONS.T)

        cells = fixes.select(pl.col("lat", "lon").round(2)).unique()
        last = fixes.sort("time", "lat", "lon").group_by("id").last().filter(pl.col("time") < silent_before_ms)
        furthest = extents(cells).max(axis=0, initial=-math.inf)
        edges = (extents(last) >= furthest - EDGE_NM).sum(axis=0) >= LEAST_SHIPS
        self._normals, self._limits = _DIRECTIONS[edges], furthest[edges] - EDGE_NM / 2  # the last fix comes sooner

    def cut(self, last: Array, ahead: Array) -> Array:
        """The fix at which the straight track from `last` to `ahead` crosses an edge, or `ahead`."""
        room, advance = np.maximum(0, self._limits - self._normals @ last[1:]), self._normals @ (ahead - last)[1:]
        crossed = advance > room
        return np.asarray(last + (room[crossed] / advance[crossed]).min(initial=1) * (ahead - last))
