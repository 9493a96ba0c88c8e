"""Choosing a back end."""

from collections.abc import Sequence

from gpudsp._base.errors import BackendError, InputError
from gpudsp._model.instance import Instance
from gpudsp._model.settings import Settings
from gpudsp._solver.backends.cuda.device import find_device
from gpudsp._solver.backends.engines import CPU, NUMPY, cuda_engine
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.backends.spread import spread_engine

BACKENDS = ("auto", "cuda", "cpu", "numpy")


def choose_devices(backend: str, devices: Sequence[int]) -> Engine:
    """Several GPUs for one run."""
    if isinstance(devices, str) or not len(devices) or len(set(devices)) < len(devices):
        raise InputError(f"devices is {devices!r}, expected different numbers, as in [0, 1]")
    engines = [choose_engine(backend, index) for index in devices]
    return spread_engine(engines) if len(engines) > 1 else engines[0]


def choose_engine(
    backend: str, device: int | None = None, work: tuple[Instance, Settings, int] | None = None
) -> Engine:
    """`work` is the instance, settings and threads of a single run, for which `auto` takes whichever is faster."""
    if backend not in BACKENDS:
        raise InputError(f"backend is {backend!r}, expected one of {', '.join(BACKENDS)}")
    if device is not None and (type(device) is not int or device < 0):
        raise InputError(f"device is {device!r}, expected a number from 0")
    if backend in ("cpu", "numpy"):
        if device is not None:
            raise InputError(f"device {device} names a GPU, but the back end is {backend}")
        return CPU if backend == "cpu" else NUMPY

    insist = backend == "cuda" or device is not None
    try:
        gpu = find_device(device or 0)
        if backend == "auto":
            from gpudsp._solver.engines.selftest import require_parity

            require_parity(gpu)
        if work and not insist:
            from gpudsp._solver.engines.race import faster_engine

            return faster_engine(gpu, *work)
        return cuda_engine(gpu)
    except BackendError as error:
        if insist:
            raise
        return CPU.because(str(error))
