"""Running a study's jobs, and making a row of each."""

import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any, NamedTuple

from gpudsp._api.batches import Task, solve_tasks
from gpudsp._api.result import Result
from gpudsp._model.instance import Instance, fleet_of
from gpudsp._model.plan import Plan
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.control import log
from gpudsp._solver.search.run import Improvement
from gpudsp._study.design import Job


class Outcome(NamedTuple):
    """A run's row, and its plan unless it failed."""

    row: dict[str, Any]
    plan: Plan | None
    history: tuple[Improvement, ...]


Sink = Callable[[list[Outcome]], None]
Groups = Iterable[tuple[Instance, Iterable[Job]]]


def tasks_of(groups: Groups) -> Iterable[Task]:
    """A task's key is the part of its row that is known beforehand."""
    for instance, jobs in groups:
        total = {"total_weight": sum(vessel.weight for vessel in instance.vessels)}
        total["fleet"] = sum(sum(fleet_of(station).values()) for station in instance.stations)
        for job in jobs:
            row = {"run": job.number, "instance": instance.name, **job.values, "seed": job.settings.seed, **total}
            yield Task(row, instance, job.settings)


def outcome_of(task: Task, result: Result | BaseException) -> Outcome:
    if isinstance(result, BaseException):
        return Outcome(task.key | {"stopped": "error", "error": str(result) or type(result).__name__}, None, ())
    s = result.statistics
    figures = {"score": result.score, "bound": result.bound, "best_iteration": s.best_iteration}
    more = {"seconds": round(s.seconds, 4), "ships": s.inspected_ships, "stopped": s.stopped}
    missed = {"required_missed": s.required_ships - s.required_inspected}
    return Outcome(task.key | figures | more | missed, result.plan, result.history)


def run_locally(tasks: Iterable[Task], engine: Engine, threads: int, stop: threading.Event | None, sink: Sink) -> None:
    """Runs go to `sink` as soon as they end. An interrupted one does not."""
    with closing(solve_tasks(tasks, engine, threads, stop)) as solved:
        for finished in solved:
            for task, result in finished:
                if isinstance(result, Exception):
                    log.warning("Run %d failed: %s", task.key["run"], result)
            sink([outcome_of(task, result) for task, result in finished])
