"""Sorties as the bounds handle them, and converting them to and from a plan's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners, starts_of
from gpudsp._model.plan import Plan, Route, Sortie, Visit
from gpudsp._rules.grid import minute
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.problem import Problem

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


class Flight(NamedTuple):
    """A sortie in steps. The pad step of a movement is station × (horizon + 1) + step."""

    type: int
    launch: int
    land: int
    ships: tuple[int, ...]
    starts: tuple[int, ...]


class Sorties(NamedTuple):
    """Many flights, as columns."""

    type: Array
    launch: Array
    land: Array
    ship_start: Array
    ship: Array
    start: Array

    @classmethod
    def of(cls, flights: Sequence[Flight]) -> "Sorties":
        kind, launch, land = np.array([flight[:3] for flight in flights], np.int32).reshape(-1, 3).T
        ships = np.array([ship for flight in flights for ship in flight.ships], np.int32)
        starts = np.array([start for flight in flights for start in flight.starts], np.int32)
        return cls(kind, launch, land, starts_of([len(flight.ships) for flight in flights]), ships, starts)

    @classmethod
    def of_arrays(cls, searched: Problem, arrays: Array, priced: Problem) -> "Sorties":
        """A search's plan, in the numbers of tables that have all its ships."""
        order, steps = np.lexsort((arrays["start"], arrays["drone"])), priced.tables.horizon + 1
        order = order[arrays["drone"][order] >= 0]
        visits, number = arrays[order], np.zeros(len(priced.ships), np.int32)
        number[priced.vessels] = np.arange(len(priced.vessels))
        first, last = visits[visits["launch"] >= 0], visits[visits["land"] >= 0]
        return cls(
            priced.tables.drone_type[first["drone"]].astype(np.int32), first["origin"] * steps + first["launch"],
            last["destination"] * steps + last["land"], np.append(np.flatnonzero(visits["launch"] >= 0), len(visits)),
            number[searched.vessels[order]], visits["start"],
        )  # fmt: skip

    @property
    def size(self) -> int:
        return len(self.type)

    def flight(self, k: int) -> Flight:
        span = slice(self.ship_start[k], self.ship_start[k + 1])
        visits = tuple(self.ship[span].tolist()), tuple(self.start[span].tolist())
        return Flight(int(self.type[k]), int(self.launch[k]), int(self.land[k]), *visits)

    def only(self, chosen: Array) -> "Sorties":
        """Some of the sorties, in the order of their indices."""
        counts = np.diff(self.ship_start)[chosen]
        start = starts_of(counts)
        visits = np.arange(start[-1]) + np.repeat(self.ship_start[chosen] - start[:-1], counts)
        return Sorties(
            self.type[chosen], self.launch[chosen], self.land[chosen], start, self.ship[visits], self.start[visits]
        )

    def joined(self, other: "Sorties") -> "Sorties":
        ship_start = np.append(self.ship_start[:-1], other.ship_start + self.ship_start[-1])
        return Sorties._make(map(np.append, self, other))._replace(ship_start=ship_start)

    def digests(self) -> Array:
        """A hash of each sortie's type, its two ends and its ships in order."""
        place = np.arange(len(self.ship)) - self.ship_start[owners(self.ship_start)]
        mixed = (self.ship.astype(np.int64) << 20 | place).astype(np.uint64) * _MIXERS[0] + _MIXERS[1]
        total = np.append(np.uint64(0), np.cumsum((mixed ^ mixed >> 29) * _MIXERS[1]))[self.ship_start]
        ends = (self.type.astype(np.int64) << 52 | self.launch.astype(np.int64) << 26 | self.land).astype(np.uint64)
        return np.asarray(np.diff(total) + ends * _MIXERS[2])

    def legs(self, ships: int) -> Array:
        """Each pair of ships that follow each other, as first × ships + second."""
        within = np.diff(owners(self.ship_start)) == 0
        return np.unique((self.ship[:-1].astype(np.int64) * ships + self.ship[1:])[within])


def flights_of(problem: Problem, plan: Plan) -> list[list[Flight]]:
    """Each drone's flights. A plan with a ship that the tables lack gives none."""
    instance, steps = problem.instance, problem.tables.horizon + 1
    ships = {problem.ships.ids[vessel]: ship for ship, vessel in enumerate(problem.vessels.tolist())}
    pads = {station.id: k * steps for k, station in enumerate(instance.stations)}
    types = [None, *(instance.drone_types or ())]

    def step(minute: float) -> int:
        return round(minute / instance.step_min)

    fleet = Travel(instance).fleet()
    routes: list[list[Flight]] = [[] for _ in fleet]
    idle = {kind: drone for drone, kind in reversed(list(enumerate(fleet)))}
    for route in plan.drones if all(visit.vessel in ships for visit in plan.visits()) else ():
        routes[idle[route.station, route.type]] = [
            Flight(
                types.index(route.type),
                pads[sortie.from_] + step(sortie.launch_min),
                pads[sortie.to] + step(sortie.land_min),
                tuple(ships[visit.vessel] for visit in sortie.visits),
                tuple(step(visit.start_min) for visit in sortie.visits),
            )
            for sortie in route.sorties
        ]
        idle[route.station, route.type] += 1
    return routes


def sortie_of(problem: Problem, flight: Flight) -> Sortie:
    instance, steps = problem.instance, problem.tables.horizon + 1
    (a, launch), (b, land) = divmod(flight.launch, steps), divmod(flight.land, steps)
    visits = tuple(
        Visit(vessel=problem.ships.ids[problem.vessels[ship]], start_min=minute(instance, start))
        for ship, start in zip(flight.ships, flight.starts, strict=True)
    )
    return Sortie(
        from_=instance.stations[a].id, launch_min=minute(instance, launch), visits=visits,
        to=instance.stations[b].id, land_min=minute(instance, land),
    )  # fmt: skip


def routes_of(problem: Problem, flights: list[list[Flight]]) -> list[Route]:
    """Each drone's flights, as its route."""
    drones = enumerate(zip(Travel(problem.instance).fleet(), flights, strict=True), 1)
    return [
        Route(id=f"D{k}", station=base, type=kind, sorties=tuple(sortie_of(problem, flight) for flight in route))
        for k, ((base, kind), route) in drones
    ]
