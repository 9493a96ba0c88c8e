"""A tuple of records that are made only when they are asked for, so that a large file can stay in arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from pydantic import BaseModel, WrapSerializer


class Columns(Protocol):
    def __len__(self) -> int: ...

    def item(self, index: int) -> dict[str, Any]:
        """A record as plain JSON values."""

    def items(self, first: int, end: int) -> list[dict[str, Any]]:
        """The same for a run of records, which is quicker than asking for each."""


class Deferred(Sequence[Any]):
    def __init__(self, record: type[BaseModel], columns: Columns) -> None:
        self.columns, self._record = columns, record
        self._made: list[Any] = [None] * len(columns)

    def __len__(self) -> int:
        return len(self._made)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[k] for k in range(len(self))[index])
        if self._made[index] is None:
            self._made[index] = self._record.model_validate(self.columns.item(range(len(self))[index]))
        return self._made[index]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | Deferred) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: tuple[Any, ...]) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: tuple[Any, ...]) -> tuple[Any, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return repr(tuple(self))


# Marks a field that may hold one.
DEFERRABLE = WrapSerializer(lambda value, serialize: serialize(tuple(value)))


def values_of(ships: Sequence[Any], key: str) -> list[Any]:
    """Each ship's value of an optional key, or None where it has none. No deferred record is made."""
    if isinstance(ships, Deferred):
        return list(getattr(ships.columns, "details", {}).get(key) or [None] * len(ships))
    return [getattr(ship, key) for ship in ships]


def is_stated(ships: Sequence[Any], key: str) -> bool:
    """Whether any ship has a value for an optional key."""
    return values_of(ships, key).count(None) < len(ships)
