"""A batch's arrays on a device. One allocation serves all its instances, so that one copy can read or write them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import ManyArguments
from gpudsp._native.structs import DTYPES, pack, records
from gpudsp._solver.backends.interface import Device

Shapes = dict[str, tuple[tuple[int, ...], str]]  # The shape and the C type of each of a colony's arrays.

_ALIGNMENT = 16
_BYTES_TO_A_COPY = 100_000  # A copy from a GPU takes about as long to start as it takes to move this much.


def size_of(shapes: Shapes) -> int:
    return sum(math.prod(shape) * DTYPES[kind].itemsize for shape, kind in shapes.values())


class Pointer(NamedTuple):
    dtype: np.dtype[Any]
    address: int


def address_of(pointer: Pointer) -> int:
    return pointer.address


class _Stored(NamedTuple):
    array: Any
    start: list[int]  # Where each colony's items begin, and then the end.
    shapes: list[tuple[int, ...]]  # These are by member.


class Store:
    """`colonies` has the number of each member's colonies."""

    def __init__(self, device: Device, colonies: Sequence[int]) -> None:
        self._device, self._colonies = device, colonies
        self._first = [0, *itertools.accumulate(colonies)]
        self._member = [member for member, count in enumerate(colonies) for _ in range(count)]
        self._stored: dict[str, _Stored] = {}
        self._held: dict[object, Any] = {}

    def clear(self) -> None:
        self._stored.clear()
        self._held.clear()

    def allocate(self, shapes: Sequence[Shapes], zeroed: Sequence[str] = ()) -> None:
        """Give every colony the arrays of its member's shapes. Older ones of the same names are freed first."""
        for name, (_, kind) in shapes[0].items():
            self._stored.pop(name, None)
            each = [member[name][0] for member in shapes]
            start = [0, *np.cumsum(np.repeat(list(map(math.prod, each)), self._colonies)).tolist()]
            self._stored[name] = _Stored(self._device.allocate((start[-1],), DTYPES[kind], name in zeroed), start, each)

    def pointers(self, member: int, names: Sequence[str] | Shapes) -> dict[str, Pointer]:
        found = {}
        for name in names:
            array, start, _ = self._stored[name]
            offset = start[self._first[member]] * array.dtype.itemsize
            found[name] = Pointer(array.dtype, self._device.address(array) + offset)
        return found

    def read(self, name: str, colony: int | None = None) -> Array:
        """Where the members' shapes differ, all colonies' arrays come laid end to end."""
        array, start, shapes = self._stored[name]
        if colony is not None:
            return self._device.read(array, slice(*start[colony : colony + 2])).reshape(shapes[self._member[colony]])
        found = self._device.read(array)
        return found.reshape(self._first[-1], *shapes[0]) if shapes.count(shapes[0]) == len(shapes) else found

    def read_some(self, name: str, colonies: Sequence[int]) -> list[Array]:
        array, start, shapes = self._stored[name]
        if len(colonies) < 2 or start[-1] * array.dtype.itemsize > len(colonies) * _BYTES_TO_A_COPY:
            return [self.read(name, colony) for colony in colonies]
        # Records are copied as plain bytes, which NumPy does far faster than field by field.
        whole = self._device.read(array).view(f"V{array.dtype.itemsize}")
        parts = (whole[start[k] : start[k + 1]].copy().view(array.dtype) for k in colonies)
        return [part.reshape(shapes[self._member[k]]) for k, part in zip(colonies, parts, strict=True)]

    def write(self, name: str, values: Array, colony: int | None = None) -> None:
        array, start, _ = self._stored[name]
        self._device.write(array, values.reshape(-1), None if colony is None else slice(*start[colony : colony + 2]))

    def hold(self, key: object, array: Any) -> Pointer | None:
        """Keep one of the device's arrays alive until another takes its key."""
        self._held[key] = array
        return None if array is None else Pointer(array.dtype, self._device.address(array))

    def arguments(self, key: str, struct: str, values: Sequence[dict[str, Any]]) -> Array | ManyArguments:
        """A kernel's arguments, from each member's values."""
        packed = [pack(struct, member, address_of) for member in values]
        if len(packed) == 1:
            return packed[0]
        owners = records("Owner", len(self._member))
        owners["instance"] = self._member
        owners["colony"] = np.arange(len(owners)) - np.array(self._first)[self._member]
        table = np.frombuffer(b"".join(member.tobytes() for member in packed), DTYPES[struct])
        self._held[key] = held = self._device.upload(table), self._device.upload(owners)
        return ManyArguments(self._device.address(held[0]), table.itemsize, self._device.address(held[1]))


class Uploads:
    """Sends arrays that the host has made to a device. With several members, they all travel in one copy."""

    def __init__(self, device: Device, store: Store, most_bytes: int | None) -> None:
        self._device, self._store, self._used = device, store, 0
        self._staged = None if most_bytes is None else np.zeros(most_bytes, np.uint8)
        if most_bytes is not None:
            self._target = device.allocate((most_bytes,), np.dtype(np.uint8), False)
            store.hold(self, self._target)

    def add(self, array: Array) -> Pointer | None:
        if self._staged is None:
            return self._store.hold(object(), self._device.upload(array))
        begin, self._used = self._used, self._used + array.nbytes + -array.nbytes % _ALIGNMENT
        self._staged[begin : begin + array.nbytes] = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return Pointer(array.dtype, self._device.address(self._target) + begin)

    def add_all(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self.add(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}

    def send(self) -> None:
        if self._staged is not None:
            self._device.write(self._target, self._staged)
            self._staged = None
