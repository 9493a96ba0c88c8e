"""From a finished run to its result, with a checked plan."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gpudsp._api.result import Result, Statistics
from gpudsp._api.watcher import best_plan
from gpudsp._model.deferred import values_of
from gpudsp._model.features import features_of
from gpudsp._model.plan import Plan, count_of
from gpudsp._model.settings import PUBLISHED
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.bulk_plans import bulk_plans
from gpudsp._solver.tables.plans import to_plan, trim_flying
from gpudsp._solver.tables.problem import Problem

HISTORY_POINTS = 200  # A plan keeps about this many points of its run's history.


def conclude(run: Run, engine: Engine, seconds: float, initial: Plan | None = None) -> Result:
    if _needs_trimming(run):
        run.arrays = trim_flying(run.problem.tables, run.arrays)
    return _result(run, best_plan(run, initial), engine, seconds)


def conclude_many(runs: Sequence[Run], engine: Engine) -> Iterator[Result]:
    """The same for many runs, in their order. Those on one instance are trimmed, built and checked together."""
    for _, together in itertools.groupby(runs, lambda run: (id(run.problem), _needs_trimming(run))):
        group = list(together)
        problem = group[0].problem
        stack = np.frombuffer(b"".join(run.arrays.tobytes() for run in group), group[0].arrays.dtype)
        stack = stack.reshape(len(group), problem.tables.ships)
        stack = trim_flying(problem.tables, stack) if _needs_trimming(group[0]) else stack
        bounds = [run.bound for run in group]
        plans = None if features_of(problem.instance) else bulk_plans(problem, stack, bounds)
        for k, run in enumerate(group):
            yield _result(run, plans[k] if plans else to_plan(problem, stack[k], run.bound), engine, run.seconds)


def _needs_trimming(run: Run) -> bool:
    return bool(run.settings.algorithm not in PUBLISHED and run.history)


def _result(run: Run, plan: Plan, engine: Engine, seconds: float) -> Result:
    problem, settings = run.problem, run.settings
    points = [(point.iteration, point.score) for point in run.history]
    points = [*points[: -1 : 1 + len(points) // HISTORY_POINTS], *points[-1:]]
    plan = plan.model_copy(update={"history": tuple(points) or None})
    inspected = count_of(plan)[1]
    required, watched = (_flagged(problem, key) for key in ("required", "watched"))
    met = len(required) - len(plan.required_missed or ())
    in_reach = int(np.isin(required, problem.reachable).sum()) if required else 0
    watched_ids = {problem.ships.ids[k] for k in watched}
    statistics = Statistics(
        algorithm=str(settings.algorithm),
        backend=engine.name,
        backend_reason=engine.reason,
        iterations=run.iteration,
        best_iteration=int(run.tally["found"]),
        seconds=seconds,
        stopped=run.stopped,
        ships=len(problem.instance.vessels),
        reachable_ships=len(problem.reachable),
        inspected_ships=inspected,
        reachable_weight=problem.reachable_weight,
        bound_method=run.bound_method,
        width=settings.width or 0,
        work=math.ceil(run.work),
        depth=math.ceil(run.depth),
        required_ships=len(required),
        required_inspected=met,
        required_bound=met if run.required_is_proven else in_reach,
        watched_ships=len(watched),
        watched_inspected=sum(visit.vessel in watched_ids for visit in plan.visits()) if watched else 0,
        note=run.note or ("" if inspected else _why_empty(run)),
    )
    return Result(problem.instance, plan, run.bound, statistics, settings, tuple(run.history))


def _flagged(problem: Problem, key: str) -> list[int]:
    return [k for k, flag in enumerate(values_of(problem.instance.vessels, key)) if flag]


def _why_empty(run: Run) -> str:
    problem = run.problem
    if not problem.instance.vessels:
        return "the instance has no ships"
    if not problem.tables.drones:
        return "no station has a drone"
    if not len(problem.reachable):
        return "no ship is in reach: none can be inspected within its window, one battery and the horizon"
    if not problem.tables.ships:
        return "no sortie was found to any ship, though the bound cannot rule out that some are in reach"
    if not problem.reachable_weight:
        return "every ship in reach has weight 0"
    return f"the run ended ({run.stopped}) before it found a plan"
