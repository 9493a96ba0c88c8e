"""Several runs on one instance, as one batch of colonies."""

from collections.abc import Sequence
from contextlib import closing

from gpudsp._cpu.threads import Crew
from gpudsp._errors import InputError
from gpudsp._search import hybrid, published
from gpudsp._search.backend import Batch
from gpudsp._search.control import Control
from gpudsp._search.engines import Engine
from gpudsp._search.problem import Problem
from gpudsp._search.rows import NO_ROWS, build_rows
from gpudsp._search.run import Observer, Run, colony_arrays
from gpudsp._settings import EXACT, PUBLISHED, Settings


def with_algorithm(settings: Settings, backend: str) -> Settings:
    algorithm = settings.algorithm or ("aco-dsp" if backend == "numpy" else "hybrid")
    if backend == "numpy" and algorithm not in PUBLISHED:
        raise InputError(f"the numpy back end runs {', '.join(PUBLISHED)}; for {algorithm}, use cpu or cuda")
    return settings.replace(algorithm=algorithm)


def batch_kind(settings: Settings) -> object:
    """Runs of one kind can share a batch. None for a run that needs a clock or a solver of its own."""
    if settings.time_limit is not None or settings.certify or settings.algorithm in EXACT:
        return None
    return (
        "published" if settings.algorithm in PUBLISHED else ("hybrid", settings.replicas, settings.iterations is None)
    )


def new_run(problem: Problem, settings: Settings, engine: Engine, threads: int) -> Run:
    settings = with_algorithm(settings, engine.name)
    if settings.algorithm in EXACT:
        return Run(problem, settings)
    if settings.algorithm in PUBLISHED:
        return Run(problem, published.with_defaults(settings))
    return Run(problem, hybrid.with_defaults(settings, problem.tables, engine.name == "cuda", threads))


def search(runs: Sequence[Run], engine: Engine, threads: int, control: Control, observe: Observer) -> None:
    """Take runs on one problem to their end. They are all of one `batch_kind`."""
    t, first = runs[0].problem.tables, runs[0].settings
    if not t.weight.any():
        for run in runs:
            run.stopped = "bound"
    elif not control.ended():
        settings, rules = colony_arrays(runs)
        with closing(Crew(threads, control.halt)) as crew:
            if first.algorithm in PUBLISHED:
                ants = sum((run.settings.ants or 0) * (run.settings.iterations or 0) for run in runs)
                rows = NO_ROWS if engine.name == "numpy" else build_rows(t, ants, crew, control.halt)
                with closing(engine.open(Batch(t, rows, settings, rules, control.halt), crew)) as backend:
                    published.search(runs, backend, control, observe)
            else:
                batch = Batch(t, NO_ROWS, settings, rules, control.halt, hybrid.most_slices(t), first.replicas or 1)
                with closing(engine.open(batch, crew)) as backend:
                    hybrid.search(runs, backend, control, observe)
    for run in runs:
        run.stopped = run.stopped or control.reason
