"""The struct `Tables` of `kernels/types.cuh`, as Python holds it."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpudsp._arrays import Array
from gpudsp._native import host
from gpudsp._native.structs import pack


class Tables(SimpleNamespace):
    """`of_type` is a list of tables, or None where the instance has no rule of version 2. `zones` is a mapping."""

    def replace(self, **changes: Any) -> "Tables":
        return Tables(**vars(self) | changes)

    @property
    def general(self) -> bool:
        """Whether they need the general build of the kernels."""
        return self.hours is not None

    @property
    def by_type(self) -> list["Tables"]:
        return self.of_type or [self]

    def of_drone(self, drone: int) -> "Tables":
        return self.by_type[int(self.drone_type[drone])]

    def _arrays(self) -> Iterator[Array]:
        for own in (self, *self.by_type):
            yield from (value for value in (*vars(own).values(), *own.zones.values()) if isinstance(value, np.ndarray))

    @property
    def nbytes(self) -> int:
        return sum({id(array): array.nbytes for array in self._arrays()}.values())

    def on_device(
        self, upload: Callable[[Array], Any] = np.ascontiguousarray, address: Callable[[Any], int] = host.address
    ) -> dict[str, Any]:
        """The fields for `pack`, which keep all their arrays alive. Each array is uploaded once."""
        uploaded = {key: upload(array) for key, array in {id(array): array for array in self._arrays()}.items()}

        def fields(values: dict[str, Any]) -> dict[str, Any]:
            return {k: fields(v) if isinstance(v, dict) else uploaded.get(id(v), v) for k, v in values.items()}

        found = _Holding(fields(vars(self)))
        found.held = uploaded
        if self.of_type:
            found["of_type"] = upload(np.concatenate([pack("Tables", fields(vars(t)), address) for t in self.of_type]))
        return found

    def run(self, kernel: str, jobs: int, threads: int = 1, **values: Any) -> None:
        """A host-only kernel that takes these tables."""
        host.run_kernel(kernel, jobs, threads, self.general, t=self.on_device(), **values)


class _Holding(dict[str, Any]):
    held: object  # arrays that only packed structs point to


def positions_at(t: Tables, span: Array, step: Array) -> Array:
    """The indices of ships' positions, given their spans."""
    return np.asarray(t.span["offset"][span] + t.span["stride"][span] * step)
