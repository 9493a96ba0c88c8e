"""Solving many runs in batches. The search has a thread to itself, so that results are built and stored beside it."""

import itertools
import queue
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from gpudsp._api.conclusion import conclude_many
from gpudsp._api.result import Result
from gpudsp._api.solve import solve_prepared
from gpudsp._base.errors import BackendError
from gpudsp._model.expected import without_expected
from gpudsp._model.instance import Instance
from gpudsp._model.settings import Settings
from gpudsp._solver.backends.cuda.device import DeviceMemoryError
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.batch import can_share, new_run, search
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.problem import Problem, prepare

# A batch has enough runs to fill the hardware. More would only lose more work to a kill.
_RUNS_TO_A_GPU, _RUNS_TO_A_THREAD = 1536, 64
_BATCH_SHIPS = 400_000  # This limits runs × ships, which holds a batch's pheromone to about 300 MB a colony.
_WAITING_RUNS = 4096  # The search waits once it is this far ahead of the storing.


class Task(NamedTuple):
    key: Any
    instance: Instance
    settings: Settings


Finished = list[tuple[Task, Result | Exception]]


def batch_size(backend: str, threads: int) -> int:
    return _RUNS_TO_A_GPU if backend == "cuda" else _RUNS_TO_A_THREAD * threads


def in_batches(tasks: Iterable[Task], size: int) -> Iterator[list[Task]]:
    batch: list[Task] = []
    ships = 0
    for task in tasks:
        if not can_share(task.settings):
            yield [task]
            continue
        batch.append(task)
        if len(batch) == size or (ships := ships + len(task.instance.vessels)) >= _BATCH_SHIPS:
            yield batch
            batch, ships = [], 0
    yield from [batch] * bool(batch)


def solve_tasks(
    tasks: Iterable[Task], engine: Engine, threads: int, stop: threading.Event | None
) -> Generator[Finished]:
    """Yield runs as they end, each with its result or its error. An interrupted run is left out."""
    searcher = _Searcher(engine, threads, stop)
    thread = threading.Thread(target=searcher.run, args=[tasks], name="gpudsp-search", daemon=True)
    thread.start()
    try:
        while ended := searcher.take():
            runs = [outcome for _, outcome in ended if isinstance(outcome, Run)]
            results = conclude_many(runs, engine)
            yield [(task, next(results) if isinstance(outcome, Run) else outcome) for task, outcome in ended]
    finally:
        searcher.abandon()
        thread.join()


class _Stop(threading.Event):
    """It is set when the caller's event is, and can also be set by itself."""

    def __init__(self, outer: threading.Event | None) -> None:
        super().__init__()
        self._outer = outer

    def is_set(self) -> bool:
        return super().is_set() or bool(self._outer and self._outer.is_set())


class _Searcher:
    def __init__(self, engine: Engine, threads: int, stop: threading.Event | None) -> None:
        self._engine, self._threads, self._stop = engine, threads, _Stop(stop)
        self._ended: queue.SimpleQueue[list[tuple[Task, Run | Result | Exception]] | BaseException | None]
        self._ended, self._room = queue.SimpleQueue(), threading.Semaphore(_WAITING_RUNS)
        self._problems: dict[int, Problem] = {}

    def take(self) -> list[tuple[Task, Run | Result | Exception]] | None:
        """The next runs that have ended, or None after the last."""
        if isinstance(ended := self._ended.get(), BaseException):
            raise ended
        if ended:
            self._room.release(len(ended))
        return ended

    def abandon(self) -> None:
        self._stop.set()
        self._room.release(_WAITING_RUNS)

    def run(self, tasks: Iterable[Task]) -> None:
        try:
            batches = in_batches(tasks, batch_size(self._engine.name, self._threads))
            for batch in itertools.takewhile(lambda _: not self._stop.is_set(), batches):
                self._run_or_split(batch)
        except BaseException as error:
            self._ended.put(error)
        else:
            self._ended.put(None)

    def _deliver(self, ended: list[tuple[Task, Run | Result | Exception]]) -> None:
        for _ in ended:
            self._room.acquire()
        if ended:
            self._ended.put(ended)

    def _run_or_split(self, batch: Sequence[Task]) -> None:
        """If a batch fails, its halves are tried, so that one bad run does not take the others with it."""
        waiting = dict(enumerate(batch))
        try:
            return self._run_batch(waiting)
        except Exception as error:
            if len(batch) == 1:
                return self._deliver([(batch[0], error)])
            if isinstance(error, DeviceMemoryError):
                log.info("Going on in smaller batches: %s", error)
        left = list(waiting.values())
        for half in filter(None, (left[: len(left) // 2], left[len(left) // 2 :])):
            self._run_or_split(half)

    def _run_batch(self, waiting: dict[int, Task]) -> None:
        engine, threads, first = self._engine, self._threads, waiting[0]
        with controlled(first.settings.time_limit, self._stop) as control:
            instances = {id(task.instance): task.instance for task in waiting.values()}
            problems = self._problems = {key: kept for key, kept in self._problems.items() if key in instances}
            for key in instances.keys() - problems.keys():
                if self._stop.is_set():
                    return
                problems[key] = prepare(without_expected(instances[key]), threads=threads)
            if not can_share(first.settings):
                result = solve_prepared(problems[id(first.instance)], first.settings, engine, threads, control)
                if result.statistics.stopped == "device error":
                    raise BackendError(result.statistics.note)
                return self._deliver([(first, result)] * (result.statistics.stopped != "interrupted"))
            runs = {k: new_run(problems[id(t.instance)], t.settings, engine, threads) for k, t in waiting.items()}

            def collect() -> None:
                ended = [k for k in waiting if runs[k].stopped not in ("", "interrupted")]
                self._deliver([(waiting.pop(k), runs[k]) for k in ended])

            # Runs on one instance must follow each other to share its tables.
            order = {key: place for place, key in enumerate(instances)}
            search(
                sorted(runs.values(), key=lambda r: order[id(r.problem.instance)]), engine, threads, control, collect
            )
            collect()
