"""A strict stand-in for the part of CuPy that gpudsp uses, on the emulator.

It refuses what CuPy refuses, and also what CuPy would pass on unchecked to a kernel that then misreads it.
"""

import math
import sys
import threading
import weakref
from collections import Counter
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np

from tests.emulator import device as wire


class CUDARuntimeError(RuntimeError):
    def __init__(self, status, message=""):
        super().__init__(f"CUDA error {status} {message}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class NVRTCError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class ndarray:
    def __init__(self, cupy, address, shape, dtype, base=None, contiguous=True):
        self._cupy, self._address, self._base, self._index = cupy, address, base, cupy.current
        self.shape, self.dtype = tuple(shape), np.dtype(dtype)
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.flags = SimpleNamespace(c_contiguous=contiguous)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, index):
        if isinstance(index, slice):
            rows = range(self.shape[0])[index]
            address = self._address + rows.start * self.nbytes // self.shape[0]
            return ndarray(self._cupy, address, (len(rows), *self.shape[1:]), self.dtype, self, rows.step == 1)
        address = self._address + range(self.shape[0])[index] * self.nbytes // self.shape[0]
        return ndarray(self._cupy, address, self.shape[1:], self.dtype, self)

    def get(self):
        with self._cupy.call("downloads", "synchronisations") as device:
            device.send(wire.READ, self._address, self.nbytes)
            return np.frombuffer(device.receive(), self.dtype).reshape(self.shape).copy()

    def set(self, arr):
        if not isinstance(arr, np.ndarray) or arr.dtype != self.dtype:
            raise TypeError(f"Only a numpy.ndarray of {self.dtype} can be set")
        if arr.shape != self.shape:
            raise ValueError(f"Shape mismatch. Old shape: {self.shape}, new shape: {arr.shape}")
        with self._cupy.call("uploads") as device:
            device.send(wire.WRITE, self._address, self.nbytes, data=arr.tobytes())

    def fill(self, value):
        assert value == 0, "the stand-in fills with zero only"
        with self._cupy.call("fills") as device:
            device.send(wire.FILL, self._address, self.nbytes)


