"""`solve`: from an instance to a checked plan."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from gpudsp._api.conclusion import conclude
from gpudsp._api.result import Progress, Result
from gpudsp._api.watcher import Watcher
from gpudsp._base.compiling import compilation
from gpudsp._base.errors import BackendError, InputError
from gpudsp._base.files import PathLike, require_writable
from gpudsp._base.stopping import Stop, Stopped, as_event, heeding
from gpudsp._model.checker import require_legal
from gpudsp._model.expected import without_expected
from gpudsp._model.features import features_of
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._model.settings import EXACT, PUBLISHED, Settings
from gpudsp._solver.backends.engines import CPU
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.engines.choice import choose_devices, choose_engine
from gpudsp._solver.proof import budget
from gpudsp._solver.search.arguments import require_instance, thread_count
from gpudsp._solver.search.batch import first_plan, new_run, search, with_algorithm
from gpudsp._solver.search.control import Control, controlled, log
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.fleet import feature_bits
from gpudsp._solver.tables.heuristic import with_heuristic
from gpudsp._solver.tables.plans import empty_arrays, tally_of, to_arrays
from gpudsp._solver.tables.problem import Problem, prepare, unprepared

# Kept back from a time limit, to check and write the plan. With optional features that is not done in bulk.
_FINISH_SECONDS, _FINISH_SECONDS_A_SHIP = 0.08, {False: 1.2e-5, True: 1.2e-4}


def solve(
    instance: Instance,
    settings: Settings | None = None,
    *,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    initial: Plan | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Stop | None = None,
    tighten: bool = True,
    devices: Sequence[int] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    heuristic: ArrayLike | None = None,
    **changes: Any,
) -> Result:
    """Plan the drones' flights. The result is never worse than `initial`.

    Args:
        instance: The problem.
        settings: The solver's settings. Keywords override them.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        initial: A legal plan to start from.
        checkpoint: Where a long run saves its best plan as it goes.
        progress: Called with a `Progress` as the run goes on.
        stop: An event, or a function that returns True, to end the run with the best so far.
        tighten: Give a small share of the run to a bound under the reachable weight.
        devices: Several GPUs, among which the run's colonies are dealt out.
        on_plan: Called with each better plan, checked, as soon as the round that found it is over.
        heuristic: For the published colonies, η in place of Eq. 16. It has a row for each ship and then for each
            station that a drone comes from, and a column for each ship that it goes to.
        changes: Any field of `Settings`.
    """
    stop = as_event(stop)
    settings = (settings or Settings()).replace(**changes)
    return solve_since(
        None, instance, settings, backend, device, threads, initial, checkpoint, progress, stop, tighten, devices,
        on_plan, heuristic,
    )  # fmt: skip


def solve_since(
    started: float | None,
    instance: Instance,
    settings: Settings,
    backend: str,
    device: int | None,
    threads: int | None,
    initial: Plan | None,
    checkpoint: PathLike | None,
    progress: Callable[[Progress], None] | None,
    stop: threading.Event | None,
    tighten: bool,
    devices: Sequence[int] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    heuristic: ArrayLike | None = None,
) -> Result:
    """`solve`, with a clock that began at `started`, so that a command's time limit covers its start-up."""
    require_instance(instance)
    instance = without_expected(instance, initial)
    settings, threads = with_algorithm(settings, backend), thread_count(threads)
    if settings.certify and settings.algorithm in EXACT:
        raise InputError(f"{settings.algorithm} proves its own bound; leave out certify")
    if heuristic is not None and settings.algorithm not in PUBLISHED:
        raise InputError(f"a heuristic steers the published colonies; set algorithm to one of {', '.join(PUBLISHED)}")
    if initial is not None:
        if initial.state:
            raise InputError("the initial plan is partly flown; `replan` goes on from such a plan")
        require_legal(instance, initial, "the initial plan")
    if checkpoint is not None:
        require_writable(checkpoint, "gpudsp-plan")
    started = time.monotonic() if started is None else started
    before = compilation.seconds
    if devices is not None and device is not None:
        raise InputError("give only one of devices and device")
    work = instance, settings, threads
    engine = choose_engine(backend, device, work) if devices is None else choose_devices(backend, devices)
    log.info("Back end: %s (%s).", engine.name, engine.reason)
    if engine.name == "cuda" and settings.algorithm == "hybrid" and settings.iterations and not settings.width:
        log.info(
            "With --iterations alone the plan does not depend on the hardware; --width %d would use all of this GPU.",
            engine.warps(feature_bits(features_of(instance))),
        )
    with controlled(settings.time_limit, stop, started + compilation.seconds - before) as control:
        try:
            with heeding(stop):
                problem = prepare(instance, threads=threads)
        except Stopped:
            run = new_run(unprepared(instance), settings, engine, threads)
            run.stopped, run.note = "interrupted", "the run was stopped during its set-up"
            return conclude(run, engine, control.seconds, initial)
        problem = problem if heuristic is None else with_heuristic(problem, heuristic)
        return solve_prepared(
            problem, settings, engine, threads, control, initial, checkpoint, progress, tighten, on_plan
        )


