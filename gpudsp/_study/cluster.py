"""Batches on Dask workers. An instance travels with its batch and results travel back, so no disk is shared."""

import logging
import math
import os
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from gpudsp import __version__
from gpudsp._api.batches import Task, batch_size, in_batches
from gpudsp._base.errors import BackendError, InputError
from gpudsp._model.instance import Instance
from gpudsp._model.settings import Settings
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.control import log
from gpudsp._study.execute import Outcome, Sink, outcome_of, run_locally

WAIT_SECONDS = 15
POLL_SECONDS = 0.02  # `distributed.wait` would need a default client, which is the caller's to set
_GONE = "the Dask scheduler went away; run the same command again to resume"


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has an OSError, a RuntimeError or a plain Exception for it, by the moment
        raise BackendError(f"{_GONE} ({error})") from None


def _threads_of(client: Any) -> int:
    with _asking():
        return int(sum(client.nthreads().values()))


@contextmanager
def connect(scheduler: str | None, devices: Sequence[int] | None) -> Iterator[Any]:
    """A client of an existing scheduler, or of a new one on loopback with a worker to a GPU."""
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask; install gpudsp with the extra `cluster`") from None
    with ExitStack() as stack:
        target: Any = scheduler
        if devices:
            visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}

            def worker(device: int) -> dict[str, Any]:
                env = {"CUDA_VISIBLE_DEVICES": visible[device] if visible[0] else str(device)}
                options = {"nthreads": 1, "env": env, "memory_limit": 0, "silence_logs": logging.ERROR}
                return {"cls": distributed.Nanny, "options": local | options}

            workers = {f"gpu-{device}": worker(device) for device in devices}
            spec = {"cls": distributed.Scheduler, "options": local | {"port": 0}}
            target = stack.enter_context(distributed.SpecCluster(workers, spec, silence_logs=logging.ERROR))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=WAIT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise BackendError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        if not _threads_of(client):
            log.warning("The cluster has no worker yet; waiting for one.")
        yield client


def require_release(version: str) -> None:
    """Make sure, on a worker, that it has the caller's release."""
    if version != __version__:
        raise BackendError(f"a worker has gpudsp {__version__}, and the study runs {version}")


def run_batch(
    version: str, packed: list[bytes], runs: list[tuple[Any, int, Settings]], backend: str, threads: int
) -> list[Outcome]:
    """Run a batch on a worker. Each run has a key, the index of its instance, and its settings."""
    require_release(version)
    outcomes: list[Outcome] = []
    instances = [Instance.model_validate_json(zlib.decompress(instance)) for instance in packed]
    tasks = (Task(key, instances[index], settings) for key, index, settings in runs)
    run_locally(tasks, choose_engine(backend), threads, None, outcomes.extend)
    return outcomes


def on_workers(
    client: Any, calls: Iterable[tuple[Any, Callable[..., Any], tuple[Any, ...]]], stop: threading.Event | None
) -> Iterator[tuple[Any, Any]]:
    """Make calls, each with a key, a function and its arguments. Yield each key with its result or its error.

    Only a few calls are out at a time, so memory does not grow with their number. Dask repeats a lost worker's.
    """
    out: dict[Any, Any] = {}

    def drain(most: int) -> Iterator[tuple[Any, Any]]:
        while len(out) > most and not (stop and stop.is_set()):
            if client.status != "running":
                raise BackendError(_GONE)
            if not (finished := [future for future in out if future.done()]):
                time.sleep(POLL_SECONDS)
            for future in finished:
                try:
                    result = future.result()
                except Exception as error:
                    result = error
                yield out.pop(future), result

    for key, function, arguments in calls:
        with _asking():
            out[client.submit(function, *arguments, pure=False)] = key
        yield from drain(2 * max(1, _threads_of(client)))
        if stop and stop.is_set():
            return
    yield from drain(0)


def run_on_cluster(
    client: Any, tasks: Iterable[Task], runs: int, backend: str, threads: int, stop: threading.Event | None, sink: Sink
) -> None:
    packed: dict[int, tuple[Instance, bytes]] = {}

    def call(batch: list[Task]) -> tuple[Any, Callable[..., Any], tuple[Any, ...]]:
        nonlocal packed
        instances = {id(task.instance): task.instance for task in batch}
        packed = {
            key: packed.get(key) or (instance, zlib.compress(instance.model_dump_json().encode(), 1))
            for key, instance in instances.items()
        }
        index = {key: place for place, key in enumerate(packed)}
        each = [(task.key, index[id(task.instance)], task.settings) for task in batch]
        return batch, run_batch, (__version__, [data for _, data in packed.values()], each, backend, threads)

    size = batch_size("cpu" if backend in ("cpu", "numpy") else "cuda", threads)
    size = max(1, min(size, math.ceil(runs / (8 * max(1, _threads_of(client))))))
    for batch, outcomes in on_workers(client, map(call, in_batches(tasks, size)), stop):
        if isinstance(outcomes, Exception):
            log.warning("A batch of %d runs failed: %s", len(batch), outcomes)
            outcomes = [outcome_of(task, outcomes) for task in batch]
        sink(outcomes)
