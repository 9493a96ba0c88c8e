"""Finding a usable GPU, or saying in one sentence what is missing and how to fix it."""

import ctypes
import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gpudsp._base.errors import BackendError

_LEAST_DRIVER = {12: 525, 13: 580}
_NO_DRIVER = "no NVIDIA driver was found; install one (525 or newer) to use a GPU"
_NO_DEVICE = "the NVIDIA driver sees no GPU; check `nvidia-smi` and CUDA_VISIBLE_DEVICES"


_FULL, _BUSY = 2, 46  # the same in the runtime and the driver


class DeviceUnavailableError(BackendError):
    """The device cannot be used just now, which says nothing about whether it is sound."""


class DeviceMemoryError(DeviceUnavailableError, MemoryError):
    """A batch does not fit on the device. A smaller one may."""


@dataclass(frozen=True)
class Gpu:
    cupy: Any = field(repr=False)
    index: int
    name: str
    capability: tuple[int, int]
    processors: int
    memory: int
    versions: dict[str, str]

    @contextmanager
    def current(self, doing: str) -> Iterator[None]:
        """Make this the thread's device, and give CuPy's errors a cause that a user can read."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.index):
                yield
        except cuda.memory.OutOfMemoryError as error:
            raise DeviceMemoryError(f"{self.name} ran out of memory while {doing}: {error}") from error
        except (
            cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError, cuda.nvrtc.NVRTCError,
            cuda.compiler.CompileException,
        ) as error:  # fmt: skip
            if getattr(error, "status", 0) == _FULL and not isinstance(error, cuda.nvrtc.NVRTCError):
                raise DeviceMemoryError(f"{self.name} is full: {error}; `nvidia-smi` shows what uses it") from error
            if getattr(error, "status", 0) == _BUSY:
                raise DeviceUnavailableError(
                    f"{self.name} is busy: {error}; `nvidia-smi` shows what uses it"
                ) from error
            raise BackendError(f"{self.name} failed while {doing}: {error}; run `gpudsp doctor`") from error


def extra_for(major: int) -> str:
    return f"pip install 'cupy-cuda{major}x[ctk]'"


def require_cache(error: BaseException) -> None:
    """Name CuPy's cache as the cause of an error, if it is. CuPy may have wrapped the system's error in another."""
    folder = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy")
    cause: BaseException | None = error
    while cause and not (isinstance(cause, OSError) and str(cause.filename).startswith(folder)):
        cause = cause.__cause__ or cause.__context__
    if cause:
        raise DeviceUnavailableError(
            f"CuPy cannot write to its cache ({cause}); set CUPY_CACHE_DIR to a writable folder"
        ) from None


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _import_cupy() -> Any:
    if sys.modules.get("cupy") is None:
        if importlib.util.find_spec("cupy") is None:
            raise BackendError("CuPy is not installed; for a GPU, install gpudsp with the extra cuda12 or cuda13")
        if not _has_driver():  # known without the second that importing CuPy takes
            raise BackendError(_NO_DRIVER)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module("cupy")
    except (ImportError, OSError, RuntimeError) as error:
        require_cache(error)
        cause = " ".join(str(error).split())[-200:]
        raise BackendError(
            f"CuPy does not load ({cause}); uninstall every cupy package, then run {extra_for(12)} or {extra_for(13)}"
        ) from None


def _versions(cupy: Any) -> dict[str, str]:
    driver, built = cupy.cuda.runtime.driverGetVersion(), cupy.cuda.runtime.runtimeGetVersion()
    major = built // 1000
    if not driver:
        raise BackendError(_NO_DRIVER)
    if driver < 12000:
        raise BackendError(f"the NVIDIA driver is too old (CUDA {_version(driver)}); update it to 525 or newer")
    if driver // 1000 < major:
        raise BackendError(
            f"CuPy is built for CUDA {major}, but the driver supports {_version(driver)}; update the driver to "
            f"{_LEAST_DRIVER.get(major, 'the latest')} or newer, or replace CuPy: {extra_for(driver // 1000)}"
        )
    try:
        nvrtc = cupy.cuda.nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError):
        raise BackendError(
            f"NVRTC for CUDA {major}, the kernels' compiler, was not found; run {extra_for(major)}"
        ) from None
    if nvrtc[0] != major:
        raise BackendError(
            f"CuPy is built for CUDA {major}, but found NVRTC {nvrtc[0]}.{nvrtc[1]}; run {extra_for(major)}"
        )
    return {
        "cupy": cupy.__version__,
        "driver": _version(driver),
        "runtime": _version(built),
        "nvrtc": f"{nvrtc[0]}.{nvrtc[1]}",
    }


def find_devices() -> list[Gpu]:
    cupy = _import_cupy()
    runtime = cupy.cuda.runtime
    try:
        versions = _versions(cupy)
        found = [runtime.getDeviceProperties(index) for index in range(runtime.getDeviceCount())]
    except runtime.CUDARuntimeError as error:
        if error.status == 100:  # cudaErrorNoDevice
            raise BackendError(_NO_DEVICE) from None
        raise BackendError(f"the NVIDIA driver does not start ({error}); update it, or restart the machine") from None
    if not found:
        raise BackendError(_NO_DEVICE)
    return [
        Gpu(
            cupy,
            k,
            p["name"].decode(),
            (p["major"], p["minor"]),
            p["multiProcessorCount"],
            p["totalGlobalMem"],
            versions,
        )
        for k, p in enumerate(found)
    ]


def find_device(index: int) -> Gpu:
    devices = find_devices()
    if index >= len(devices):
        known = ", ".join(f"{gpu.index} ({gpu.name})" for gpu in devices)
        raise BackendError(f"there is no device {index}; choose from {known}")
    gpu = devices[index]
    if gpu.capability < (7, 5) and not gpu.versions["runtime"].startswith("12."):
        raise BackendError(f"CUDA 13 and later have dropped the {gpu.name}; replace CuPy: {extra_for(12)}")
    return gpu
