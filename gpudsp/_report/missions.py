"""What the missions of all autopilots share: a file for each sortie, its waypoints, and what the pilot must be told."""

import glob
import logging
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gpudsp._base.files import require_writable, write_atomically
from gpudsp._model.instance import TOLERANCE_MIN, Fix
from gpudsp._model.plan import Sortie
from gpudsp._report.briefing import Briefing
from gpudsp._rules.paths import Phase, attempts

METRES_A_SECOND = 1852 / 60  # This is one nautical mile a minute.
CLIMB_S = 85 / 60  # A stock multicopter takes this long for each metre, up and down again.
PLUME_M = 100.0
_SLOWEST = 1.0  # DJI flies no slower than this, in m/s. A slower piece is flown at this speed, and ends in a hold.
_CALM = 0.5 / 60  # In less apparent wind than this, in miles a minute, the plume stands over the ship.
_SAME_PLACE_M = 1.0

log = logging.getLogger("gpudsp")


class Waypoint(NamedTuple):
    lat: float
    lon: float
    speed: float  # This is the ground speed on the leg to the waypoint, in m/s.
    flight_s: float
    hold_s: float
    ship: str | None = None  # The leg to the waypoint, or the hold at it, inspects this ship.


class Mission(NamedTuple):
    briefing: Briefing  # It is the briefing for the mission's type of drone.
    sortie: Sortie
    waypoints: list[Waypoint]  # The first is over the launch, or where a drone in the air is now.
    outline: list[Fix]

    @property
    def in_the_air(self) -> bool:
        return self.briefing.is_done(self.sortie.launch_min)

    @property
    def launch(self) -> tuple[float, float]:
        at = self.sortie.launch_min
        lon, lat = self.briefing.earth([(at, *self.briefing.stations[self.sortie.from_].position(at))])[0]
        return lat, lon

    @property
    def lands_on_boat(self) -> bool:
        return self.briefing.stations[self.sortie.to].track is not None

    @property
    def notes(self) -> list[str]:
        briefing, sortie = self.briefing, self.sortie
        begins = f"{briefing.time(self.outline[0][0])} ({briefing.local_time(self.outline[0][0]):%H:%M} local time)"
        notes = [f"Be at altitude over {sortie.from_} at {begins}."]
        if self.in_the_air:
            notes = [f"The drone is in the air, so there is no take-off. The mission begins where it is at {begins}."]
        numbers = {waypoint.ship: number for number, waypoint in reversed(list(enumerate(self.waypoints, 1)))}
        for visit in (visit for visit in sortie.visits if briefing.end_of(visit) >= self.outline[0][0]):
            where = f", on the way to waypoint {numbers[visit.vessel]}" if visit.vessel in numbers else ""
            notes.append(
                f"Inspect {briefing.label(visit.vessel)} at {briefing.local_time(visit.start_min):%H:%M}{where}."
            )
        if briefing.stations[sortie.from_].track:
            notes.append(f"{sortie.from_} is a boat and moves on: a return to the launch point ends in the sea.")
        if self.lands_on_boat:
            notes.append(
                f"The landing point moves. The mission ends hovering where {sortie.to} is expected at "
                f"{briefing.time(sortie.land_min)}; land by hand."
            )
        return notes

    def seconds_at(self, top_speed: float) -> float:
        """How long the mission takes if no leg is flown faster than a speed."""
        return sum(w.hold_s + w.flight_s * max(1, w.speed / top_speed) for w in self.waypoints)


def _ahead(briefing: Briefing, sortie: Sortie) -> list[Phase]:
    """The phases that have yet to be flown. One that is under way begins where the drone is."""
    now = -math.inf if briefing.now is None else briefing.now
    first, *rest = [phase for phase in briefing.phases_of(sortie) if phase.end[0] > now + TOLERANCE_MIN]
    if (since := first.begin[0]) < now:
        share = (now - since) / (first.end[0] - since)
        x, y = (a + share * (b - a) for a, b in zip(first.begin[1:], first.end[1:], strict=True))
        first = first._replace(begin=(now, x, y))
    return [first, *rest]


def _in_plume(briefing: Briefing, phases: list[Phase], plume_m: float) -> list[Fix]:
    """The phases' ends, with each inspection moved down the wind that its ship feels, unless a zone lies there."""
    points = [phases[0].begin, *(phase.end for phase in phases)]
    moved = list(points)
    for k, (kind, (since, x, y), (until, to_x, to_y)) in enumerate(phases):
        if kind != "inspection" or until <= since:
            continue
        wind = briefing.wind.mean(since, until)
        east, north = wind[0] - (to_x - x) / (until - since), wind[1] - (to_y - y) / (until - since)
        if (strength := math.hypot(east, north)) >= _CALM:
            scale, tried = plume_m / 1852 / strength, list(moved)
            first = k - (k > 0 and phases[k - 1].kind == "hover")
            for j in range(max(1, first), min(k + 2, len(phases))):
                tried[j] = points[j][0], points[j][1] + scale * east, points[j][2] + scale * north
            moved = tried if briefing.clear(tried[max(0, first - 1) : k + 3]) else moved
    return moved


