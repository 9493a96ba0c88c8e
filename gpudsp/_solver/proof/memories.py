"""Which ships and cuts a priced sortie remembers at each ship: the struct `Memories`, and how it grows."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners, starts_of
from gpudsp._native.host import run_kernel
from gpudsp._native.structs import CONSTANTS
from gpudsp._solver.proof.sorties import Sorties

SLOTS = CONSTANTS["MEMORY_SLOTS"]
MOST_NEIGHBOURS = 24


class Memories:
    """An item is a ship, or the number of ships plus that of a cut."""

    def __init__(self, ships: int) -> None:
        self.ships, self.cuts = ships, list[tuple[int, ...]]()
        self._slots = [[ship] for ship in range(ships)]
        self._fields: dict[str, Array] | None = None

    def fields(self) -> dict[str, Array]:
        """The fields of the struct. They are the same object until something changes."""
        if self._fields is None:
            size, item = np.array(list(map(len, self._slots)), np.int32), np.full((self.ships, SLOTS), -1, np.int32)
            item[np.arange(SLOTS) < size[:, None]] = list(itertools.chain.from_iterable(self._slots))
            member = np.ones(self.ships, np.uint64)
            for cut, ships in enumerate(self.cuts, self.ships):
                for ship in ships:
                    member[ship] |= np.uint64(1 << self._slots[ship].index(cut))
            self._fields = {"size": size, "item": item, "member": member.view(np.int64)}
        return self._fields

    def _add(self, item: int, ships: Iterable[int]) -> bool:
        """Have all of the ships remember an item, or else none of them. Returns whether anything changed."""
        lacking = [self._slots[ship] for ship in set(ships) if item not in self._slots[ship]]
        most = SLOTS if item >= self.ships else MOST_NEIGHBOURS
        if not lacking or any(len(slots) >= SLOTS or sum(k < self.ships for k in slots) > most for slots in lacking):
            return False
        for slots in lacking:
            slots.append(item)
        self._fields = None
        return True

    def add_neighbours(self, pairs: Iterable[tuple[int, int]]) -> None:
        for ship, other in pairs:
            self._add(other, [ship])

    def bar_cycles(self, sorties: Sorties) -> int:
        """Have ships remember whatever these sorties come back to. Returns how many cycles that bars."""
        visits = np.sort(owners(sorties.ship_start) * self.ships + sorties.ship)
        barred = 0
        for k in np.unique(visits[1:][np.diff(visits) == 0] // self.ships).tolist():
            ships, seen = sorties.flight(k).ships, dict[int, int]()
            for place, ship in enumerate(ships):
                barred += ship in seen and self._add(ship, ships[seen[ship] + 1 : place])
                seen[ship] = place
        return barred

    def add_cut(self, ships: tuple[int, ...], between: Iterable[int]) -> bool:
        """A cut that is known already is remembered at more ships."""
        cut = self.cuts.index(ships) if ships in self.cuts else len(self.cuts)
        if added := self._add(self.ships + cut, (*ships, *between)):
            self.cuts[cut : cut + 1] = [ships]
        return added

    def keep_cuts(self, kept: Array) -> None:
        number = {self.ships + old: self.ships + new for new, old in enumerate(np.flatnonzero(kept).tolist())}
        self._slots = [[number.get(k, k) for k in slots if k < self.ships or k in number] for slots in self._slots]
        self.cuts, self._fields = list(itertools.compress(self.cuts, kept)), None

    def terms(self, sorties: Sorties, threads: int) -> tuple[Array, Array]:
        """Where each sortie's items begin in a list, and that list."""
        shared: dict[str, Any] = {"memories": self.fields(), "ship_start": sorties.ship_start, "ship": sorties.ship}
        counts = np.zeros(sorties.size, np.int64)
        run_kernel("list_terms", len(counts), threads, cursor=counts, **shared)
        start = starts_of(counts)
        term = np.empty(start[-1], np.int32)
        run_kernel("list_terms", len(counts), threads, cursor=start[:-1].copy(), term=term, **shared)
        return start, term
