"""Where each value of a GRIB message lies, by its grid and its scanning mode (WMO's flag table 3.4)."""

from typing import Any, NamedTuple

import eccodes
import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError

_ALIGNED = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator")
_PROJECTED = ("lambert", "lambert_lam", "polar_stereographic", "lambert_azimuthal_equal_area", "mercator")
_USUAL_SCAN = 64  # Rows run east, and the first is the southernmost.


class Grid(NamedTuple):
    lat: Array
    lon: Array
    # For each value, the index of the next one along the grid's x axis, or -1. It is None if that axis points east.
    following: Array | None


def grid_of(message: Any, name: str) -> Grid:
    def get(key: str, kind: type = int) -> Any:
        return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else kind()

    kind = get("gridType", str)
    if kind == "unstructured_grid":
        raise InputError(f"{name}: its grid names no places; get the regular-lat-lon version of the forecast")
    if get("numberOfDataPoints") > limits.FORECAST_POINTS:
        raise InputError(f"{name}: a field has more than the limit of {limits.FORECAST_POINTS:,} points")
    alternate, scan = bool(get("alternativeRowScanning")), get("scanningMode")
    if kind in _ALIGNED and not alternate and (kind != "mercator" or scan == _USUAL_SCAN):
        return Grid(*_places(message), None)
    columns, rows = get("Ni"), get("Nj")
    if columns * rows != get("numberOfDataPoints") or min(columns, rows) < 2 or scan & 15:
        raise InputError(f"{name}: its grid, {kind} with scanning mode {scan}, is not understood")
    # index[j, i] is the value's number, with i and j counted from the first point.
    index = np.arange(columns * rows).reshape((columns, rows) if get("jPointsAreConsecutive") else (rows, columns))
    if alternate:
        index[1::2] = index[1::2, ::-1].copy()
    in_line, index = index.ravel(), index.T if get("jPointsAreConsecutive") else index
    east, north = 1 - 2 * get("iScansNegatively"), 2 * get("jScansPositively") - 1
    lat, lon = np.empty((2, index.size))
    if kind in _PROJECTED and scan != _USUAL_SCAN:
        lat[index], lon[index] = _projected_places(message, columns, rows, east, north)
    else:
        lat[in_line], lon[in_line] = _places(message, alternativeRowScanning=0) if alternate else _places(message)
    following, eastward = np.full(index.size, -1), index[:, ::east]
    following[eastward[:, :-1]] = eastward[:, 1:]
    return Grid(lat, lon, None if kind in _ALIGNED else following)


def _places(message: Any, **changes: int) -> tuple[Array, Array]:
    """ecCodes' latitudes and longitudes, for a message with some keys changed."""
    copy = eccodes.codes_clone(message) if changes else message
    try:
        for key, value in changes.items():
            eccodes.codes_set(copy, key, value)
        return eccodes.codes_get_array(copy, "latitudes"), eccodes.codes_get_array(copy, "longitudes")
    finally:
        if changes:
            eccodes.codes_release(copy)


def _projected_places(message: Any, columns: int, rows: int, east: int, north: int) -> tuple[Array, Array]:
    """ecCodes walks these grids in the usual order whatever their scanning mode, so only its steps are taken."""
    import pyproj

    project = pyproj.Proj(eccodes.codes_get(message, "projString"))
    lat, lon = (axis[[0, 1, columns]] for axis in _places(message, scanningMode=_USUAL_SCAN))
    (x, next_x, _), (y, _, next_y) = project(lon, lat)
    xs, ys = x + east * abs(next_x - x) * np.arange(columns), y + north * abs(next_y - y) * np.arange(rows)
    x, y = np.meshgrid(xs, ys)
    lon, lat = project(x, y, inverse=True)
    return lat, lon
