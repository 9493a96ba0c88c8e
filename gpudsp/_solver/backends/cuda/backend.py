"""A GPU as a device. Launches are recorded as CUDA graphs, and the host waits only when it reads."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.cache import cache_folder
from gpudsp._base.compiling import compiling
from gpudsp._native import build, sources
from gpudsp._native.host import Call, ManyArguments
from gpudsp._native.structs import CONSTANTS, records
from gpudsp._solver.backends.cuda.device import DeviceMemoryError, DeviceUnavailableError, Gpu, extra_for, require_cache

# No fused multiply-add, so that single precision rounds as it does on the CPU.
OPTIONS = ("--std=c++17", "--fmad=false")
WARP, BLOCK = 32, CONSTANTS["BLOCK"]
TEAMS = {"1": 1, "WARP": WARP, "BLOCK": BLOCK}
# A launch has at most this many times the jobs that run at once, so that it ends before a display's watchdog.
WAVES = 32
LONG_WAVES = 4  # The same for jobs that make many steps each.
QUEUED = 256  # repeats that are queued before the host waits, so that a halt is seen in time


def options_for(file: str, slots: int, features: int = 0, many: bool = False) -> tuple[str, ...]:
    """`many` asks for the build that serves a batch of several instances."""
    workspace = [f"-DGPUDSP_SLOTS={slots}"] * file.endswith("anneal.cu")
    return (*OPTIONS, *workspace, build.feature_option(build.build_for(features)), *["-DGPUDSP_MANY"] * many)


def fingerprint(gpu: Gpu, text: str) -> str:
    return hashlib.sha256(repr((gpu.name, gpu.capability, gpu.versions, text)).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class DeviceArray:
    """CuPy has no arrays of structs, so this is bytes, with a row for each first index."""

    memory: Any
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


@dataclass
class _Program:
    launches: list[tuple[Any, int, tuple[Array, Array]]]  # a kernel, its blocks and its arguments
    graph: Any = None


class Cuda:
    def __init__(self, gpu: Gpu, features: int = 0, many: bool = False) -> None:
        self._gpu, self._cupy, self._features, self._many = gpu, gpu.cupy, features, many
        self._kernels: dict[str, Any] = {}
        self._slots, self._workspaces = CONSTANTS["FEWEST_SLOTS"], 0

    def upload(self, array: Array) -> DeviceArray:
        found = self.allocate(array.shape, array.dtype, False)
        self.write(found, array)
        return found

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any], zeroed: bool) -> DeviceArray:
        size = (shape[0], math.prod(shape[1:]) * dtype.itemsize)
        with self._gpu.current("setting up"):
            return DeviceArray((self._cupy.zeros if zeroed else self._cupy.empty)(size, np.uint8), dtype, shape)

    def read(self, array: DeviceArray, row: int | slice | None = None) -> Array:
        with self._gpu.current("running"):
            found: Array = (array.memory if row is None else array.memory[row]).get()
        return found.reshape(-1).view(array.dtype).reshape(*[-1] * (not isinstance(row, int)), *array.shape[1:])

    def write(self, array: DeviceArray, values: Array, row: int | slice | None = None) -> None:
        if values.dtype != array.dtype:
            raise TypeError(f"an array of {array.dtype} cannot take {values.dtype}")
        with self._gpu.current("running"):
            target = array.memory if row is None else array.memory[row]
            target.set(np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(target.shape))

    def address(self, array: Any) -> int:
        if not isinstance(array, DeviceArray):
            raise TypeError(f"a kernel on a GPU takes device arrays, not {type(array).__name__}")
        return int(array.memory.data.ptr)

    def free_bytes(self) -> int:
        with self._gpu.current("setting up"):
            return int(self._cupy.cuda.runtime.memGetInfo()[0] + self._cupy.get_default_memory_pool().free_bytes())

    def refuse(self, colonies: int, fixed: int, each: int) -> Exception:
        free = self.free_bytes()
        fit = min(colonies - 1, int((0.8 * free - fixed) // each))
        advice = f"{fit} would fit" if fit > 0 else "use a longer step_min, a smaller width, or the cpu back end"
        return DeviceMemoryError(
            f"{colonies} colonies need {(fixed + colonies * each) / 2**20:,.1f} MiB on {self._gpu.name}, "
            f"and {free / 2**20:,.1f} MiB is free; {advice}"
        )

    def concurrent_jobs(self, kernel: str) -> int:
        function = self._function(kernel)
        with self._gpu.current("setting up"):
            blocks = self._cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(function.kernel.ptr, BLOCK, 0)
        return int(max(1, blocks) * self._gpu.processors * BLOCK // TEAMS[sources.signatures()[kernel].team])

    def reserve_workspaces(self, slots: int, jobs: int) -> DeviceArray | None:
        if slots != self._slots:
            self._slots = slots
            self._kernels.pop("try_moves", None)
        if slots <= CONSTANTS["SHARED_SLOTS"]:
            return None
        size = slots * CONSTANTS["SLOT_BYTES"]
        self._workspaces = max(1, min(jobs, self.concurrent_jobs("try_moves"), self.free_bytes() // 2 // size))
        return self.allocate((self._workspaces, size), np.dtype(np.uint8), False)

    def record(self, calls: Sequence[Call], colonies: int) -> _Program:
        launches = []
        for call in calls:
            waves = LONG_WAVES if call.kernel == "try_moves" and call.budget else WAVES
            most, jobs = waves * self.concurrent_jobs(call.kernel), colonies * call.jobs
            many = call.arguments
            given, owners = (
                (np.array([many.address], np.uint64), many.owners) if isinstance(many, ManyArguments) else (many, 0)
            )
            most = self._workspaces or most if call.kernel == "try_moves" else most
            for first in range(0, jobs, most):
                launch = records("Launch", 1)
                launch[0] = first, (count := min(most, jobs - first)), *call[3:], owners
                blocks = math.ceil(count * TEAMS[sources.signatures()[call.kernel].team] / BLOCK)
                launches.append((self._function(call.kernel), blocks, (given, launch)))
        return _Program(launches)

    def run(self, program: _Program, repeats: int = 1, halt: Array | None = None) -> int:
        with self._gpu.current("running"):
            if program.graph is None and len(program.launches) > 1:
                with self._cupy.cuda.Stream(non_blocking=True) as stream:
                    stream.begin_capture()
                    try:
                        self._launch(program)
                    finally:
                        graph = stream.end_capture()
                program.graph = graph
            for repeat in range(repeats):
                if repeat and not repeat % QUEUED:
                    self.wait()
                if halt is not None and halt[0]:
                    return repeat
                program.graph.launch() if program.graph else self._launch(program)
        return repeats

    def wait(self) -> None:
        with self._gpu.current("running"):
            # Waiting on the whole device would break the capture of a graph in another thread.
            self._cupy.cuda.get_current_stream().synchronize()

    def close(self) -> None:
        self._kernels.clear()

    @staticmethod
    def _launch(program: _Program) -> None:
        for function, blocks, arguments in program.launches:
            function((blocks,), (BLOCK,), arguments)

    def _function(self, kernel: str) -> Any:
        """Compile a kernel's file, or take it from CuPy's cache."""
        if kernel not in self._kernels:
            file, folder = sources.signatures()[kernel].file, cache_folder()
            text, options = sources.source(file), options_for(file, self._slots, self._features, self._many)
            marker = folder / f"cuda-{fingerprint(self._gpu, text + str(options))}.built" if folder else None
            with self._gpu.current("compiling"), nullcontext() if marker and marker.exists() else compiling():
                try:
                    module = self._cupy.RawModule(code=text, options=options)
                    names = [name for name, signature in sources.signatures().items() if signature.file == file]
                    self._kernels |= {name: module.get_function(name) for name in names}
                except (OSError, RuntimeError) as error:
                    require_cache(error)
                    if type(error) is not RuntimeError:  # CuPy's way of saying that the toolkit's headers are missing
                        raise
                    cause, major = " ".join(str(error).split())[:200], int(self._gpu.versions["runtime"].split(".")[0])
                    raise DeviceUnavailableError(f"CuPy cannot compile ({cause}); run {extra_for(major)}") from None
            if marker:
                with suppress(OSError):
                    marker.touch()
        return self._kernels[kernel]
