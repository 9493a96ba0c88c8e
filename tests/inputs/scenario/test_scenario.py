import json
import logging
import math
import random
from datetime import timedelta

import openpyxl
import pyproj
import pytest

import gpudsp
from gpudsp import InputError, build
from tests.inputs.files import HEADER, ROWS, START, scenario, table

A, B = "219000001", "219000002"


def fixes(points, ship=int(A)):
    return [(ship, START + timedelta(minutes=minute), lat, lon, "", "", "") for minute, lat, lon in points]


def weights(path):
    return {vessel.id: vessel.weight for vessel in build(path).vessels}


def test_a_plan_meets_each_ship_on_its_recorded_track(cli, tmp_path):
    cli("solve", scenario(tmp_path, table()), "-o", "plan.json", "--backend", "cpu")
    cli("build", "shift.toml", "-o", "instance.json")
    assert cli("check", "instance.json", "plan.json").stdout == "legal, score 2\n"
    for visit in gpudsp.Plan.load("plan.json").visits():
        first = next(row for row in ROWS if str(row[0]) == visit.vessel)
        assert visit.time == START + timedelta(minutes=visit.start_min)
        assert pyproj.Geod(ellps="WGS84").inv(visit.lon, visit.lat, first[3], first[2] + visit.start_min / 600)[2] < 20


def test_a_silence_closes_the_window(tmp_path):
    text = table(fixes([(minute, 55, 11.1) for minute in (-20, 5, 10, 41, 71)]))
    assert build(scenario(tmp_path, text)).vessels[0].windows_min == ((0, 10), (41, 60))
    assert build(scenario(tmp_path, traffic="max_silence_min = 31")).vessels[0].windows_min == ((0, 60),)


def test_thinning_keeps_its_tolerance(tmp_path):
    rng = random.Random(0)
    text = table(fixes([(m / 4, 55 + math.sin(m / 30) / 60 + rng.gauss(0, 1e-4), 11) for m in range(241)]))
    whole, thin = (build(scenario(tmp_path, text, traffic=f"tolerance_nm = {nm}")).vessels[0] for nm in (0, 0.05))
    assert len(thin.track) < 30 < 200 < len(whole.track)
    assert max(math.dist(fix[1:], thin.position(fix[0])) for fix in whole.track) <= 0.05


def polygon(*ring):
    return json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}})


def test_windows_are_the_times_inside_the_area(tmp_path):
    (tmp_path / "area.json").write_text(polygon([11, 55.025], [11.2, 55.025], [11.2, 55.075], [11, 55.075]))
    (vessel,) = build(scenario(tmp_path, table(), top='area = "area.json"')).vessels
    assert vessel.windows_min[0] == pytest.approx((15, 45), abs=0.05)


def test_tracks_and_areas_cross_the_date_line(tmp_path):
    text = table(fixes([(m, -17, (179.9 + m / 300 + 180) % 360 - 180) for m in range(0, 61, 6)]))
    (tmp_path / "area.json").write_text(polygon([179.95, -18], [-179.95, -18], [-179.95, -16], [179.95, -16]))
    (vessel,) = build(scenario(tmp_path, text, lat=-17, lon=180, top='area = "area.json"')).vessels
    assert vessel.windows_min[0] == pytest.approx((15, 45), abs=0.05)
    assert gpudsp.read_traffic(tmp_path / "ais.csv").summary()["bbox"] == [179.9, -17, -179.9, -17]


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ('[filter]\ntypes = ["Tanker"]', {B: 1}),
        ('[filter]\nexclude_types = ["tanker"]', {A: 1}),
        ("[filter]\nmin_length_m = 200", {B: 1}),
        ("[filter]\nmax_length_m = 200", {A: 1}),
        ("[filter]\nmin_speed_kn = 7", {}),
        ("[weights]\ndefault = 2\nby_type.tanker = 3\nby_length = [{ min_m = 200, factor = 1.5 }]", {A: 2, B: 4.5}),
    ],
)
def test_filters_and_weights(tmp_path, more, expected):
    assert weights(scenario(tmp_path, table(), more=more)) == expected


def test_least_speed_keeps_the_time_under_way(tmp_path):
    text = table(fixes([(0, 55, 11), (20, 55, 11), (40, 55.05, 11), (60, 55.05, 11)]))
    assert build(scenario(tmp_path, text, more="[filter]\nmin_speed_kn = 3")).vessels[0].windows_min == ((20, 40),)


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx"])
def test_watch_list(tmp_path, caplog, form):
    rows = [
        ["Offenders"],
        ["MMSI", "IMO number", "Weight", "Action"],
        [int(A), None, 7.5, None],
        [],
        [5, None, None, "Skip"],
    ]
    rows.append([None, "IMO 9043897", None, "watch"])
    if form == "xlsx":
        book = openpyxl.Workbook()
        for sheet, part in ((book.active, rows[:-1]), (book.create_sheet(), [rows[1], rows[-1]])):
            for row in part:
                sheet.append(row)
        book.save(tmp_path / "list")
    else:
        text = "\n".join(",".join(str(cell or "") for cell in row) for row in rows)
        (tmp_path / "list").write_text(text if form == "csv" else text.replace(",", ";").replace(".", ","), "utf-16")
    traffic = table([(*row, 9043897 * (str(row[0]) == B)) for row in ROWS], [*HEADER, "IMO"])
    path = scenario(tmp_path, traffic, more='[weights]\nwatch_list = "list"')
    assert weights(path) == {A: 7.5, B: 5}
    assert "match no ship in the traffic: MMSI 5." in caplog.text
    (tmp_path / "list").write_text(f'mmsi,note,skip\n{A},"two\nlines",yes\n')
    assert weights(path) == {B: 1}
    (tmp_path / "list").write_text(f"mmsi,action\n{A},maybe\n")
    with pytest.raises(InputError, match="action is 'maybe'"):
        build(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("swap_min", "swop_min"), "unknown key drone.swop_min = 5; did you mean 'swap_min'"),
        (("00Z", "00"), "start .* UTC offset"),
        (("drones = 1", "drones = -1"), r"stations\[0\] \(id 'Pad'\).drones is -1"),
        (('id = "Pad"', ""), r"^[^\n]*stations\[0\].id is missing$"),
        (("lat = 55", "lat = nan"), "lat is nan"),
        (("horizon_min = 60", "horizon_min = 60\nversion = 4"), "version 4 is newer"),
        (("horizon_min = 60", "horizon_min = 60,5"), "not valid TOML.*60,5"),
        (("ais.csv", "gone.csv"), "gone.csv: no such file"),
    ],
)
def test_bad_scenarios(tmp_path, change, words):
    path = scenario(tmp_path, table())
    path.write_text(path.read_text().replace(*change))
    with pytest.raises(InputError, match=words):
        build(path)


