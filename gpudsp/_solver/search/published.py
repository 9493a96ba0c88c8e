"""The iteration loop of `aco`, `aco-level` and `aco-dsp`, on any back end."""

from collections.abc import Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.settings import Settings
from gpudsp._native.structs import CONSTANTS
from gpudsp._rules.objective import merit
from gpudsp._solver.backends.interface import Colonies
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Observer, Run
from gpudsp._solver.search.width import construction_cost

HISTORY = CONSTANTS["HISTORY"]
STRIDE_SECONDS = 0.1  # how often the host looks at the colonies; no result depends on it


def with_defaults(settings: Settings) -> Settings:
    """Table II's effort, where the settings leave it open."""
    return settings.replace(iterations=settings.iterations or 2500, ants=settings.ants or 50)


def search(runs: Sequence[Run], backend: Colonies, control: Control, observe: Observer) -> None:
    stride = 1
    while (live := [run for run in runs if not run.stopped]) and not control.ended():
        began = control.seconds
        backend.iterate(stride)
        colony, tallies, scores = (backend.read(name) for name in ("colony", "tally", "scores"))
        ended = control.seconds
        _follow(live, backend, colony, tallies)
        for run in live:
            ran = colony["ran"][run.colonies]
            made = np.arange(run.iteration, ran.max())
            best = np.where(made < ran[:, None], scores[run.colonies][:, made % HISTORY], -1).max(axis=0)
            reached, highest = int(merit(run.tally)), -1
            for count, found in enumerate(best.tolist(), 1):
                if highest < found <= reached:
                    run.record(run.iteration + count, began + (ended - began) * count / len(made), found)
                highest = max(highest, found)
            run.iteration = int(ran.max())
            run.constructed |= run.iteration > 1 or not control.halt[0]
            if merit(run.tally) >= colony["target"][run.colonies[0]]:
                run.iteration = int(run.tally["found"])
                run.history = [point for point in run.history if point.iteration <= run.iteration]
            if colony["done"][run.colonies].all() or run.has_met_target:
                run.stopped = run.reason_to_stop() or "stagnation"
            run.seconds += (ended - began) / len(live)
            if run.stopped:
                _count_work(run)
        observe()
        stride = max(1, min(2 * stride, HISTORY, int(stride * STRIDE_SECONDS / max(ended - began, 1e-6))))
    for run in live:
        _count_work(run)


def _count_work(run: Run) -> None:
    ants = (run.settings.ants or 1) * len(run.colonies)
    work, depth = construction_cost(run.problem.tables, run.arrays, ants, run.settings.width or ants, False)
    run.work, run.depth = run.iteration * work, run.iteration * depth


def _follow(runs: Sequence[Run], backend: Colonies, colony: Array, tallies: Array) -> None:
    """Take the plan of each run's leading colony. Of those that reached the target, the first to do so leads."""
    merits = merit(tallies)
    keys = list(zip((-np.minimum(merits, colony["target"])).tolist(), tallies["found"].tolist(), strict=True))
    leaders = {run: min(run.colonies, key=keys.__getitem__) for run in runs}
    leaders = {run: leader for run, leader in leaders.items() if merits[leader] > merit(run.tally)}
    for (run, leader), plan in zip(leaders.items(), backend.read_some("plan", list(leaders.values())), strict=True):
        run.arrays, run.tally = plan, tallies[leader, ...].copy()
