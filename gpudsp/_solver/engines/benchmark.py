"""Timing the back ends side by side."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpudsp._base.errors import BackendError
from gpudsp._inputs.generate import generate
from gpudsp._model.settings import Settings
from gpudsp._solver.backends.ants import rows_pay
from gpudsp._solver.backends.engines import CPU, NUMPY
from gpudsp._solver.backends.interface import Batch, Engine, Member
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.engines.race import timed_run
from gpudsp._solver.search.run import NEVER, Run, colony_records
from gpudsp._solver.tables.problem import Problem, prepare

ANTS = 50
HYBRID = Settings(algorithm="hybrid", early_stop=False)
LIMITS = 2.0 ** np.arange(-5, 2.1, 0.5)  # tried in turn, as shares of the time that set the score
SHORTEST_SECONDS = 0.01


def available_engines(device: int | None) -> list[Engine]:
    with suppress(*[BackendError] * (device is None)):
        return [choose_engine("cuda", device), CPU, NUMPY]
    return [CPU, NUMPY]


def _row(size: str, engine: Engine, threads: int) -> dict[str, Any]:
    hardware = {"cuda": engine.reason, "cpu": f"{threads} threads", "numpy": "1 thread"}[engine.name]
    return {"size": size, "backend": engine.name, "hardware": hardware}


def time_backends(engines: list[Engine], seconds: float, threads: int, scale: float) -> Iterator[dict[str, Any]]:
    """A row for each workload and back end. Every timed step ends with a read from the device, which waits for it."""
    small, large, colonies = (max(2, round(size * scale)) for size in (180, 3000, 60))
    paper, coast = prepare(generate("random", small)), prepare(generate("coast", large))
    for workload, count in (("construction", 1), ("sweep batch", colonies)):
        for engine in engines:
            row = _row(f"{small} ships, {count} {'colony' if count == 1 else 'colonies'}", engine, threads)
            yield {
                "workload": workload,
                **row,
                "rate": _time_ants(paper, count, engine, threads, seconds),
                "unit": "ants/s",
            }
    for engine in engines[:-1]:
        run = timed_run(coast, HYBRID, engine, threads, max(seconds, SHORTEST_SECONDS))
        rate = run.work / max(run.seconds, 1e-9)
        yield {"workload": "improvement", **_row(f"{large} ships", engine, threads), "rate": rate, "unit": "moves/s"}


def _time_ants(problem: Problem, colonies: int, engine: Engine, threads: int, seconds: float) -> float:
    t = problem.tables
    colonies, stride = (min(4, colonies), 1) if engine is NUMPY else (colonies, max(1, 20 // colonies))
    run = Run(problem, Settings(algorithm="aco-dsp", ants=ANTS, colonies=colonies, early_stop=False))
    batch = Batch([Member(t, colonies, rows_pay(t, NEVER))], colony_records([run]), np.zeros(1, np.uint8), threads)
    batch = replace(batch, lookahead=colonies == 1)
    with closing(engine.open(batch)) as backend:
        backend.iterate(1)  # warms the caches
        before = int(backend.read("colony")["ran"].sum())
        began, ants = time.perf_counter(), 0
        while not ants or time.perf_counter() - began < seconds:
            backend.iterate(stride)
            ants = ANTS * (int(backend.read("colony")["ran"].sum()) - before)
        return ants / (time.perf_counter() - began)


def time_to_equal_score(engines: list[Engine], seconds: float, threads: int, scale: float) -> Iterator[dict[str, Any]]:
    """The CPU's score in `seconds` is the mark. A GPU, at its own width, gets longer limits until it is there."""
    seconds = max(seconds, SHORTEST_SECONDS)
    for ships in (max(2, round(size * scale)) for size in (1000, 10_000)):
        problem = prepare(generate("coast", ships))
        mark = timed_run(problem, HYBRID, CPU, threads, seconds)
        for engine in engines[:-1]:
            needed, run = seconds if engine is CPU else None, mark
            for limit in () if engine is CPU else (seconds * LIMITS).tolist():
                if (run := timed_run(problem, HYBRID, engine, threads, limit)).score >= mark.score:
                    needed = limit
                    break
            yield _row(f"{ships} ships", engine, threads) | {
                "width": run.settings.width,
                "score": mark.score,
                "seconds": needed,
            }
