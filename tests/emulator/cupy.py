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
    status = 1


class NVRTCError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class ndarray:
    def __init__(self, cupy, address, shape, dtype, base=None):
        self._cupy, self._address, self._base = cupy, address, base
        self.shape, self.dtype = tuple(shape), np.dtype(dtype)
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.data = SimpleNamespace(ptr=address)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, index):
        if isinstance(index, slice):
            rows, size = range(self.shape[0])[index], math.prod(self.shape[1:]) * self.dtype.itemsize
            assert rows.step == 1, "gpudsp copies only contiguous rows"
            return ndarray(
                self._cupy, self._address + rows.start * size, (len(rows), *self.shape[1:]), self.dtype, self
            )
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


class RawKernel:
    def __init__(self, cupy, library, name):
        self._cupy, self.name, self._index, self.kernel = cupy, name, cupy.current, SimpleNamespace(ptr=name)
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
        for k, (value, size) in enumerate(zip(args, self._parameters, strict=True)):
            if not (isinstance(value, np.ndarray) and value.size == 1 and value.nbytes == size):
                raise TypeError(f"argument {k} of {self.name} must be one struct of {size} bytes: {value!r}")
        if self._index != cupy.current:
            raise ValueError(f"{self.name} is on device {self._index}, not the current one")
        data = b"".join(value.tobytes() for value in args)  # a graph keeps the values that it was captured with
        (cupy.captured.append if cupy.captured is not None else lambda start: start())(
            lambda: self._start(blocks, threads, data)
        )

    def _start(self, blocks, threads, data):
        cupy = self._cupy
        if cupy.counts["launches"] >= cupy.fails_after:
            raise CUDARuntimeError(702, "the launch timed out and was terminated")
        with cupy.call("launches") as device:
            device.send(wire.LAUNCH, self._handle, blocks, threads, len(data), data=data)
            counts = {"warps": blocks * threads // 32, "steps": device.number()}
            cupy.launches.append(SimpleNamespace(kernel=self.name, device=self._index, **counts))


class Stream:
    """Launches in a capture are recorded and not run, and anything else there is an error."""

    def __init__(self, cupy):
        self._cupy, self._current = cupy, False

    def __enter__(self):
        self._current = True
        return self

    def __exit__(self, *error):
        self._current = False

    def begin_capture(self):
        assert self._current, "launches would go to the default stream, past the capture"
        self._cupy.captured = []

    def end_capture(self):
        cupy, starts, self._cupy.captured = self._cupy, self._cupy.captured, None

        def launch():
            cupy.counts["graphs"] += 1
            for start in starts:
                start()

        return SimpleNamespace(launch=launch)


class StandIn:
    """Stands where the module `cupy` would. Its keywords describe the machine."""

    __version__ = "14.0.0"
    ndarray = ndarray

    def __init__(
        self, build="plain", seed=0, *, memory=2**32, hidden=0, processors=2, devices=1, driver=12090, runtime=12090,
        nvrtc=(12, 9), capability=(8, 6), fails_after=math.inf, headers=True, status=0, resident_blocks=6,
    ):  # fmt: skip
        self.device = wire.Device(build, seed)
        self.counts, self.launches, self.used = Counter(), [], 0
        self.memory, self.hidden = memory, hidden  # hidden bytes are reported free, but another program takes them
        self.fails_after, self.headers = fails_after, headers
        self.status = status  # of a device that another program has filled (2) or holds (46)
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
            Stream=lambda non_blocking: Stream(self),
            get_current_stream=lambda: SimpleNamespace(synchronize=self._wait),
            Device=lambda device: _Device(self, device, devices),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                driverGetVersion=lambda: driver,
                runtimeGetVersion=lambda: runtime,
                getDeviceCount=getDeviceCount,
                getDeviceProperties=lambda device: properties,
                memGetInfo=lambda: (self.memory - self.used, self.memory),
            ),
            driver=SimpleNamespace(
                CUDADriverError=CUDADriverError,
                occupancyMaxActiveBlocksPerMultiprocessor=lambda func, blockSize, dynamicSMemSize: resident_blocks,
            ),
            nvrtc=SimpleNamespace(NVRTCError=NVRTCError, getVersion=getVersion),
            compiler=SimpleNamespace(CompileException=CompileException),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        )

    @property
    def captured(self):
        """A capture belongs to the thread that began it."""
        return getattr(self._local, "captured", None)

    @captured.setter
    def captured(self, launches):
        self._local.captured = launches

    @property
    def current(self):
        return getattr(self._local, "index", 0)

    @contextmanager
    def call(self, *counted):
        if self.status:
            raise CUDARuntimeError(self.status)
        if self.captured is not None:
            raise CUDARuntimeError(900, "operation not permitted when stream is capturing")
        with self._lock:
            self.counts.update(counted)
            try:
                while self._freed:
                    self.device.send(wire.FREE, self._freed.pop())
                yield self.device
            except wire.DeviceCrash as crash:
                raise CUDARuntimeError(700, str(crash)) from None

    def _wait(self):
        with self.call("synchronisations"):
            pass

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def empty(self, shape, dtype):
        return self._allocate(shape, dtype, garbage=True)

    def zeros(self, shape, dtype):
        return self._allocate(shape, dtype, garbage=False)

    def RawModule(self, code, *, options):
        if not isinstance(options, tuple) or not code.isascii():
            raise TypeError("options must be a tuple, and CuPy writes the code in the locale's encoding")
        if isinstance(self.headers, Exception):
            raise self.headers
        if not self.headers:
            raise RuntimeError("Failed to find CUDA headers. Please install CUDA toolkit headers")
        try:
            library, kernels = self.device.compile(code, options)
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
        if size and not array._address:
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
