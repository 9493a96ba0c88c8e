"""The same fixes in many layouts, units and spellings give the same tracks or a refusal."""

import io
import json
import math
import random
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import shapefile
import shapely
import zstandard

from gpudsp import InputError, build, read_traffic
from tests.inputs.files import ROWS, START, scenario, table


def voyages(rng):
    """Rows of id, time, latitude, longitude, knots and course, by ship and time."""
    lat0, lon0, rows = rng.uniform(-60, 60), rng.uniform(-170, 170), []
    for ship in range(rng.randint(2, 4)):
        lat, lon = lat0 + rng.uniform(0, 0.3), lon0 + rng.uniform(0, 0.3)
        knots, course = round(rng.uniform(4, 20), 1), round(rng.uniform(10, 350), 1)
        for minute in range(0, 30, 3):
            rows.append((219000001 + 1117 * ship, START + timedelta(minutes=minute), lat, lon, knots, course))
            lat += knots / 1200 * math.cos(math.radians(course))
            lon += knots / 1200 * math.sin(math.radians(course)) / math.cos(math.radians(lat))
    return rows


def in_minutes(value, letters, form):
    degrees, minutes = int(abs(value)), abs(value) % 1 * 60
    return form.format(d=degrees, m=minutes, whole=int(minutes), s=minutes % 1 * 60, side=letters[value < 0])


def lettered(form):
    return lambda lat, lon: {"Lat": in_minutes(lat, "NS", form), "Lon": in_minutes(lon, "EW", form)}


IDS = [
    lambda ship, row: {"MMSI": ship},
    lambda ship, row: {"id": row + 1, "vessel_id": ship},
    lambda ship, row: {"key": f"r{row * 7919 % 1009}x", "ssvid": ship},
]
TIMES = [
    lambda time: {"timestamp": time.isoformat()},
    lambda time: {"time": int(time.timestamp())},
    lambda time: {"epoch": int(time.timestamp()) * 1000},
    lambda time: {"Time (UTC+2)": f"{time + timedelta(hours=2):%Y-%m-%d %H:%M}"},
    lambda time: {"Date": f"{time:%d.%m.%Y}", "Time": f"{time:%H:%M:%S}"},
]
PLACES = [
    lambda lat, lon: {"latitude": lat, "longitude": lon},
    lambda lat, lon: {"lon": lon % 360, "lat": lat},
    lambda lat, lon: {"lat": abs(lat), "N/S": "NS"[lat < 0], "lon": abs(lon), "E/W": "EW"[lon < 0]},
    lambda lat, lon: {"geometry": f"POINT ({lon} {lat})"},
    lambda lat, lon: {"latitudeE7": round(lat * 1e7), "longitudeE7": round(lon * 1e7)},
    lambda lat, lon: {"lat": round(lat * 600_000), "lon": round(lon * 600_000)},
    lambda lat, lon: {"port_lat": 5.5, "port_lon": 6.5, "lat": lat, "lon": lon},
    lettered("{d}°{m:.4f}'{side}"),
    lettered("{side} {d} {whole} {s:.2f}"),
    lettered("{d}{m:07.4f}{side}"),
]
SPEEDS = [
    lambda knots: {"sog": knots},
    lambda knots: {"speed": round(knots * 10)},
    lambda knots: {"Speed (km/h)": round(knots * 1.852, 2)},
    lambda knots: {"speed": round(knots * 1.852, 2)},
    lambda knots: {"sog": round(knots * 1852 / 3600, 3)},
]
COURSES = [
    lambda course: {"cog": course},
    lambda course: {"course": round(course * 10)},
    lambda course: {"cog": round(math.radians(course), 5)},
    lambda course: {"COG": round(course - 360 * (course > 180), 1)},
]


def in_tar(data):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("day/ais")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def as_parquet(records):
    pl.DataFrame(records).write_parquet(data := io.BytesIO())
    return data.getvalue()


WRITERS = [
    lambda records: pl.DataFrame(records).write_csv().encode(),
    lambda records: pl.DataFrame(records).write_csv(separator="\t").encode(),
    lambda records: "\n".join(map(json.dumps, records)).encode(),
    lambda records: json.dumps({"data": records}).encode(),
    as_parquet,
]


def assert_same(fixes, rows):
    assert fixes.select("id", "time").rows() == [(str(row[0]), row[1]) for row in rows]
    errors = np.abs(fixes.select("lat", "lon", "sog", "cog").to_numpy() - [row[2:] for row in rows])
    assert (errors < (1e-4, 1e-4, 0.06, 0.06)).all()


def test_random_layouts(tmp_path):
    refused = 0
    for seed in range(200):
        rng = random.Random(seed)
        rows, (ship, time, place, speed, course) = voyages(rng), map(rng.choice, (IDS, TIMES, PLACES, SPEEDS, COURSES))
        order, records = rng.sample(range(5), 5), []
        for k, row in enumerate(sorted(rows, key=lambda row: row[1])):
            parts = ship(row[0], k), time(row[1]), place(*row[2:4]), speed(row[4]), course(row[5])
            records.append({name: value for part in order for name, value in parts[part].items()})
        pack = rng.choice([bytes, bytes, zstandard.compress, in_tar])
        (path := tmp_path / str(seed)).write_bytes(pack(rng.choice(WRITERS)(records)))
        try:
            assert_same(read_traffic(path).fixes, rows)
        except InputError:
            refused += 1
        except AssertionError:
            pytest.fail(f"seed {seed} was misread: {records[0]}")
    assert refused < 40  # those with scaled integers that nothing explains


