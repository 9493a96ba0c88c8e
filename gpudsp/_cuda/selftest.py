"""Holding a GPU to the CPU: the same small run on both, compared after each step."""

from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from gpudsp import __version__
from gpudsp._cpu.backend import CpuColonies
from gpudsp._cpu.threads import Crew
from gpudsp._cuda import sources
from gpudsp._cuda.backend import CudaColonies
from gpudsp._cuda.device import DeviceMemoryError, Gpu
from gpudsp._cuda.launch import fingerprint
from gpudsp._errors import BackendError, GpudspError
from gpudsp._files import write_atomically
from gpudsp._generate import generate
from gpudsp._jit import cache_folder, compiling
from gpudsp._search import board, layout
from gpudsp._search.backend import Batch
from gpudsp._search.control import log
from gpudsp._search.layout import Array
from gpudsp._search.problem import Problem, prepare
from gpudsp._search.rows import NO_ROWS, build_rows
from gpudsp._search.run import NEVER, Run, colony_arrays
from gpudsp._settings import Settings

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
        kernel = first_difference(gpu, prepare(generate("coast", 40, drones=2, horizon_min=300)))
        fault = f"kernel {kernel} differs from the CPU on {gpu.name}" if kernel else ""
    except DeviceMemoryError:
        raise  # may pass, so it is not a verdict
    except BackendError as error:
        fault = str(error)
    if record := _record(gpu):
        with suppress(GpudspError):
            write_atomically(record, fault)
    return fault


def _record(gpu: Gpu) -> Any:
    folder, text = cache_folder(), __version__ + "".join(map(sources.source, sources.files()))
    return folder and folder / f"cuda-{gpu.index}-{fingerprint(gpu, text)}.verdict"


def first_difference(gpu: Gpu, problem: Problem, *, colonies: int = 2, ants: int = 3, moves: int = 12) -> str:
    """The first kernel whose output differs from its CPU twin's, or nothing."""
    t, halt = problem.tables, np.zeros(1, np.uint8)
    with closing(Crew(1, halt)) as crew:
        for algorithm, rows in (("aco-dsp", build_rows(t, NEVER, crew, halt)), ("aco", NO_ROWS), ("hybrid", NO_ROWS)):
            settings = Settings().replace(algorithm=algorithm, ants=ants, colonies=colonies, early_stop=False)
            hybrid = algorithm == "hybrid"
            batch = Batch(t, rows, *colony_arrays([Run(problem, settings)]), halt, 2 * hybrid, 2)
            with closing(CpuColonies(batch, crew)) as cpu, closing(CudaColonies(batch, gpu)) as cuda:
                sides = (_improve(side, batch, moves) if hybrid else _iterate(side, ants) for side in (cpu, cuda))
                for (kernel, expected), (_, found) in zip(*sides, strict=True):
                    if not np.array_equal(expected, found):
                        return str(kernel)
    return ""


def _meaning(plans: Array) -> Array:
    """Plans with the cells that carry no meaning blanked."""
    plans = plans.swapaxes(0, 1).copy()
    plans[layout.NEXT : layout.HEAD, plans[layout.DRONE] < 0] = -1
    plans[layout.FROM, plans[layout.LAUNCH] < 0] = plans[layout.TO, plans[layout.LAND] < 0] = -1
    return plans


def _iterate(side: Any, ants: int) -> Evidence:
    for _ in range(2):
        scores = side.iterate(1)
        tally = side.read("tally")
        flown: Any = side.read("ant_tally")[:, layout.SCORE] if isinstance(side, CudaColonies) else []
        if len(flown) == len(tally) * ants and (tally[:, layout.FOUND] == side.read("settings")[:, layout.RAN]).all():
            yield "construct", np.reshape(flown, (-1, ants)).max(axis=1)  # tells the ants' fault from the election's
        else:
            yield "construct", tally[:, layout.SCORE]
        yield "elect", tally
        yield "construct", _meaning(side.read("plan"))
        for name in layout.Trail._fields:
            yield "deposit", side.read(name)
        yield "conclude", np.column_stack([side.read("settings"), scores])


def _improve(side: Any, batch: Batch, moves: int) -> Evidence:
    t = batch.tables
    side.construct(list(range(len(batch))))
    yield "construct", _meaning(side.read("plan"))
    for slices, group in ((2, min(2, t.drones)), (1, min(board.MAX_GROUP, t.drones))):
        groups, steps, weight = -(-t.drones // group), t.horizon // slices, int(t.weight.mean())
        row = (slices, steps, steps, group, groups, moves, weight // 2, weight // 4000, NEVER, 100)
        side.improve(np.array([(colony + 100 * slices, *row) for colony in range(len(batch))], np.int64))
        segment = side.read("segment")[:, : slices * t.drones]
        yield "cut", segment[..., : board.CELL]
        yield "cut", side.read("whereabouts")[:, : slices * board.SAMPLES]
        yield "group", segment[..., board.CELL]
        yield "offer_ships", side.read("offer")[:, : slices * groups]
        yield "offer_ships", side.read("urge")
        yield "anneal", side.read("gain")[:, : slices * groups]
        yield "claim_pads", side.read("claim")
        yield "award_pads", side.read("verdict")[:, : slices * groups]
        yield "award_pads", side.read("holder")
        yield "link_routes", _meaning(side.read("plan"))
        yield "link_routes", side.read("tally")
        yield "keep_better", _meaning(side.read("best"))
