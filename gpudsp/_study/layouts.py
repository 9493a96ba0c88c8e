"""A choice of stations, drones and spare batteries, and the choices that lie one change away."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpudsp._base.arrays import Array
from gpudsp._model.instance import Instance

Item = tuple[str, str]  # A station, and a type of drone. The default type is the empty name.
_ALL_TRIED = 120  # With no more ways than this to choose the stations, the search begins by trying them all.


class Layout(NamedTuple):
    """The stations that are `kept` stay as they are. All fields are sorted."""

    kept: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    drones: tuple[Item, ...] = ()
    spares: tuple[Item, ...] | None = ()  # With None, the stations keep the spares that they have.

    def but(self, **fields: Iterable[Any]) -> "Layout":
        return self._replace(**{name: tuple(sorted(items)) for name, items in fields.items()})

    def keys_of(self, station: str) -> dict[str, Any]:
        """The keys that a chosen station gets, in a scenario or an instance."""
        drones, spares = (Counter(t for s, t in items if s == station) for items in (self.drones, self.spares or ()))
        found = {"drones": drones.pop("", 0), "fleet": dict(drones) or None}
        stock = {"spares": spares.pop("", None), "fleet_spares": dict(spares) or None}
        return found | ({} if self.spares is None else stock)

    def applied(self, instance: Instance) -> Instance:
        built, stations = {*self.kept, *self.stations}, []
        for station in (station for station in instance.stations if station.id in built):
            stations.append(station if station.id in self.kept else station.model_copy(update=self.keys_of(station.id)))
        return instance.model_copy(update={"stations": tuple(stations)})

    def __str__(self) -> str:
        def of(station: str) -> str:
            drones = Counter(kind for at, kind in self.drones if at == station)
            spares = sum(at == station for at, _ in self.spares or ())
            told = [f"{count} {kind}".strip() for kind, count in drones.items()] or ["0"]
            return f"{station}: {' + '.join(told)}{f' ({spares} spare)' * bool(spares)}"

        return ", ".join(map(of, self.stations))


def _without(items: Sequence[Item], item: Item) -> list[Item]:
    return list((Counter(items) - Counter([item])).elements())


@dataclass(frozen=True)
class Choices:
    """With a budget, the numbers of stations, drones and spares are the most that may be bought."""

    candidates: Mapping[str, float]  # Each has its cost.
    types: Mapping[str, float]
    stations: int
    drones: int
    spares: int = 0
    charging: Sequence[str] = field(default_factory=tuple)  # These types have to wait for their batteries.
    battery_cost: float = 0
    budget: float = math.inf

    def cost(self, layout: Layout) -> float:
        stations, drones = sum(map(self.candidates.__getitem__, layout.stations)), (t for _, t in layout.drones)
        return stations + sum(map(self.types.__getitem__, drones)) + self.battery_cost * len(layout.spares or ())

    def with_drone(self, layout: Layout) -> list[Layout]:
        return [layout.but(drones=[*layout.drones, item]) for item in itertools.product(layout.stations, self.types)]

    def with_spare(self, layout: Layout) -> list[Layout]:
        kinds = sorted({kind for _, kind in layout.drones if kind in self.charging})
        return [layout.but(spares=[*(layout.spares or ()), item]) for item in itertools.product(layout.stations, kinds)]

    def less_a_drone(self, layout: Layout) -> list[Layout]:
        return [layout.but(drones=_without(layout.drones, item)) for item in dict.fromkeys(layout.drones)]

    def _grown(self, layout: Layout) -> list[Layout]:
        """Stations come first, each with a drone while there are any. Then come drones, and then spares."""
        free, more = [s for s in self.candidates if s not in layout.stations], len(layout.drones) < self.drones
        opened = [
            layout.but(stations=[*layout.stations, s], drones=[*layout.drones, *[(s, kind)] * more])
            for s, kind in itertools.product(free if len(layout.stations) < self.stations else (), self.types)
        ]
        steps = (
            opened,
            self.with_drone(layout) * more,
            self.with_spare(layout) * (len(layout.spares or ()) < self.spares),
        )
        return next(filter(None, ([new for new in step if self.cost(new) <= self.budget] for step in steps)), [])

    def _neighbours(self, layout: Layout) -> Iterator[Layout]:
        for old, new in itertools.product(layout.stations, (s for s in self.candidates if s not in layout.stations)):
            items = {"drones": layout.drones} | ({"spares": layout.spares} if layout.spares else {})
            moved = {name: [(new if s == old else s, kind) for s, kind in of] for name, of in items.items()}
            yield layout.but(stations=[new if s == old else s for s in layout.stations], **moved)
        for smaller in self.less_a_drone(layout):
            staffed = min(len(layout.stations), len(layout.drones))
            yield from (new for new in self.with_drone(smaller) if len({s for s, _ in new.drones}) == staffed)
            yield from self.with_spare(smaller) * (self.budget < math.inf and len(layout.spares or ()) < self.spares)
        for item in dict.fromkeys(layout.spares or ()):
            yield from self.with_spare(layout.but(spares=_without(layout.spares or (), item)))
        yield from self._grown(layout)

    def search(self, empty: Layout, judge: Callable[[list[Layout]], Array]) -> dict[Layout, float]:
        """Build a layout greedily and then improve it. Returns the mean score of each whole layout that was tried."""
        tried: dict[Layout, float] = {}

        def best_of(layouts: Iterable[Layout]) -> Layout | None:
            layouts = [
                layout for layout in dict.fromkeys(layouts) if layout.drones and self.cost(layout) <= self.budget
            ]
            new = [layout for layout in layouts if layout not in tried]
            tried.update(zip(new, judge(new).mean(axis=1).tolist(), strict=True))
            return max(layouts, key=lambda layout: (tried[layout], -self.cost(layout)), default=None)

        best, cheapest = None, min(self.types, key=self.types.__getitem__)
        if math.comb(len(self.candidates), self.stations) <= _ALL_TRIED:
            ways = itertools.combinations(self.candidates, self.stations)
            best = best_of(empty.but(stations=way, drones=[(s, cheapest) for s in way[: self.drones]]) for way in ways)
        while grown := best_of(self._grown(best or empty)):
            best = grown
        while best and (better := best_of([best, *self._neighbours(best)])) != best:
            best = better
        return {layout: score for layout, score in tried.items() if layout == best or not self._grown(layout)}
