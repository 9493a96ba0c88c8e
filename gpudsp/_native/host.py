"""Running kernels on the host's cores."""

import ctypes
import functools
import os
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import BackendError
from gpudsp._base.stopping import raise_if_stopped
from gpudsp._native import build, sources
from gpudsp._native.structs import CONSTANTS, FIELDS, pack, records

_FIRST_SLICE, _SLICE_SECONDS = 8, 0.1


class ManyArguments(NamedTuple):
    """The arguments of a batch of several instances, which lie in the device's memory."""

    address: int
    size: int  # The bytes of one instance's struct.
    owners: int  # The address of each colony's `Owner`.


class Call(NamedTuple):
    """A launch of a kernel for every colony. The last four fields are the same as in `Launch`."""

    kernel: str
    arguments: Array | ManyArguments
    grain: int = 1  # jobs that repay handing over to another of the host's threads
    jobs: int = 1
    stage: int = 0
    resume: int = 0
    budget: int = 0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load(variant: str, name: str = "general") -> ctypes.CDLL:
    rebuild = "run `python -m gpudsp._native.build`, or install gpudsp again"
    try:
        found = ctypes.CDLL(str(sources.FOLDER / build.library_name(variant, name)))
    except OSError as error:
        raise BackendError(f"the compiled kernels do not load ({error}); {rebuild}") from None
    found.source_digest.restype, found.open_pool.restype = ctypes.c_char_p, ctypes.c_void_p
    found.close_pool.argtypes = [ctypes.c_void_p]
    if build.BUILDS[name] & CONSTANTS["ZONES"]:
        found.trace_detour.argtypes = [ctypes.c_void_p] + [ctypes.c_int] * 4 + [ctypes.c_void_p, ctypes.c_int]
        found.trace_leg.argtypes = found.meets_closed_zone.argtypes = [ctypes.c_void_p]
    found.run_tasks.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_int] * 3 + [ctypes.c_void_p]
    if found.source_digest().decode() != build.source_digest(sources.FOLDER):
        raise BackendError(f"the kernels have changed since they were compiled; {rebuild}")
    return found


@functools.cache
def variant() -> str:
    """The widest build that this processor runs. All give the same results."""
    return "avx2" if "avx2" in build.VARIANTS and load("baseline").has_avx2() else "baseline"


_load_once = functools.cache(load)


def library(features: int = 0) -> ctypes.CDLL:
    """The fastest build that has some features."""
    return _load_once(variant(), build.build_for(features, variant()))


def address(array: Any) -> int:
    if not isinstance(array, np.ndarray) or not array.flags.c_contiguous:
        raise TypeError("a kernel on the host takes contiguous NumPy arrays")
    return int(array.ctypes.data)


class Program(NamedTuple):
    calls: Sequence[Call]  # The calls keep their arguments alive.
    tasks: Array
    colonies: int


class Threads:
    """A pool that runs programs, one at a time and without the GIL."""

    def __init__(self, size: int, features: int = 0) -> None:
        self._library = library(features)
        self._pool = self._library.open_pool(size)

    def record(self, calls: Sequence[Call], colonies: int) -> Program:
        tasks = records("Task", len(calls))
        for k, call in enumerate(calls):
            kernel = ctypes.cast(getattr(self._library, call.kernel), ctypes.c_void_p).value
            given = call.arguments
            first, size, owners = given if isinstance(given, ManyArguments) else (address(given), 0, 0)
            tasks[k] = kernel, first, (0, 0, *call[3:], owners), size, call.grain
        return Program(calls, tasks, colonies)

    def run(self, program: Program, repeats: int = 1, halt: Array | None = None) -> int:
        """Returns the repeats that every colony has finished. `halt` is looked at before each."""
        flag = np.zeros(1, np.uint8) if halt is None else halt
        tasks, count = address(program.tasks), len(program.tasks)
        return int(self._library.run_tasks(self._pool, tasks, count, program.colonies, repeats, address(flag)))

    def close(self) -> None:
        if self._pool:
            self._library.close_pool(self._pool)
        self._pool = None


def run_kernel(kernel: str, jobs: int, threads: int = 1, features: int = 0, **values: Any) -> None:
    """Run a host-only kernel. On one thread, its jobs go in order. Arrays that it does not use may be left out.

    The jobs run in slices, so that Ctrl-C and a caller's `stop` are noticed soon.
    """
    struct = sources.signatures(host_only=True)[kernel].arguments
    unused = {name: None for name, field in FIELDS[struct].items() if field.pointer}
    if not jobs:
        return
    arguments, first, count = pack(struct, unused | values, address), 0, _FIRST_SLICE * threads
    with closing(Threads(threads, features)) as pool:
        while count := min(count, jobs - first):
            began = time.perf_counter()
            program = pool.record([Call(kernel, arguments, 1 + count // 256, count)], 1)
            program.tasks["launch"]["first"] = first
            pool.run(program)
            first += count
            count = max(threads, int(count * min(16, _SLICE_SECONDS / (time.perf_counter() - began + 1e-9))))
            if time.perf_counter() - began > _SLICE_SECONDS / 100:
                raise_if_stopped()
