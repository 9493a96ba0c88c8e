"""A mission as DJI's WPML: a `.kmz` with a template to edit and a wayline to fly."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from gpudsp._base.errors import InputError
from gpudsp._report.briefing import printable
from gpudsp._report.missions import Mission

TOP_SPEED = 15.0  # m/s
LIMIT = f"a DJI mission is written with at most {TOP_SPEED:g}; plan with a lower speed_kn"
MOST_WAYPOINTS = 65_536
# DJI's numbers for each aircraft, its variant and its payload. On an M300 or M350 that is a third party's sniffer.
MODELS = {
    "m30": (67, 0, 52),
    "m30t": (67, 1, 53),
    "m300": (60, 0, 65534),
    "m350": (89, 0, 65534),
    "m3e": (77, 0, 66),
    "m3t": (77, 1, 67),
    "m3d": (91, 0, 80),
}
_KML_TAGS = ("Document", "description", "Folder", "Placemark", "Point", "coordinates")
_STOP_AND_TURN = "toPointAndStopWithDiscontinuityCurvature"
_HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}


def wpml(mission: Mission, altitude_m: float, model: str) -> bytes:
    if len(mission.waypoints) > MOST_WAYPOINTS:
        raise InputError(f"a sortie has {len(mission.waypoints):,} waypoints, past WPML's limit of {MOST_WAYPOINTS:,}")
    # A wayline needs two waypoints, and each one's speed is that of the leg out of it.
    waypoints = [*mission.waypoints, *[mission.waypoints[0]._replace(hold_s=0)] * (len(mission.waypoints) < 2)]
    speeds = [round(min(TOP_SPEED, waypoint.speed or 1), 2) for waypoint in (*waypoints[1:], waypoints[-1])]
    briefing, sortie = mission.briefing, mission.sortie
    # Straight back to the launch could lead through a zone, or to where a boat was.
    goes_on = briefing.instance.no_fly or briefing.stations[sortie.from_].track
    config = {
        "flyToWaylineMode": "safely",
        "finishAction": "noAction" if mission.lands_on_boat else "autoLand",
        "exitOnRCLost": "goContinue" if goes_on else "executeLostAction",
        "executeRCLostAction": "hover" if goes_on else "goBack",
        "takeOffSecurityHeight": min(1500, max(8, altitude_m)),
        "globalTransitionalSpeed": speeds[0],
        "globalRTHHeight": altitude_m,
        "droneInfo": dict(zip(("droneEnumValue", "droneSubEnumValue"), MODELS[model][:2], strict=True)),
        "payloadInfo": {"payloadEnumValue": MODELS[model][2], "payloadPositionIndex": 0},
    }

    def placemarks(keys: Mapping[str, Any]) -> list[dict[str, Any]]:
        return [
            {
                "Point": {"coordinates": f"{waypoint.lon:.6f},{waypoint.lat:.6f}"},
                **({"description": briefing.label(waypoint.ship)} if waypoint.ship else {}),
                "index": k,
                **keys,
                "waypointSpeed": speed,
            }
            | (_hover(k, waypoint.hold_s) if waypoint.hold_s >= 0.05 else {})
            for k, (waypoint, speed) in enumerate(zip(waypoints, speeds, strict=True))
        ]

    template = {
        "templateType": "waypoint", "templateId": 0,
        "waylineCoordinateSysParam": {"coordinateMode": "WGS84", "heightMode": "relativeToStartPoint"},
        "autoFlightSpeed": speeds[0], "globalHeight": altitude_m, "gimbalPitchMode": "manual",
        "globalWaypointHeadingParam": _HEADING, "globalWaypointTurnMode": _STOP_AND_TURN, "globalUseStraightLine": 1,
        "Placemark": placemarks({
            "ellipsoidHeight": altitude_m, "height": altitude_m, "useGlobalHeight": 1, "useGlobalSpeed": 0,
            "useGlobalHeadingParam": 1, "useGlobalTurnParam": 1, "useStraightLine": 1,
        }),
    }  # fmt: skip
    wayline = {
        "templateId": 0, "executeHeightMode": "relativeToStartPoint", "waylineId": 0,
        "distance": round(sum(waypoint.speed * waypoint.flight_s for waypoint in waypoints), 1),
        "duration": round(mission.seconds_at(TOP_SPEED), 1), "autoFlightSpeed": speeds[0],
        "Placemark": placemarks({
            "executeHeight": altitude_m, "waypointHeadingParam": _HEADING, "useStraightLine": 1,
            "waypointTurnParam": {"waypointTurnMode": _STOP_AND_TURN, "waypointTurnDampingDist": 0},
        }),
    }  # fmt: skip
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, folder, more in (
            ("template.kml", template, {"description": " ".join(mission.notes)}),
            ("waylines.wpml", wayline, {}),
        ):
            root = Element(
                "kml", {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:wpml": "http://www.dji.com/wpmz/1.0.3"}
            )
            _fill(root, {"Document": {**more, "missionConfig": config, "Folder": folder}})
            indent(root)
            archive.writestr(
                zipfile.ZipInfo(f"wpmz/{name}"), tostring(root, "UTF-8", xml_declaration=True), zipfile.ZIP_DEFLATED
            )
    return stream.getvalue()


def _hover(index: int, seconds: float) -> dict[str, Any]:
    group = {
        "actionGroupId": index,
        "actionGroupStartIndex": index,
        "actionGroupEndIndex": index,
        "actionGroupMode": "sequence",
        "actionTrigger": {"actionTriggerType": "reachPoint"},
        "action": {
            "actionId": 0,
            "actionActuatorFunc": "hover",
            "actionActuatorFuncParam": {"hoverTime": round(seconds, 1)},
        },
    }
    return {"actionGroup": group}


def _fill(parent: Element, children: Mapping[str, Any]) -> None:
    for tag, value in children.items():
        for entry in value if isinstance(value, list) else [value]:
            element = SubElement(parent, tag if tag in _KML_TAGS else f"wpml:{tag}")
            if isinstance(entry, Mapping):
                _fill(element, entry)
            else:
                element.text = printable(str(entry))
