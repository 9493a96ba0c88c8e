"""The struct `Tables` of `kernels/structs`, as Python holds it."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, DTYPES, FIELDS, placed, records


class Tables(SimpleNamespace):
    """`of_type` is a list of tables, or None where all drones are of the default type. Nested structs are mappings."""

    def replace(self, **changes: Any) -> "Tables":
        return Tables(**vars(self) | changes)

    def has(self, *features: str) -> bool:
        """Whether the instance has any of some features, which are named as in the kernels."""
        return any(self.features & CONSTANTS[name] for name in features)

    def array_sizes(self) -> dict[str, int]:
        """The fields of the struct `Sizes`."""
        self.run("measure_arrays", 1, sizes=(sizes := records("Sizes", 1)))
        return {name: int(sizes[name][0]) for name in FIELDS["Sizes"]}

    @property
    def by_type(self) -> list["Tables"]:
        return self.of_type or [self]

    def of_drone(self, drone: int) -> "Tables":
        return self.by_type[int(self.drone_type[drone])]

    def _arrays(self) -> Iterator[Array]:
        for typed in (self, *self.by_type):
            for struct in (vars(typed), typed.zones, typed.timed, *(typed.timed["airspace"] or ())):
                yield from (value for value in struct.values() if isinstance(value, np.ndarray))

    @property
    def nbytes(self) -> int:
        """What the tables take on a device, with room for each array's alignment."""
        structs = (1 + self.types) * (DTYPES["Tables"].itemsize + 64) * (1 + len(self.timed["airspace"] or ()))
        return int(structs + sum({id(array): array.nbytes + 16 for array in self._arrays()}.values()))

    def on_device(
        self, upload: Callable[[Array], Any] = np.ascontiguousarray, address: Callable[[Any], int] = host.address
    ) -> dict[str, Any]:
        """The fields for `pack`, which keep all their arrays alive. Each array is uploaded once."""
        held: dict[int, Any] = {}
        # A GPU's builds with features read even a single type's tables from memory; see kernels/rules/features.cuh.
        fields = vars(self) | {"of_type": self.by_type} if self.features else vars(self)
        found = _Holding(placed("Tables", fields, upload, address, held))
        found.held = held
        return found

    def run(self, kernel: str, jobs: int, threads: int = 1, **values: Any) -> None:
        """A host-only kernel that takes these tables."""
        host.run_kernel(kernel, jobs, threads, self.features, t=self.on_device(), **values)


class _Holding(dict[str, Any]):
    held: object  # arrays that only packed structs point to


def positions_at(t: Tables, span: Array, step: Array) -> Array:
    """The indices of ships' positions, given their spans."""
    return np.asarray(t.span["offset"][span] + t.span["stride"][span] * step)
