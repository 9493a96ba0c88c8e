"""What every form tells: each drone's phases and events, and the ships' tracks within the shift."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, Fix, Instance, Station, Vessel, Zone
from gpudsp._model.plan import Plan, Route, Sortie
from gpudsp._model.projection import Floats, Projection
from gpudsp._report.batteries import Batteries, batteries_of
from gpudsp._rules.paths import Paths, Phase, attempts

Box = tuple[float, float, float, float]  # west, south, east and north, on the plane


class Event(NamedTuple):
    sortie: int  # counted from 1 for each drone
    kind: str
    at: Fix
    station: str | None
    ship: str | None
    battery_min: float
    onward: Phase | None  # the piece that begins here


class Course(NamedTuple):
    """Degrees are by true north."""

    heading_deg: float  # where the nose points, through the air
    track_deg: float  # where the drone goes, over the ground
    ground_speed_kn: float


class Briefing(Paths):
    """What concerns a sortie is asked of the briefing for its drone's type, which `of` gives."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        super().__init__(instance)
        self.plan, self.now = plan, plan.state.at_min if plan.state else None
        self.projection = instance.origin and Projection(instance.origin.lat, instance.origin.lon)

    @functools.cached_property
    def batteries(self) -> Batteries:
        return batteries_of(self.instance, self.plan)

    def is_done(self, minute: float) -> bool:
        """Whether an event at a minute has happened, and is not only planned."""
        return self.now is not None and minute <= self.now + TOLERANCE_MIN

    def local_time(self, minute: float) -> datetime:
        assert self.instance.origin
        return self.instance.origin.local_time(minute)

    def hours_of(self, zone: Zone) -> str:
        """When a timed zone is closed, in words."""
        said = (lambda at: f"{self.local_time(at):%d %b %H:%M}") if self.instance.origin else "minute {:g}".format
        spans = ", ".join(f"{said(opens)} to {said(closes)}" for opens, closes in zone.active_min or ())
        return "" if zone.active_min is None else f"closed from {spans}" if spans else "never closed"

    def phases_of(self, sortie: Sortie) -> list[Phase]:
        return list(self.phases(sortie, self.now))

    def outline(self, sortie: Sortie) -> list[Fix]:
        """Waypoints between which the drone moves at a steady speed."""
        phases = self.phases_of(sortie)
        return [phases[0].begin, *(phase.end for phase in phases)]

    def events(self, route: Route) -> Iterator[Event]:
        typed = self.of(route.type)
        for number, sortie in enumerate(route.flights(), 1):
            phases = typed.phases_of(sortie)
            onward = {round(phase.begin[0], 6): phase for phase in phases}
            places = {round(point[0], 6): point[1:] for point in typed.path(sortie, self.now)}
            happenings: list[tuple[str, float, str | None, str | None]] = [
                ("launch", sortie.launch_min, sortie.from_, None)
            ]
            for visit in attempts(sortie):
                failed, minutes = visit in (sortie.missed or ()), typed.inspection(visit.vessel)
                happenings.append(("missed" if failed else "inspect", visit.start_min, None, visit.vessel))
                if minutes and not failed:
                    happenings.append(("leave", visit.start_min + minutes, None, visit.vessel))
            happenings.append(("land", sortie.land_min, sortie.to, None))
            told, past = (
                {round(happening[1], 6) for happening in happenings},
                -math.inf if self.now is None else self.now,
            )
            turns = [at for at, phase in onward.items() if phase.kind == "flight" and at not in told and at > past]
            place = phases[0].begin[1:]
            for kind, minute, station, ship in sorted(
                [*happenings, *(("turn", at, None, None) for at in turns)], key=lambda happening: happening[1]
            ):
                place = places.get(round(minute, 6), place)
                left = max(0.0, round(typed.drone.endurance_min - (minute - sortie.launch_min), 6))
                yield Event(number, kind, (minute, *place), station, ship, left, onward.get(round(minute, 6)))

    def course(self, phase: Phase | None) -> Course | None:
        """A phase's course, or None for a drone that stays where it is."""
        if not phase or math.dist(phase.begin[1:], phase.end[1:]) < 1e-4 or phase.end[0] <= phase.begin[0]:
            return None
        (since, x, y), (until, to_x, to_y) = phase.begin, phase.end
        east, north, wind = (to_x - x) / (until - since), (to_y - y) / (until - since), self.wind.mean(since, until)
        heading, track = (
            self.bearing(x, y, *velocity) for velocity in ((east - wind[0], north - wind[1]), (east, north))
        )
        return Course(heading, track, round(60 * math.hypot(east, north), 1))

    def bearing(self, x: float, y: float, east: float, north: float) -> float:
        """The true bearing of a direction on the plane, at a place."""
        degrees = math.degrees(math.atan2(east, north))
        if self.projection:
            lat, lon = self.projection.to_earth(x, y)
            from_x, from_y = self.projection.to_plane(lat - 1e-4, lon)
            degrees -= math.degrees(math.atan2(x - float(from_x), y - float(from_y)))
        return round(degrees) % 360

    def wind_in_words(self, minute: float) -> str:
        east, north = self.wind.at(minute)
        return f"{60 * math.hypot(east, north):.0f} kn from {self.bearing(0, 0, -east, -north):03.0f}°"

    def station_track(self, station: Station) -> list[Fix]:
        """A station's track through the shift."""
        end = self.instance.horizon_min
        between = [point for point in station.track or () if 0 < point[0] < end]
        return [(0, *station.position(0)), *between, (end, *station.position(end))]

    @property
    def widest_radius_nm(self) -> float:
        return max((self.of(kind).radius_nm for _, kind in set(self.fleet())), default=self.radius_nm)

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

    def zone_on_earth(self, zone: Zone) -> list[list[list[list[float]]]]:
        """Polygons as GeoJSON has them: wound its way, and cut at the date line."""
        import shapely.affinity

        from gpudsp._model.zones import shape_of

        def unwrapped(xy: Floats) -> Floats:
            assert self.projection
            lat, lon = self.projection.to_earth(*xy.T)
            return np.column_stack([middle + (lon - middle + 180) % 360 - 180, lat])

        middle = self.earth([(0, 0, 0)])[0][0]
        whole = shapely.make_valid(shapely.transform(shape_of(zone).segmentize(2), unwrapped))
        sides = (
            shapely.affinity.translate(whole, turn).intersection(shapely.box(-180, -90, 180, 90))
            for turn in (-360, 0, 360)
        )
        parts = [part for side in sides for part in shapely.get_parts(shapely.orient_polygons(side)) if part.area]
        return [[shapely.get_coordinates(ring).round(6).tolist() for ring in shapely.get_rings(part)] for part in parts]

    def time(self, minute: float) -> str:
        assert self.instance.origin
        return self.instance.origin.time(minute).isoformat().replace("+00:00", "Z")

    @functools.cached_property
    def view(self) -> Box:
        """The stations and the routes; with no route, the stations' reach."""
        stations: Floats = np.reshape(
            [at[1:] for s in self.instance.stations for at in self.station_track(s)] or [(0, 0)], (-1, 2)
        )
        flown = [
            at[1:] for route in self.plan.drones for s in route.sorties for at in self.of(route.type).path(s, self.now)
        ]
        points = np.vstack([stations, *([flown] if flown else [stations - self.radius_nm, stations + self.radius_nm])])
        margin = max(0.5, min(0.15 * np.ptp(points, axis=0).max(), 0.25 * self.radius_nm))
        (west, south), (east, north) = points.min(axis=0) - margin, points.max(axis=0) + margin
        return float(west), float(south), float(east), float(north)


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)
