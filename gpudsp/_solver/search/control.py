"""The clock of a run, and what can end it from outside."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gpudsp._base.compiling import compilation

log = logging.getLogger("gpudsp")


def clock() -> float:
    return time.monotonic() - compilation.seconds


class Control:
    """A watcher thread raises `halt`, which compiled code reads, when time is up or `stop` is set.

    The clock leaves out compilation, which happens once and would otherwise use up a first run's whole limit.
    """

    def __init__(self, limit: float | None, stop: threading.Event | None, started: float):
        self.halt = np.zeros(1, np.uint8)
        self.deadline = math.inf if limit is None else limit
        self.reason = ""
        self.stop, self._started = stop, started

    @property
    def seconds(self) -> float:
        return clock() - self._started

    @contextmanager
    def within(self, seconds: float) -> Iterator["Control"]:
        """The control of one stage of the run, on the same clock."""
        stage = Control(min(self.deadline, self.seconds + seconds), self.stop, self._started)
        with _repeating(stage.ended, 0.01):
            yield stage

    @contextmanager
    def overtime(self) -> Iterator["Control"]:
        """The control of work that must be finished past the time limit. It can still be stopped."""
        stage = Control(None, self.stop, self._started)
        with _repeating(stage.ended, 0.01):
            yield stage

    def end(self, reason: str) -> None:
        self.reason = self.reason or reason
        self.halt[0] = 1

    def ended(self) -> bool:
        if self.stop is not None and self.stop.is_set():
            self.end("interrupted")
        elif self.seconds >= self.deadline:
            self.end("time limit")
        return bool(self.halt[0])


@contextmanager
def controlled(limit: float | None, stop: threading.Event | None, started: float | None = None) -> Iterator[Control]:
    control = Control(limit, stop, clock() if started is None else started - compilation.seconds)
    with _repeating(control.ended, 0.01):
        yield control


@contextmanager
def _repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    over = threading.Event()

    def watch() -> None:
        while not over.wait(seconds):
            action()

    watcher = threading.Thread(target=watch, name="gpudsp-watch", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