def test_a_miss_says_where_and_when_the_traffic_is(tmp_path, caplog):
    caplog.set_level(logging.WARNING)
    assert not build(scenario(tmp_path, table(), lat=11, lon=55)).vessels
    assert "look swapped" in caplog.text
    assert "latitude 55.00 to 55.12" in caplog.text
    path = scenario(tmp_path)
    path.write_text(path.read_text().replace("00Z", "00-05:00"))
    assert not build(path).vessels
    assert "misses the traffic. The traffic runs from 2024-05-14T06:00:00Z to 2024-05-14T07:00:00Z" in caplog.text


SNAPSHOT = "mmsi,time,lat,lon,sog,cog,destination\n"
SNAPSHOT += f"{A},2024-05-14T06:00Z,55,11,12,90,\n{B},2024-05-14T06:00Z,55.1,11,12,90,Home\n"
SNAPSHOT += "219000003,2024-05-14T06:00Z,55,11.1,0.2,10,\n219000004,2024-05-14T05:20Z,55,11.1,9,10,\n"


def test_a_forecast_from_a_snapshot(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    more = '[forecast]\n[[ports]]\nid = "HOME"\nlat = 55\nlon = 11'
    east, inbound, still = build(scenario(tmp_path, SNAPSHOT, more=more)).vessels
    assert east.position(30) == pytest.approx((6, 0), abs=0.01)
    assert inbound.track[-1] == pytest.approx((30, 0, 0), abs=0.1)
    assert still.position(60) == still.position(0)
    assert "stale last fix: 1" in caplog.text


def test_a_forecast_trusts_the_fixes_over_a_wrong_speed_and_sees_nothing_later(tmp_path):
    def forecast(later):
        rows = [(*row[:4], 3.1, 0) for row in fixes([(-12, 54.98, 11), (-6, 54.99, 11), (0, 55, 11), *later])]
        return build(scenario(tmp_path, table(rows, [*HEADER[:4], "SOG", "COG"]), more="[forecast]"))

    assert forecast([]).vessels[0].position(60) == pytest.approx((0, 6), abs=0.02)
    assert forecast([(k / 10, 56, 12) for k in range(1, 9)]) == forecast([])


def passage(ship, start, minutes=60):
    """North at 12 knots for half an hour, then east."""
    turn = [(m, 55 + min(m, 30) / 300, 11 + max(0, m - 30) / 300 / 0.572) for m in range(0, minutes + 1, 3)]
    return fixes([(start + m, lat, lon) for m, lat, lon in turn], ship)


@pytest.mark.parametrize(("lanes", "expected"), [("true", (4, 6)), ("false", (0, 10))])
def test_a_forecast_follows_earlier_ships_round_a_bend(tmp_path, lanes, expected):
    text = table([*passage(219000007, -300), *passage(219000008, -200), *passage(int(A), -9, 9)])
    (ship,) = build(scenario(tmp_path, text, more=f"[forecast]\nlanes = {lanes}")).vessels
    assert ship.position(41) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("earlier", "lanes", "closes"), [(5, "false", 19.5), (4, "false", 60), (2, "true", 21)])
def test_a_forecast_ends_where_ships_are_lost(tmp_path, earlier, lanes, closes):
    lost = [row for k in range(earlier) for row in passage(219000010 + k, -100 - 50 * k, 30)]
    text = table([*lost, *passage(int(A), -9, 9)])
    (ship,) = build(scenario(tmp_path, text, more=f"[forecast]\nlanes = {lanes}")).vessels
    assert ship.windows_min[-1][1] == pytest.approx(closes, abs=1)  # the edge is reached at minute 21


@pytest.mark.parametrize("traffic", [table(), SNAPSHOT], ids=["record", "snapshot"])
def test_init_writes_a_scenario_that_solves(cli, tmp_path, traffic):
    (tmp_path / 'a "b".csv').write_text(traffic, encoding="utf-8")
    (tmp_path / "plans").mkdir()
    cli("init", 'a "b".csv', "-o", "plans/s.toml", "--time-zone", "UTC")
    assert json.loads(cli("solve", "plans/s.toml", "--json", "--backend", "cpu").stdout)["score"] >= 2
    assert "exists already" in cli("init", 'a "b".csv', "-o", "plans/s.toml", code=2).stderr
