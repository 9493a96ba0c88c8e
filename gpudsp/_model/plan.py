"""A flight plan. Reading one checks its shape only; the checker judges it against an instance."""

import heapq
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import AwareDatetime, Field

from gpudsp._model.instance import Latitude, Longitude, Minute, Weight
from gpudsp._model.records import Count, JsonFile, Name, Number, Record


class Visit(Record):
    """An inspection. Plans for real traffic also say where and when it starts."""

    vessel: Name
    start_min: Minute
    weight: Weight | None = None  # kept for when the ship has left the traffic
    lat: Latitude | None = None
    lon: Longitude | None = None
    time: AwareDatetime | None = None


class Sortie(Record):
    """One flight on one battery. `from_` is `from` in the file.

    `path` is its `(minute, x, y)` waypoints, so that the drone's place is known after the traffic has changed.
    `missed` is the inspections that were flown to and failed.
    """

    from_: Name = Field(validation_alias="from", serialization_alias="from")
    launch_min: Minute
    visits: tuple[Visit, ...]
    to: Name
    land_min: Minute
    missed: tuple[Visit, ...] | None = None
    path: tuple[tuple[Minute, Number, Number], ...] | None = None


class Route(Record):
    """One drone's shift, from the station at which it starts. `empty_sorties` were flown and inspected nothing."""

    id: Name
    station: Name
    sorties: tuple[Sortie, ...]
    empty_sorties: tuple[Sortie, ...] | None = None

    def flights(self) -> list[Sortie]:
        """All that it flies, in order."""
        return list(heapq.merge(self.sorties, self.empty_sorties or (), key=lambda sortie: sortie.launch_min))


class State(Record):
    """How a shift stood when it was planned anew. Whatever the plan has up to `at_min` has happened."""

    at_min: Minute
    traffic_changed: Annotated[bool, Field(strict=True)]  # then the past cannot be held against today's tracks
    inspected: dict[str, Weight]  # by then, with the weights that counted
    grounded: tuple[Name, ...] = ()
    urgent: tuple[Name, ...] = ()


class Plan(JsonFile):
    """Every drone's route, their score, and a proven upper bound on any plan's score."""

    _FORMAT: ClassVar[str] = "gpudsp-plan"

    format: Literal["gpudsp-plan"] = "gpudsp-plan"
    version: Literal[1] = 1
    instance: str | None = None
    score: Number
    bound: Number | None = None
    state: State | None = None
    drones: tuple[Route, ...]
    history: tuple[tuple[Count, Number], ...] | None = None  # iteration and score, for reports

    def sorties(self) -> Iterator[Sortie]:
        """All sorties, drone by drone."""
        return (sortie for route in self.drones for sortie in route.sorties)

    def visits(self) -> Iterator[Visit]:
        """All inspections, drone by drone."""
        return (visit for sortie in self.sorties() for visit in sortie.visits)

    @property
    def flying_min(self) -> float:
        """Minutes in the air, over all drones."""
        return sum(sortie.land_min - sortie.launch_min for sortie in self.sorties())

    def __repr__(self) -> str:
        return f"<Plan: score {self.score:g}, {sum(1 for _ in self.visits())} ships, {len(self.drones)} drones>"

    __str__ = __repr__
