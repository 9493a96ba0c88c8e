"""QGroundControl `.plan` files, one for each sortie."""

import glob
import json
import logging
import math
import re
from pathlib import Path
from typing import Any

from gpudsp._files import require_writable, write_atomically
from gpudsp._model.plan import Sortie
from gpudsp._report.briefing import Briefing

WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED = 16, 21, 22, 178  # MAVLink commands
_MISSION_FRAME, _ABOVE_HOME = 2, 3
_METRES_A_SECOND = 1852 / 60  # in a nautical mile a minute
_SLOWEST = 0.5  # m/s; a slower piece is flown as a hold

log = logging.getLogger("gpudsp")


def write_missions(briefing: Briefing, path: Path, altitude_m: float) -> list[Path]:
    """`brief.plan` gives `brief-D1-1.plan` and so on."""
    names = [re.sub(r"[^\w.]", "_", route.id)[:60] for route in briefing.plan.drones]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}_{k}" for k, name in enumerate(names, 1)]
    missions = {
        path.with_name(f"{path.stem}-{name}-{number}{path.suffix}"): _mission(briefing, sortie, altitude_m)
        for name, route in zip(names, briefing.plan.drones, strict=True)
        for number, sortie in enumerate(route.flights(), 1)
    }
    for file in missions:
        require_writable(file)
    for file, mission in missions.items():
        write_atomically(file, json.dumps(mission, indent=1) + "\n")
    if stale := sorted(set(path.parent.glob(f"{glob.escape(path.stem)}-*-*{path.suffix}")) - missions.keys()):
        log.warning("%d files such as %s are not of this plan; do not fly them with it.", len(stale), stale[0])
    if not missions:
        log.warning("The plan has no sortie, so no mission was written.")
    return list(missions)


def _mission(briefing: Briefing, sortie: Sortie, altitude_m: float) -> dict[str, Any]:
    phases = briefing.phases_of(sortie)
    home, *ends = ([lat, lon] for lon, lat in briefing.earth([phases[0].begin, *(phase.end for phase in phases)]))
    items: list[dict[str, Any]] = []

    def add(command: int, *params: float | None) -> None:
        frame = _MISSION_FRAME if command == CHANGE_SPEED else _ABOVE_HOME
        item = {"type": "SimpleItem", "command": command, "frame": frame, "params": list(params)}
        items.append(item | {"autoContinue": True, "doJumpId": len(items) + 1})

    add(TAKEOFF, 0, 0, 0, None, *home, altitude_m)
    for phase, end in zip(phases, ends, strict=True):
        minutes = phase.end[0] - phase.begin[0]
        speed = math.dist(phase.begin[1:], phase.end[1:]) / minutes * _METRES_A_SECOND
        if speed >= _SLOWEST:
            add(CHANGE_SPEED, 1, round(speed, 2), -1, 0, 0, 0, 0)
        add(WAYPOINT, 0 if speed >= _SLOWEST else round(60 * minutes, 1), 0, 0, None, *end, altitude_m)
    add(LAND, 0, 0, 0, None, *ends[-1], 0)
    top = round(briefing.pace * _METRES_A_SECOND, 2)
    craft = {"firmwareType": 0, "vehicleType": 2, "cruiseSpeed": top, "hoverSpeed": top}  # any autopilot, a multicopter
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {"version": 2, **craft, "plannedHomePosition": [*home, 0], "items": items},
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
