"""What the missions of all autopilots share: a file for each sortie, its waypoints, and what the pilot must be told."""

import glob
import logging
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gpudsp._base.files import require_writable, write_atomically
from gpudsp._model.plan import Sortie
from gpudsp._report.briefing import Briefing

METRES_A_SECOND = 1852 / 60  # This is one nautical mile a minute.
CLIMB_S = 85 / 60  # A stock multicopter takes this long for each metre, up and down again.
_SLOWEST = 0.5  # m/s; a slower piece is flown at 1 m/s, and the rest of its time is a hold
_SAME_PLACE_M = 1.0

log = logging.getLogger("gpudsp")


class Waypoint(NamedTuple):
    lat: float
    lon: float
    speed: float  # This is the ground speed on the leg to the waypoint, in m/s.
    flight_s: float
    hold_s: float


class Mission(NamedTuple):
    briefing: Briefing  # It is the briefing for the mission's type of drone.
    sortie: Sortie
    waypoints: list[Waypoint]  # the first is over the launch

    @property
    def lands_on_boat(self) -> bool:
        return self.briefing.stations[self.sortie.to].track is not None

    @property
    def notes(self) -> list[str]:
        briefing, sortie = self.briefing, self.sortie
        notes = [f"Be at altitude over {sortie.from_} at {briefing.time(sortie.launch_min)}."]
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


def _mission(briefing: Briefing, sortie: Sortie) -> Mission:
    phases = briefing.phases_of(sortie)
    home, *ends = briefing.earth([phases[0].begin, *(phase.end for phase in phases)])
    waypoints, place = [Waypoint(home[1], home[0], 0, 0, 0)], phases[0].begin[1:]
    for phase, (lon, lat) in zip(phases, ends, strict=True):
        metres, seconds = 1852 * math.dist(place, phase.end[1:]), 60 * (phase.end[0] - phase.begin[0])
        if metres < _SAME_PLACE_M or seconds <= 0:
            waypoints[-1] = waypoints[-1]._replace(hold_s=waypoints[-1].hold_s + seconds)
            continue
        speed, place = metres / seconds if metres >= _SLOWEST * seconds else 1.0, phase.end[1:]
        waypoints.append(Waypoint(lat, lon, speed, metres / speed, max(0.0, seconds - metres / speed)))
    return Mission(briefing, sortie, waypoints)


def write_missions(
    briefing: Briefing,
    path: Path,
    altitude_m: float,
    encode: Callable[[Mission], str | bytes],
    top_speed: float,
    limit: str,
) -> list[Path]:
    """`brief.plan` gives `brief-D1-1.plan` and so on. `limit` says what holds the aircraft to `top_speed`."""
    names = [re.sub(r"[^\w.]", "_", route.id)[:60] for route in briefing.plan.drones]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}_{k}" for k, name in enumerate(names, 1)]
    missions = {
        path.with_name(f"{path.stem}-{name}-{number}{path.suffix}"): _mission(briefing.of(route.type), sortie)
        for name, route in zip(names, briefing.plan.drones, strict=True)
        for number, sortie in enumerate(route.flights(), 1)
    }
    for file in missions:
        require_writable(file)
    for file, content in [(file, encode(mission)) for file, mission in missions.items()]:
        write_atomically(file, content)
    if stale := sorted(set(path.parent.glob(f"{glob.escape(path.stem)}-*-*{path.suffix}")) - missions.keys()):
        log.warning("%d files such as %s are not of this plan; do not fly them with it.", len(stale), stale[0])
    if not missions:
        log.warning("The plan has no sortie, so no mission was written.")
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
