"""A flight plan. Reading one checks its shape only; the checker judges it against an instance."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import AwareDatetime, Field

from gpudsp._model.instance import Latitude, Longitude, Minute
from gpudsp._model.records import JsonFile, Name, Number, Record


class Visit(Record):
    """An inspection. Plans for real traffic also say where and when it starts."""

    vessel: Name
    start_min: Minute
    lat: Latitude | None = None
    lon: Longitude | None = None
    time: AwareDatetime | None = None


class Sortie(Record):
    """One flight on one battery. `from_` is `from` in the file."""

    from_: Name = Field(validation_alias="from", serialization_alias="from")
    launch_min: Minute
    visits: tuple[Visit, ...]
    to: Name
    land_min: Minute


class Route(Record):
    """One drone's shift, from the station at which it starts."""

    id: Name
    station: Name
    sorties: tuple[Sortie, ...]


class Plan(JsonFile):
    """Every drone's route, their score, and a proven upper bound on any plan's score."""

    _FORMAT: ClassVar[str] = "gpudsp-plan"

    format: Literal["gpudsp-plan"] = "gpudsp-plan"
    version: Literal[1] = 1
    instance: str | None = None
    score: Number
    bound: Number | None = None
    drones: tuple[Route, ...]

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
