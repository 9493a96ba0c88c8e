"""Refusing work that would not fit, before the memory is taken."""

from contextlib import suppress
from pathlib import Path

import psutil

from gpudsp._base.errors import InputError

CGROUP = Path("/sys/fs/cgroup")
# For version 2 and version 1 of Linux's control groups: the folder, the files of the limit and of the usage, and the
# entry in `memory.stat` for the cached files that the kernel gives up before it runs out.
_ACCOUNTS = (
    (".", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def available() -> int:
    """The free bytes on the host, or what is left of a container's limit where that is less."""
    free = int(psutil.virtual_memory().available)
    for folder, limit, usage, cached in _ACCOUNTS:
        with suppress(OSError, ValueError):  # There is no such file, or the limit is the word "max".
            left = int((CGROUP / folder / limit).read_text())
            with suppress(OSError, ValueError):
                left -= int((CGROUP / folder / usage).read_text())
                left += int(
                    dict(map(str.split, (CGROUP / folder / "memory.stat").read_text().splitlines())).get(cached, 0)
                )
            free = min(free, max(0, left))
    return free


def refusal(size: int, what: str, advice: str) -> InputError:
    return InputError(f"{what} would take {size / 2**30:.1f} GiB, and {available() / 2**30:.1f} GiB is free; {advice}")


def require(size: int, what: str, advice: str) -> None:
    if size > available():
        raise refusal(size, what, advice)
