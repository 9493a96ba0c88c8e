"""What the search asks of a back end, and what the kernels' back ends ask of their hardware."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import Call
from gpudsp._solver.tables.tables import Tables


@dataclass(frozen=True)
class Batch:
    """Colonies that share an instance's tables."""

    tables: Tables
    colony: Array  # These are `Colony` records.
    halt: Array  # uint8 [1]: raised by another thread to end work in hand early
    threads: int = 1
    rows: bool = False  # Whether candidates are precomputed. No result depends on it.
    regional: bool = False  # Whether an ant builds each station's part of its plan separately.
    tries: int = 0  # moves that a colony tries at each step, or 0 with no annealing
    passes: int = 1
    mix: Mapping[str, Any] | None = None  # the fields of the struct `Mix`
    spread: bool = True  # Whether few ants may take a block of threads each. No result depends on it.

    def __len__(self) -> int:
        return len(self.colony)


class Colonies(Protocol):
    """A batch on a back end, for the published algorithms. A colony's `plan` is its best so far."""

    def iterate(self, iterations: int) -> None:
        """Run the colonies that are not done, for at most HISTORY iterations."""

    def read(self, name: str, colony: int | None = None) -> Array:
        """A host copy of one of the arrays of `kernels/structs`."""

    def close(self) -> None: ...


class Annealer(Colonies, Protocol):
    """A batch on a back end, for the hybrid. Here `plan` is the plan to start from, and `best` the best so far."""

    def construct(self, colonies: list[int]) -> None:
        """Let each colony's best plan lay pheromone, and replace its `plan` with its best ant's."""

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        """Replace a colony's `plan`."""

    def anneal(self, schedule: Array, steps: int) -> int:
        """Run a round, with a `Schedule` for each colony. Returns the steps made, which a halt cuts short."""


@dataclass(frozen=True)
class Engine:
    """A back end that is ready to run, why it was chosen, and the warps that its hardware holds."""

    name: str
    reason: str
    open: Callable[[Batch], Any]
    device: Callable[[int, int], "Device"]  # Takes a number of threads and an instance's features.
    warps: Callable[[int], int] = lambda _: 0  # Takes the features, and gives 0 where the threads decide.

    def because(self, reason: str) -> "Engine":
        return replace(self, reason=reason)


class Device(Protocol):
    """Memory and launches. An array on it has a `dtype` and a `shape`, and is otherwise opaque."""

    def upload(self, array: Array) -> Any: ...

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any], zeroed: bool) -> Any: ...

    def read(self, array: Any, row: int | None = None) -> Array: ...

    def write(self, array: Any, values: Array, row: int | None = None) -> None: ...

    def address(self, array: Any) -> int: ...

    def free_bytes(self) -> int: ...

    def refuse(self, colonies: int, fixed: int, each: int) -> Exception:
        """The error for colonies that do not fit."""

    def concurrent_jobs(self, kernel: str) -> int:
        """How many of a kernel's jobs run side by side; 0 if there is no such kernel here."""

    def reserve_workspaces(self, slots: int, jobs: int) -> Any:
        """Get ready for moves of a size. Returns `Annealing.scratch`."""

    def record(self, calls: Sequence[Call], colonies: int) -> Any:
        """A program that makes the calls in order."""

    def run(self, program: Any, repeats: int = 1, halt: Array | None = None) -> int:
        """Returns the repeats made. It may return before they have ended."""

    def wait(self) -> None: ...

    def close(self) -> None: ...
