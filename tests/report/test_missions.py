"""Missions, read back by MAVSDK's importer and as DJI's own files are laid out."""

import json
import math
import time
import zipfile
from xml.etree import ElementTree

import pyproj
import pytest
import shapely

from gpudsp import InputError, report
from gpudsp._model.projection import Projection

EARTH = pyproj.Geod(ellps="WGS84")
WPML = "{http://www.dji.com/wpmz/1.0.3}"


@pytest.fixture(scope="module")
def importer():
    """It belongs to a vehicle, so two instances hand each other their bytes. No socket is opened."""
    mavsdk = pytest.importorskip("mavsdk")
    from mavsdk.plugins.mission_raw import MissionRaw

    kinds = (mavsdk.ComponentType.GROUND_STATION, mavsdk.ComponentType.AUTOPILOT)
    ground, vehicle = (mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind)) for kind in kinds)
    for system in (ground, vehicle):
        system.add_any_connection("raw://")
    sent = []
    vehicle.subscribe_raw_bytes_to_be_sent(sent.append)
    vehicle.server_component()
    for _ in range(600):
        while sent:
            ground.pass_received_raw_bytes(sent.pop(0))
        if ground.system_count():
            break
        time.sleep(0.05)
    yield MissionRaw(ground.get_systems()[0]).import_qgroundcontrol_mission_from_string
    ground.destroy()
    vehicle.destroy()


def missions(shift, path, **options):
    return list(zip(report(shift.instance, shift.plan, path, **options), shift.plan.sorties(), strict=True))


def test_mavsdk_reads_the_route_the_fence_and_the_rally_points(real_sky, importer, tmp_path):
    plane, rallies = Projection(real_sky.instance.origin.lat, real_sky.instance.origin.lon), 0
    for path, sortie in missions(real_sky, tmp_path / "m.plan", plume_m=0):
        found = importer(path.read_text())
        items, seconds, speed = found.mission_items, 0, None
        assert [item.command for item in items[:3]] == [22, 16, 178]
        assert items[-1].command == (17 if sortie.to == "Patrol" else 21)
        assert ("The landing point moves" in path.read_text()) == (sortie.to == "Patrol")
        route = [(items[0].y / 1e7, items[0].x / 1e7)]
        for item in items[1:-1]:
            if item.command == 178:
                speed = item.param2
            else:
                route.append((item.y / 1e7, item.x / 1e7))
                seconds += item.param1 + EARTH.inv(*route[-2], *route[-1])[2] / (speed or 1)
        assert seconds == pytest.approx(60 * (sortie.land_min - sortie.launch_min), rel=0.005)
        flown = shapely.LineString([plane.to_plane(lat, lon) for lon, lat in route])
        assert all(flown.distance(shapely.Point(fix[1:])) < 1e-3 for fix in sortie.path)
        fence = json.loads(path.read_text())["geoFence"]["polygons"]
        assert len(found.geofence_items) == sum(len(polygon["polygon"]) for polygon in fence)
        for polygon in fence:
            shape = shapely.Polygon([(lon, lat) for lat, lon in polygon["polygon"]])
            assert (shape.contains if polygon["inclusion"] else shape.disjoint)(shapely.LineString(route))
        rallies += len(found.rally_items)
    assert rallies


def test_mavsdk_reads_qgroundcontrols_own_files_and_they_have_no_key_that_ours_lack(data, shift, importer, tmp_path):
    ours = json.loads(missions(shift, tmp_path / "m.plan")[0][0].read_text())
    for name, counts in (("qgc-fence.plan", (5, 9, 0)), ("qgc-rally.plan", (5, 0, 2))):
        found, theirs = importer((data / "air" / name).read_text()), json.loads((data / "air" / name).read_text())
        assert tuple(map(len, (found.mission_items, found.geofence_items, found.rally_items))) == counts
        assert theirs["mission"].keys() <= ours["mission"].keys()
        assert (
            theirs["mission"]["items"][0].keys() - {"MISSION_ITEM_ID", "groupTag"} <= ours["mission"]["items"][0].keys()
        )


def test_the_pilot_is_warned_of_speed_and_of_no_reserve(shift, real_sky, tmp_path, caplog):
    ((path, _), *_) = missions(shift, tmp_path / "m.plan")
    assert json.loads(path.read_text())["mission"]["firmwareType"] == 12
    for words in ("MPC_XY_VEL_MAX", "outlast the battery: m-D", "keeps no reserve"):
        assert words in caplog.text
    caplog.clear()
    ((path, _), *_) = missions(real_sky, tmp_path / "a.plan", autopilot="ArduPilot")
    assert json.loads(path.read_text())["mission"]["firmwareType"] == 3
    assert ("WPNAV_SPEED" in caplog.text, "no reserve" in caplog.text) == (True, False)
    with pytest.raises(InputError, match="expected one of px4, ardupilot"):
        missions(shift, tmp_path / "m.plan", autopilot="any")


def wayline(path):
    with zipfile.ZipFile(path) as archive:
        return [ElementTree.fromstring(archive.read(f"wpmz/{name}")) for name in ("template.kml", "waylines.wpml")]


def length_m(line):
    places = [tuple(map(float, element.text.split(","))) for element in line.iterfind(".//{*}coordinates")]
    return EARTH.line_length(*zip(*places, strict=True))


def test_dji_missions(real_sky, tmp_path):
    for path, sortie in missions(real_sky, tmp_path / "m.kmz", dji_model="m350", altitude_m=45, plume_m=0):
        template, line = wayline(path)

        def values(tag, root=line):
            return [element.text for element in root.iter(WPML + tag)]

        assert values("index") == values("index", template) == list(map(str, range(len(values("waypointSpeed")))))
        assert all(0 < float(speed) <= 15 for speed in values("waypointSpeed"))
        assert ({*values("executeHeight")}, values("droneEnumValue")) == ({"45"}, ["89"])
        assert values("finishAction") == ["noAction" if sortie.to == "Patrol" else "autoLand"]
        planned = sum(map(math.dist, (fix[1:] for fix in sortie.path), (fix[1:] for fix in sortie.path[1:])))
        assert float(values("distance")[0]) == pytest.approx(length_m(line), rel=1e-3) == 1852 * planned
        assert float(values("duration")[0]) >= 60 * (sortie.land_min - sortie.launch_min) - 1


def test_dji_missions_use_the_elements_of_djis_own(data, shift, tmp_path):
    ours, theirs = wayline(missions(shift, tmp_path / "m.kmz")[0][0]), wayline(data / "air" / "dji-waypoints.kmz")
    documented = {"globalRTHHeight", "waypointHeadingPathMode", "hoverTime", "waypointSpeed", "description"}
    for one, other in zip(ours, theirs, strict=True):
        tags = [{element.tag.partition("}")[2] for element in root.iter()} for root in (one, other)]
        assert tags[0] - tags[1] <= documented
    assert length_m(theirs[1]) == pytest.approx(1017.5, rel=2e-3)
