"""Where a plan's drones are: a sortie's waypoints, and what the drone does between them."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, Point
from gpudsp._model.plan import Route, Sortie, Visit
from gpudsp._model.projection import Projection
from gpudsp._travel import Travel

Fix = tuple[float, float, float]


class Phase(NamedTuple):
    """A straight piece of a sortie, flown at one speed."""

    kind: Literal["flight", "hover", "inspection"]
    begin: Fix
    end: Fix


def fix(minute: float, place: Point) -> Fix:
    return minute, round(place[0], 6), round(place[1], 6)


def attempts(sortie: Sortie) -> list[Visit]:
    """A sortie's visits and its missed ones, in order."""
    return sorted((*sortie.visits, *(sortie.missed or ())), key=lambda visit: visit.start_min)


class Paths(Travel):
    """Between waypoints a drone flies at full speed and then hovers, unless it is inspecting."""

    def waypoints(self, sortie: Sortie, after: float = -math.inf) -> list[Fix]:
        """From the instance's tracks, for the events later than a minute."""
        path = [fix(sortie.launch_min, self.stations[sortie.from_])]
        for visit in sortie.visits:
            if visit.start_min > after + TOLERANCE_MIN and (vessel := self.vessels.get(visit.vessel)):
                for minute in dict.fromkeys((visit.start_min, visit.start_min + self.inspection)):
                    path.append(fix(minute, vessel.position(minute)))
        path.append(fix(sortie.land_min, self.stations[sortie.to]))
        return [point for point in path if point[0] > after + TOLERANCE_MIN]

    def traced(self, sortie: Sortie) -> Sortie:
        """With its path and its ships' weights."""
        weights = [self.vessels[visit.vessel].weight for visit in sortie.visits]
        visits = tuple(
            visit if visit.weight == weight else visit.model_copy(update={"weight": weight})
            for visit, weight in zip(sortie.visits, weights, strict=True)
        )
        return sortie.model_copy(update={"visits": visits, "path": tuple(self.waypoints(sortie))})

    def recorded(self, sortie: Sortie) -> Sequence[Fix]:
        """The path that the sortie was planned or flown along. One that misses its events is stale."""
        minutes = [point[0] for point in sortie.path or ()]
        events = (sortie.launch_min, *(visit.start_min for visit in sortie.visits), sortie.land_min)
        if minutes and minutes == sorted(minutes) and {round(m, 6) for m in events} <= {round(m, 6) for m in minutes}:
            return sortie.path or ()
        return self.waypoints(sortie)

    def free_at(self, sortie: Sortie, minute: float) -> float:
        """The minute itself, or the end of the inspection that is under way then."""
        begun = [visit.start_min for visit in attempts(sortie) if visit.start_min <= minute + TOLERANCE_MIN]
        return max(minute, begun[-1] + self.inspection) if begun else minute

    def flown(self, sortie: Sortie, minute: float) -> list[Fix]:
        """The recorded path until the drone is free at a minute, ending where it is then."""
        path, free = self.recorded(sortie), self.free_at(sortie, minute)
        count = bisect.bisect_right(path, free + TOLERANCE_MIN, key=lambda point: point[0])
        if not 0 < count < len(path) or path[count - 1][0] >= free - TOLERANCE_MIN:
            return list(path[:count])
        last = path[count - 1]
        return [*path[:count], fix(free, self.toward(last[1:], path[count][1:], free - last[0]))]

    def path(self, sortie: Sortie, now: float | None) -> list[Fix]:
        """As recorded up to `now`, and by the instance's tracks after that."""
        return self.waypoints(sortie) if now is None else [*self.flown(sortie, now), *self.waypoints(sortie, now)]

    def phases(self, sortie: Sortie, now: float | None) -> Iterator[Phase]:
        starts = [visit.start_min for visit in attempts(sortie)]
        for a, b in itertools.pairwise(self.path(sortie, now)):
            begun = bisect.bisect_right(starts, a[0] + TOLERANCE_MIN)
            arrival = (a[0] + self.minutes(a[1:], b[1:]), *b[1:])
            if begun and b[0] <= starts[begun - 1] + self.inspection + TOLERANCE_MIN:
                yield Phase("inspection", a, b)
            elif b[0] - arrival[0] < self.instance.step_min - TOLERANCE_MIN:  # only rounding up to the grid
                yield Phase("flight", a, b)
            else:
                yield from [Phase("flight", a, arrival)] * (arrival[0] > a[0])
                yield Phase("hover", arrival, b)

    def on_earth(self, routes: Sequence[Route]) -> tuple[Route, ...]:
        """Give visits the latitude, longitude and time of their waypoints, if the instance has a place."""
        origin, sorties = self.instance.origin, [sortie for route in routes for sortie in route.sorties]
        if not origin or not sorties:
            return tuple(routes)
        meetings = []
        for sortie in sorties:
            places = {round(point[0], 6): point[1:] for point in sortie.path or ()}
            meetings += [places[round(visit.start_min, 6)] for visit in sortie.visits]
        earth = iter(np.round(Projection(origin.lat, origin.lon).to_earth(*np.transpose(meetings)), 6).T.tolist())

        def place(visit: Visit) -> Visit:
            lat, lon = next(earth)
            return visit.model_copy(update={"lat": lat, "lon": lon, "time": origin.time(visit.start_min)})

        def placed(sortie: Sortie) -> Sortie:
            return sortie.model_copy(update={"visits": tuple(map(place, sortie.visits))})

        return tuple(route.model_copy(update={"sorties": tuple(map(placed, route.sorties))}) for route in routes)
