"""Several runs, on one instance or on many, as batches of colonies that share their launches."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing

from gpudsp._base.errors import InputError
from gpudsp._model.settings import EXACT, PUBLISHED, Settings
from gpudsp._solver.backends.ants import row_count, rows_pay
from gpudsp._solver.backends.interface import Batch, Engine, Member
from gpudsp._solver.search import hybrid, published
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Observer, Run, colony_records, members_of
from gpudsp._solver.tables.problem import Problem

# A batch is cut off at this width, which fills any device many times over, and at this many bytes of candidate rows.
_MOST_WIDTH, _MOST_ROW_BYTES = 65_536, 2**31


def with_algorithm(settings: Settings, backend: str) -> Settings:
    algorithm = settings.algorithm or ("aco-dsp" if backend == "numpy" else "hybrid")
    if backend == "numpy" and algorithm not in PUBLISHED:
        raise InputError(f"the numpy back end runs {', '.join(PUBLISHED)}; for {algorithm}, use cpu or cuda")
    return settings if settings.algorithm else settings.replace(algorithm=algorithm)


def can_share(settings: Settings) -> bool:
    """Whether a run can be part of a batch. One that needs a clock or a solver of its own cannot."""
    return settings.time_limit is None and not settings.certify and settings.algorithm not in EXACT


def new_run(problem: Problem, settings: Settings, engine: Engine, threads: int) -> Run:
    settings = with_algorithm(settings, engine.name)
    if settings.algorithm in EXACT:
        return Run(problem, settings)
    if settings.algorithm in PUBLISHED:
        shared = engine.devices > 1 and not settings.colonies
        return Run(problem, published.with_defaults(settings.replace(colonies=engine.devices) if shared else settings))
    warps = 0 if settings.iterations or settings.width else engine.warps(problem.tables.features)
    return Run(problem, hybrid.with_defaults(settings, problem.tables, warps, threads, engine.devices))


def search(runs: Sequence[Run], engine: Engine, threads: int, control: Control, observe: Observer) -> None:
    """Take runs of the colonies or the hybrid to their end. Each gives the plan that it would give alone."""
    for run in runs:
        run.stopped = run.stopped or ("" if run.problem.scaled_weight else "bound")
    for group in _groups([run for run in runs if not run.stopped], engine):
        if control.ended():
            break
        if group[0].settings.algorithm in PUBLISHED:
            with closing(engine.open(_published_batch(group, control, threads))) as backend:
                published.search(group, backend, control, observe)
        else:
            with closing(engine.open(hybrid.batch_of(group, control, threads))) as backend:
                hybrid.search(group, backend, control, observe)
    for run in runs:
        run.stopped = run.stopped or control.reason


def _groups(runs: Sequence[Run], engine: Engine) -> Iterator[list[Run]]:
    """Runs that can share their launches. The NumPy reference takes one instance at a time."""
    groups: dict[object, list[Run]] = {}
    for run in runs:
        shape = run.settings.algorithm in PUBLISHED or hybrid.launch_shape(run)
        groups.setdefault((shape, engine.name == "numpy" and id(run.problem)), []).append(run)
    for group in groups.values():
        size = max(1, _MOST_WIDTH // max(run.settings.width or 1 for run in group))
        yield from (group[first : first + size] for first in range(0, len(group), size))


def _published_batch(runs: Sequence[Run], control: Control, threads: int) -> Batch:
    ants: Counter[int] = Counter()
    for run in runs:
        ants[id(run.problem.tables)] += (run.settings.ants or 0) * (run.settings.iterations or 0)
    members, row_bytes = members_of(runs), 0
    for k, (t, colonies, _) in enumerate(members):
        if rows_pay(t, ants[id(t)]) and (row_bytes := row_bytes + 4 * t.ships * row_count(t)) <= _MOST_ROW_BYTES:
            members[k] = Member(t, colonies, rows=True)
    # The colonies of one run must keep in step, so that its history and its stop do not depend on the hardware.
    alone = all((run.settings.colonies or 1) == 1 for run in runs)
    return Batch(members, colony_records(runs), control.halt, threads, lookahead=alone)


def first_plan(run: Run, engine: Engine, threads: int, control: Control) -> None:
    """Run only the hybrid's first construction."""
    with closing(engine.open(hybrid.batch_of([run], control, threads))) as backend:
        hybrid.construct(hybrid.states_of([run], control), backend, len(run.colonies), control)
