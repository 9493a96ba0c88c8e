"""Zones, land and radio range in scenarios."""

import json
import logging
import math
import random

import pytest
import shapely

from gpudsp import InputError, build, solve
from gpudsp._inputs.scenario.airspace.outlines import grown
from gpudsp._inputs.shore import land_in
from gpudsp._model.projection import Projection
from gpudsp._model.zones import shape_of
from tests.inputs.files import scenario, table
from tests.instances import polygon

BOX = [[[11.02, 55.01], [11.04, 55.01], [11.04, 55.05], [11.02, 55.05], [11.02, 55.01]]]
OPENAIR = """* A made-up coast
AC UNC
AY R
AN Range Å * a comment
AH FL 95
AL GND
V X=55:03:00N 011:06:00E
DP 55:03:00 N 011:06:00 E
V D=-
DB 55:04:00 N 011:06:00 E, 55:02:00 N 011:06:00 E
AC R
AN Faulty
DP 40:00:00 N 001:00:00 E
DP 40:0x N
AC G
AN Open
DC 50
AC D
AN High
AL 1000ft MSL
AH UNLIM
V X=55:00:00 N 011:00:00 E
DC 5
AC P
AN Yesterday
AA 2024-05-13T00:00Z/2024-05-13T24:00Z
V X=55:00:00 N 011:00:00 E
DA 5,0,90
"""


