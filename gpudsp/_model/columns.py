"""Ships and sorties as arrays, laid end to end."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.deferred import Deferred, values_of


def starts_of(counts: Any) -> Array:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def owners(starts: Array) -> Array:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def inspection_times(vessels: Sequence[Any]) -> Array:
    """Each ship's `inspect_min`, or NaN where it takes the drone's."""
    return np.array(values_of(vessels, "inspect_min"), float)


@dataclass(frozen=True)
class ShipColumns:
    ids: list[str]
    weight: Array
    fix_start: Array
    fix: Array  # minute, x, y
    stated: Array  # This says whether each ship states its windows.
    window_start: Array
    window: Array  # The windows are as the file states them.
    details: dict[str, list[Any]]  # the other keys, with None where a ship has none

    @classmethod
    def of(cls, vessels: Sequence[Any]) -> "ShipColumns":
        if isinstance(vessels, Deferred) and isinstance(vessels.columns, cls):
            return vessels.columns
        flatten, windows = itertools.chain.from_iterable, [vessel.windows_min for vessel in vessels]
        return cls(
            [vessel.id for vessel in vessels], np.array([vessel.weight for vessel in vessels], float),
            starts_of([len(vessel.track) for vessel in vessels]),
            np.fromiter(flatten(flatten(vessel.track for vessel in vessels)), float).reshape(-1, 3),
            np.array([spans is not None for spans in windows], bool),
            starts_of([len(spans or ()) for spans in windows]),
            np.fromiter(flatten(flatten(filter(None, windows))), float).reshape(-1, 2), {},
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.ids)

    def item(self, index: int) -> dict[str, Any]:
        track = self.fix[self.fix_start[index] : self.fix_start[index + 1]].tolist()
        ship = {"id": self.ids[index], "weight": float(self.weight[index]), "track": track}
        if self.stated[index]:
            ship["windows_min"] = self.window[self.window_start[index] : self.window_start[index + 1]].tolist()
        return ship | {key: values[index] for key, values in self.details.items() if values[index] is not None}

    def items(self, first: int, end: int) -> list[dict[str, Any]]:
        return list(map(self.item, range(first, end)))

    @functools.cached_property
    def windows(self) -> tuple[Array, Array]:
        """What `Vessel.windows` gives: each window's ship, and its two ends. They are in order."""
        spans = self.fix[np.column_stack([self.fix_start[:-1], self.fix_start[1:] - 1]), 0]
        ship = np.concatenate([owners(self.window_start), np.flatnonzero(~self.stated)])
        ends = np.vstack([self.window, spans[~self.stated]])
        ends = np.column_stack([np.maximum(ends[:, 0], spans[ship, 0]), np.minimum(ends[:, 1], spans[ship, 1])])
        order = np.lexsort((ends[:, 0], ship))
        order = order[ends[order, 0] <= ends[order, 1]]
        return ship[order], ends[order]

    def positions(self, ship: Array, minute: Array) -> Array:
        """What `Vessel.position` gives, by a bisection of all tracks at once."""
        low, high = self.fix_start[ship], self.fix_start[ship + 1] - 1
        while (apart := high - low > 1).any():
            middle = (low + high) // 2
            later = self.fix[middle, 0] > minute
            low, high = np.where(apart & ~later, middle, low), np.where(apart & later, middle, high)
        a, b = self.fix[low], self.fix[high]
        share = np.clip((minute - a[:, 0]) / np.where(b[:, 0] > a[:, 0], b[:, 0] - a[:, 0], 1), 0, 1)
        return np.asarray(a[:, 1:] + share[:, None] * (b[:, 1:] - a[:, 1:]))


@dataclass(frozen=True)
class SortieColumns:
    """A plan's routes. Drones are in order, each one's sorties are, and each sortie's visits."""

    ships: ShipColumns
    station_ids: list[str]
    base: Array  # This has an entry for each drone.
    sortie_start: Array
    origin: Array  # From here on there is an entry for each sortie.
    launch_min: Array
    destination: Array
    land_min: Array
    visit_start: Array
    ship: Array  # From here on there is an entry for each visit.
    start_min: Array
    path_start: Array  # This has an entry for each sortie.
    path: Array
    extras: dict[str, Array]  # These are further keys of each visit.

    def __len__(self) -> int:
        return len(self.base)

    def of_drones(self, first: int, end: int) -> "SortieColumns":
        """The routes of some of the drones."""
        sortie_start = self.sortie_start[first : end + 1]
        sorties, fences = slice(sortie_start[0], sortie_start[-1]), slice(sortie_start[0], sortie_start[-1] + 1)
        visit_start, path_start = self.visit_start[fences], self.path_start[fences]
        visits = slice(visit_start[0], visit_start[-1])
        return SortieColumns(
            self.ships, self.station_ids, self.base[first:end], sortie_start - sortie_start[0], self.origin[sorties],
            self.launch_min[sorties], self.destination[sorties], self.land_min[sorties], visit_start - visit_start[0],
            self.ship[visits], self.start_min[visits], path_start - path_start[0],
            self.path[path_start[0] : path_start[-1]], {key: values[visits] for key, values in self.extras.items()},
        )  # fmt: skip

    def item(self, index: int) -> dict[str, Any]:
        return self.items(index, index + 1)[0]

    def items(self, first: int, end: int) -> list[dict[str, Any]]:
        c, ids, stations = self.of_drones(first, end), self.ships.ids, self.station_ids
        rows = zip(c.ship.tolist(), c.start_min.tolist(), c.ships.weight[c.ship].tolist(), strict=True)
        visits = [{"vessel": ids[ship], "start_min": start, "weight": weight} for ship, start, weight in rows]
        for key, values in c.extras.items():
            for visit, value in zip(visits, values.tolist(), strict=True):
                visit[key] = value
        flights = zip(
            c.origin.tolist(), c.launch_min.tolist(), _split(visits, c.visit_start), c.destination.tolist(),
            c.land_min.tolist(), _split(c.path.tolist(), c.path_start), strict=True,
        )  # fmt: skip
        sorties = [
            {"from": stations[a], "launch_min": up, "visits": met, "to": stations[b], "land_min": down, "path": path}
            for a, up, met, b, down, path in flights
        ]
        routes = enumerate(zip(c.base.tolist(), _split(sorties, c.sortie_start), strict=True), first + 1)
        return [{"id": f"D{number}", "station": stations[base], "sorties": flown} for number, (base, flown) in routes]


def _split(items: list[Any], starts: Array) -> list[list[Any]]:
    return [items[first:end] for first, end in itertools.pairwise(starts.tolist())]
