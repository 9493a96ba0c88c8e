"""Several runs on one instance, as one batch of colonies."""

from collections.abc import Sequence
from contextlib import closing

from gpudsp._base.errors import InputError
from gpudsp._model.settings import EXACT, PUBLISHED, Settings
from gpudsp._native.structs import records
from gpudsp._solver.backends.ants import rows_pay
from gpudsp._solver.backends.interface import Batch, Engine
from gpudsp._solver.search import hybrid, published
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Observer, Run, colony_records
from gpudsp._solver.tables.problem import Problem


def with_algorithm(settings: Settings, backend: str) -> Settings:
    algorithm = settings.algorithm or ("aco-dsp" if backend == "numpy" else "hybrid")
    if backend == "numpy" and algorithm not in PUBLISHED:
        raise InputError(f"the numpy back end runs {', '.join(PUBLISHED)}; for {algorithm}, use cpu or cuda")
    return settings.replace(algorithm=algorithm)


def batch_kind(settings: Settings) -> object:
    """Runs of one kind can share a batch. None for a run that needs a clock or a solver of its own."""
    if settings.time_limit is not None or settings.certify or settings.algorithm in EXACT:
        return None
    if settings.algorithm in PUBLISHED:
        return "published"
    return "hybrid", settings.width, settings.colonies, settings.replicas, settings.iterations is None


def new_run(problem: Problem, settings: Settings, engine: Engine, threads: int) -> Run:
    settings = with_algorithm(settings, engine.name)
    if settings.algorithm in EXACT:
        return Run(problem, settings)
    if settings.algorithm in PUBLISHED:
        return Run(problem, published.with_defaults(settings))
    return Run(problem, hybrid.with_defaults(settings, problem.tables, engine.warps(problem.tables.features), threads))


def search(runs: Sequence[Run], engine: Engine, threads: int, control: Control, observe: Observer) -> None:
    """Take runs on one problem to their end. They are all of one `batch_kind`."""
    t, first = runs[0].problem.tables, runs[0].settings
    if not t.weight.any():
        for run in runs:
            run.stopped = "bound"
    elif control.ended():
        pass
    elif first.algorithm in PUBLISHED:
        ants = sum((run.settings.ants or 0) * (run.settings.iterations or 0) for run in runs)
        batch = Batch(t, colony_records(runs), control.halt, threads, rows_pay(t, ants))
        with closing(engine.open(batch)) as backend:
            published.search(runs, backend, control, observe)
    else:
        with closing(engine.open(hybrid.batch_of(runs, control, threads))) as backend:
            hybrid.search(runs, backend, control, observe)
    for run in runs:
        run.stopped = run.stopped or control.reason


def first_plan(run: Run, engine: Engine, threads: int, control: Control) -> None:
    """Run only the hybrid's first construction."""
    with closing(engine.open(hybrid.batch_of([run], control, threads))) as backend:
        hybrid.construct([hybrid.Annealing(run, control)], backend, records("Schedule", len(run.colonies)), control)
