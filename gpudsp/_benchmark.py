"""Timing the back ends side by side on fixed work."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from gpudsp._cpu.threads import Crew
from gpudsp._errors import BackendError
from gpudsp._generate import generate
from gpudsp._search import hybrid
from gpudsp._search.backend import Batch
from gpudsp._search.board import GROUPS, MOVES, SLICES
from gpudsp._search.control import Control, controlled
from gpudsp._search.engines import Engine, choose_engine
from gpudsp._search.problem import Problem, prepare
from gpudsp._search.rows import NO_ROWS, build_rows
from gpudsp._search.run import NEVER, Run, colony_arrays
from gpudsp._settings import Settings

ANTS = 50


def time_backends(seconds: float, device: int | None, threads: int, scale: float = 1) -> Iterator[dict[str, Any]]:
    """A row for each workload and back end. Every timed step ends with a read from the device, which waits for it."""
    engines = [choose_engine("cpu"), choose_engine("numpy")]
    with suppress(*[BackendError] * (device is None)):
        engines.insert(0, choose_engine("cuda", device))
    small, large, colonies = (max(2, round(size * scale)) for size in (180, 3000, 60))
    paper, coast = prepare(generate("random", small)), prepare(generate("coast", large))
    with controlled(None, None) as control, closing(Crew(threads, control.halt)) as crew:
        for workload, size, unit, problem, batch in (
            ("construction", f"{small} ships, 1 colony", "ants/s", paper, 1),
            ("sweep batch", f"{small} ships, {colonies} colonies", "ants/s", paper, colonies),
            ("improvement", f"{large} ships", "moves/s", coast, 0),
        ):
            for engine in engines:
                if batch or engine.name != "numpy":
                    timer = _time_ants if batch else _time_moves
                    rate = timer(problem, batch, engine, crew, control, seconds)
                    hardware = {"cuda": engine.reason, "cpu": f"{threads} threads", "numpy": "1 thread"}[engine.name]
                    row = {"workload": workload, "size": size, "backend": engine.name, "hardware": hardware}
                    yield row | {"rate": rate, "unit": unit}


def _rate(step: Callable[[], int], seconds: float) -> float:
    step()  # compiles and warms the caches
    began, work = time.perf_counter(), 0
    while not work or time.perf_counter() - began < seconds:
        work += step()
    return work / (time.perf_counter() - began)


def _time_ants(problem: Problem, colonies: int, engine: Engine, crew: Crew, control: Control, seconds: float) -> float:
    t, plain = problem.tables, engine.name == "numpy"
    colonies, stride = (min(4, colonies), 1) if plain else (colonies, max(1, 20 // colonies))
    run = Run(problem, Settings(algorithm="aco-dsp", ants=ANTS, colonies=colonies, early_stop=False))
    rows = NO_ROWS if plain else build_rows(t, NEVER, crew, control.halt)
    with closing(engine.open(Batch(t, rows, *colony_arrays([run]), control.halt), crew)) as backend:
        return _rate(lambda: ANTS * int((backend.iterate(stride) >= 0).sum()), seconds)


def _time_moves(problem: Problem, _: int, engine: Engine, crew: Crew, control: Control, seconds: float) -> float:
    """Each back end at the width that it would take by default."""
    t = problem.tables
    run = Run(problem, hybrid.with_defaults(Settings(algorithm="hybrid"), t, engine.name == "cuda", crew.size))
    batch = Batch(t, NO_ROWS, *colony_arrays([run]), control.halt, hybrid.most_slices(t), run.settings.replicas or 1)
    course = hybrid.Course(run, control)
    course.cooling.heat = 0.5
    with closing(engine.open(batch, crew)) as backend:
        backend.construct(list(run.colonies))
        tallies = backend.read("tally")

        def step() -> int:
            orders = np.array([course.orders(tally, np.maximum(tally, t.weight.sum() * 3 // 4)) for tally in tallies])
            backend.improve(orders)
            tallies[:] = backend.read("tally")
            return int((orders[:, SLICES] * orders[:, GROUPS] * orders[:, MOVES]).sum()) * batch.replicas

        return _rate(step, seconds)
