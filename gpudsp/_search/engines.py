"""Choosing a back end, and opening a batch on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpudsp._cpu.threads import Crew
from gpudsp._errors import BackendError, InputError
from gpudsp._search import memory
from gpudsp._search.backend import Batch, colony_shapes
from gpudsp._search.board import board_shapes, size_of, workshop_shapes

BACKENDS = ("auto", "cuda", "cpu", "numpy")


@dataclass(frozen=True)
class Engine:
    """A back end that is ready to run, and why it was chosen."""

    name: str
    reason: str
    open: Callable[[Batch, Crew], Any]


def choose_engine(backend: str, device: int | None = None) -> Engine:
    if backend not in BACKENDS:
        raise InputError(f"backend is {backend!r}, expected one of {', '.join(BACKENDS)}")
    if device is not None and (type(device) is not int or device < 0):
        raise InputError(f"device is {device!r}, expected a number from 0")
    if backend in ("cpu", "numpy"):
        if device is not None:
            raise InputError(f"device {device} names a GPU, but the back end is {backend}")
        return Engine(backend, "as asked", open_cpu if backend == "cpu" else _open_numpy)

    from gpudsp._cuda.device import find_device

    insist = backend == "cuda" or device is not None
    try:
        gpu = find_device(device or 0)
        if backend == "auto":
            from gpudsp._cuda.selftest import require_parity

            require_parity(gpu)
    except BackendError as error:
        if insist:
            raise
        return Engine("cpu", str(error), open_cpu)

    from gpudsp._cuda.backend import CudaColonies

    return Engine("cuda", f"{gpu.name}, device {gpu.index}", lambda batch, _: CudaColonies(batch, gpu))


def batch_bytes(batch: Batch) -> int:
    """The memory of a batch's colonies, without the tables and the workers' scratch space."""
    t = batch.tables
    board = size_of(board_shapes(t, batch.slices, batch.replicas)) if batch.slices else 0
    return len(batch) * (size_of(colony_shapes(t, batch.slices > 0)) + board)


def open_cpu(batch: Batch, crew: Crew) -> Any:
    from gpudsp._cpu.backend import CpuColonies

    scratch = size_of(workshop_shapes(batch.tables)) if batch.slices else 0
    advice = "use fewer colonies, replicas or threads"
    memory.require(batch_bytes(batch) + crew.size * scratch, f"{len(batch)} colonies", advice)
    return CpuColonies(batch, crew)


def _open_numpy(batch: Batch, _: Crew) -> Any:
    from gpudsp._numpy.colonies import NumpyColonies

    memory.require(4 * batch_bytes(batch), f"{len(batch)} colonies", "use fewer colonies")
    return NumpyColonies(batch)
