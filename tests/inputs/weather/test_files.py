"""Only the wind near the surface is taken from a forecast."""

import gzip
import json
import random

import eccodes
import numpy as np
import pyproj
import pytest
import xarray

from gpudsp import InputError, build
from gpudsp._inputs.weather.summary import wind_summary
from tests.inputs.files import damaged, scenario, table

KNOT = 1852 / 3600
TIMES = np.datetime64("2024-05-14T06:00", "ns") + np.arange(3) * np.timedelta64(1, "h")
LAT, LON = np.arange(53, 57.1, 0.5), np.arange(9, 13.1, 0.5)
LAMBERT = pyproj.Proj("+proj=lcc +lon_0=-15 +lat_0=55 +lat_1=55 +lat_2=55 +R=6371229")


def wind(folder, content, more=""):
    """East and north in knots, at the start of the shift."""
    (folder / "wind").write_bytes(content) if isinstance(content, bytes) else content.to_netcdf(folder / "wind")
    instance = build(scenario(folder, table(), more=f'[wind]\nfile = "wind"\nmargin_kn = 0\n{more}'))
    return pytest.approx(instance.wind_kn[0][1:], abs=0.3)


def field(knots, *extra, **attrs):
    values = np.broadcast_to(np.multiply(knots, KNOT), (*(2 for _ in extra), 3, len(LAT), len(LON)))
    return (*extra, "time", "lat", "lon"), values, {"units": "m s-1"} | attrs


def dataset(coords=(), **variables):
    base = {"time": ("time", TIMES, {"standard_name": "time"}), "lat": LAT, "lon": LON}
    return xarray.Dataset(variables, base | dict(coords))


def pair(knots, *extra, names=("u", "v"), standard=("eastward_wind", "northward_wind"), **attrs):
    return {name: field(knots, *extra, standard_name=kind, **attrs) for name, kind in zip(names, standard, strict=True)}


SURFACE = {"u10": field(12), "v10": field(0)}
OTHERS = {
    "model levels": (pair(40, "hybrid"), {"hybrid": ("hybrid", [60, 70], {"positive": "down"})}),
    "a pressure level": (pair(40), {"level": ((), 500, {"units": "hPa"})}),
    "a pressure in the name": (pair(40, names=("u850", "v850")), {}),
    "currents": (pair(1, standard=("eastward_sea_water_velocity", "northward_sea_water_velocity")), {}),
    "gusts": (pair(40, names=("ug", "vg"), long_name="10 m gust"), {}),
    "a maximum": (pair(40, names=("ux", "vx"), long_name="wind at 10 m", cell_methods="time: maximum"), {}),
    "an error": (pair(2, standard=("eastward_wind standard_error", "northward_wind standard_error")), {}),
    "percentiles": (pair(40, "quantile", names=("u80", "v80")), {}),
}


@pytest.mark.parametrize(("variables", "coords"), OTHERS.values(), ids=OTHERS)
def test_other_fields_neither_replace_the_wind_nor_pass_for_it(tmp_path, variables, coords):
    assert wind(tmp_path, dataset(coords, **SURFACE, **variables)) == (12, 0)
    with pytest.raises(InputError, match="holds no wind at a height"):
        wind(tmp_path, dataset(coords, **variables))


def test_a_lead_time_is_added_once(tmp_path):
    rising, leads = {"u10": field([[[10]], [[20]], [[30]]]), "v10": field(0)}, TIMES - np.datetime64("2024-05-14")
    assert wind(tmp_path, dataset({"forecast_period": ("time", leads)}, **rising)) == (10, 0)
    by_step = dataset(**rising).rename(time="step").assign_coords(step=leads, time=np.datetime64("2024-05-14", "ns"))
    assert wind(tmp_path, by_step) == (10, 0)


@pytest.mark.parametrize("layout", ["flag", "standard name", "x falls", "x first", "unsaid"])
def test_components_along_a_curved_grid_are_turned(tmp_path, layout):
    (x0, y0), offsets = LAMBERT(11, 55), np.arange(-5, 6) * 15e3
    x = x0 + offsets[:: -1 if layout == "x falls" else 1]
    lon, lat = LAMBERT(*np.meshgrid(x, y0 + offsets), inverse=True)
    turn = np.radians((lon + 15) * np.sin(np.radians(55)))
    parts = {"u10": (20 * np.cos(turn), "grid_eastward_wind"), "v10": (20 * np.sin(turn), "y_wind")}
    data = xarray.Dataset(coords={"time": TIMES, "x": x, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)})
    for name, (values, standard) in parts.items():
        attrs = {"flag": {"GRIB_uvRelativeToGrid": 1}, "unsaid": {}}.get(layout, {"standard_name": standard})
        data[name] = ("time", "y", "x"), [values * KNOT] * 3, attrs | {"units": "m/s"}
    if layout == "unsaid":
        with pytest.raises(InputError, match="east or along its grid"):
            wind(tmp_path, data)
    else:
        assert wind(tmp_path, data.transpose("time", "x", "y") if layout == "x first" else data) == (20, 0)


def grib(values, grid, **keys):
    """The messages of u and v at 10 m for three hours. v is 0."""
    messages = []
    for hour, name in ((hour, name) for hour in (6, 7, 8) for name in ("10u", "10v")):
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        for key, value in (
            grid | keys | {"dataDate": 20240514, "dataTime": 0, "step": hour, "shortName": name}
        ).items():
            eccodes.codes_set(message, key, value)
        eccodes.codes_set_values(message, np.ravel(values) * KNOT * (name == "10u"))
        messages.append(eccodes.codes_get_message(message))
    return b"".join(messages)


