"""Numba compilation: one set of options, and a cache that is never stale and survives a read-only install."""

import copy
import functools
import getpass
import hashlib
import logging
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import compiler, event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_DECORATING = threading.Lock()
# Without Numba's runtime there are no reference counts, which threads that share a table would fight over.
# In return, compiled code cannot allocate: its caller passes the arrays.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def cache_folder() -> Path | None:
    """The first usable one of: the folder that the user names, their cache folder, a private temporary one."""
    named = os.environ.get("GPUDSP_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for choice in filter(None, (named, platformdirs.user_cache_dir("gpudsp"))):
        with suppress(OSError):
            if choice == named or os.path.isabs(choice):
                return _writable(Path(choice))
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = _writable(Path(tempfile.gettempdir(), f"gpudsp-{user}"))
        # The cache holds code, so in a shared place nobody else may be able to write to it.
        status = folder.lstat()
        if isinstance(user, str) or (status.st_uid == user and not status.st_mode & 0o022):
            return folder
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


@functools.cache
def _source(module: str) -> bytes:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module and all that it imports from the package. Numba itself only watches the one file."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += [found.decode() for found in re.findall(rb"^from (gpudsp\.[\w.]+) import", _source(name), re.M)]
    return hashlib.sha256(b"".join(map(_source, sorted(seen)))).hexdigest()[:16]


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder()
    with _DECORATING:
        before = numba.config.CACHE_DIR
        try:
            if folder:
                numba.config.CACHE_DIR = str(folder / "numba" / _digest(function.__module__))
            compiled = numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = before
    if folder:
        # Loading would first import all of Numba's compiler, and SciPy with it, which this code has no need of.
        compiled._cache.load_overload = compiled._cache._load_overload
    return cast(Function, compiled)


class _LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """Leaves a function as LLVM IR for its entry to optimise.

    By default each function is optimised and turned into machine code together with all that it calls, which a deep
    call tree pays for at every level.
    """

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        library.get_pointer_to_function = lambda _: 0
        library._codegen = copy.copy(library._codegen)
        library._codegen.set_env = lambda *_: None
        self.state.library = library
        return super().define_pipelines()


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. Unlike `njit`, this does not specialise it to literals."""
    return cast(Function, register_jitable(pipeline_class=_LinkOnly, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """The same for a small, hot function: a call would copy every array descriptor of its tables."""
    return cast(Function, register_jitable(pipeline_class=_LinkOnly, forceinline=True, **_OPTIONS)(function))


@functools.cache
def _announce() -> None:
    again = "once" if cache_folder() else "on every run, since no cache folder is writable (set GPUDSP_CACHE_DIR)"
    logging.getLogger("gpudsp").info("Compiling for this machine. This takes up to a minute, %s.", again)


class Compilation(event.Listener):  # type: ignore[misc]
    """Announces the first cache miss, and adds up the seconds spent compiling."""

    def __init__(self) -> None:
        self._depth = 0
        self._since = self._spent = 0.0

    @property
    def seconds(self) -> float:
        return self._spent + (time.monotonic() - self._since if self._depth else 0)

    def on_start(self, _: object) -> None:
        if not self._depth:
            _announce()
            self._since = time.monotonic()
        self._depth += 1

    def on_end(self, _: object) -> None:
        if self._depth == 1:
            self._spent = self.seconds
        self._depth = max(0, self._depth - 1)


@contextmanager
def watch_compilation() -> Iterator[Compilation]:
    with event.install_listener("numba:compile", Compilation()) as listener:
        yield listener


@contextmanager
def compiling() -> Iterator[None]:
    """Have another compiler's work announced and timed like Numba's."""
    with event.trigger_event("numba:compile"):
        yield
