"""The host as a device."""

from typing import Any

import numpy as np

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._native import host


class Cpu(host.Threads):
    address = staticmethod(host.address)

    def __init__(self, threads: int, features: int = 0) -> None:
        super().__init__(threads, features)
        self._threads = threads

    def upload(self, array: Array) -> Array:
        return np.ascontiguousarray(array)

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any], zeroed: bool) -> Array:
        return np.zeros(shape, dtype)  # pages that are never touched cost nothing

    def read(self, array: Array, row: int | slice | None = None) -> Array:
        # Records are copied as plain bytes, which NumPy does far faster than field by field.
        return np.asarray(array if row is None else array[row]).view(f"V{array.itemsize}").copy().view(array.dtype)

    def write(self, array: Array, values: Array, row: int | slice | None = None) -> None:
        array[... if row is None else row] = values

    def free_bytes(self) -> int:
        return memory.available()

    def refuse(self, colonies: int, fixed: int, each: int) -> Exception:
        return memory.refusal(fixed + colonies * each, f"{colonies} colonies", "use fewer colonies or a smaller width")

    def concurrent_jobs(self, kernel: str) -> int:
        return 0 if kernel.endswith("_by_block") else self._threads

    def reserve_workspaces(self, slots: int, jobs: int) -> None:
        """Each thread has its own, of the largest size."""

    def wait(self) -> None:
        """A program has ended when `run` returns."""
