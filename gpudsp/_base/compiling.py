"""Announcing compilation at run time, and keeping it off the clocks: it happens once, and would use up a time limit."""

import functools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gpudsp._base.cache import cache_folder


class _Stopwatch:
    def __init__(self) -> None:
        self._lock, self._depth, self._since, self._spent = threading.Lock(), 0, 0.0, 0.0

    def start(self) -> None:
        _announce()
        with self._lock:
            self._since = self._since if self._depth else time.monotonic()
            self._depth += 1

    def stop(self) -> None:
        with self._lock:
            self._spent += time.monotonic() - self._since if self._depth == 1 else 0
            self._depth = max(0, self._depth - 1)

    def add(self, seconds: float) -> None:
        with self._lock:
            self._spent += seconds

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._spent + (time.monotonic() - self._since if self._depth else 0)


compilation = _Stopwatch()


@functools.cache
def _announce() -> None:
    again = "once" if cache_folder() else "on every run, since no cache folder is writable (set GPUDSP_CACHE_DIR)"
    logging.getLogger("gpudsp").info("Compiling for this machine. This takes up to a minute, %s.", again)


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Take the time of some one-time work, which has its own clocks, off all other clocks when it ends."""
    began = time.monotonic() - compilation.seconds
    try:
        yield
    finally:
        compilation.add(time.monotonic() - compilation.seconds - began)


@contextmanager
def compiling() -> Iterator[None]:
    compilation.start()
    try:
        yield
    finally:
        compilation.stop()
