"""A mission as a QGroundControl `.plan` file, with its geofence and rally points."""

import json
from typing import Any, NamedTuple

import shapely

from gpudsp._report.fence import corners, fence_of
from gpudsp._report.missions import METRES_A_SECOND, Mission, log

WAYPOINT, LOITER, LAND, TAKEOFF, CHANGE_SPEED = 16, 17, 21, 22, 178  # MAVLink commands
_MISSION_FRAME, _ABOVE_HOME, _GROUND_SPEED, _MULTICOPTER, _RELATIVE_ALTITUDES = 2, 3, 1, 2, 1


class Autopilot(NamedTuple):
    firmware: int  # MAV_AUTOPILOT
    top_speed: float
    limit: str
    fence_corners: int


AUTOPILOTS = {
    "px4": Autopilot(12, 12, "PX4 flies no faster than MPC_XY_VEL_MAX, which is 12 by default; raise it", 64),
    "ardupilot": Autopilot(
        3, 10, "ArduCopter falls back to WPNAV_SPEED, 10 m/s by default, wherever it drops a speed change; raise it", 70
    ),
}


def plan_file(mission: Mission, altitude_m: float, autopilot: Autopilot) -> str:
    items: list[dict[str, Any]] = []

    def add(command: int, *params: float | None) -> None:
        item = {"type": "SimpleItem", "command": command, "frame": _MISSION_FRAME, "params": list(params)}
        if command != CHANGE_SPEED:
            item |= {
                "frame": _ABOVE_HOME,
                "Altitude": params[-1],
                "AltitudeMode": _RELATIVE_ALTITUDES,
                "AMSLAltAboveTerrain": None,
            }
        items.append(item | {"autoContinue": True, "doJumpId": len(items) + 1})

    home, last = mission.waypoints[0][:2], mission.waypoints[-1][:2]
    if not mission.in_the_air:
        add(TAKEOFF, 0, 0, 0, None, *home, altitude_m)
    # The first waypoint is over the launch: ArduCopter before 2024 ignores a speed change straight after take-off.
    for waypoint in mission.waypoints:
        if waypoint.speed:
            add(CHANGE_SPEED, _GROUND_SPEED, round(waypoint.speed, 2), -1, 0, 0, 0, 0)
        add(WAYPOINT, round(waypoint.hold_s, 1), 0, 0, None, *waypoint[:2], altitude_m)
    add(*((LOITER, 0, 0, 0, None, *last, altitude_m) if mission.lands_on_boat else (LAND, 0, 0, 0, None, *last, 0)))
    top, (fence, rally) = round(mission.briefing.pace * METRES_A_SECOND, 2), _fence(mission, autopilot.fence_corners)
    craft = {"firmwareType": autopilot.firmware, "vehicleType": _MULTICOPTER, "cruiseSpeed": top, "hoverSpeed": top}
    content = {
        "fileType": "Plan", "version": 1, "groundStation": "QGroundControl", "notes": mission.notes,
        "mission": {
            "version": 2, **craft, "globalPlanAltitudeMode": _RELATIVE_ALTITUDES,
            "plannedHomePosition": [*mission.launch, 0], "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": fence},
        "rallyPoints": {"version": 2, "points": [[*place, altitude_m] for place in rally]},
    }  # fmt: skip
    return json.dumps(content, indent=1) + "\n"


def _fence(mission: Mission, most_corners: int) -> tuple[list[dict[str, Any]], list[list[float]]]:
    """One polygon to stay in and some to stay out of, and the stations inside that stand still."""
    briefing, (allowed, pads) = mission.briefing, fence_of(mission, most_corners)
    if corners(allowed) > most_corners:
        log.warning(
            "The fence of the sortie from %s at minute %g could not be shrunk below %d corners, and the autopilot "
            "takes %d. It will refuse that fence; simplify the zones.",
            mission.sortie.from_, mission.sortie.launch_min, corners(allowed), most_corners,
        )  # fmt: skip

    def on_earth(points: Any) -> list[list[float]]:
        return [[lat, lon] for lon, lat in briefing.earth([(0, x, y) for x, y in points])]

    rings = enumerate(shapely.get_rings(shapely.orient_polygons(allowed, exterior_cw=True)))
    fence = [
        {"version": 1, "inclusion": not k, "polygon": on_earth(ring.coords[:: -1 if k else 1][:-1])}
        for k, ring in rings
    ]
    return fence, on_earth([pad.coords[0] for pad in pads])
