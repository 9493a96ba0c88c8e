"""Checks on the arguments that all entry points share."""

from gpudsp._base.errors import InputError
from gpudsp._model.instance import Instance
from gpudsp._native.host import usable_cores


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"instance is a {type(instance).__name__}; gpudsp.load(path) reads one from a file")


def thread_count(threads: int | None) -> int:
    if threads is not None and (type(threads) is not int or not 1 <= threads <= 1024):
        raise InputError(f"threads is {threads!r}, expected 1 to 1,024")
    return threads or usable_cores()
