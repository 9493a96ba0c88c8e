"""The control area, and the times that a track spends inside it."""

from pathlib import Path

import numpy as np
import shapely

from gpudsp._base.arrays import Array
from gpudsp._inputs.zones.files import read_shape
from gpudsp._model.projection import Projection


class Area:
    def __init__(self, path: Path, projection: Projection) -> None:
        self._shape = read_shape(path, projection)
        self._border = self._shape.boundary
        shapely.prepare([self._shape, self._border])

    def holds(self, x: Array, y: Array) -> Array:
        return np.asarray(shapely.contains_xy(self._shape, x, y))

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
