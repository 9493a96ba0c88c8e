"""Numba compilation for the exact methods, with a cache that is never stale and survives a read-only install."""

import functools
import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from gpudsp import _travel
from gpudsp._cache import cache_folder
from gpudsp._compiling import compilation

Function = TypeVar("Function", bound=Callable[..., Any])

_DECORATING = threading.Lock()
# Without Numba's runtime there are no reference counts, which threads that share a table would fight over.
# In return, compiled code cannot allocate: its caller passes the arrays.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


@functools.cache
def _digest() -> str:
    """Numba itself only watches a function's own file, and not those of the functions that it calls."""
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(_travel.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder()
    with _DECORATING:
        before = numba.config.CACHE_DIR
        try:
            if folder:
                numba.config.CACHE_DIR = str(folder / "numba" / _digest())
            return cast(Function, numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """Compile a small, hot function into its callers: a call would copy every array descriptor of its tables."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        compilation.start()

    def on_end(self, _: object) -> None:
        compilation.stop()


event.register("numba:compile", _Listener())
covers, fewest_steps = inlined(_travel.covers), inlined(_travel.fewest_steps)
