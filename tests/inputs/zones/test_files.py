import gzip
import json
import random
from datetime import timedelta

import numpy as np
import pytest
import shapely

from gpudsp import InputError, build
from gpudsp._inputs.zones.files import ZoneFile
from gpudsp._inputs.zones.summary import zone_summary
from gpudsp._model.projection import Projection
from gpudsp._model.zones import shape_of
from tests.inputs.files import START, damaged, scenario, table
from tests.inputs.zones.writers import EARTH, circle_in_every_format, geojson, in_utm, kml, openair, polygon, zipped

BOX = [(11.02, 55.01), (11.04, 55.01), (11.04, 55.05), (11.02, 55.05), (11.02, 55.01)]
INSIDE, OUTSIDE = (11.03, 55.03), (10.9, 55.03)


def closed(folder, content, *places, more=""):
    (folder / "zones").write_bytes(content)
    instance = build(scenario(folder, table(), more=f'[airspace]\nno_fly = "zones"\n{more}'))
    whole = shapely.union_all([shape_of(zone) for zone in instance.no_fly or ()])
    return [bool(shapely.contains_xy(whole, *Projection(55, 11).to_plane(lat, lon))) for lon, lat in places]


@pytest.mark.parametrize("seed", range(30))
def test_no_format_unit_or_spelling_shrinks_a_zone(tmp_path, seed):
    rng = random.Random(seed)
    lon, lat, radius, ceiling = rng.uniform(7, 11), rng.uniform(40, 65), rng.randint(80, 9000), rng.randint(61, 4000)
    rim = EARTH.fwd([lon] * 72, [lat] * 72, np.arange(72) * 5, [radius - 1.5] * 72)[:2]
    shift = START, START + timedelta(hours=8)
    for name, content in circle_in_every_format(rng, lon, lat, radius, ceiling).items():
        (tmp_path / name).write_bytes(content)
        (zone,) = ZoneFile(tmp_path / name).volumes
        if zone.fault:  # Only a radius whose larger reading is absurd may be refused.
            assert ("point" in name, "radius" in zone.fault) == (True, True), zone.fault
            continue
        assert shapely.contains_xy(shapely.union_all(zone.polygons), *rim).all(), name
        assert (zone.floor_m <= 0, zone.ceiling_m >= ceiling - 1e-6) == (True, True), name
        assert zone.closed_during(shift) == [shift], name


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_file_gives_zones_or_a_sentence(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    for name, content in circle_in_every_format(rng, 11, 55, 900, 300).items():
        for _ in range(6):
            (tmp_path / name).write_bytes(damaged(rng, content))
            try:
                outcomes.add(bool(json.dumps(zone_summary(tmp_path / name), allow_nan=False)))
            except InputError as error:
                outcomes.add(name not in str(error))
    assert outcomes == {True, False}


LOOK = "<LookAt><TimeSpan><begin>2019-04-02</begin><end>2019-04-03</end></TimeSpan></LookAt>"
POINT = {"type": "Point", "coordinates": [11.055, 55.03]}
KINDS = {
    "flight levels": geojson(polygon(BOX), LOWER=0, UPPER=17),
    "a level's unit apart": geojson(polygon(BOX), upperLimit=45, upperLimitUnit="FL"),
    "a height that one may fly to": geojson(polygon(BOX), CEILING=100, UNIT="Feet", MAP_EFF="1/1/2024"),
    "a height that may be either": geojson(polygon(BOX), max_altitude_m=30),
    "class E from the surface": openair(BOX, "SFC", kind="E"),
    "class F from the surface": openair(BOX, kind="F"),
    "milliseconds": geojson(polygon(BOX), validFrom=1715659200000, validTo=1715702400000),
    "a view's dates": kml(BOX, LOOK),
    "a radius in miles": geojson(POINT, radius=1, radiusUnit="NM"),
    "a diameter": geojson(POINT, diameter_km=4),
    "kilometres": geojson(polygon(BOX), upper="1 km"),
    "a grid's cell": geojson(polygon(BOX), left=0, right=1000, top=2000, bottom=1000),
    "styles": b"AC R\nSP 0,2,255,0,0\nSB -1,-1,-1\n" + openair(BOX),
    "heights out of order": geojson(polygon(BOX), lower_m=500, upper_m=0),
    "dates out of order": geojson(polygon(BOX), start="2030-01-01", end="2020-01-01"),
    "a part listed as a hole": geojson(polygon(np.add(BOX, (0.1, 0)), BOX)),
    "an outline under another key": json.dumps({"features": [], "areas": [polygon(BOX)]}).encode(),
}


@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_each_kind_of_zone_closes(tmp_path, content):
    assert closed(tmp_path, content, INSIDE, OUTSIDE) == [True, False]


def test_a_zone_that_is_plainly_above_or_below_is_left_out(tmp_path):
    facility = geojson(polygon(BOX), CEILING=400, UNIT="Feet", MAP_EFF="1/1/2024")
    for content in (facility, geojson(polygon(BOX), upper_m=50), openair(BOX, "2500ft", kind="E")):
        assert closed(tmp_path, content, INSIDE) == [False]


def test_a_low_zone_over_a_station_counts(tmp_path):
    with pytest.raises(InputError, match="'Pad' lies inside the zone 'Z'"):
        closed(tmp_path, geojson(polygon(np.subtract(BOX, 0.03)), lower_m=0, upper_m=50))


def test_outlines(tmp_path):
    bow_tie = [(11.02, 55.01), (11.1, 55.05), (11.1, 55.01), (11.02, 55.05)]
    assert closed(tmp_path, geojson(polygon(bow_tie)), INSIDE, (11.09, 55.03), OUTSIDE) == [True, True, False]
    world, hole = (
        [(-180, -90), (180, -90), (180, 90), (-180, 90)],
        [(10.95, 54.9), (11.1, 54.9), (11.1, 55.1), (10.95, 55.1)],
    )
    assert closed(tmp_path, geojson(polygon(world, hole)), INSIDE, OUTSIDE) == [False, True]
    # The north edge is straight in UTM, and so bulges about 700 m north of the line between its corners.
    long = in_utm([(9.75, 54.5), (12.25, 54.5), (12.25, 54.95), (9.75, 54.95)])
    assert closed(tmp_path, geojson(polygon(long), "EPSG:32632"), (11, 54.955), (11, 54.96)) == [True, False]


def test_a_kml_link_is_followed_or_refused(tmp_path):
    (tmp_path / "more zones.kml").write_bytes(kml(BOX))
    link = "<kml><NetworkLink><Link><href>{}</href></Link></NetworkLink></kml>"
    assert closed(tmp_path, link.format("more%20zones.kml").encode(), INSIDE) == [True]
    for target in ("https://example.org/zones.kml", "absent.kml"):
        with pytest.raises(InputError, match=f"has a link to '{target}'"):
            closed(tmp_path, link.format(target).encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(a_kml=kml(BOX), more_gpkg=b"SQLite format 3"), r"zones:more\.gpkg: holds no zone"),
        (geojson(POINT, radius=2), "'Z' is faulty.*radius 2 has no unit"),
        (geojson(POINT, radius=2, units="leagues"), "'Z' is faulty.*not understood"),
        (geojson({"rings": [BOX]}), "'Z' is faulty"),
        (gzip.compress(b"[" + b"[]," * 3_000_000), "zones: expands past the limit"),
        (b"[" + b"[]," * 4_000_001, "zones: holds more than the limit"),
        (
            openair([], more="V X=55:00:00 N 011:00:00 E\n" + "DA 2000,0,359\n" * 2000),
            "more than the limit of .* points",
        ),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_what_is_not_understood_or_too_large_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        closed(tmp_path, content)


def test_inspect_shows_size_heights_and_hours(cli, tmp_path):
    circle = geojson(POINT, radius="1 NM", upper="1 km", start="2024-05-14T06:00Z", end="2024-05-14T08:00Z")
    (tmp_path / "z.zip").write_bytes(zipped(z_geojson=circle, logo_png=b"\x89PNG"))
    (file,) = json.loads(cli("inspect", "z.zip", "--json").stdout)["files"]
    assert (file["zones"][0]["across_nm"], file["zones"][0]["ceiling_m"]) == (pytest.approx(2, abs=0.002), 1000)
    text = cli("inspect", "z.zip").stdout
    assert "from 2024-05-14 06:00 UTC, until 2024-05-14 08:00 UTC" in text
    assert "logo.png: left out as a picture" in text


def test_a_solid_with_walls_closes_its_footprint(tmp_path):
    def solid(*rings):
        texts = (" ".join(f"{x},{y},{z}" for x, y, z in ring) for ring in rings)
        outlines = (f"<LinearRing><coordinates>{text}</coordinates></LinearRing>" for text in texts)
        parts = "".join(f"<Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon>" for outline in outlines)
        return f"<kml><Placemark><MultiGeometry>{parts}</MultiGeometry></Placemark></kml>".encode()

    def wall(a, b):
        return [(*a, 0), (*b, 0), (*b, 300), (*a, 300), (*a, 0)]

    floor, walls = [(*corner, 0) for corner in BOX], list(map(wall, BOX, BOX[1:]))
    assert closed(tmp_path, solid(floor, *walls), INSIDE, OUTSIDE) == [True, False]
    for faulty in (solid(*walls), solid(floor, wall(BOX[0], OUTSIDE))):
        with pytest.raises(InputError, match="encloses no area"):
            closed(tmp_path, faulty, INSIDE)
