"""Refusing work that would not fit, before the memory is taken."""

from contextlib import suppress
from pathlib import Path

import psutil

from gpudsp._errors import InputError


def available() -> int:
    """Free bytes on the host, or a container's limit where that is lower."""
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def refusal(size: int, what: str, advice: str) -> InputError:
    return InputError(f"{what} would take {size / 2**30:.1f} GiB, and {available() / 2**30:.1f} GiB is free; {advice}")


def require(size: int, what: str, advice: str) -> None:
    if size > available():
        raise refusal(size, what, advice)
