"""Wind, hours, types and boats in scenarios."""

import bz2
import json
import math
import shutil
from datetime import timedelta

import numpy as np
import pytest

from gpudsp import InputError, build, solve
from tests.inputs.files import ROWS, START, scenario, table

HOURS = [START + timedelta(hours=k) for k in range(-1, 3)]
LAT, LON = np.arange(53, 57.1, 0.25), np.arange(9, 13.1, 0.25)


def built(folder, more, drone="", **options):
    path = scenario(folder, table(), more=more, **options)
    path.write_text(path.read_text().replace("[drone]", f"[drone]\n{drone}"))
    return build(path)


def blows(instance, minute=0):
    """Knots, and the degrees that it comes from."""
    east, north = (np.interp(minute, *np.transpose(instance.wind_kn)[[0, axis]]) for axis in (1, 2))
    return round(math.hypot(east, north), 1), round(math.degrees(math.atan2(-east, -north))) % 360


def test_wind_by_hand(tmp_path):
    instance = built(tmp_path, "[wind]\nfrom_deg = 270\nspeed_kn = 15\nmargin_kn = 2")
    assert (instance.wind_kn, instance.drone.speed_kn) == (((0, 15, 0),), 28)
    instance = built(tmp_path, "[wind]\nfrom_deg = 0\nspeed_kn = [10, 30]", "max_wind_kn = 20")
    assert (blows(instance, 30), instance.drone.hours_min) == ((20, 0), ((0, 30),))
    assert built(tmp_path, "[wind]\nfrom_deg = 0\nspeed_kn = 0").version == 1


def test_hours_by_the_clock_and_by_the_sun(tmp_path):
    assert built(tmp_path, "", 'hours = ["22:00-06:10", "06:30-07:30"]').drone.hours_min == ((0, 10), (30, 60))
    assert built(tmp_path, "", "daylight_only = true").drone.hours_min is None
    path = scenario(tmp_path, table())
    path.write_text(path.read_text().replace("= 60\n\n", "= 900\n").replace("[drone]", "[drone]\ndaylight_only = true"))
    assert build(path).drone.hours_min == ((0, pytest.approx(13 * 60 + 20, abs=4)),)  # it sets at 19:20 UTC


def test_types_climbs_and_inspection_times(tmp_path):
    more = (
        "fleet = { wing = 2 }\n[drone_types.wing]\nspeed_kn = 55\nendurance_min = 99\nswap_min = 9\ninspect_min = 1\n"
        "climb_min = 2\n[inspection]\nby_type = { tanker = 8 }\nby_length = [{ min_m = 100, inspect_min = 6 }]"
    )
    instance = built(tmp_path, more)
    assert (instance.drone_types["wing"].reserve_min, instance.drone_types["wing"].swap_min) == (2, 11)
    assert ([v.inspect_min for v in instance.vessels], instance.stations[0].fleet) == ([6, 8], {"wing": 2})


@pytest.mark.parametrize("forecast", ["", "[forecast]\nat = 2024-05-14T06:30:00Z"])
def test_a_station_follows_a_ship_that_is_then_not_inspected(tmp_path, forecast):
    instance = built(tmp_path, f'[[stations]]\nid = "Boat"\nfollows = 219000002\ndrones = 1\n{forecast}')
    (_, y), (_, to_y) = map(instance.stations[1].position, (0, 60))
    assert ([vessel.id for vessel in instance.vessels], to_y - y) == (["219000001"], pytest.approx(6, abs=0.05))
    assert solve(instance).score == 1


