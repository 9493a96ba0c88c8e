"""What the search asks of a back end, and what the kernels' back ends ask of their hardware."""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import Call
from gpudsp._solver.tables.tables import Tables


class Member(NamedTuple):
    """An instance in a batch, and how many of the batch's colonies work on it."""

    tables: Tables
    colonies: int
    rows: bool = False  # Whether candidates are precomputed. No result depends on it.


@dataclass(frozen=True)
class Batch:
    """Colonies that share their launches. They are numbered member by member."""

    members: Sequence[Member]
    colony: Array  # These are `Colony` records.
    halt: Array  # uint8 [1]: raised by another thread to end work in hand early
    threads: int = 1
    regional: bool = False  # Whether an ant builds each station's part of its plan separately.
    tries: int = 0  # moves that a colony tries at each step, or 0 with no annealing
    passes: int = 1
    lookahead: bool = False  # Whether colonies may fly several iterations at once. No result depends on it.
    spread: bool = True  # Whether few ants may take a block of threads each. No result depends on it.

    def __len__(self) -> int:
        return len(self.colony)

    @property
    def features(self) -> int:
        """Those that any member has."""
        return int(functools.reduce(operator.or_, (member.tables.features for member in self.members)))


class Colonies(Protocol):
    """A batch on a back end, for the published algorithms. A colony's `plan` is its best so far."""

    def iterate(self, iterations: int) -> None:
        """Run the colonies that are not done, for about so many iterations, and never for more than HISTORY."""

    def read(self, name: str, colony: int | None = None) -> Array:
        """A host copy of one of the arrays of `kernels/structs`."""

    def read_some(self, name: str, colonies: Sequence[int]) -> list[Array]:
        """The same for several colonies, in few copies."""

    def close(self) -> None: ...


class Annealer(Colonies, Protocol):
    """A batch on a back end, for the hybrid. Here `plan` is the plan to start from, and `best` the best so far."""

    def construct(self, colonies: list[int]) -> None:
        """Let each colony's best plan lay pheromone, and replace its `plan` with its best ant's."""

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        """Replace a colony's `plan`."""

    def anneal(self, schedule: Array) -> None:
        """Run a round, with a `Schedule` for each colony. A halt cuts it short."""


@dataclass(frozen=True)
class Engine:
    """A back end that is ready to run, why it was chosen, and the warps that its hardware holds."""

    name: str
    reason: str
    open: Callable[[Batch], Any]
    device: Callable[[int, int], "Device"]  # Takes a number of threads and an instance's features.
    warps: Callable[[int], int] = lambda _: 0  # Takes the features, and gives 0 where the threads decide.

    devices: int = 1  # The GPUs that share a run's colonies.

    def because(self, reason: str) -> "Engine":
        return replace(self, reason=reason)


class Device(Protocol):
    """Memory and launches. An array on it has a `dtype` and a `shape`, and is otherwise opaque."""

    def upload(self, array: Array) -> Any: ...

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any], zeroed: bool) -> Any: ...

    def read(self, array: Any, row: int | slice | None = None) -> Array: ...

    def write(self, array: Any, values: Array, row: int | slice | None = None) -> None: ...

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
