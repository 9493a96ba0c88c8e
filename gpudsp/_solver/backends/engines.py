"""The three back ends. Each imports what it needs only when it is opened."""

from typing import Any

from gpudsp._base import memory
from gpudsp._solver.backends.annealer import open_kernels
from gpudsp._solver.backends.cpu import Cpu
from gpudsp._solver.backends.cuda.device import Gpu
from gpudsp._solver.backends.interface import Batch, Engine

_NUMPY_BYTES = 4096  # The pheromone and its temporaries take this much for each colony and ship.


def _open_numpy(batch: Batch) -> Any:
    from gpudsp._solver.backends.numpy.colonies import NumpyColonies

    memory.require(
        _NUMPY_BYTES * len(batch) * batch.members[0].tables.ships, f"{len(batch)} colonies", "use fewer colonies"
    )
    return NumpyColonies(batch)


CPU = Engine("cpu", "as asked", lambda batch: open_kernels(batch, Cpu(batch.threads, batch.features)), Cpu)
NUMPY = Engine("numpy", "as asked", _open_numpy, Cpu)


def cuda_engine(gpu: Gpu) -> Engine:
    from gpudsp._solver.backends.cuda.backend import Cuda

    def warps(features: int) -> int:
        return Cuda(gpu, features).concurrent_jobs("try_moves")

    def colonies(batch: Batch) -> Any:
        return open_kernels(batch, Cuda(gpu, batch.features, len(batch.members) > 1))

    return Engine("cuda", f"{gpu.name}, device {gpu.index}", colonies, lambda _, features: Cuda(gpu, features), warps)
