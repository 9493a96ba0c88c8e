"""Launching kernels by name, with every argument checked against the kernel's own signature.

CuPy checks nothing: a Python int reaches a kernel as 64 bits, and a wrong array as wrong memory.
"""

import hashlib
import math
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from gpudsp._cuda import sources
from gpudsp._cuda.device import Gpu
from gpudsp._jit import cache_folder, compiling

WARP = 32
BLOCK = 128
WARPS_TO_A_PROCESSOR = 32  # in one launch: about one wave, so that a launch lasts as long as its slowest warp
THREADS_TO_A_PROCESSOR = 16_384


def fingerprint(gpu: Gpu, text: str) -> str:
    return hashlib.sha256(repr((gpu.name, gpu.capability, gpu.versions, text)).encode()).hexdigest()[:24]


class Launcher:
    """Use it with the device current."""

    def __init__(self, gpu: Gpu) -> None:
        self.gpu = gpu
        self.warps = gpu.processors * WARPS_TO_A_PROCESSOR
        self._kernels: dict[str, Any] = {}

    def load(self, file: str) -> None:
        """Compile a file, or take it from CuPy's cache."""
        text, folder = sources.source(file), cache_folder()
        marker = folder / f"cuda-{fingerprint(self.gpu, text)}.built" if folder else None
        with nullcontext() if marker and marker.exists() else compiling():
            module = self.gpu.cupy.RawModule(code=text, options=sources.OPTIONS)
            for name, signature in sources.signatures().items():
                if signature.file == file:
                    self._kernels[name] = module.get_function(name)
        if marker:
            with suppress(OSError):
                marker.touch()

    def bind(self, name: str, lanes: int, values: Mapping[str, Any]) -> "Kernel":
        """A kernel with `lanes` threads to a job, and those of `values` that it has a parameter for."""
        if name not in self._kernels:
            self.load(sources.signatures()[name].file)
        return Kernel(self.gpu, name, self._kernels[name], lanes, values)


class Kernel:
    def __init__(self, gpu: Gpu, name: str, function: Any, lanes: int, values: Mapping[str, Any]) -> None:
        self._gpu, self._name, self._function, self._lanes = gpu, name, function, lanes
        self._parameters = {parameter.name: parameter for parameter in sources.signatures()[name].parameters}
        self._bound = {key: self._checked(key, values[key]) if key in values else None for key in self._parameters}

    def __call__(self, first: int, count: int, **values: Any) -> None:
        """Launch jobs `first` to `first + count`."""
        values |= {"first": first, "count": count}
        arguments = self._bound | {key: self._checked(key, value) for key, value in values.items()}
        if missing := [key for key, value in arguments.items() if value is None]:
            raise TypeError(f"kernel {self._name} has no value for {', '.join(missing)}")
        if count:
            self._function((math.ceil(count * self._lanes / BLOCK),), (BLOCK,), tuple(arguments.values()))

    def over(self, jobs: int, **values: Any) -> None:
        """Run all jobs, in launches of bounded size."""
        most = self._gpu.processors * (THREADS_TO_A_PROCESSOR if self._lanes == 1 else WARPS_TO_A_PROCESSOR)
        for first in range(0, jobs, most):
            self(first, min(most, jobs - first), **values)

    def _checked(self, key: str, value: Any) -> Any:
        if key not in self._parameters:
            raise TypeError(f"kernel {self._name} has no parameter {key}")
        _, dtype, pointer = self._parameters[key]
        if not pointer and isinstance(value, int):
            return dtype(value)  # NumPy refuses a value that does not fit
        if pointer and isinstance(value, self._gpu.cupy.ndarray) and value.dtype == dtype and value.flags.c_contiguous:
            return value
        wanted = f"a contiguous {dtype.__name__} device array" if pointer else "an int"
        got = f"{type(value).__module__}.{type(value).__name__} {getattr(value, 'dtype', '')}"
        raise TypeError(f"kernel {self._name} takes {wanted} as {key}, not {got}")


def upload(gpu: Gpu, array: Any) -> Any:
    return gpu.cupy.asarray(np.ascontiguousarray(array))
