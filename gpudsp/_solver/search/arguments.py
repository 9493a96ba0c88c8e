"""Checks on the arguments that all entry points share."""

import numbers

from gpudsp._base.errors import InputError
from gpudsp._model.instance import Instance
from gpudsp._native.host import usable_cores


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"instance is a {type(instance).__name__}; gpudsp.load(path) reads one from a file")


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """NumPy's integers count, and True and False do not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, expected {least:,} to {most:,}")
    return int(value)


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number("threads", threads, 1, 1024)
