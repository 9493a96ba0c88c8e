"""What this machine can run."""

import platform
from importlib import metadata
from typing import Any

from gpudsp import __version__
from gpudsp._base.errors import BackendError


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # only the benchmarks need Numba, but its key is part of the output
        return "not installed"


def versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in ("numpy", "numba", "polars", "pydantic")}
    return {"gpudsp": __version__, "python": platform.python_version(), **libraries, "platform": platform.platform()}


def examine(device: int | None = None) -> dict[str, Any]:
    """Versions, back ends, and for each GPU the outcome of compiling every kernel and holding it to the CPU."""
    from gpudsp._base.cache import cache_folder
    from gpudsp._native import sources
    from gpudsp._native.host import usable_cores, variant
    from gpudsp._solver.backends.cuda.device import find_device, find_devices
    from gpudsp._solver.engines.selftest import diagnose

    devices: list[dict[str, Any]] = []
    try:
        for gpu in find_devices() if device is None else [find_device(device)]:
            try:
                fault = diagnose(find_device(gpu.index))
            except BackendError as error:
                fault = str(error)
            about = {"index": gpu.index, "name": gpu.name, "capability": "{}.{}".format(*gpu.capability)}
            devices.append(about | {"memory_gib": round(gpu.memory / 2**30, 1), **gpu.versions, "fault": fault})
        cuda = "ready" if not any(found["fault"] for found in devices) else "a device failed its self-test"
    except BackendError as error:
        cuda = f"not available: {error}"
    return {
        "versions": versions(),
        "cache": str(cache_folder() or "no writable folder; set GPUDSP_CACHE_DIR"),
        "backends": {"cuda": cuda, "cpu": f"ready, {usable_cores()} cores, {variant()} build", "numpy": "ready"},
        "kernels": list(sources.signatures()),
        "devices": devices,
    }
