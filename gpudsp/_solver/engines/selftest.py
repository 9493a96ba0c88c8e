"""Holding a GPU to the CPU: the same small run on both, compared after each step."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.cache import cache_folder
from gpudsp._base.compiling import compiling
from gpudsp._base.errors import BackendError, GpudspError
from gpudsp._base.files import write_atomically
from gpudsp._inputs.generate import generate
from gpudsp._model.settings import Settings
from gpudsp._native import build, sources
from gpudsp._native.structs import CONSTANTS, records
from gpudsp._solver.backends.ants import rows_pay
from gpudsp._solver.backends.cuda.backend import fingerprint
from gpudsp._solver.backends.cuda.device import DeviceUnavailableError, Gpu
from gpudsp._solver.backends.engines import CPU, cuda_engine
from gpudsp._solver.backends.interface import Batch, Device, Engine, Member
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.pricing import Pricer, Prices
from gpudsp._solver.search.control import log
from gpudsp._solver.search.run import NEVER, Run, colony_records
from gpudsp._solver.tables.problem import Problem, prepare

_ALL_RULES: dict[str, Any] = {"wind_kn": 8, "boats": 1, "long_range": 1, "break_min": 20, "zones": 6}
_ALL_RULES |= {"required": 4, "charge_min": 40, "spares": 1, "return_home": True, "timed_zones": 3}
Evidence = Iterator[tuple[str, Array]]  # a kernel, and something that it wrote


def require_parity(gpu: Gpu) -> None:
    """Raise BackendError if the GPU differs. The verdict is kept for each device and version."""
    record = _record(gpu)
    if record and record.is_file():
        fault = record.read_text(encoding="utf-8")
    else:
        with compiling():  # a cost of the first run, which its time limit should not pay
            fault = diagnose(gpu)
    if fault:
        log.warning("The GPU failed its self-test: %s. `gpudsp doctor` tests it again.", fault)
        raise BackendError(f"the GPU failed its self-test: {fault}")


def diagnose(gpu: Gpu) -> str:
    """What is wrong with the GPU, or nothing."""
    try:
        plain, general = (generate("coast", 40, drones=2, horizon_min=300, **rules) for rules in ({}, _ALL_RULES))
        kernel = first_difference(gpu, prepare(plain)) or first_difference(gpu, prepare(general), colonies=1, ants=1)
        fault = f"kernel {kernel} differs from the CPU on {gpu.name}" if kernel else ""
    except DeviceUnavailableError:
        raise  # may pass, so it is not a verdict
    except BackendError as error:
        fault = str(error)
    if record := _record(gpu):
        with suppress(GpudspError):
            write_atomically(record, fault)
    return fault


def _record(gpu: Gpu) -> Any:
    folder, text = cache_folder(), build.source_digest(sources.FOLDER)
    return folder and folder / f"cuda-{gpu.index}-{fingerprint(gpu, text)}.verdict"


def first_difference(
    gpu: Gpu, problem: Problem, *, colonies: int = 2, ants: int = 3, tries: int = 5, steps: int = 3,
    slots: int = CONSTANTS["FEWEST_SLOTS"], priced: bool = True,
) -> str:  # fmt: skip
    """The first kernel whose output differs from its build for the host, or nothing."""
    t, halt, cuda = problem.tables, np.zeros(1, np.uint8), cuda_engine(gpu)
    for algorithm in ("aco-dsp", "aco", "hybrid"):
        settings = Settings().replace(algorithm=algorithm, ants=ants, colonies=colonies, early_stop=False)
        rows, hybrid = algorithm == "aco-dsp" and rows_pay(t, NEVER), algorithm == "hybrid"
        colony, regional = colony_records([Run(problem, settings)]), hybrid and t.stations > 1
        batch = Batch([Member(t, colonies, rows)], colony, halt, 1, regional, tries * hybrid, 2)
        # Ants take a block each where they are few, so one of the runs is made to use warps.
        with closing(CPU.open(batch)) as one, closing(cuda.open(replace(batch, spread=algorithm != "aco"))) as other:
            sides = (_anneal(side, batch, steps, slots) if hybrid else _iterate(side) for side in (one, other))
            for (kernel, expected), (_, found) in zip(*sides, strict=True):
                if not np.array_equal(expected, found):
                    return str(kernel)
    return _first_difference_in_pricing(cuda, problem) if priced else ""


def _first_difference_in_pricing(cuda: Engine, problem: Problem) -> str:
    features = problem.tables.features
    with closing(CPU.device(1, features)) as host, closing(cuda.device(1, features)) as device:
        for (kernel, expected), (_, found) in zip(_price(problem, host), _price(problem, device), strict=True):
            if not np.array_equal(expected, found):
                return kernel
    return ""


def _price(problem: Problem, device: Device) -> Evidence:
    t, pricer = problem.tables, Pricer(Network(problem), device, np.zeros(1, np.uint8))
    pricer.remember_nearest(2)
    cuts = [pricer.memories.add_cut((0, 1, 2), range(t.ships))] if t.ships > 2 else []
    pad_prices = np.arange(t.stations * (t.horizon + 1)) % 5 == 0
    pricer.run(Prices(pricer.n.weights / 2, np.ones(len(cuts)), pad_prices / 4), True)
    yield "extend_labels", pricer.ground
    yield from (("trace_sorties", column) for column in pricer.sorties(20))


def _iterate(side: Any) -> Evidence:
    for _ in range(2):
        side.iterate(1)
        yield "construct", side.read("plan")
        yield "elect", side.read("tally")
        counts, arcs = side.read("arc_count"), side.read("arcs")
        yield "deposit", counts
        yield "deposit", arcs[np.arange(arcs.shape[-1]) < counts[..., None]]
        yield "conclude", side.read("colony")
        yield "conclude", side.read("scores")


def _anneal(side: Any, batch: Batch, steps: int, slots: int) -> Evidence:
    side.construct(list(range(len(batch))))
    yield "construct", side.read("plan")
    weight, schedule = int(batch.members[0].tables.weight.mean()), records("Schedule", len(batch))
    for turn, count in enumerate((0, 1, steps)):
        bonuses, window = (100, 9000, 2000, 200), (0, batch.members[0].tables.horizon // (2 if turn == 1 else 1))
        schedule[:] = 0, weight, weight // 100, weight // 4000, 1, count, 400, slots, *bonuses, not turn, *window
        schedule["stream"] = 100 * turn + np.arange(len(batch))
        side.anneal(schedule)
        yield "begin_round", side.read("bonus")
        if turn:
            yield "try_moves", side.read("patch")["gain"]
            yield "rebid", side.read("claim")
        yield "award" if turn else "link_routes", side.read("node")
        yield "award" if turn else "link_routes", side.read("pad")
        yield "award" if turn else "link_routes", side.read("stock")
        yield "end_step", side.read("standing")
        yield "store_best", side.read("best")
