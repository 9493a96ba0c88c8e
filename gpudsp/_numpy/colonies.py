"""The colony loop of Sec. III: construct, evaluate, update the pheromone."""

import numpy as np

from gpudsp._numpy.ants import Swarm
from gpudsp._numpy.pheromone import Pheromone
from gpudsp._search.backend import Batch
from gpudsp._search.layout import ANTS, DONE, FOUND, ITERATIONS, PATIENCE, RAN, SCORE, TARGET, Array
from gpudsp._search.plans import tally_of

_CELLS = 2_000_000  # ants × (ships + pad steps) at a time, which bounds the temporaries


class NumpyColonies:
    def __init__(self, batch: Batch) -> None:
        self._batch, self._state = batch, batch.state()
        self._pheromone = Pheromone(batch)

    def read(self, name: str, colony: int | None = None) -> Array:
        return np.array(self._state[name] if colony is None else self._state[name][colony])

    def close(self) -> None:
        self._state.clear()

    def iterate(self, iterations: int) -> Array:
        settings, tally = self._state["settings"], self._state["tally"]
        scores = np.full((len(settings), iterations), -1, np.int64)
        for column in range(iterations):
            live = np.flatnonzero(settings[:, DONE] == 0)
            if self._batch.halt[0] or not len(live):
                break
            self._construct(live)
            self._pheromone.update(live, self._state["plan"][live])
            settings[live, RAN] += 1
            scores[live, column] = tally[live, SCORE]
            settings[:, DONE] = (
                (settings[:, RAN] >= settings[:, ITERATIONS])
                | (tally[:, SCORE] >= settings[:, TARGET])
                | (settings[:, RAN] - tally[:, FOUND] >= settings[:, PATIENCE])
            )
        return scores

    def _construct(self, live: Array) -> None:
        """All ants of all live colonies build plans side by side. The first to beat its colony's best replaces it."""
        t, settings = self._batch.tables, self._state["settings"]
        colony = np.repeat(live, settings[live, ANTS])
        ant = np.arange(len(colony)) - np.searchsorted(colony, colony)
        width = max(1, _CELLS // (t.ships + t.stations * t.horizon // 16))
        for first in range(0, len(ant), width):
            part = slice(first, first + width)
            swarm = Swarm(t, settings, self._pheromone, colony[part], ant[part])
            for owner, plan in zip(colony[part], swarm.fly(self._batch.halt), strict=True):
                tally = tally_of(t, plan)
                if tally[SCORE] > self._state["tally"][owner, SCORE]:
                    tally[FOUND] = settings[owner, RAN] + 1
                    self._state["plan"][owner], self._state["tally"][owner] = plan, tally
            if self._batch.halt[0]:
                break