def zoned(folder, content, more="", name="zones.json", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return build(scenario(folder, table(), more=f'[airspace]\nno_fly = "{name}"\n{more}', **options))


def barred(instance, lat, lon):
    place = shapely.Point(*Projection(instance.origin.lat, instance.origin.lon).to_plane(lat, lon))
    return [zone.id for zone in instance.no_fly or () if shape_of(zone).contains(place)]


def feature(coordinates=BOX, kind="Polygon", **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def test_openair_says_what_it_used_and_what_it_left_out(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    instance = zoned(tmp_path, OPENAIR.encode("latin-1"), name="air.txt")
    assert (barred(instance, 55.05, 11.08), barred(instance, 55.05, 11.12)) == (["Range Å"], [])
    for words in (
        "used: Range Å",
        "faulty but far away: Faulty",
        "kind G: Open",
        "above 60 m: High",
        "shift: Yesterday",
    ):
        assert words in caplog.text
    with pytest.raises(InputError, match="'Pad' lies inside the zone 'High'"):
        zoned(tmp_path, OPENAIR.encode(), "altitude_m = 400", name="air.txt")
    assert len(zoned(tmp_path, OPENAIR.encode(), 'altitude_m = 400\npermitted = "high"', name="air.txt").no_fly) == 1


@pytest.mark.parametrize(
    ("period", "applies"),
    [
        ({"permanent": "YES", "endDateTime": "2020-01-01T00:00:00Z"}, True),
        ({"startDateTime": "2024-05-14T06:59:00:00Z"}, True),
        ({"startDateTime": "2024-05-14T07:01:00Z"}, False),
        ({"endDateTime": "2024-05-14T07:59:00+02:00"}, False),
        ({"schedule": [{"day": ["TUE"], "startTime": "06:30:00.00Z", "endTime": "09:00:00.00Z"}]}, True),
        ({"schedule": [{"day": ["WED"], "startTime": "06:30Z", "endTime": "09:00Z"}]}, False),
        ({"schedule": [{"day": ["MON"], "startTime": "22:00Z", "endTime": "06:10Z"}]}, True),
        ({"dailyPeriod": [{"day": ["ANY"], "startTime": "16:00:00Z", "endTime": "24:00:00Z"}]}, False),
        ({"schedule": [{"day": ["ANY"], "startEvent": "SS", "endEvent": "SR"}]}, True),
        ({"startDateTime": "soon"}, True),
    ],
)
def test_a_uas_zone_counts_if_it_applies_during_any_part_of_the_shift(tmp_path, period, applies):
    circle = {"type": "Circle", "center": [11.1, 55], "radius": 3281}
    volume = {"uomDimensions": "FT", "lowerLimit": "150", "upperLimit": None, "horizontalProjection": circle}
    ed269 = {
        "features": [{"identifier": "A", "restriction": "PROHIBITED", "applicability": [period], "geometry": [volume]}]
    }
    ed318 = feature([11.1, 55], "Point", identifier="A", limitedApplicability=[period])
    ed318["geometry"] |= {"extent": {"subType": "Circle", "radius": 1000}, "layer": {"lower": 45, "upper": 120}}
    for content in (ed269, ed318):
        instance = zoned(tmp_path, content)
        assert (barred(instance, 55.009, 11.1), barred(instance, 55.01, 11.1)) == (["A"] * applies, [])
        assert zoned(tmp_path, content, "altitude_m = 10").no_fly is None


def test_a_faulty_zone_stops_the_build_only_if_it_may_be_near(tmp_path):
    far = [[[lon + 20, lat] for lon, lat in BOX[0]]]
    assert [z.id for z in zoned(tmp_path, [feature(name="Good"), feature(far, "Polygn")]).no_fly] == ["Good"]
    for faulty in (feature(BOX, "Polygn", name="Bad"), feature([[[5e5, 6e6], [5e5, 7e6], [6e5, 6e6]]], name="Bad")):
        with pytest.raises(InputError, match="the zone 'Bad' is faulty"):
            zoned(tmp_path, [feature(name="Good"), faulty])
    with pytest.raises(InputError, match="holds no zone"):
        zoned(tmp_path, {"type": "FeatureCollection", "features": []})


def test_kml_with_a_hole_and_a_time(tmp_path):
    def ring(side, size):
        corners = " ".join(
            f"{11 + x * size},{55 + y * size}" for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
        )
        return f"<{side}BoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}BoundaryIs>"

    text = "<kml><Placemark><name>Ring</name><TimeSpan><end>{}</end></TimeSpan><Polygon>{}</Polygon></Placemark></kml>"
    shape = ring("outer", 0.2) + ring("inner", 0.1)
    instance = zoned(tmp_path, text.format("2024-05-14", shape).encode(), name="z.kml")
    assert (barred(instance, 55.15, 11), barred(instance, 55.05, 11)) == (["Ring"], [])
    assert zoned(tmp_path, text.format("2024-05-12", shape).encode(), name="z.kml").no_fly is None


@pytest.mark.parametrize("seed", range(20))
def test_a_zone_never_shrinks(seed):
    rng = random.Random(seed)
    rings, (margin, tolerance) = polygon(rng, 0, 0, rng.uniform(0.01, 2)), rng.choice([(0, 10), (50, 10), (50, 400)])
    shape = shapely.make_valid(shapely.Polygon(rings[0], rings[1:]).segmentize(0.01))
    outline = grown(shape, margin, tolerance)
    assert outline.contains(shape.buffer(margin / 1852))
    assert shape.buffer(1.05 * (margin + 2 * tolerance + 1) / 1852).contains(outline)


def test_radio_range(tmp_path, caplog):
    instance = build(scenario(tmp_path, table(), more="range_nm = 3"))
    plan = solve(instance).plan
    assert [visit.vessel for visit in plan.visits()] == ["219000001"]
    assert max(math.hypot(x, y) for sortie in plan.sorties() for _, x, y in sortie.path) <= 3
    other = '[[stations]]\nid = "Far"\nlat = 55.1\nlon = 11\ndrones = 0'
    assert build(scenario(tmp_path, more=f"range_nm = 3\n{other}")).no_fly is None
    assert "Far has no range_nm" in caplog.text


def test_a_station_ashore_gets_a_corridor_and_no_leg_crosses_other_land(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    instance = build(scenario(tmp_path, table(), more="[airspace]\navoid_land = true", lat=54.945, lon=10.83))
    plan, land = solve(instance).plan, land_in(Projection(54.945, 10.83), (-20, -20, 20, 20), "f")
    metres = float(caplog.text.partition("corridor of ")[2].split()[0])
    ashore = land.intersection(shapely.MultiLineString([[fix[1:] for fix in s.path] for s in plan.sorties()]))
    assert (plan.score > 0, land.contains(shapely.Point(0, 0))) == (True, True)
    assert shapely.Point(0, 0).buffer((metres + 60) / 1852).contains(ashore)


def test_openair_as_an_old_mac_saves_it(tmp_path):
    text = OPENAIR.replace("\n", "\r").replace("Å", "A\u030a").encode()
    assert len(zoned(tmp_path, text, name="air.txt").no_fly) == 1
    assert not zoned(tmp_path, text, 'permitted = "range  å"', name="air.txt").no_fly


def test_land_from_a_file(tmp_path):
    (tmp_path / "land.json").write_text(json.dumps(feature()))
    instance = build(scenario(tmp_path, table(), more='[airspace]\navoid_land = "land.json"'))
    assert (barred(instance, 55.03, 11.03), len(instance.no_fly)) == (["land"], 1)


@pytest.mark.parametrize(
    ("file", "lat", "lon", "height", "zone"),
    [
        ("openair-france.txt.gz", 47.665, -3.717, 60, "CTR LORIENT"),
        ("openair-france.txt.gz", 51.01444 + 2.69 / 60, 2.13333, 60, "LF-P26 GRAVELINES"),
        ("openair-germany.txt", 54.941, 8.446, 60, "CTR Sylt"),
        ("openair-germany.txt", 54.375, 10.542, 60, "ED-R10A Todendorf-Putlos MON-SAT"),
        ("ed269-sample.json", 46.2155, 6.169, 60, "LSXX"),
        ("ed318-sweden.json", 63.5421, 16.7618, 60, "ESU3"),
        ("ed318-sweden.json", 63.856, 20.0511, 60, "ESU1"),
        ("ed318-sweden.json", 63.8575, 20.0511, 60, None),
        ("ed318-example.json", 49.02, 2.66, 30, "NFZ6547"),
        ("ed318-example.json", 48.995, 2.66, 60, "NFZ6547"),
        ("ed318-example.json", 48.995, 2.66, 30, None),
        ("ed318-example.json", 50.122901 + 3490 / 111_230, 2.636866, 60, "ABC1234"),
    ],
)
def test_real_airspace(data, tmp_path, file, lat, lon, height, zone):
    more = f'[airspace]\nno_fly = "{data / "air" / file}"\naltitude_m = {height}'
    path = scenario(tmp_path, table(), more=more, lat=lat, lon=lon)
    path.write_text(
        path.read_text().replace("2024-05-14T06", "2019-07-05T16" if "example" in file else "2026-07-06T10")
    )
    if zone:
        with pytest.raises(InputError, match=f"lies inside the zone '{zone}"):
            build(path)
    else:
        assert build(path).no_fly
