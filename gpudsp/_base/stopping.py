"""Lets long set-up notice a caller's `stop` event, without handing the event through every function on the way."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gpudsp._base.errors import InputError

Stop = threading.Event | Callable[[], bool]

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(Exception):
    """Set-up was given up because the caller asked for that."""


class _Asked(threading.Event):
    """An event that is set once a function has returned True."""

    def __init__(self, ask: Callable[[], bool]) -> None:
        super().__init__()
        self._ask = ask

    def is_set(self) -> bool:
        if not super().is_set() and self._ask():
            self.set()
        return super().is_set()


def as_event(stop: Stop | None) -> threading.Event | None:
    if callable(stop):
        return _Asked(stop)
    if stop is not None and not hasattr(stop, "is_set"):
        raise InputError(f"stop is {stop!r}, expected a threading.Event or a function with no arguments")
    return stop


@contextmanager
def heeding(stop: threading.Event | None) -> Iterator[None]:
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def raise_if_stopped() -> None:
    if (stop := _stop.get()) and stop.is_set():
        raise Stopped
