"""What every form tells: each drone's phases and events, and the ships' tracks within the shift."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, Instance, Vessel
from gpudsp._model.plan import Plan, Route, Sortie
from gpudsp._model.projection import Floats, Projection
from gpudsp._paths import Fix, Paths, Phase, attempts

Box = tuple[float, float, float, float]  # west, south, east and north, on the plane


class Event(NamedTuple):
    sortie: int  # counted from 1 for each drone
    kind: str
    at: Fix
    station: str | None
    ship: str | None
    battery_min: float


class Briefing(Paths):
    def __init__(self, instance: Instance, plan: Plan) -> None:
        super().__init__(instance)
        self.plan, self.now = plan, plan.state.at_min if plan.state else None
        self.projection = instance.origin and Projection(instance.origin.lat, instance.origin.lon)

    def phases_of(self, sortie: Sortie) -> list[Phase]:
        return list(self.phases(sortie, self.now))

    def outline(self, sortie: Sortie) -> list[Fix]:
        """Waypoints between which the drone moves at a steady speed."""
        phases = self.phases_of(sortie)
        return [phases[0].begin, *(phase.end for phase in phases)]

    def events(self, route: Route) -> Iterator[Event]:
        for number, sortie in enumerate(route.flights(), 1):
            path = self.path(sortie, self.now)
            places = {round(point[0], 6): point[1:] for point in path}
            happenings: list[tuple[str, float, str | None, str | None]] = [
                ("launch", sortie.launch_min, sortie.from_, None)
            ]
            for visit in attempts(sortie):
                failed = visit in (sortie.missed or ())
                happenings.append(("missed" if failed else "inspect", visit.start_min, None, visit.vessel))
                if self.inspection and not failed:
                    happenings.append(("leave", visit.start_min + self.inspection, None, visit.vessel))
            happenings.append(("land", sortie.land_min, sortie.to, None))
            place = path[0][1:]
            for kind, minute, station, ship in happenings:
                place = places.get(round(minute, 6), place)
                left = max(0.0, round(self.instance.drone.endurance_min - (minute - sortie.launch_min), 6))
                yield Event(number, kind, (minute, *place), station, ship, left)

    def tracks(self, vessel: Vessel) -> Iterator[list[Fix]]:
        """The ship's track in each of its windows."""
        for opens, closes in sorted(vessel.windows()):
            opens, closes = max(0, opens), min(self.instance.horizon_min, closes)
            if opens <= closes + TOLERANCE_MIN:
                inside = [point for point in vessel.track if opens < point[0] < closes]
                yield [(opens, *vessel.position(opens)), *inside, (closes, *vessel.position(closes))]

    def label(self, ship: str) -> str:
        vessel = self.vessels.get(ship)
        return f"{vessel.name} ({ship})" if vessel and vessel.name else ship

    def earth(self, fixes: Sequence[Fix]) -> list[list[float]]:
        """Longitude and latitude."""
        assert self.projection
        lat, lon = self.projection.to_earth(*np.reshape(fixes, (-1, 3)).T[1:])
        return list(np.column_stack([lon, lat]).round(6).tolist())

    def time(self, minute: float) -> str:
        assert self.instance.origin
        return self.instance.origin.time(minute).isoformat().replace("+00:00", "Z")

    @functools.cached_property
    def view(self) -> Box:
        """The stations and the routes; with no route, the stations' reach."""
        stations: Floats = np.reshape(list(self.stations.values()) or [(0, 0)], (-1, 2))
        flown = [point[1:] for sortie in self.plan.sorties() for point in self.path(sortie, self.now)]
        points = np.vstack([stations, *([flown] if flown else [stations - self.radius_nm, stations + self.radius_nm])])
        margin = max(0.5, min(0.15 * np.ptp(points, axis=0).max(), 0.25 * self.radius_nm))
        (west, south), (east, north) = points.min(axis=0) - margin, points.max(axis=0) + margin
        return float(west), float(south), float(east), float(north)


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)