REGULAR = {"Ni": 9, "Nj": 9, "iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5}
REGULAR |= {"latitudeOfFirstGridPointInDegrees": 57, "longitudeOfFirstGridPointInDegrees": 9}
REGULAR |= {"latitudeOfLastGridPointInDegrees": 53, "longitudeOfLastGridPointInDegrees": 13}


def test_an_ensembles_spread_does_not_replace_its_mean(tmp_path):
    mean, spread = (
        grib(np.full(81, knots), REGULAR, productDefinitionTemplateNumber=2, derivedForecast=code)
        for knots, code in ((23, 0), (3, 4))
    )
    assert wind(tmp_path, mean + spread) == (23, 0)
    with pytest.raises(InputError, match="is a spread"):
        wind(tmp_path, spread)


@pytest.mark.parametrize("scan", range(0, 256, 16))
def test_every_scanning_mode_of_a_lambert_grid(tmp_path, scan):
    """The wind is 15 kn at the station, and changes evenly along both axes."""
    east, north = -1 if scan & 128 else 1, 1 if scan & 64 else -1
    i, j = np.meshgrid(np.arange(-4, 7)[::east], np.arange(-6, 4)[::north])
    values = 15.0 + i + 2 * j
    values = values.T.copy() if scan & 32 else values
    values[1::2] = values[1::2, :: -1 if scan & 16 else 1].copy()
    lon, lat = LAMBERT(*np.add(LAMBERT(11, 55), (12e3 * i[0, 0], 12e3 * j[0, 0])), inverse=True)
    grid = {"gridDefinitionTemplateNumber": 30, "shapeOfTheEarth": 6, "Nx": 11, "Ny": 10, "numberOfDataPoints": 110}
    grid |= {"latitudeOfFirstGridPointInDegrees": lat, "longitudeOfFirstGridPointInDegrees": lon, "LoVInDegrees": 345}
    grid |= dict.fromkeys(("LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"), 55) | {"scanningMode": scan}
    grid |= {"DxInMetres": 12000, "DyInMetres": 12000, "uvRelativeToGrid": 1}
    turn = np.radians(26 * np.sin(np.radians(55)))
    assert wind(tmp_path, grib(values, grid)) == (15 * np.cos(turn), -15 * np.sin(turn))


def test_alternate_rows_of_a_regular_grid(tmp_path):
    values = np.tile(np.arange(9.0) + 8, (9, 1))
    values[1::2] = values[1::2, ::-1].copy()
    (tmp_path / "wind").write_bytes(grib(values, REGULAR, alternativeRowScanning=1))
    instance = build(scenario(tmp_path, table(), more='[wind]\nfile = "wind"', lon=10))
    assert instance.wind_kn[0][1] == pytest.approx(10, abs=0.2)


PLACE = "latitude,longitude,utc_offset_seconds\n55,11,7200\n\ntime,wind_speed_10m (kn),wind_direction_10m (°)\n"


@pytest.mark.parametrize(
    "time", ["2024-05-14T{:02d}:00", "14/05/2024 {}:00", "5/14/24 {}:00 AM", "14.05.2024 {}:00:00"]
)
@pytest.mark.parametrize("empty", ["", "NaN", "N/A", "-"])
def test_a_csv_takes_the_dates_and_empty_cells_of_traffic(tmp_path, time, empty):
    rows = [f"{time.format(hour)},{empty if hour == 9 else 10},270" for hour in (8, 9, 10)]
    daily = "\n\ntime,wind_speed_10m_max (kn),wind_direction_10m_dominant (°)\n2024-05-14,40,10\n2024-05-15,40,10\n"
    assert wind(tmp_path, (PLACE + "\n".join(rows) + daily).encode("cp1252")) == (10, 0)


def open_meteo():
    hourly = {"time": ["2024-05-14T06:00", "2024-05-14T07:00"]}
    hourly |= {"wind_speed_10m_a": [8, 8], "wind_direction_10m_a": [270, 270]}
    hourly |= {"wind_speed_10m_b": [None, None], "wind_direction_10m_b": [None, None]}
    units = {"wind_speed_10m_a": "kn", "wind_speed_10m_b": "undefined"}
    place = {"latitude": 55, "longitude": 11, "utc_offset_seconds": 0}
    return json.dumps(place | {"hourly": hourly, "hourly_units": units}).encode()


def test_a_model_with_no_data_is_left_out_and_inspect_says_so(tmp_path, cli):
    assert wind(tmp_path, open_meteo()) == (8, 0)
    summary = json.loads(cli("inspect", "wind", "--json").stdout)
    assert summary["left_out"] == {"wind_speed_10m_b": "empty"}
    assert [(field["mean_kn"], field["from_deg"]) for field in summary["fields"]] == [(8, 270)] * 2
    assert "2024-05-14T07:00:00Z" in cli("inspect", "wind").stdout


def test_a_file_that_expands_too_far_is_refused_by_its_name(tmp_path):
    with pytest.raises(InputError, match=f"^{tmp_path / 'wind'}: expands past"):
        wind(tmp_path, gzip.compress(b"[" + b"[]," * 3_000_000))


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_forecast_gives_a_wind_or_a_sentence(tmp_path, seed):
    rng, refusals = random.Random(seed), []
    dataset(**SURFACE).to_netcdf(tmp_path / "w.nc", format="NETCDF3_CLASSIC")
    csv = f"{PLACE}2024-05-14T08:00,9,90\n2024-05-14T09:00,9,90\n".encode()
    samples = open_meteo(), csv, gzip.compress(csv), grib(np.arange(81) / 9, REGULAR), (tmp_path / "w.nc").read_bytes()
    for content in samples * 6:
        (tmp_path / "wind").write_bytes(damaged(rng, content))
        try:
            assert wind_summary([tmp_path / "wind"], None)["used"]
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(message.startswith(str(tmp_path)) for message in refusals)
