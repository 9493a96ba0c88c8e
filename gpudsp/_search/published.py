"""The iteration loop of `aco`, `aco-level` and `aco-dsp`, on any back end."""

from collections.abc import Sequence

import numpy as np

from gpudsp._search.backend import Colonies
from gpudsp._search.control import Control
from gpudsp._search.layout import DONE, FOUND, RAN, SCORE, TARGET, Array
from gpudsp._search.run import Observer, Run
from gpudsp._settings import Settings

STRIDE_SECONDS = 0.1  # how often the host looks at the colonies; no result depends on it


def with_defaults(settings: Settings) -> Settings:
    """Table II's effort, where the settings leave it open."""
    return settings.replace(iterations=settings.iterations or 2500, ants=settings.ants or 50)


def search(runs: Sequence[Run], backend: Colonies, control: Control, observe: Observer) -> None:
    stride = 1
    while (live := [run for run in runs if not run.stopped]) and not control.ended():
        began = control.seconds
        scores = backend.iterate(stride)
        settings, tallies, ended = backend.read("settings"), backend.read("tally"), control.seconds
        for run in live:
            _follow(run, backend, settings, tallies)
            best = scores[run.colonies].max(axis=0)
            for column in np.flatnonzero(np.diff(np.maximum.accumulate(best), prepend=-1)).tolist():
                if best[column] <= run.tally[SCORE]:
                    seconds = began + (ended - began) * (column + 1) / stride
                    run.record(run.iteration + column + 1, seconds, int(best[column]))
            run.iteration = int(settings[run.colonies, RAN].max())
            if run.tally[SCORE] >= settings[run.colonies[0], TARGET]:
                run.iteration = int(run.tally[FOUND])
                run.history = [point for point in run.history if point.iteration <= run.iteration]
            if settings[run.colonies, DONE].all() or run.tally[SCORE] >= run.target:
                run.stopped = run.reason_to_stop() or "stagnation"
            run.seconds += (ended - began) / len(live)
        observe()
        stride = max(1, min(2 * stride, 4096, int(stride * STRIDE_SECONDS / max(ended - began, 1e-6))))


def _follow(run: Run, backend: Colonies, settings: Array, tallies: Array) -> None:
    """Take the plan of the run's leading colony. Of those that reached the target, the first to do so leads."""

    def standing(colony: int) -> tuple[int, int]:
        return min(tallies[colony, SCORE], settings[colony, TARGET]), -tallies[colony, FOUND]

    leader = max(run.colonies, key=standing)
    if tallies[leader, SCORE] > run.tally[SCORE]:
        run.arrays, run.tally = backend.read("plan", leader), tallies[leader]
