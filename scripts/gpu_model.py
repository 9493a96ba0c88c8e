"""A model of the time that `solve`, `sweep` or `site --hindsight` would take on an RTX 4090. It needs no GPU.

The command runs on one core, but is laid out as it would be for that GPU. The kernels count their work as they go, and
the time of each launch is modelled from those counts. docs/width.md gives the model's error. Bounds are not modelled.

    python scripts/gpu_model.py solve coast.json --width 3072 --iterations 3 --no-tighten
"""

import contextlib
import io
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._cli import main as gpudsp_main
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, DTYPES
from gpudsp._solver.backends.annealer import open_kernels
from gpudsp._solver.backends.cpu import Cpu
from gpudsp._solver.backends.interface import Batch, Engine
from gpudsp._solver.engines import choice

PROCESSORS, HERTZ, CORES = 128, 2.6e9, 16
LAUNCH_SECONDS, SMALL_KERNEL_SECONDS, COPY_SECONDS, COPY_BYTES_A_SECOND = 3e-6, 1.3e-6, 10e-6, 12e9
# These were fitted to a simulator of the kernels' machine code. Each pair is the cycles that a warp takes when it has
# its multiprocessor to itself, and those that each further warp there adds. The first pair is for a unit of a move's
# work, the second for an ant's choice from a precomputed row, and the third for each 32 ships on an ant's list.
MOVE_CYCLES, ROW_CHOICE_CYCLES, LIST_CYCLES = (375, 7), (3400, 120), (9000, 150)
MANY_FACTOR, ZONES_FACTOR = 1.2, 5.0  # A batch of several instances, or one with zones, takes this much longer.


@dataclass
class Meter:
    gpu_seconds: float = 0.0
    cpu_seconds: float = 0.0


def warp_cycles(work: Array, cycles: tuple[int, int], resident: int) -> float:
    """A launch lasts as long as its longest job, or else as long as it takes the multiprocessors to get through all."""
    if not work.any():
        return 0.0
    alone, crowding = cycles
    at_once = min(resident, work.sum() / work.max() / PROCESSORS)
    return float((alone + crowding * at_once) * max(work.max(), work.sum() / (resident * PROCESSORS)))


class ModelledGpu(Cpu):
    def __init__(self, meter: Meter, features: int, batch: Batch | None = None) -> None:
        super().__init__(1, features)
        self._meter, self._batch, self._state = meter, batch, dict[np.dtype[Any], Array]()
        many = bool(batch and len(batch.members) > 1)
        self._factor = (MANY_FACTOR if many else 1) * (ZONES_FACTOR if features & CONSTANTS["ZONES"] else 1)
        self._resident = {"try_moves": 16, "construct": 16} if features or many else {"try_moves": 24, "construct": 28}

    def concurrent_jobs(self, kernel: str) -> int:
        return 0 if kernel.endswith("_by_block") else self._resident.get(kernel, 48) * PROCESSORS

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any], zeroed: bool) -> Array:
        self._state[dtype] = super().allocate(shape, dtype, zeroed)
        return self._state[dtype]

    def read(self, array: Array, row: int | slice | None = None) -> Array:
        found = super().read(array, row)
        self._meter.gpu_seconds += COPY_SECONDS + found.nbytes / COPY_BYTES_A_SECOND
        return found

    def write(self, array: Array, values: Array, row: int | slice | None = None) -> None:
        super().write(array, values, row)
        self._meter.gpu_seconds += COPY_SECONDS + values.nbytes / COPY_BYTES_A_SECOND

    def record(self, calls: Sequence[host.Call], colonies: int) -> Any:
        if self._batch is None:
            raise SystemExit("bounds and rollouts are not modelled; add --no-tighten or --hindsight")
        return [Cpu.record(self, [call], colonies) for call in calls]

    def run(self, program: Any, repeats: int = 1, halt: Array | None = None) -> int:
        for repeat in range(repeats):
            if halt is not None and halt[0]:
                return repeat
            for launch in program:
                self._launch(launch)
        return repeats

    def _launch(self, launch: host.Program) -> None:
        call = launch.calls[0]
        counted = {"try_moves": ("Patch", "work"), "construct": ("Ant", "move")}.get(call.kernel)
        counts = self._state[DTYPES[counted[0]]][counted[1]] if counted else np.zeros(1)
        if not call.resume:
            counts[...] = 0
        before, began = counts.copy(), time.thread_time()
        super().run(launch)
        self._meter.cpu_seconds += time.thread_time() - began
        seconds = SMALL_KERNEL_SECONDS
        if counted:
            work, cycles = counts - before, MOVE_CYCLES
            if call.kernel == "construct" and self._batch:
                t, _, rows = self._batch.members[0]
                cycles = ROW_CHOICE_CYCLES if rows else LIST_CYCLES
                work = work * (1 if rows else math.ceil(np.diff(t.list_start).mean() / 32))
            seconds += self._factor * warp_cycles(work, cycles, self._resident[call.kernel]) / HERTZ
        self._meter.gpu_seconds += LAUNCH_SECONDS + seconds


def modelled_engine(meter: Meter) -> Engine:
    return Engine(
        "cuda",
        "a model of an RTX 4090",
        lambda batch: open_kernels(batch, ModelledGpu(meter, batch.features, batch)),
        lambda _, features: ModelledGpu(meter, features),
        lambda features: ModelledGpu(meter, features).concurrent_jobs("try_moves"),
    )


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] not in ("solve", "sweep", "site"):
        raise SystemExit(__doc__)
    meter, printed = Meter(), io.StringIO()
    # The commands import this name only once they run, so they get the model.
    choice.choose_engine = lambda *_, **__: modelled_engine(meter)
    try:
        with contextlib.redirect_stdout(printed):
            gpudsp_main(arguments, "gpudsp")
    except SystemExit as end:
        if end.code:
            raise
    print(printed.getvalue().partition("\n")[0])
    print(f"Modelled on an RTX 4090: {meter.gpu_seconds:.4f} s")
    print(f"Measured in the kernels, on one core: {meter.cpu_seconds:.3f} s")
    print(f"Modelled speed against {CORES} ideal cores: {meter.cpu_seconds / CORES / meter.gpu_seconds:.1f} times")


if __name__ == "__main__":
    main(sys.argv[1:])
