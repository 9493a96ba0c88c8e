"""Where a plan's drones are: a sortie's waypoints, and what the drone does between them."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, Fix
from gpudsp._model.plan import Route, Sortie, Visit
from gpudsp._model.projection import Projection
from gpudsp._rules.grid import EXACT_NM, fix
from gpudsp._rules.travel import Travel
from gpudsp._rules.wind import flight_minutes


class Phase(NamedTuple):
    """A straight piece of a sortie, flown at one speed."""

    kind: Literal["flight", "hover", "inspection"]
    begin: Fix
    end: Fix


def attempts(sortie: Sortie) -> list[Visit]:
    """A sortie's visits and its missed ones, in order."""
    return sorted((*sortie.visits, *(sortie.missed or ())), key=lambda visit: visit.start_min)


class Paths(Travel):
    """Between waypoints a drone flies at full speed and then hovers, unless it is inspecting."""

    def waypoints(self, sortie: Sortie, start: Fix | None = None) -> list[Fix]:
        """A sortie's waypoints, from the instance's tracks.

        With `start`, only those after that free place are given.
        """
        path, left = [start or (sortie.launch_min, *self.stations[sortie.from_].position(sortie.launch_min))], None
        for visit in sortie.visits:
            if visit.start_min > path[0][0] + TOLERANCE_MIN and visit.vessel in self.vessels:
                track = self.track(visit.vessel, visit.start_min, visit.start_min + self.inspection(visit.vessel))
                path += [*(self._leg(sortie, path[-1], track[0], left) or ()), *dict.fromkeys(track)]
                left = visit.vessel
        landing = (sortie.land_min, *self.stations[sortie.to].position(sortie.land_min))
        if not start or landing[0] > start[0] + TOLERANCE_MIN:
            path += [*(self._leg(sortie, path[-1], landing, left) or ()), landing]
        return [fix(point[0], point[1:]) for point in path[bool(start) :]]

    def traceable(self, sortie: Sortie) -> bool:
        """Whether the solver's own detours around the zones keep a sortie's times."""
        path = self.waypoints(sortie.model_copy(update={"path": None}))
        return self.clear(path)

    def _leg(self, sortie: Sortie, a: Fix, b: Fix, left: str | None) -> list[Fix] | None:
        """A leg's turns: the sortie's own, if it has a path. `left` is the ship that the drone comes from."""
        if not self.instance.no_fly:
            return []
        if sortie.path is not None:
            return [point for point in sortie.path if a[0] + TOLERANCE_MIN < point[0] < b[0] - TOLERANCE_MIN]
        if (turns := self.turns(a, b)) is not None or not (left and self.slack):
            return turns
        # The search found its detour from where the ship is when the slack has run out.
        track = self.track(left, a[0], a[0] + self.slack * self.step)
        ride = self.turns(a, track[-1])
        return [*(track[1:-1] if ride is None else ride), track[-1], *(self.turns(track[-1], b) or ())]

    def weighed(self, visits: Sequence[Visit]) -> tuple[Visit, ...]:
        weights = [self.vessels[visit.vessel].weight for visit in visits]
        return tuple(
            visit if visit.weight == weight else visit.model_copy(update={"weight": weight})
            for visit, weight in zip(visits, weights, strict=True)
        )

    def traced(self, sortie: Sortie) -> Sortie:
        """The sortie with its path and its ships' weights filled in."""
        return sortie.model_copy(update={"visits": self.weighed(sortie.visits), "path": tuple(self.waypoints(sortie))})

    def recorded(self, sortie: Sortie) -> Sequence[Fix]:
        """The path that the sortie was planned or flown along. One that misses its events is stale."""
        minutes = [point[0] for point in sortie.path or ()]
        events = (sortie.launch_min, *(visit.start_min for visit in sortie.visits), sortie.land_min)
        if minutes and minutes == sorted(minutes) and {round(m, 6) for m in events} <= {round(m, 6) for m in minutes}:
            return sortie.path or ()
        return self.waypoints(sortie)

    def end_of(self, visit: Visit) -> float:
        return visit.start_min + self.inspection(visit.vessel) if visit.left_min is None else visit.left_min

    def free_at(self, sortie: Sortie, minute: float) -> float:
        """The minute itself, or the end of the inspection that is under way then."""
        begun = [visit for visit in attempts(sortie) if visit.start_min <= minute + TOLERANCE_MIN]
        return max(minute, self.end_of(begun[-1])) if begun else minute

    def arrival(self, a: Fix, b: Fix) -> float:
        """When a drone at full speed gets to a waypoint, if it can wait there; else the waypoint's own time."""
        wind = self.wind.mean(a[0], b[0])
        soonest = a[0] + flight_minutes(a[1:], b[1:], wind, self.pace)
        return min(soonest, b[0]) if math.hypot(*wind) <= self.pace else b[0]

    def between(self, a: Fix, b: Fix, minute: float) -> Fix:
        """Where a drone is on a straight piece. In a changing wind it may have to give way, or it would be late."""
        share, steady = min(1, (minute - a[0]) / (self.arrival(a, b) - a[0] or 1e-12)), (minute - a[0]) / (b[0] - a[0])
        on_line = fix(minute, (a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])))
        if not self.wind or self.flies([a, on_line, b], max(0, self.shortfall(a, b)) + EXACT_NM):
            return on_line
        so_far, whole = self.wind.drift(a[0], minute), self.wind.drift(a[0], b[0])
        x, y = (a[k + 1] + so_far[k] + steady * (b[k + 1] - a[k + 1] - whole[k]) for k in (0, 1))
        drifted = fix(minute, (x, y))
        others = self._places_in_time(a, b, on_line)
        return next((there for there in itertools.chain([drifted], others) if self.clear([a, there, b])), on_line)

    def _places_in_time(self, a: Fix, b: Fix, near: Fix) -> Iterator[Fix]:
        """Places on a grid that a drone can be at between two waypoints, the nearest to a given one first."""
        minute = near[0]
        discs = [
            (np.add(a[1:], self.wind.drift(a[0], minute)), self.pace * (minute - a[0])),
            (np.subtract(b[1:], self.wind.drift(minute, b[0])), self.pace * (b[0] - minute)),
        ]
        low, high = np.max([c - r for c, r in discs], axis=0), np.min([c + r for c, r in discs], axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 24).T), axis=2).reshape(-1, 2)
        grid = grid[np.all([np.hypot(*(grid - centre).T) <= radius for centre, radius in discs], axis=0)]
        for x, y in grid[np.argsort(np.hypot(*(grid - near[1:]).T))].tolist():
            yield fix(minute, (x, y))

    def first_cut(self, sortie: Sortie, minute: float) -> float:
        """The first minute from one on at which a recorded path can be cut into two legal parts.

        In a changing wind, a leg that passes close by a zone may have no such place for a while.
        """
        path = self.recorded(sortie)
        count = bisect.bisect_right(path, minute + TOLERANCE_MIN, key=lambda point: point[0])
        piece = path[count - 1 : count + 1]
        if not (self.wind and self.instance.no_fly and len(piece) == 2 and self.flies(piece) and self.clear(piece)):
            return minute
        for at in np.arange(minute, piece[1][0] - TOLERANCE_MIN, self.step).tolist():
            parts = [piece[0], self.between(piece[0], piece[1], at), piece[1]]
            if at <= piece[0][0] + TOLERANCE_MIN or (self.flies(parts) and self.clear(parts)):
                return round(float(at), 9)
        return minute

    def flown(self, sortie: Sortie, minute: float) -> list[Fix]:
        """The recorded path until the drone is free at a minute, ending where it is then."""
        path, free = self.recorded(sortie), self.free_at(sortie, minute)
        count = bisect.bisect_right(path, free + TOLERANCE_MIN, key=lambda point: point[0])
        if not 0 < count < len(path) or path[count - 1][0] >= free - TOLERANCE_MIN:
            return list(path[:count])
        return [*path[:count], self.between(path[count - 1], path[count], free)]

    def path(self, sortie: Sortie, now: float | None) -> list[Fix]:
        """A sortie's path: as it was recorded up to `now`, and by the instance's tracks after that."""
        past = [] if now is None else self.flown(sortie, now)
        return [*past, *self.waypoints(sortie, past[-1] if past else None)]

    def phases(self, sortie: Sortie, now: float | None) -> Iterator[Phase]:
        visits = attempts(sortie)
        starts = [visit.start_min for visit in visits]
        for a, b in itertools.pairwise(self.path(sortie, now)):
            begun, arrival = bisect.bisect_right(starts, a[0] + TOLERANCE_MIN), (self.arrival(a, b), *b[1:])
            if begun and b[0] <= self.end_of(visits[begun - 1]) + TOLERANCE_MIN:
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