def _mission(briefing: Briefing, sortie: Sortie, plume_m: float) -> Mission:
    phases = _ahead(briefing, sortie)
    outline = _in_plume(briefing, phases, plume_m)
    home, *ends = briefing.earth(outline)
    waypoints, place = [Waypoint(home[1], home[0], 0, 0, 0)], outline[0][1:]
    for phase, end, (lon, lat) in zip(phases, outline[1:], ends, strict=True):
        metres, seconds = 1852 * math.dist(place, end[1:]), 60 * (phase.end[0] - phase.begin[0])
        begun = [visit.vessel for visit in attempts(sortie) if visit.start_min <= phase.begin[0] + TOLERANCE_MIN]
        ship = begun[-1] if phase.kind == "inspection" else None
        if metres < _SAME_PLACE_M or seconds <= 0:
            waypoints[-1] = waypoints[-1]._replace(
                hold_s=waypoints[-1].hold_s + seconds, ship=ship or waypoints[-1].ship
            )
            continue
        # The way into the plume must not ask for more speed than the plan does.
        planned = max(1852 * math.dist(phase.begin[1:], phase.end[1:]) / seconds, briefing.pace * METRES_A_SECOND)
        speed, place = max(_SLOWEST, min(metres / seconds, planned)), end[1:]
        waypoints.append(Waypoint(lat, lon, speed, metres / speed, max(0.0, seconds - metres / speed), ship))
    return Mission(briefing, sortie, waypoints, outline)


def write_missions(
    briefing: Briefing,
    path: Path,
    altitude_m: float,
    encode: Callable[[Mission], str | bytes],
    top_speed: float,
    limit: str,
    plume_m: float,
) -> list[Path]:
    """`brief.plan` gives `brief-D1-1.plan` and so on. `limit` says what holds the aircraft to `top_speed`."""
    names = [re.sub(r"[^\w.]", "_", route.id)[:60] for route in briefing.plan.drones]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}_{k}" for k, name in enumerate(names, 1)]
    missions = {
        path.with_name(f"{path.stem}-{name}-{number}{path.suffix}"): _mission(briefing.of(route.type), sortie, plume_m)
        for name, route in zip(names, briefing.plan.drones, strict=True)
        for number, sortie in enumerate(route.flights(), 1)
        if not briefing.is_done(sortie.land_min)
    }
    for file in missions:
        require_writable(file)
    for file, content in [(file, encode(mission)) for file, mission in missions.items()]:
        write_atomically(file, content)
    if stale := sorted(set(path.parent.glob(f"{glob.escape(path.stem)}-*-*{path.suffix}")) - missions.keys()):
        log.warning("%d files such as %s are not of this plan; do not fly them with it.", len(stale), stale[0])
    if not missions:
        log.warning("The plan has no sortie left to fly, so no mission was written.")
    _warn(missions, altitude_m, top_speed, limit)
    return list(missions)


def _warn(missions: dict[Path, Mission], altitude_m: float, top_speed: float, limit: str) -> None:
    fastest = max((waypoint.speed for mission in missions.values() for waypoint in mission.waypoints), default=0)
    if fastest > top_speed + 0.01:
        late = [
            file.name
            for file, mission in missions.items()
            if mission.seconds_at(top_speed) > 60 * mission.briefing.drone.endurance_min
        ]
        outlast = f", and {len(late)} of {len(missions)} outlast the battery: {', '.join(late[:12])}" * bool(late)
        log.warning(
            "The plan needs %.1f m/s over the ground, but %s. At %g m/s the missions run late%s.",
            fastest,
            limit,
            top_speed,
            outlast,
        )
    if any(not mission.briefing.drone.reserve_min for mission in missions.values()):
        log.warning(
            "The plan keeps no reserve, and climb and descent take about %.0f s that it has no time for. "
            "Set climb_min and reserve_min in the scenario.", CLIMB_S * altitude_m,
        )  # fmt: skip
    if boats := [file.name for file, mission in missions.items() if mission.lands_on_boat]:
        log.warning(
            "The landing point moves in %s: each ends hovering where its boat is expected.", ", ".join(boats[:12])
        )