def solve_prepared(
    problem: Problem, settings: Settings, engine: Engine, threads: int, control: Control, initial: Plan | None = None,
    checkpoint: PathLike | None = None, progress: Callable[[Progress], None] | None = None, tighten: bool = False,
    on_plan: Callable[[Plan], None] | None = None,
) -> Result:  # fmt: skip
    run = new_run(problem, settings, engine, threads)
    control.deadline -= _FINISH_SECONDS + _FINISH_SECONDS_A_SHIP[bool(problem.tables.features)] * problem.tables.ships
    if initial is not None:
        run.arrays = to_arrays(run.problem, initial)
        run.tally = tally_of(run.problem.tables, run.arrays)
    watcher = Watcher(run, control, initial, checkpoint, progress, on_plan)
    try:
        if settings.algorithm == "lagrangian":
            from gpudsp._solver.proof import lagrangian

            if engine.name != "cpu":
                log.info("lagrangian runs on the CPU.")
            engine = engine if engine.name == "cpu" else CPU.because("lagrangian runs there")
            lagrangian.search(run, threads, control, watcher.observe)
        elif settings.algorithm == "milp":
            from gpudsp._solver.proof import milp

            initial = milp.search(run, initial, engine, threads, control, watcher.observe)
        elif settings.certify or (tighten and settings.time_limit and engine.name == "cuda"):
            from gpudsp._solver.proof.prover import search_and_prove

            search_and_prove(run, engine, threads, control, watcher.observe)
        elif tighten:
            _search_then_prove(run, settings, engine, threads, control, watcher)
        else:
            search([run], engine, threads, control, watcher.observe)
    except BackendError as error:
        if not run.history:
            raise
        log.warning("%s. Keeping the best plan so far.", error)
        run.stopped, run.note = "device error", str(error)
    if not (
        run.constructed or (initial and initial.score) or (run.history and settings.algorithm in EXACT and run.score)
    ):
        _make_up_for_no_plan(run, threads, control)
    result = conclude(run, engine, control.seconds, initial)
    watcher.announce(result.plan)
    return result


def _search_then_prove(
    run: Run, given: Settings, engine: Engine, threads: int, control: Control, watcher: Watcher
) -> None:
    """The bound's share is time where that is limited, and otherwise counted work."""
    seconds = budget.usable_seconds(run, budget.SHARE * given.time_limit) if given.time_limit else 0.0
    spare = budget.usable_seconds(run, budget.IDLE_SHARE * given.time_limit) if given.time_limit else 0.0

    def observe() -> None:
        watcher.observe()
        if spare and not given.iterations and control.deadline - control.seconds <= spare and budget.idle(run):
            stage.end("time limit")

    with control.within(control.deadline - control.seconds - seconds) as stage:
        search([run], engine, threads, stage, observe)
    if counted := bool(given.iterations or not given.time_limit):
        seconds = budget.counted_seconds(run, given)
    elif budget.idle(run):
        seconds = spare
    if (
        not control.ended()
        and seconds
        and run.constructed
        and run.score < run.bound * (1 - given.target_gap / 100 - 1e-9)
    ):
        watcher.save()
        from gpudsp._solver.proof.prover import prove_after

        patience = max(budget.LEAST_PATIENCE_SECONDS, budget.PATIENCE * seconds)
        with control.within(patience if counted else seconds) as stage:
            prove_after(
                run, CPU, threads, stage, watcher.observe, seconds * budget.WORK_A_SECOND if counted else math.inf
            )
    control.reason = control.reason or ("time limit" if run.stopped == "time limit" else "")


def _make_up_for_no_plan(run: Run, threads: int, control: Control) -> None:
    """Ants that were stopped half-way leave a plan that must not replace an older one."""
    if control.reason == "time limit" and run.problem.tables.weight.any():
        greedy = new_run(
            run.problem, Settings(algorithm="hybrid", seed=run.settings.seed, ants=1, width=1), CPU, threads
        )
        with control.overtime() as overtime:
            first_plan(greedy, CPU, threads, overtime)
        run.adopt(greedy.arrays, control.seconds)
        run.constructed, run.stopped = greedy.constructed, overtime.reason or run.stopped
        run.note = "the time limit passed before the first plan, so one quick greedy plan was finished after it"
    if run.stopped == "interrupted" and not run.constructed:
        run.arrays, run.history, run.note = empty_arrays(run.problem.tables), [], ""
