"""Running jobs on one instance, as batches of colonies."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from gpudsp._api.solve import conclude, solve_prepared
from gpudsp._model.instance import Instance, fleet_of
from gpudsp._model.plan import Plan
from gpudsp._solver.backends.cuda.device import DeviceMemoryError
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.batch import batch_kind, new_run, search
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.search.run import Improvement
from gpudsp._solver.tables.problem import Problem, prepare
from gpudsp._study.design import Job

_BATCH_SHIPS = 400_000  # colonies × ships, which holds a batch's pheromone to about 300 MB


class Outcome(NamedTuple):
    """A run's row, and its plan unless it failed."""

    row: dict[str, Any]
    plan: Plan | None
    history: tuple[Improvement, ...]


Sink = Callable[[Outcome], None]


def batch_size(instance: Instance, backend: str, threads: int) -> int:
    """Enough to fill the hardware. More would only lose more work to a kill."""
    wanted = 512 if backend == "cuda" else 16 * threads
    return max(1, min(wanted, _BATCH_SHIPS // max(1, len(instance.vessels))))


def batches(jobs: Iterable[Job], size: int) -> Iterator[list[Job]]:
    """Lists of jobs that can share a back end."""
    waiting: dict[object, list[Job]] = {}
    for job in jobs:
        kind = batch_kind(job.settings)
        waiting.setdefault(kind, []).append(job)
        if kind is None or len(waiting[kind]) == size:
            yield waiting.pop(kind)
    yield from waiting.values()


class Executor:
    """Runs batches on one instance. Each run goes to `sink` as soon as it ends; an interrupted one does not."""

    def __init__(self, instance: Instance, engine: Engine, threads: int, stop: threading.Event | None, sink: Sink):
        self._instance, self._engine, self._threads, self._stop, self._sink = instance, engine, threads, stop, sink
        self._problem: Problem | None = None

    def run(self, jobs: Sequence[Job]) -> None:
        """If a batch fails, its halves are tried, so that one bad run does not take the others with it."""
        waiting = {job.number: job for job in jobs}
        try:
            self._run_batch(waiting)
        except _SinkError as error:
            raise error.__cause__ or error from None
        except Exception as error:
            left = list(waiting.values())
            if len(jobs) == 1:
                log.warning("Run %d failed: %s", jobs[0].number, error)
                self._sink(failure(self._instance, jobs[0], error))
                return
            if isinstance(error, DeviceMemoryError):
                log.info("Going on in smaller batches: %s", error)
        else:
            return
        for half in filter(None, (left[: len(left) // 2], left[len(left) // 2 :])):
            self.run(half)

    def _run_batch(self, waiting: dict[int, Job]) -> None:
        jobs, engine = list(waiting.values()), self._engine

        def deliver(job: Job, result: Any, seconds: float) -> None:
            if result.statistics.stopped == "device error":
                raise RuntimeError(result.statistics.note)
            if result.statistics.stopped != "interrupted":
                s = result.statistics
                figures = {"score": result.score, "bound": result.bound, "best_iteration": s.best_iteration}
                figures |= {"seconds": round(seconds, 4), "ships": s.inspected_ships, "stopped": s.stopped}
                try:
                    self._sink(Outcome(_row(self._instance, job, figures), result.plan, result.history))
                except Exception as error:
                    raise _SinkError from error
            del waiting[job.number]

        with controlled(jobs[0].settings.time_limit, self._stop) as control:
            self._problem = problem = self._problem or prepare(self._instance)
            if batch_kind(jobs[0].settings) is None:
                result = solve_prepared(problem, jobs[0].settings, engine, self._threads, control)
                deliver(jobs[0], result, result.statistics.seconds)
                return
            runs = [new_run(problem, job.settings, engine, self._threads) for job in jobs]

            def collect() -> None:
                for job, run in zip(jobs, runs, strict=True):
                    if run.stopped and job.number in waiting:
                        deliver(job, conclude(run, engine, control), run.seconds)

            search(runs, engine, self._threads, control, collect)
            collect()


class _SinkError(Exception):
    """A result could not be stored, which is no fault of the run."""


def failure(instance: Instance, job: Job, error: BaseException) -> Outcome:
    return Outcome(_row(instance, job, {"stopped": "error", "error": str(error) or type(error).__name__}), None, ())


def _row(instance: Instance, job: Job, figures: dict[str, Any]) -> dict[str, Any]:
    total = {"total_weight": sum(vessel.weight for vessel in instance.vessels)}
    total["fleet"] = sum(sum(fleet_of(station).values()) for station in instance.stations)
    return {"run": job.number, "instance": instance.name, **job.values, "seed": job.settings.seed, **figures, **total}


def run_locally(
    groups: Iterable[tuple[Instance, Iterable[Job]]], engine: Engine, threads: int, stop: threading.Event | None,
    sink: Sink,
) -> None:  # fmt: skip
    for instance, jobs in groups:
        executor = Executor(instance, engine, threads, stop, sink)
        work = batches(jobs, batch_size(instance, engine.name, threads))
        for batch in itertools.takewhile(lambda _: not (stop and stop.is_set()), work):
            executor.run(batch)
