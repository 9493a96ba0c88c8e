"""The colony loop of Sec. III: construct, evaluate, update the pheromone."""

from collections.abc import Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.structs import CONSTANTS, records
from gpudsp._rules.objective import merit
from gpudsp._solver.backends.interface import Batch
from gpudsp._solver.backends.numpy.ants import Swarm
from gpudsp._solver.backends.numpy.pheromone import Pheromone
from gpudsp._solver.tables.plans import tally_of

_CELLS = 2_000_000  # ants × (ships + pad steps) at a time, which bounds the temporaries


class NumpyColonies:
    def __init__(self, batch: Batch) -> None:
        (member,), count = batch.members, len(batch)
        self._batch, self._t = batch, member.tables
        self._state = {"colony": batch.colony.copy(), "scores": np.zeros((count, CONSTANTS["HISTORY"]), np.int64)}
        self._state |= {"plan": records("Visit", (count, self._t.ships), -1), "tally": records("Tally", count, -1)}
        self._pheromone = Pheromone(batch)

    def read(self, name: str, colony: int | None = None) -> Array:
        return np.array(self._state[name] if colony is None else self._state[name][colony])

    def read_some(self, name: str, colonies: Sequence[int]) -> list[Array]:
        return [self.read(name, colony) for colony in colonies]

    def close(self) -> None:
        self._state.clear()

    def iterate(self, iterations: int) -> None:
        settings, tally, scores = self._state["colony"], self._state["tally"], self._state["scores"]
        for _ in range(iterations):
            live = np.flatnonzero(settings["done"] == 0)
            if self._batch.halt[0] or not len(live):
                break
            self._construct(live)
            self._pheromone.update(live, self._state["plan"][live])
            scores[live, settings["ran"][live] % scores.shape[1]] = merit(tally[live])
            settings["ran"][live] += 1
            settings["done"] = (
                (settings["ran"] >= settings["iterations"])
                | (merit(tally) >= settings["target"])
                | (settings["ran"] - tally["found"] >= settings["patience"])
            )

    def _construct(self, live: Array) -> None:
        """All ants of all live colonies build plans side by side. The first to beat its colony's best replaces it."""
        t, settings = self._t, self._state["colony"]
        colony = np.repeat(live, settings["ants"][live])
        ant = np.arange(len(colony)) - np.searchsorted(colony, colony)
        width = max(1, _CELLS // (t.ships + t.stations * t.horizon * (1 + 4 * t.types * t.has("BATTERIES")) // 16))
        for first in range(0, len(ant), width):
            part = slice(first, first + width)
            swarm = Swarm(t, settings, self._pheromone, colony[part], ant[part])
            for owner, plan in zip(colony[part], swarm.fly(self._batch.halt), strict=True):
                tally = tally_of(t, plan)
                if merit(tally) > merit(self._state["tally"][owner]):
                    tally["found"] = settings["ran"][owner] + 1
                    self._state["plan"][owner], self._state["tally"][owner] = plan, tally
            if self._batch.halt[0]:
                break
