"""NetCDF, through xarray. `cf.py` decides which variables are the wind near the surface."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.weather import cf
from gpudsp._inputs.weather.fields import Field, Reading, from_grid_axes, knots, velocity

_PLACES = {"latitude": ("latitude", "lat", "xlat", "nav_lat"), "longitude": ("longitude", "lon", "xlong", "nav_lon")}
_PAIRS = (("u", "v"), ("x", "y"), ("speed", "from"), ("speed", "toward"))
_HARMLESS_TURN = 0.03  # Axes within this many radians of east and north need no telling apart.


def read_netcdf(file: Path, name: str, reading: Reading) -> None:
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(file, engine="netcdf4", decode_timedelta=True) as data,
        ):
            for height, parts in _winds(data, name, reading).items():
                if pair := next((pair for pair in _PAIRS if set(pair) <= parts.keys()), None):
                    _add(data, height, {part: parts[part] for part in pair}, name, reading)
                else:
                    reading.leave_out(
                        " and ".join(str(part.name) for part in parts.values()), "only one part of a wind"
                    )
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{name}: the NetCDF data cannot be read: {str(error)[:200]}") from None


def _winds(data: Any, source: str, reading: Reading) -> dict[float, dict[str, Any]]:
    """The variables that are parts of a wind, by height above the surface."""
    found: dict[float, dict[str, Any]] = {}
    for name, variable in data.data_vars.items():
        try:
            if part := cf.part_of(str(name), variable):
                cf.times_of(variable)
                for height, level in cf.heights_of(str(name), variable).items():
                    if (other := found.setdefault(height, {}).setdefault(part, level)) is not level:
                        raise InputError(f"{source}: {other.name} and {name} both look like the wind at {height:g} m")
        except cf.NotTheWindError as reason:
            reading.leave_out(str(name), str(reason))
    return found


def _grid(data: Any, variable: Any, source: str) -> tuple[Any, Any]:
    """The latitudes and longitudes of a variable's places, with the same dimensions."""
    places = []
    for standard, known in _PLACES.items():
        found = [
            data[key]
            for key, other in data.variables.items()
            if (other.attrs.get("standard_name") == standard or str(key).lower() in known)
            and set(other.dims) <= set(variable.dims)
        ]
        if not found or "rad" in str(found[0].attrs.get("units", "")):
            raise InputError(f"{source}: {variable.name} needs a {standard} in degrees")
        places.append(found[0].isel(dict.fromkeys(set(found[0].dims) & set(cf.times_of(variable)[0].dims), 0)))
    if math.prod((dict(places[0].sizes) | dict(places[1].sizes)).values()) > limits.FORECAST_POINTS:
        raise InputError(f"{source}: a field has more than the limit of {limits.FORECAST_POINTS:,} points")
    lat, lon = xarray.broadcast(*places)
    return lat, lon.transpose(*lat.dims)


def _following(variable: Any, grid: Any) -> Array:
    """For each place of a curved grid, the index of the next along its x axis, or -1."""

    def is_x(dim: Any) -> bool:
        attrs = variable[dim].attrs if dim in variable.coords else {}
        words = f"{dim} {attrs.get('standard_name', '')} {attrs.get('axis', '')}".lower()
        return bool(re.search(r"\b(x|rlon|west_east|projection_x_coordinate|grid_longitude)\b", words))

    axis = next((k for k, dim in enumerate(grid.dims) if is_x(dim)), grid.ndim - 1)
    dim, index = grid.dims[axis], np.moveaxis(np.arange(grid.size).reshape(grid.shape), axis, -1)
    falls = (
        variable[dim][0] > variable[dim][-1] if dim in variable.coords else variable.attrs.get("GRIB_iScansNegatively")
    )
    following, index = np.full(grid.size, -1), index[..., :: -1 if falls else 1]
    following[index[..., :-1]] = index[..., 1:]
    return following


def _add(data: Any, height: float, parts: dict[str, Any], source: str, reading: Reading) -> None:
    (kind, first), (second_kind, second) = parts.items()
    (clock, issued), grid = cf.times_of(first), _grid(data, first, source)
    dims, (lat, lon) = grid[0].dims, (axis.values.ravel().astype(float) for axis in grid)
    rest = [dim for dim in first.dims if dim not in (*dims, *clock.dims)]
    if odd := [dim for dim in rest if first.sizes[dim] > 1 and not cf.is_member(dim, first)]:
        return reading.leave_out(str(first.name), f"spread over {odd[0]!r}, which is not understood")
    if (
        math.prod(first.sizes[dim] for dim in rest) * len(lat) > 4 * limits.FORECAST_POINTS
        or clock.size > limits.STEPS * 10
    ):
        raise InputError(f"{source}: {first.name} has more members or times than can be read; cut it to the shift")
    if kind == "speed" and not str(second.attrs.get("units", "degree")).lower().startswith("deg"):
        raise InputError(f"{source}: {second.name} is in {second.attrs['units']!r}, expected degrees")
    near, turn = reading.choose(lat, lon), None
    along_grid = kind != "speed" and cf.is_along_grid(kind, first, data.attrs)
    if along_grid is not False and len(dims) > 1:
        following = _following(first, grid[0])
        inner = near[following[near] >= 0]
        turn = lat[inner], lon[inner], lat[following[inner]], lon[following[inner]]
        straight = (np.abs(from_grid_axes(np.ones(1), np.zeros(1), *turn)[1]) < _HARMLESS_TURN).all()
        if along_grid is None and not straight:
            raise InputError(
                f"{source}: nothing says whether {first.name} points east or along its grid; set its standard_name"
            )
        near, turn = (near, None) if straight else (inner, turn)
    reading.taken[f"{first.name} and {second.name} at {height:g} m"] = None
    issues = None if issued is None else xarray.broadcast(clock, issued)[1].transpose(*clock.dims, ...)
    for index in np.ndindex(clock.shape):
        if not (np.isfinite(time := _seconds(clock.values[index])) and reading.wants(time)):
            continue
        at = dict(zip(clock.dims, index, strict=True))
        one, other = (
            part.isel(at).transpose(..., *dims).values.reshape(-1, len(lat))[:, near] for part in (first, second)
        )
        one = one * knots(first.attrs.get("units"), source)
        if kind == "speed":
            one, other = velocity(one, other + 180 * (second_kind == "toward"))
        else:
            other = other * knots(second.attrs.get("units"), source)
        issue = 0 if issues is None else np.nan_to_num(_seconds(issues.values[index].max()))
        for member in zip(*(from_grid_axes(one, other, *turn) if turn else (one, other)), strict=True):
            reading.add(Field(height, time, issue, lat[near], lon[near], *member), source)


def _seconds(time: Any) -> float:
    return float((time - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