class RawKernel:
    def __init__(self, cupy, library, name):
        self._cupy, self.name = cupy, name
        with cupy.call() as device:
            self._handle, self._parameters = device.load(library, name)

    def __call__(self, grid, block, args):
        cupy = self._cupy
        if not all(isinstance(part, tuple) for part in (grid, block, args)):
            raise TypeError("grid, block and args must be tuples")
        (blocks,), (threads,) = grid, block
        if not (1 <= blocks < 2**31 and 1 <= threads <= 1024 and threads % 32 == 0):
            raise CUDADriverError(f"CUDA_ERROR_INVALID_VALUE: grid {grid}, block {block}")
        if len(args) != len(self._parameters):
            raise TypeError(f"{self.name} takes {len(self._parameters)} arguments, not {len(args)}")
        slots = b"".join(self._slot(k, value, *self._parameters[k]) for k, value in enumerate(args))
        if cupy.counts["launches"] >= cupy.fails_after:
            raise CUDARuntimeError(702, "the launch timed out and was terminated")
        with cupy.call("launches") as device:
            device.send(wire.LAUNCH, self._handle, blocks, threads, len(args), data=slots)
            cupy.launches.append(SimpleNamespace(kernel=self.name, warps=blocks * threads // 32, steps=device.number()))

    def _slot(self, k, value, pointer, code):
        if pointer and isinstance(value, ndarray) and value.dtype == code and value.flags.c_contiguous:
            if value._index != self._cupy.current:
                raise ValueError(f"argument {k} is on device {value._index}, not the current one")
            return np.int64(value._address).tobytes()
        if not pointer and isinstance(value, int | float | np.generic) and np.asarray(value).dtype == code:
            return np.asarray(value).tobytes().ljust(8, b"\0")
        raise TypeError(f"argument {k} of {self.name} must be {'a contiguous array of ' * pointer}{code}: {value!r}")


class StandIn:
    """Stands where the module `cupy` would. Its keywords describe the machine."""

    __version__ = "14.0.0"
    ndarray = ndarray

    def __init__(
        self, build="plain", seed=0, *, memory=2**32, hidden=0, processors=2, devices=1, driver=12090, runtime=12090,
        nvrtc=(12, 9), capability=(8, 6), fails_after=math.inf,
    ):  # fmt: skip
        self.device = wire.Device(build, seed)
        self.counts, self.launches, self.used = Counter(), [], 0
        self.memory, self.hidden = memory, hidden  # hidden bytes are reported free, but another program takes them
        self.fails_after = fails_after
        self._lock, self._local, self._freed = threading.RLock(), threading.local(), []

        def getDeviceCount():
            if not devices:
                raise CUDARuntimeError(100)
            return devices

        def getVersion():
            if nvrtc is None:
                raise RuntimeError("CuPy failed to load libnvrtc.so")
            return nvrtc

        properties = {"name": b"Emulator", "major": capability[0], "minor": capability[1]}
        properties |= {"multiProcessorCount": processors, "totalGlobalMem": memory}
        self.cuda = SimpleNamespace(
            Device=lambda device: _Device(self, device, devices),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                driverGetVersion=lambda: driver,
                runtimeGetVersion=lambda: runtime,
                getDeviceCount=getDeviceCount,
                getDeviceProperties=lambda device: properties,
                memGetInfo=lambda: (self.memory - self.used, self.memory),
            ),
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            nvrtc=SimpleNamespace(NVRTCError=NVRTCError, getVersion=getVersion),
            compiler=SimpleNamespace(CompileException=CompileException),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        )

    @property
    def current(self):
        return getattr(self._local, "index", 0)

    @contextmanager
    def call(self, *counted):
        with self._lock:
            self.counts.update(counted)
            try:
                while self._freed:
                    self.device.send(wire.FREE, self._freed.pop())
                yield self.device
            except wire.DeviceCrash as crash:
                raise CUDARuntimeError(700, str(crash)) from None

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def empty(self, shape, dtype):
        return self._allocate(shape, dtype, garbage=True)

    def zeros(self, shape, dtype):
        return self._allocate(shape, dtype, garbage=False)

    def asarray(self, a):
        array = self.zeros(a.shape, a.dtype)
        array.set(a)
        return array

    def RawModule(self, code, *, options):
        if not isinstance(options, tuple) or not code.isascii():
            raise TypeError("options must be a tuple, and CuPy writes the code in the locale's encoding")
        try:
            library, kernels = self.device.compile(code)
        except SyntaxError as error:
            raise CompileException(str(error)) from None

        def get_function(name):
            if name not in kernels:
                raise CUDADriverError(f"CUDA_ERROR_NOT_FOUND: {name}")
            return RawKernel(self, library, name)

        return SimpleNamespace(get_function=get_function)

    def _allocate(self, shape, dtype, garbage):
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if self.used + size > self.memory - self.hidden:
            self.counts["refusals"] += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        with self.call() as device:
            device.send(wire.ALLOCATE, size, garbage)
            array = ndarray(self, device.number(), shape, dtype)
        if not array._address:
            raise OutOfMemoryError(f"The host refused {size:,} bytes")
        self.used += size
        weakref.finalize(array, self._free, array._address, size)
        return array

    def _free(self, address, size):
        self.used -= size
        self._freed.append(address)


class _Device:
    def __init__(self, cupy, index, devices):
        if not 0 <= index < devices:
            raise CUDARuntimeError(101)
        self._cupy, self._index = cupy, index

    def __enter__(self):
        self._before, self._cupy._local.index = self._cupy.current, self._index

    def __exit__(self, *error):
        self._cupy._local.index = self._before

    def synchronize(self):
        self._cupy.counts["synchronisations"] += 1


@contextmanager
def emulated(*args, **machine):
    """Put a stand-in where gpudsp will import CuPy from."""
    before = sys.modules.pop("cupy", None)
    sys.modules["cupy"] = cupy = StandIn(*args, **machine)
    try:
        yield cupy
    finally:
        del sys.modules["cupy"]
        if before is not None:
            sys.modules["cupy"] = before
        with suppress(BrokenPipeError):
            cupy.device.close()
