"""Batches on Dask workers. An instance travels with its batch and results travel back, so no disk is shared."""

import logging
import math
import os
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from gpudsp import __version__
from gpudsp._base.errors import BackendError, InputError
from gpudsp._model.instance import Instance
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.control import log
from gpudsp._study.design import Job
from gpudsp._study.execute import Executor, Outcome, Sink, batch_size, batches, failure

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


def run_batch(version: str, packed: bytes, jobs: list[Job], backend: str, threads: int) -> list[Outcome]:
    """Run a batch on a worker."""
    if version != __version__:
        raise BackendError(f"a worker has gpudsp {__version__}, and the study runs {version}")
    outcomes: list[Outcome] = []
    instance = Instance.model_validate_json(zlib.decompress(packed))
    Executor(instance, choose_engine(backend), threads, None, outcomes.append).run(jobs)
    return outcomes


def run_on_cluster(
    client: Any, groups: Iterable[tuple[Instance, Iterable[Job]]], runs: int, backend: str, threads: int,
    stop: threading.Event | None, sink: Sink,
) -> None:  # fmt: skip
    """Only a few batches are out at a time, so memory does not grow with the study. Dask reruns a lost worker's."""
    out: dict[Any, tuple[Instance, list[Job]]] = {}

    def slots() -> int:
        return max(1, _threads_of(client))

    def drain(most: int) -> bool:
        while len(out) > most and not (stop and stop.is_set()):
            if client.status != "running":
                raise BackendError(_GONE)
            if not (finished := [future for future in out if future.done()]):
                time.sleep(POLL_SECONDS)
            for future in finished:
                instance, jobs = out.pop(future)
                try:
                    outcomes = future.result()
                except Exception as error:
                    log.warning("A batch of %d runs failed: %s", len(jobs), error)
                    outcomes = [failure(instance, job, error) for job in jobs]
                for outcome in outcomes:
                    sink(outcome)
        return not (stop and stop.is_set())

    for instance, jobs in groups:
        packed = zlib.compress(instance.model_dump_json().encode(), 1)
        size = min(
            batch_size(instance, "cpu" if backend in ("cpu", "numpy") else "cuda", threads),
            math.ceil(runs / (8 * slots())),
        )
        for batch in batches(jobs, max(1, size)):
            with _asking():
                out[client.submit(run_batch, __version__, packed, batch, backend, threads, pure=False)] = (
                    instance,
                    batch,
                )
            if not drain(2 * slots()):
                return
    drain(0)
