"""GRIB, through ecCodes. A message counts only if its parameter, level and statistic are those of a low wind."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, BinaryIO

import eccodes
import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.weather.fields import HIGHEST_M, Field, Reading, from_grid_axes, knots, velocity
from gpudsp._inputs.weather.grib_grid import Grid, grid_of

_NAME = re.compile(r"(\d+)?(u|v|si|ws|wdir)")
# These are from WMO's code tables 4.0, 4.7 and 4.3, and ECMWF's types of data.
_TEMPLATES = (0, 1, 2, 8, 11, 12, 60, 61)  # They are forecasts, members and what is derived from all members.
_MEANS = (0, 1)
_NOT_FORECASTS = (5, 6, 7, 9, 18, 20, 21)  # They are probabilities, errors, climates, differences and increments.
_NOT_FORECAST_TYPES = ("es", "ses", "taes", "ep", "efi", "sot", "ea", "ef", "fcstdev", "fcmax", "fcmin", "4i")
# The grid, its axes, the height, the valid time, the issue, the member.
Key = tuple[str, bool, float, float, float, int]


def _why_not_wind(get: Callable[..., Any], named_height: bool) -> str:
    level, template = get("typeOfLevel"), get("productDefinitionTemplateNumber", int)
    if level != "heightAboveGround" and not (named_height and level == "surface"):
        return f"on a level of the kind {level}"
    if get("stepType") not in ("instant", "avg"):
        return f"a statistic over time ({get('stepType')})"
    derived = template in (2, 12) and get("derivedForecast", int) not in _MEANS
    if derived or template not in _TEMPLATES or get("dataType") in _NOT_FORECAST_TYPES:
        return "a spread, a probability or another statistic"
    return "an error or a climate" if get("typeOfGeneratingProcess", int) in _NOT_FORECASTS else ""


class GribReader:
    """The two parts of a wind may be in different files, as ICON's are."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._parts = reading, dict[Key, dict[str, Array]]()
        self._grids: dict[tuple[str, bool], tuple[Array, Array, Array, tuple[Array, Array] | None]] = {}

    def read(self, file: BinaryIO, path: str) -> None:
        eccodes.codes_grib_multi_support_on()  # NCEP packs u and v into one message
        try:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    self._take(message, path)
                finally:
                    eccodes.codes_release(message)
        except InputError:
            raise
        except (eccodes.CodesInternalError, ValueError, RuntimeError, IndexError) as error:
            raise InputError(f"{path}: the GRIB data is cut off or damaged ({error})") from None
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
            eccodes.codes_grib_multi_support_off()

    def _take(self, message: Any, path: str) -> None:
        def get(key: str, kind: type = str) -> Any:
            return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else kind()

        def seconds(date: str, time: str) -> float:
            text = f"{get(date, int)}{get(time, int):04d}"
            return datetime.strptime(text, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()

        if not (name := _NAME.fullmatch(get("shortName"))):
            return
        height = float(name[1] or get("level", float))
        if reason := _why_not_wind(get, bool(name[1])) or "too high" * (height > HIGHEST_M):
            return self._reading.leave_out(f"{name[0]} ({get('typeOfLevel')})", reason)
        self._reading.taken[f"{name[0]} at {height:g} m"] = None
        if (grid := (get("md5GridSection"), bool(get("uvRelativeToGrid", int)))) not in self._grids:
            self._grids[grid] = self._near_part(grid_of(message, path), grid[1])
        if self._reading.wants(time := seconds("validityDate", "validityTime")):
            if get("numberOfValues", int) > limits.FORECAST_POINTS:
                raise InputError(f"{path}: a field has more than the limit of {limits.FORECAST_POINTS:,} points")
            eccodes.codes_set(message, "missingValue", 1e30)
            values = eccodes.codes_get_values(message)[self._grids[grid][0]]
            values = np.where(values < 1e29, values * (1 if name[2] == "wdir" else knots(get("units"), path)), np.nan)
            member = -1 if eccodes.codes_is_defined(message, "derivedForecast") else get("number", int)
            parts = self._parts.setdefault((*grid, height, time, seconds("dataDate", "dataTime"), member), {})
            if not np.allclose(parts.setdefault(name[2].replace("si", "ws"), values), values, atol=1, equal_nan=True):
                raise InputError(f"{path}: has two different fields {name[0]} for one height, time and member")

    def _near_part(self, grid: Grid, along_axes: bool) -> tuple[Array, Array, Array, tuple[Array, Array] | None]:
        """The indices and places that are wanted, and their neighbours along the x axis if the wind must be turned."""
        near = self._reading.choose(grid.lat, grid.lon)
        if not along_axes or grid.following is None:
            return near, grid.lat[near], grid.lon[near], None
        near = near[grid.following[near] >= 0]
        return near, grid.lat[near], grid.lon[near], (grid.lat[grid.following[near]], grid.lon[grid.following[near]])

    def finish(self, source: object) -> None:
        for (grid, along_axes, height, time, issued, _), parts in self._parts.items():
            _, lat, lon, following = self._grids[grid, along_axes]
            if "u" in parts and "v" in parts:
                # The flag for a grid's axes is about components only. A direction is always by true north.
                wind = parts["u"], parts["v"]
                wind = from_grid_axes(*wind, lat, lon, *following) if following else wind
            elif "ws" in parts and "wdir" in parts:
                wind = velocity(parts["ws"], parts["wdir"])
            else:
                self._reading.leave_out(
                    f"{' and '.join(parts)} at {height:g} m", "only one part of a wind at some times"
                )
                continue
            self._reading.add(Field(height, time, issued, lat, lon, *wind), source)
        if self._parts and not self._reading.fields:
            raise InputError(f"{source}: has only one part of the wind; name the files of both u and v")