def signal_k(rows):
    def delta(ship, time, lat, lon, knots, course):
        values = {"position": {"latitude": lat, "longitude": lon}, "speedOverGround": knots * 1852 / 3600}
        values["courseOverGroundTrue"] = math.radians(course)
        listed = [{"path": f"navigation.{path}", "value": value} for path, value in values.items()]
        update = {"timestamp": time.isoformat(), "values": listed}
        return {"context": f"vessels.urn:mrn:imo:mmsi:{ship}", "updates": [update]}

    return [delta(*row) for row in rows]


def aishub(rows):
    static = {"NAVSTAT": 0, "DEST": "", "DRAUGHT": 50, "A": 90, "B": 30}
    records = [
        {"MMSI": ship, "TIME": str(int(time.timestamp())), "LONGITUDE": round(lon * 6e5), "LATITUDE": round(lat * 6e5)}
        | {"COG": round(course * 10), "SOG": round(knots * 10), **static}
        for ship, time, lat, lon, knots, course in rows
    ]
    return [{"ERROR": False, "FORMAT": "AIS"}, records]


def report(row):
    return dict(zip(("time", "lat", "lon", "sog", "cog"), (row[1].isoformat(), *row[2:]), strict=True))


def by_ship(rows):
    return {str(ship): [report(row) for row in rows if row[0] == ship] for ship in {row[0] for row in rows}}


def beside_a_receiver(rows):
    return [{"mmsi": row[0], "receiver": {"lat": 1.5, "lon": 2.5}, "lastPosition": report(row)} for row in rows]


@pytest.mark.parametrize("layout", [signal_k, aishub, by_ship, beside_a_receiver])
def test_nested_layouts(tmp_path, layout):
    rows = voyages(random.Random(1))
    (tmp_path / "a.json").write_text(json.dumps(layout(rows)))
    assert_same(read_traffic(tmp_path / "a.json").fixes, rows)


def test_a_unit_that_the_fixes_contradict_is_refused_until_it_is_set(tmp_path):
    rows = voyages(random.Random(2))
    pl.DataFrame(rows, ["mmsi", "time", "lat", "lon", "sog (km/h)", "cog"], orient="row").with_columns(
        pl.col("sog (km/h)") * 10
    ).write_csv(path := tmp_path / "a.csv")
    with pytest.raises(InputError, match="should be in km/h, but the fixes say tenths"):
        read_traffic(path)
    traffic = read_traffic(path, units={"sog": "tenths"})
    assert_same(traffic.fixes, rows)
    assert traffic.summary()["files"][0]["units"]["sog"] == "tenths"


def test_the_hour_that_repeats(tmp_path):
    times = [datetime(2024, 10, 27, tzinfo=UTC) + timedelta(minutes=10 * k) for k in range(-2, 14)]
    lines = [f"219000001,{t.astimezone(ZoneInfo('Europe/Oslo')):%F %R},{55 + k / 60},11" for k, t in enumerate(times)]
    (tmp_path / "a.csv").write_text("\n".join(["mmsi,time,lat,lon", *lines]))
    assert read_traffic(tmp_path / "a.csv", time_zone="Europe/Oslo").fixes["time"].to_list() == times


def test_one_stray_report_after_a_silence(tmp_path):
    stray = (ROWS[0][0], START + timedelta(hours=9), 58.0, 11.05, *ROWS[0][4:])
    later = [(row[0], row[1] + timedelta(hours=9, minutes=1), *row[2:]) for row in ROWS]
    (tmp_path / "a.csv").write_text(table([*ROWS, stray, *later]))
    fixes = read_traffic(tmp_path / "a.csv").fixes
    assert (fixes.height, fixes["lat"].max() < 56) == (2 * len(ROWS), True)


@pytest.mark.parametrize(
    ("written", "kind"),
    [("LNG Carrier", "tanker"), ("Ro-Pax Ferry", "passenger"), ("Vehicles Carrier", "cargo"), (7, "unknown")],
)
def test_ship_types(tmp_path, written, kind):
    (tmp_path / "a.csv").write_text(table([(*row[:5], written, row[6]) for row in ROWS]))
    assert read_traffic(tmp_path / "a.csv").summary()["types"] == {kind: 2}


@pytest.mark.parametrize("name", ["area.kml", "area.kmz", "area.shp"])
def test_areas(tmp_path, name):
    ring = shapely.box(11, 54.9, 11.1, 55.2, ccw=False).exterior.coords
    points = " ".join(f"{lon},{lat},0" for lon, lat in ring)
    kml = (
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><Polygon><outerBoundaryIs><LinearRing>'
        f"<coordinates>{points}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
    )
    (tmp_path / "area.kml").write_text(kml)
    with zipfile.ZipFile(tmp_path / "area.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    with shapefile.Writer(tmp_path / "area") as writer:
        writer.field("name", "C")
        writer.poly([list(ring)])
        writer.record("box")
    assert [ship.id for ship in build(scenario(tmp_path, table(), top=f'area = "{name}"')).vessels] == ["219000001"]


@pytest.mark.parametrize(
    ("listed", "weights", "words"),
    [
        ("MMSI,Priority\n219000001,1\n219000002,2\n", [5, 5], "looks like a rank"),
        ("MMSI,weight\n219000001,high\n219000002,9\n", [5, 9], "weight is 'high'"),
    ],
)
def test_doubtful_watch_lists(tmp_path, caplog, listed, weights, words):
    (tmp_path / "list.csv").write_text(listed)
    instance = build(scenario(tmp_path, table(), more='[weights]\nwatch_list = "list.csv"'))
    assert [ship.weight for ship in instance.vessels] == weights
    assert words in caplog.text
