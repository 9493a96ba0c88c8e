import csv
import json
from datetime import datetime
from xml.etree import ElementTree

import pytest
import shapely

import gpudsp
from gpudsp import InputError, report
from gpudsp._report.geojson import _cut_at_date_line
from gpudsp._report.reasons import reasons
from gpudsp._solver.tables.problem import prepare
from tests.instances import changed, make, moored
from tests.report.conftest import NAMES


def written(shift, path, **options):
    return report(shift.instance, shift.plan, path, **options)


def read_with_gdal(path, **options):
    meta, _, geometry, columns = pytest.importorskip("pyogrio").raw.read(path, datetime_as_string=True, **options)
    return [
        dict(zip(meta["fields"], row, strict=True)) | {"geometry": shapely.from_wkb(shape)}
        for shape, *row in zip(geometry, *columns, strict=True)
    ]


def assert_has_meetings(shift, rows, field):
    found = [(datetime.fromisoformat(row[field]), row["geometry"].coords[0][:2]) for row in rows]
    assert len(found) == shift.statistics.inspected_ships
    for visit in shift.plan.visits():
        assert (visit.time, pytest.approx((visit.lon, visit.lat), abs=2e-6)) in found


def test_gdal_reads_the_geojson(shift, tmp_path):
    rows = read_with_gdal(*written(shift, tmp_path / "a.geojson"))
    assert_has_meetings(shift, [row for row in rows if row["kind"] == "visit"], "start")
    assert {row["name"] for row in rows if row["kind"] == "ship"} == set(NAMES)


def test_gdal_reads_the_kml(shift, tmp_path):
    (path,) = written(shift, tmp_path / "a.kml")
    assert_has_meetings(shift, read_with_gdal(path, layer="Inspections"), "timestamp")
    assert len(read_with_gdal(path, layer="Drones")) == len(list(shift.plan.sorties()))
    assert {row["Name"].rpartition(" (")[0] for row in read_with_gdal(path, layer="Ships")} == set(NAMES)


def test_the_flight_sheet(shift, tmp_path):
    (path,) = written(shift, tmp_path / "a.CSV")
    assert path.read_bytes().startswith(b"\xef\xbb\xbfdrone,")
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["ship_name"] for row in rows} == {"", "'=1+1", *NAMES} - {"=1+1"}
    sortie = next(shift.plan.sorties())
    visit, landing = sortie.visits[0], next(row for row in rows if row["event"] == "land")
    assert (rows[1]["ship"], rows[1]["time_utc"]) == (visit.vessel, f"{visit.time:%Y-%m-%d %H:%M:%S}")
    assert (float(rows[1]["lat"]), float(rows[1]["lon"])) == (visit.lat, visit.lon)
    assert float(landing["battery_min"]) == 90 - (sortie.land_min - sortie.launch_min)


def test_a_mission_for_each_sortie(shift, tmp_path, caplog):
    (tmp_path / "m-D1-99.plan").touch()
    paths = written(shift, tmp_path / "m.plan", altitude_m=45, plume_m=0)
    assert "m-D1-99.plan are not of this plan" in caplog.text
    for path, sortie in zip(paths, shift.plan.sorties(), strict=True):
        items = json.loads(path.read_text())["mission"]["items"]
        assert (items[0]["command"], items[-1]["command"]) == (22, 21)
        waypoints = [item["params"][4:] for item in items if item["command"] == 16]
        assert all([visit.lat, visit.lon, 45] in waypoints for visit in sortie.visits)


@pytest.mark.parametrize(("form", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figures(shift, tmp_path, form, magic):
    (path,) = written(shift, tmp_path / f"a.{form}")
    assert path.read_bytes().startswith(magic)
    if form == "svg":
        assert " ".join(NAMES) in ElementTree.parse(path).getroot().itertext()


def test_a_notebook_shows_the_plot(shift):
    assert shift.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("form", ["html", "png", "csv"])
@pytest.mark.parametrize("instance", [make([]), make([moored(1, 1)], [], horizon=0)])
def test_an_empty_plan(instance, form, tmp_path):
    assert written(gpudsp.solve(instance), tmp_path / f"a.{form}")[0].stat().st_size


@pytest.mark.parametrize(
    ("ship", "expected"),
    [
        (moored(30, 0), "never in range"),
        (moored(5, 0, windows_min=[[200, 300]]), "never in range"),
        (moored(5, 0, windows_min=[[20, 21]]), "window too short"),
        (moored(15, 0, windows_min=[[0, 10]]), "window too short"),
        (moored(15, 0, windows_min=[[90, 100]]), "no time to return"),
        ({"track": [[20, -10, 0], [30, 10, 0]]}, "faster than the drone"),
    ],
)
def test_why_a_ship_is_out_of_reach(ship, expected):
    result = gpudsp.solve(make([ship], inspect_min=2))
    assert result.statistics.reachable_ships == 0
    assert reasons(prepare(result.instance)) == {"V1": expected}


def test_lines_are_cut_at_the_date_line():
    assert _cut_at_date_line([[179, 0], [-179, 2]]) == [[[179, 0], [180, 1]], [[-180, 1], [-179, 2]]]


def test_refusals(shift, cli, tmp_path):
    make([moored(1, 1)]).save("in.json")
    assert "no place on Earth" in cli("solve", "in.json", "-o", "p.json", "--report", "a.kml", code=2).stderr
    assert "must be one of" in cli("solve", "in.json", "--report", "a.docx", code=2).stderr
    shift.plan.save("p.json")
    assert "does not belong" in cli("report", "in.json", "p.json", "-o", "a.html", code=2).stderr
    with pytest.raises(InputError, match="altitude"):
        written(shift, "a.plan", altitude_m=float("nan"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.json", "p.json"]


def test_zones_turns_and_boats_are_in_the_map_layers(real_sky, tmp_path):
    frame = read_with_gdal(written(real_sky, tmp_path / "a.geojson")[0])
    assert {"zone", "turn"} <= {row["kind"] for row in frame}
    zones = read_with_gdal(written(real_sky, tmp_path / "a.kml")[0], layer="No-fly zones")
    assert len(zones) == len(real_sky.instance.no_fly)
    assert written(real_sky, tmp_path / "a.png")[0].stat().st_size > 50_000


def test_the_sheet_gives_heading_and_ground_speed(tmp_path):
    """At 60 kn, north across a west wind of 36 kn."""
    instance = changed(make([moored(0, 8)]), wind_kn=[[0, 36, 0]])
    (path,) = report(instance, gpudsp.solve(instance).plan, tmp_path / "a.csv")
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    courses = [(row["heading_deg"], row["track_deg"], row["ground_speed_kn"]) for row in rows]
    assert courses == [("323", "0", "48"), ("217", "180", "48"), ("", "", "")]


def test_a_ship_left_out_says_which_rule_is_to_blame():
    ships = [moored(19, 0), moored(0, 5, windows_min=[[70, 90]]), moored(-5, 0), moored(0, 90), moored(0, -1)]
    instance = changed(
        make(ships, hours_min=[[0, 60]]),
        wind_kn=[[0, 30, 0]],
        no_fly=[{"id": "Z", "rings": [[[-6, -1], [-4, -1], [-5, 1]]]}],
    )
    assert reasons(prepare(instance)) == {
        "V1": "the wind is too strong",
        "V2": "outside the flying hours",
        "V3": "barred by airspace",
        "V4": "never in range",
        "V5": "the fleet was busy",
    }
