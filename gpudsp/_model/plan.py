"""A flight plan. Reading one checks its shape only; the checker judges it against an instance."""

import heapq
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import AwareDatetime, Field

from gpudsp._model.columns import SortieColumns
from gpudsp._model.deferred import DEFERRABLE
from gpudsp._model.instance import Latitude, Longitude, Minute, Weight
from gpudsp._model.records import Count, JsonFile, Name, Number, Record


class Visit(Record):
    """An inspection. Plans for real traffic also say where and when it starts.

    Attributes:
        vessel: The ship's id.
        start_min: When it begins.
        weight: The ship's, kept for when it has left the traffic.
        lat: Latitude, in degrees.
        lon: Longitude, in degrees.
        time: The start, in UTC.
        left_min: When a failed inspection was given up, if that was before its end.
        chance: On a plan that was made without hindsight, the share of futures in which the inspection succeeds.
    """

    vessel: Name
    start_min: Minute
    weight: Weight | None = None  # kept for when the ship has left the traffic
    lat: Latitude | None = None
    lon: Longitude | None = None
    time: AwareDatetime | None = None
    left_min: Minute | None = None
    chance: Annotated[Number, Field(ge=0, le=1)] | None = None


class Sortie(Record):
    """One flight on one battery. `from_` is `from` in the file.

    `path` is its `(minute, x, y)` waypoints: its turns around zones, and its place after the traffic has changed.
    `missed` is the inspections that were flown to and failed.

    Attributes:
        from_: The station of the launch.
        launch_min: The minute of the launch.
        visits: In order.
        to: The station of the landing.
        land_min: The minute of the landing.
        missed: Inspections that were flown to and failed.
        path: Its waypoints.
    """

    from_: Name = Field(validation_alias="from", serialization_alias="from")
    launch_min: Minute
    visits: tuple[Visit, ...]
    to: Name
    land_min: Minute
    missed: tuple[Visit, ...] | None = None
    path: tuple[tuple[Minute, Number, Number], ...] | None = None


class Route(Record):
    """One drone's shift, from the station at which it starts.

    Attributes:
        id: The drone's name.
        station: Where it starts.
        type: Its name in `drone_types`; None for the default.
        sorties: In order.
        empty_sorties: Those that inspected nothing.
    """

    id: Name
    station: Name
    type: Name | None = None
    sorties: tuple[Sortie, ...]
    empty_sorties: tuple[Sortie, ...] | None = None

    def flights(self) -> list[Sortie]:
        """All that it flies, in order."""
        return list(heapq.merge(self.sorties, self.empty_sorties or (), key=lambda sortie: sortie.launch_min))


class State(Record):
    """How a shift stood when it was planned anew. Whatever the plan has up to `at_min` has happened.

    Attributes:
        at_min: When it was planned anew.
        traffic_changed: Whether the past can no longer be held against today's tracks.
        inspected: The ships inspected by then, with the weights that counted.
        grounded: Drones that stay down.
        urgent: Ships that were made required when it was planned anew.
        away: Drones that have flown, and for which no way was found to end the shift at their end station.
    """

    at_min: Minute
    traffic_changed: Annotated[bool, Field(strict=True)]  # then the past cannot be held against today's tracks
    inspected: dict[str, Weight]  # by then, with the weights that counted
    grounded: tuple[Name, ...] = ()
    urgent: tuple[Name, ...] = ()
    away: tuple[Name, ...] | None = None


class Expectation(Record):
    """A score that depends on what ships will do.

    Attributes:
        score: Its mean.
        low: It is lower than this in one future of ten.
        high: It is higher than this in one future of ten.
    """

    score: Number
    low: Number
    high: Number


class Plan(JsonFile):
    """Every drone's route, their score, and a proven upper bound on any plan's score.

    Attributes:
        format: Names the kind of file.
        version: Of the file's format.
        instance: The instance's name.
        score: The weight of the ships that it inspects.
        bound: A proven upper limit on any plan's score.
        required_missed: The ids of the required ships that it does not inspect. Such a plan is still legal.
        expected: On a plan that was made without hindsight, the score that the whole shift is expected to reach.
        state: Set on a plan that `replan` made.
        drones: A route for each.
        history: Iterations and scores, for reports.
    """

    _FORMAT: ClassVar[str] = "gpudsp-plan"
    _NEWEST: ClassVar[int] = 3

    format: Literal["gpudsp-plan"] = "gpudsp-plan"
    version: Literal[1, 2, 3] = 1
    instance: str | None = None
    score: Number
    bound: Number | None = None
    required_missed: tuple[Name, ...] | None = None
    expected: Expectation | None = None
    state: State | None = None
    drones: Annotated[tuple[Route, ...], DEFERRABLE]
    history: tuple[tuple[Count, Number], ...] | None = None  # iteration and score, for reports

    def _version_needed(self) -> int:
        if self.required_missed:
            return 3
        return 2 if not columns_of(self) and any(route.type for route in self.drones) else 1

    def sorties(self) -> Iterator[Sortie]:
        """All sorties, drone by drone."""
        return (sortie for route in self.drones for sortie in route.sorties)

    def visits(self) -> Iterator[Visit]:
        """All inspections, drone by drone."""
        return (visit for sortie in self.sorties() for visit in sortie.visits)

    @property
    def flying_min(self) -> float:
        """Minutes in the air, over all drones."""
        if columns := columns_of(self):
            return float((columns.land_min - columns.launch_min).sum())
        return sum(sortie.land_min - sortie.launch_min for sortie in self.sorties())

    def __repr__(self) -> str:
        return f"<Plan: score {self.score:g}, {count_of(self)[1]} ships, {len(self.drones)} drones>"

    __str__ = __repr__


def columns_of(plan: Plan) -> SortieColumns | None:
    """The arrays behind a large plan that the solver made."""
    return getattr(plan.drones, "columns", None)


def count_of(plan: Plan) -> tuple[int, int]:
    """Its sorties and its visits."""
    if columns := columns_of(plan):
        return len(columns.origin), len(columns.ship)
    return sum(1 for _ in plan.sorties()), sum(1 for _ in plan.visits())
