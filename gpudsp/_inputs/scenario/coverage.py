"""Where the traffic's source stops hearing ships. A forecast ends there, since nobody could find the ship beyond."""

import itertools
import math

import numpy as np

from gpudsp._base.arrays import Array

LEAST_SHIPS = 5  # An edge counts only if this many ships fell silent at it.
EDGE_NM = 1.0
GRAZE_NM = 0.1  # a track along an edge does not cross it
SHORT_NM = 0.6  # a ship's last fix comes before the edge itself
_ANGLES = np.arange(16) * math.tau / 16
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Coverage:
    """An edge is a straight line beyond which nothing has been heard, and at which several ships were lost."""

    def __init__(self, heard: Array, lost: Array) -> None:
        """The places of all fixes, and of the last fixes of the ships that have fallen silent."""
        furthest = np.array([(heard * direction).sum(axis=1).max(initial=-math.inf) for direction in _DIRECTIONS])
        edges = (lost @ _DIRECTIONS.T >= furthest - EDGE_NM).sum(axis=0) >= LEAST_SHIPS
        self._normals, self._limits = _DIRECTIONS[edges], furthest[edges] + GRAZE_NM

    def cut(self, track: Array) -> Array:
        """A forecast track, as far as it stays within the edges."""
        for k, (last, ahead) in enumerate(itertools.pairwise(track), 1):
            room, advance = np.maximum(0, self._limits - self._normals @ last[1:]), self._normals @ (ahead - last)[1:]
            if (crossed := advance > room).any():
                share = (room[crossed] / advance[crossed]).min() - SHORT_NM / math.dist(last[1:], ahead[1:])
                return np.vstack([track[:k], last + max(0, share) * (ahead - last)])
        return track
