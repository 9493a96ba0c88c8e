"""Plain threads over functions that release the GIL.

Numba's own threading layer is left alone: its default aborts when two Python threads use it at once.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from gpudsp._search.layout import Array

Task = TypeVar("Task")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """A pool of threads. If the caller is interrupted or a task fails, it raises `halt` so that the rest end."""

    def __init__(self, size: int, halt: Array) -> None:
        self.size = size
        self._halt = halt
        self._pool = ThreadPoolExecutor(size, "gpudsp")

    def run(self, work: Callable[[Task, int], None], tasks: Sequence[Task], *, brief: bool = False) -> None:
        """Call `work(task, worker)` for every task.

        On `brief` tasks the caller works too, which saves a hand-over. Otherwise it waits, and can take Ctrl-C.
        """
        waiting = iter(list(tasks))

        def serve(worker: int) -> None:
            for task in waiting:
                work(task, worker)

        futures = [self._pool.submit(serve, worker) for worker in range(brief, min(self.size, len(tasks)))]
        try:
            if brief:
                serve(0)
            for future in futures:
                future.result()
        except BaseException:
            self._halt[0] = 1
            wait(futures)
            raise

    def close(self) -> None:
        self._pool.shutdown()
