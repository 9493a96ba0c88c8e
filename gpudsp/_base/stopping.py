"""Lets long set-up notice a caller's `stop` event, without handing the event through every function on the way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(Exception):
    """Set-up was given up because the caller asked for that."""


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
