"""NetCDF, through xarray. Variables are known by their CF standard names, or by the names that providers use."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from gpudsp._base.errors import InputError
from gpudsp._inputs.weather.fields import Field, Reading, from_grid_axes, knots, velocity

_STANDARD = {
    "eastward_wind": "u", "northward_wind": "v", "x_wind": "x", "y_wind": "y", "wind_speed": "speed",
    "wind_from_direction": "from", "wind_to_direction": "toward",
}  # fmt: skip
_NAME = re.compile(r"(?:\d+)?([uv])(?:grd|wnd|as|-component_of_wind_height_above_ground)?_?(?:\d+m?)?(?:aboveground)?")
_PLACES = {"lat": ("latitude", "lat", "xlat", "nav_lat"), "lon": ("longitude", "lon", "xlong", "nav_lon")}


def read_netcdf(file: Path, path: Path, reading: Reading) -> None:
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(file, engine="netcdf4", decode_timedelta=True) as data,
        ):
            for height, parts in _winds(data).items():
                _add(data, height, parts, path, reading)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: the NetCDF data cannot be read: {str(error)[:200]}") from None


def _winds(data: Any) -> dict[float, dict[str, Any]]:
    """The variables that are parts of a wind, by height above the surface."""
    found: dict[float, dict[str, Any]] = {}
    for name, variable in data.data_vars.items():
        named = _NAME.fullmatch(str(name).lower())
        if not (part := _STANDARD.get(variable.attrs.get("standard_name"), named and named[1])):
            continue
        units = {key: str(coordinate.attrs.get("units", "")).lower() for key, coordinate in variable.coords.items()}
        if any(units.get(dim) in ("hpa", "pa", "millibar", "millibars", "mb") for dim in variable.dims):
            continue
        upward = next((dim for dim in variable.dims if re.match("height|alt", str(dim).lower()) and dim in units), None)
        stated = re.search(r"\d+", f"{name} {variable.attrs.get('long_name', '')}")
        single = [
            float(variable[key]) for key in units if str(key).lower().startswith("height") and not variable[key].ndim
        ]
        for height in variable[upward].values.tolist() if upward else [stated[0]] if stated else single[:1] or [10]:
            found.setdefault(float(height), {})[part] = (
                variable.sel({upward: height}, drop=True) if upward else variable
            )
    return found


def _add(data: Any, height: float, parts: dict[str, Any], path: Path, reading: Reading) -> None:
    pairs = (("u", "v"), ("x", "y"), ("speed", "from"), ("speed", "toward"))
    if not (pair := next((pair for pair in pairs if set(pair) <= parts.keys()), None)):
        return
    first, second = (parts[part] for part in pair)
    names = {str(name).lower(): name for name in data.variables}
    places: list[Any] = [next((data[names[k]] for k in known if k in names), None) for known in _PLACES.values()]
    clocks = [coordinate for coordinate in first.coords.values() if coordinate.dtype.kind == "M"]
    if places[0] is None or places[1] is None or not clocks:
        raise InputError(f"{path}: {first.name} needs a latitude, a longitude and a time in the standard calendar")
    clock = max(
        clocks,
        key=lambda coordinate: (coordinate.name == "valid_time", "ref" not in str(coordinate.name), coordinate.size),
    )
    if clock.name != "valid_time":
        clock = sum((coordinate for coordinate in first.coords.values() if coordinate.dtype.kind == "m"), clock)
    grid = xarray.broadcast(*places)
    dims, (lat, lon) = grid[0].dims, (axis.values.ravel().astype(float) for axis in grid)
    near = reading.choose(lat, lon)
    if pair[0] == "x":
        near = near[(near + 1) % grid[0].shape[-1] > 0]
    for index in np.ndindex(clock.shape):
        time = float((clock.values[index] - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
        if not (np.isfinite(time) and reading.wants(time)):
            continue
        at = dict(zip(clock.dims, index, strict=True))
        # What is left beside the places is members or versions, each a field of its own.
        one, other = (
            part.isel(at).transpose(..., *dims).values.reshape(-1, len(lat))[:, near] for part in (first, second)
        )
        one = one * knots(first.attrs.get("units"), path)
        if pair[0] == "speed":
            one, other = velocity(one, other + 180 * (pair[1] == "toward"))
        else:
            other = other * knots(second.attrs.get("units"), path)
        if pair[0] == "x":
            one, other = from_grid_axes(one, other, lat[near], lon[near], lat[near + 1], lon[near + 1])
        reading.fields += [
            Field(height, time, 0, lat[near], lon[near], *member) for member in zip(one, other, strict=True)
        ]
