"""Pheromone: the influence g of Eq. 17 and the update of Eq. 18.

Every arc starts at one common level, and only those on a recent best plan stand above it. So instead of the paper's
(n + k)² matrices, each ship has a few slots: for arcs out of it, and for arcs from a station into it.
"""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.structs import CONSTANTS, SHIP_BITS
from gpudsp._solver.backends.interface import Batch
from gpudsp._solver.backends.numpy.arithmetic import log2

SLOTS = CONSTANTS["ARCS"]


class Pheromone:
    def __init__(self, batch: Batch) -> None:
        self._t, self._rules, self._per_drone = batch.members[0].tables, batch.colony, batch.colony["per_drone"]
        self.common = batch.colony["common"].copy()
        self.arc = np.full((len(batch), 2, self._t.ships, SLOTS), -1, np.int64)
        self.level = np.zeros(self.arc.shape, np.float32)

    def key(self, colony: Array, drone: Array, other_end: Array) -> Array:
        """Partition management: under `aco-dsp` an arc belongs to one drone."""
        return np.asarray((drone * self._per_drone[colony]) << SHIP_BITS | other_end)

    def log_influence(self, colony: Array, side: Array, ship: Array, key: Array) -> Array:
        """log g of arcs, less that of the common level, which cancels in Eq. 15."""
        found, slot = np.nonzero(self.arc[colony, side, ship] == key[:, None])
        level = self.common[colony]
        level[found] = self.level[colony[found], side[found], ship[found], slot]
        one, divisor = np.float32(1), self._rules["divisor"][colony]
        above, common = (log2(self._t, one + (tau - one) / divisor) for tau in (level, self.common[colony]))
        return np.asarray(above - common)

    def update(self, colonies: Array, best: Array) -> None:
        """Raise the arcs of each colony's best plan, except those into a station, and lower all others."""
        drone, following, launch, origin, land = (
            best[field] for field in ("drone", "next", "launch", "origin", "land")
        )
        outward = np.where((drone >= 0) & (land < 0), self.key(colonies[:, None], drone, following), -1)
        inward = np.where((drone >= 0) & (launch >= 0), self.key(colonies[:, None], drone, origin), -1)
        chosen = np.stack([outward, inward], axis=1)[..., None]
        rule = self._rules[colonies, None, None, None]

        def next_level(level: Array, on_best: Array | bool) -> Array:
            change = np.where(on_best, rule["up"], -rule["down"])
            return np.asarray(np.clip(level * rule["keep"] + change, rule["lowest"], rule["highest"]))

        arc, before = self.arc[colonies], self.common[colonies, None, None, None]
        fresh, common = next_level(before, True), next_level(before, False)
        on_best = (arc == chosen) & (arc >= 0)
        level = next_level(self.level[colonies], on_best)
        arc = np.where(level > common, arc, -1)

        # An arc that is new takes a free slot, or the weakest arc's.
        strength = np.where(arc >= 0, level.view(np.int32).astype(np.int64) << 32 | arc, -1)
        new = (chosen >= 0) & ~on_best.any(axis=-1, keepdims=True) & (fresh > common)
        new = new & (np.arange(SLOTS) == strength.argmin(axis=-1, keepdims=True))
        self.arc[colonies], self.level[colonies] = np.where(new, chosen, arc), np.where(new, fresh, level)
        self.common[colonies] = common.ravel()
