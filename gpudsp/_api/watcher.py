"""Following a run: its progress, and its best plan so far."""

import math
from collections.abc import Callable

from gpudsp._api.result import Progress
from gpudsp._base.files import PathLike
from gpudsp._model.plan import Plan
from gpudsp._model.settings import EXACT
from gpudsp._rules.objective import merit, rank
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.plans import assemble, to_plan

SAVE_SECONDS = 10.0


def best_plan(run: Run, initial: Plan | None) -> Plan:
    plan = to_plan(run.problem, run.arrays, run.bound)
    if initial is not None and rank(initial) >= rank(plan):
        # The initial plan's score is only claimed until it has been assembled.
        return max(assemble(run.problem.instance, list(initial.drones), run.bound), plan, key=rank)
    return plan


class Watcher:
    """Reports progress, and saves the best plan now and then."""

    def __init__(
        self, run: Run, control: Control, initial: Plan | None, checkpoint: PathLike | None,
        progress: Callable[[Progress], None] | None, on_plan: Callable[[Plan], None] | None = None,
    ) -> None:  # fmt: skip
        self._run, self._control, self._initial = run, control, initial
        self._checkpoint, self._progress = checkpoint, progress
        self._next_save, self._saved = SAVE_SECONDS / 2, 0
        self._on_plan, self._shown = on_plan, 0
        self._announced: tuple[float, ...] = (-math.inf,)

    def announce(self, plan: Plan) -> None:
        if self._on_plan and rank(plan)[:2] > self._announced:
            self._announced = rank(plan)[:2]
            self._on_plan(plan)

    def save(self) -> None:
        if self._checkpoint:
            best_plan(self._run, self._initial).save(self._checkpoint)

    def observe(self) -> None:
        run, seconds = self._run, self._control.seconds
        if self._progress:
            spent = max(
                run.iteration / (run.settings.iterations or 2**62), seconds / (run.settings.time_limit or 2**62)
            )
            self._progress(Progress(run.iteration, seconds, min(1.0, spent), run.score, run.bound))
        if self._on_plan and merit(run.tally) > self._shown and (run.constructed or run.settings.algorithm in EXACT):
            self._shown = int(merit(run.tally))
            self.announce(best_plan(run, self._initial))
        if (
            self._checkpoint
            and seconds >= self._next_save
            and merit(run.tally) > self._saved
            and (run.constructed or run.settings.algorithm in EXACT)
            and not run.stopped
        ):
            self.save()
            cost = self._control.seconds - seconds
            self._next_save, self._saved = seconds + max(SAVE_SECONDS, 50 * cost), int(merit(run.tally))
