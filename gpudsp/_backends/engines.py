"""The three back ends. Each imports what it needs only when it is opened."""

from typing import Any

from gpudsp import _memory
from gpudsp._backends.annealer import open_kernels
from gpudsp._backends.cpu import Cpu
from gpudsp._backends.cuda.device import Gpu
from gpudsp._backends.interface import Batch, Engine

_NUMPY_BYTES = 4096  # of pheromone and its temporaries, for a colony and a ship


def _open_numpy(batch: Batch) -> Any:
    from gpudsp._backends.numpy.colonies import NumpyColonies

    _memory.require(_NUMPY_BYTES * len(batch) * batch.tables.ships, f"{len(batch)} colonies", "use fewer colonies")
    return NumpyColonies(batch)


CPU = Engine("cpu", "as asked", lambda batch: open_kernels(batch, Cpu(batch.threads, batch.tables.general)), Cpu)
NUMPY = Engine("numpy", "as asked", _open_numpy, Cpu)


def cuda_engine(gpu: Gpu) -> Engine:
    from gpudsp._backends.cuda.backend import Cuda

    def warps() -> int:
        return Cuda(gpu).concurrent_jobs("try_moves")

    def colonies(batch: Batch) -> Any:
        return open_kernels(batch, Cuda(gpu, batch.tables.general))

    return Engine("cuda", f"{gpu.name}, device {gpu.index}", colonies, lambda _, general: Cuda(gpu, general), warps)
