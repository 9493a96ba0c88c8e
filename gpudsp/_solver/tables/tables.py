"""The struct `Tables` of `kernels/structs`, as Python holds it."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, FIELDS, pack, records


class Tables(SimpleNamespace):
    """`of_type` is a list of tables, or None where all drones are of the default type. `zones` is a mapping."""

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
            yield from (
                value for value in (*vars(typed).values(), *typed.zones.values()) if isinstance(value, np.ndarray)
            )

    @property
    def nbytes(self) -> int:
        return sum({id(array): array.nbytes for array in self._arrays()}.values())

    def on_device(
        self, upload: Callable[[Array], Any] = np.ascontiguousarray, address: Callable[[Any], int] = host.address
    ) -> dict[str, Any]:
        """The fields for `pack`, which keep all their arrays alive. Each array is uploaded once."""
        uploaded = {key: upload(array) for key, array in {id(array): array for array in self._arrays()}.items()}
        found = _Holding(_replaced(vars(self), uploaded))
        found.held = uploaded
        if self.of_type:
            packed = [pack("Tables", _replaced(vars(t), uploaded), address) for t in self.of_type]
            found["of_type"] = upload(np.concatenate(packed))
        return found

    def run(self, kernel: str, jobs: int, threads: int = 1, **values: Any) -> None:
        """A host-only kernel that takes these tables."""
        host.run_kernel(kernel, jobs, threads, self.features, t=self.on_device(), **values)


class _Holding(dict[str, Any]):
    held: object  # arrays that only packed structs point to


def _replaced(values: dict[str, Any], by_id: dict[int, Any]) -> dict[str, Any]:
    return {k: _replaced(v, by_id) if isinstance(v, dict) else by_id.get(id(v), v) for k, v in values.items()}


def positions_at(t: Tables, span: Array, step: Array) -> Array:
    """The indices of ships' positions, given their spans."""
    return np.asarray(t.span["offset"][span] + t.span["stride"][span] * step)