def test_a_station_with_waypoints(tmp_path):
    points = "{ time = 2024-05-14T06:10:00Z, lat = 55, lon = 11 }, "
    points += "{ time = 2024-05-14T08:40:00+02:00, lat = 55.1, lon = 11 }"
    track = built(tmp_path, f'[[stations]]\nid = "Boat"\nwaypoints = [{points}]\ndrones = 1').stations[1].track
    assert ([fix[0] for fix in track], math.dist(track[0][1:], track[1][1:])) == ([10, 40], pytest.approx(6, abs=0.02))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("[wind]\nspeed_kn = 5", "either from_deg and speed_kn, or file"),
        ("[wind]\nspeed_kn = [5, 6]\nfrom_deg = [1, 2, 3]", "from_deg has 3 hours"),
        ("[wind]\nspeed_kn = 5\nfrom_deg = 1\nmargin_kn = 30", "leaves nothing"),
        ('[wind]\nfile = "ais.csv"', "holds no wind|not a forecast"),
        ("fleet = { wing = 1 }", "'wing', which is not in drone_types"),
        ('[[stations]]\nid = "B"\nfollows = "1"\ndrones = 1', "follows '1', but the traffic has no position"),
        ('[[stations]]\nid = "B"\nfollows = "219000002"\ndrones = 1\nrange_nm = 5', "zones stand still"),
    ],
)
def test_mistakes_are_named(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        built(tmp_path, more)


def open_meteo(lat=55.0, hours=HOURS):
    columns = {"time": [f"{at + timedelta(hours=2):%Y-%m-%dT%H:%M}" for at in hours]}
    columns |= {"wind_speed_10m": [0, 18.52, 37.04, None], "wind_direction_10m": [None, 90, 90, None]}
    columns |= {"wind_speed_100m": [0, 37.04, 37.04, 0], "wind_direction_100m": [0, 90, 90, 0]}
    place = {"latitude": lat, "longitude": 11.0, "utc_offset_seconds": 7200}
    return place | {"hourly": columns, "hourly_units": dict.fromkeys(columns, "km/h")}


def test_open_meteo(tmp_path):
    data = open_meteo()
    (tmp_path / "w.json").write_text(json.dumps(data))
    rows = [
        [name if name == "time" else f"{name} (km/h)" for name in data["hourly"]],
        *zip(*data["hourly"].values(), strict=True),
    ]
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
    (tmp_path / "w.csv").write_text("latitude,longitude,utc_offset_seconds\n55,11,7200\n\n" + "\n".join(lines))
    for name in ("w.json", "w.csv"):
        winds = [built(tmp_path, f'[wind]\nfile = "{name}"\nheight_m = {height}') for height in (10, 31.62, 100)]
        assert [blows(instance) for instance in winds] == [(10, 90), (15, 90), (20, 90)]
    (tmp_path / "w.json").write_text(json.dumps(open_meteo(lat=57)))
    with pytest.raises(InputError, match=r"for latitude 57.00 and longitude 11.00, .* at latitude 55.00"):
        built(tmp_path, '[wind]\nfile = "w.json"')
    (tmp_path / "w.json").write_text(json.dumps(open_meteo(hours=[at - timedelta(days=2) for at in HOURS])))
    with pytest.raises(
        InputError, match=r"from 2024-05-12 05:00 to .* the shift, 2024-05-14 06:00 to 2024-05-14 07:00"
    ):
        built(tmp_path, '[wind]\nfile = "w.json"')


@pytest.mark.parametrize(
    ("offset", "row", "cause"),
    [
        ("0", "04/05/2024 06:00,9,90", "the day or the month first; set date_format"),
        ("NaN", "2024-05-14T06:00,9,90", "utc_offset_seconds is nan"),
        ("0", "2024-05-14T06:00,inf,90", "wind_speed_10m has the value inf"),
    ],
)
def test_a_spoilt_forecast_is_refused(tmp_path, offset, row, cause):
    head = f"latitude,longitude,utc_offset_seconds\n55,11,{offset}\n\ntime,wind_speed_10m (kn),wind_direction_10m\n"
    (tmp_path / "w.csv").write_text(f"{head}{row}\n{row}\n")
    with pytest.raises(InputError, match=cause):
        built(tmp_path, '[wind]\nfile = "w.csv"')


def test_a_newer_forecast_need_not_cover_the_past(tmp_path, cli):
    cli("solve", scenario(tmp_path, table()), "-o", "plan.json")
    (tmp_path / "w.json").write_text(json.dumps(open_meteo(hours=[at + timedelta(minutes=70) for at in HOURS])))
    scenario(tmp_path, more='[wind]\nfile = "w.json"')
    assert "does not cover" in cli("build", "shift.toml", "-o", "in.json", code=2).stderr
    cli("replan", "shift.toml", "plan.json", "--at", 10, "-o", "new.json")
    assert cli("check", "shift.toml", "new.json").stdout.startswith("legal")


def grib(name, hour, value, **grid):
    eccodes = pytest.importorskip("eccodes", reason="needs the extra `wind`")
    message = eccodes.codes_grib_new_from_samples("GRIB2")
    keys = grid or {
        "Ni": 720, "Nj": 9, "latitudeOfFirstGridPointInDegrees": 57, "latitudeOfLastGridPointInDegrees": 53,
        "longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 359.5,
        "iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5,
    }  # fmt: skip
    for key, setting in (keys | {"dataDate": 20240514, "dataTime": 0, "step": hour, "shortName": name}).items():
        eccodes.codes_set(message, key, setting)
    eccodes.codes_set_values(message, np.zeros(eccodes.codes_get(message, "Ni") * eccodes.codes_get(message, "Nj")))
    eccodes.codes_set(message, "bitsPerValue", 16)
    eccodes.codes_set_values(message, value(eccodes.codes_get_array(message, "longitudes")))
    return eccodes.codes_get_message(message)


def test_grib_in_parts_with_longitudes_to_360(tmp_path):
    """The wind grows to the east, so the margin covers the spread."""
    for name, value in (("10u", lambda lon: 5 + 4 * np.clip(lon - 349, -1, 1)), ("10v", lambda lon: 0 * lon)):
        (tmp_path / f"{name}.grib2.bz2").write_bytes(bz2.compress(grib(name, 6, value) + grib(name, 9, value)))
    instance = built(tmp_path, '[wind]\nfile = "*.grib2.bz2"', lon=-11)
    assert (blows(instance), instance.drone.speed_kn) == ((9.7, 270), pytest.approx(30 - 3.4, abs=0.15))
    with pytest.raises(InputError, match="only one part of the wind"):
        built(tmp_path, '[wind]\nfile = "10u.grib2.bz2"')
    (tmp_path / "cut.grib2").write_bytes(grib("10u", 6, lambda lon: lon)[:-40])
    with pytest.raises(InputError, match="cut off or damaged"):
        built(tmp_path, '[wind]\nfile = "cut.grib2"')


def test_grib_along_a_lambert_grid_is_turned_to_true_north(tmp_path):
    grid = {
        "gridType": "lambert", "Nx": 60, "Ny": 60, "latitudeOfFirstGridPointInDegrees": 53, "LoVInDegrees": 341,
        "longitudeOfFirstGridPointInDegrees": 5, "LaDInDegrees": 55, "Latin1InDegrees": 55, "Latin2InDegrees": 55,
        "DxInMetres": 10_000, "DyInMetres": 10_000, "jScansPositively": 1, "uvRelativeToGrid": 1,
    }  # fmt: skip
    parts = (
        grib(name, hour, lambda lon, v=v: 0 * lon + v, **grid)
        for name, v in (("10u", 5), ("10v", 0))
        for hour in (6, 7)
    )
    (tmp_path / "w.grib2").write_bytes(b"".join(parts))
    assert blows(built(tmp_path, '[wind]\nfile = "w.grib2"')) == (9.7, pytest.approx(270 + 30 * 0.819, abs=1))


@pytest.mark.parametrize("layout", ["era5", "cf", "steps"])
def test_netcdf(tmp_path, layout):
    xarray = pytest.importorskip("xarray", reason="needs the extra `wind`")
    times, ones = np.array([at.replace(tzinfo=None) for at in HOURS], "M8[ns]"), np.ones((4, len(LAT), len(LON)))
    if layout == "cf":
        dims, coords = ("time", "height", "lat", "lon"), {"time": times, "height": [60.0], "lat": LAT, "lon": LON}
        names = {"ff": ("wind_speed", "knots", 12), "dd": ("wind_to_direction", "degree", 45)}
        parts = {
            k: (dims, v * ones[:, None], {"standard_name": name, "units": unit}) for k, (name, unit, v) in names.items()
        }
    else:
        clock = {"valid_time": times} if layout == "era5" else {"step": times - times[0], "time": times[0]}
        dims, coords = (next(iter(clock)), "latitude", "longitude"), clock | {"latitude": LAT[::-1], "longitude": LON}
        parts = dict.fromkeys(("u10", "v10"), (dims, 4.365 * ones, {"units": "m s**-1"}))
    xarray.Dataset(parts, coords).to_netcdf(tmp_path / "w.nc", engine="netcdf4")
    shutil.make_archive(str(tmp_path / "w"), "zip", tmp_path, "w.nc")
    assert [blows(built(tmp_path, f'[wind]\nfile = "w.{kind}"')) for kind in ("nc", "zip")] == [(12, 225)] * 2
    with pytest.raises(InputError, match=r"latitude 53.00 to 57.00 and longitude 9.00 to 13.00, and does not cover"):
        built(tmp_path, '[wind]\nfile = "w.nc"', lon=15)


@pytest.mark.parametrize(
    ("file", "lat", "lon", "time", "height", "wind"),
    [
        ("open-meteo-toronto.json", 43.7, -79.4, "2026-03-06T02", 10, (11.5, 71)),
        ("open-meteo-berlin.csv", 52.52, 13.42, "2024-11-14T12", 10, (6.5, 297)),
        ("open-meteo-berlin.csv", 52.52, 13.42, "2024-11-14T12", 120, (14.7, 299)),
        ("gfs-biscay.grb2", 45, -5, "2026-04-22T12", 10, (13.8, 297)),
        ("gfs-biscay.grb2", 38, 0.25, "2026-04-25T06", 10, (11.0, 73)),
        ("era5-bengal.nc", 18, 88, "2025-05-28T23", 10, (29.6, 234)),
        ("era5-bengal.nc", 20, 90, "2025-05-23T00", 10, (10.6, 225)),
    ],
)
def test_real_forecasts(data, tmp_path, file, lat, lon, time, height, wind):
    more = f'range_nm = 0.1\n[wind]\nfile = "{data / "air" / file}"\nheight_m = {height}'
    path = scenario(tmp_path, table(ROWS), more=more, lat=lat, lon=lon)
    path.write_text(path.read_text().replace("2024-05-14T06", time).replace("horizon_min = 60", "horizon_min = 0"))
    assert blows(build(path)) == wind
