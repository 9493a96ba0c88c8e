"""GRIB, through ecCodes. Each value's place comes from ecCodes' own walk over the grid, so nothing is sorted."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import eccodes
import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.weather.fields import Field, Reading, from_grid_axes, knots, velocity

_NAME = re.compile(r"(\d+)?(u|v|si|ws|wdir)")
_ALIGNED_GRIDS = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator")
Key = tuple[str, float, float, float, int]  # a grid, a height, a time, the time of issue and a member


class GribReader:
    """The two parts of a wind may be in different files, as ICON's are."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._parts = reading, dict[Key, dict[str, Array]]()
        self._grids: dict[str, tuple[Array, Array, Array, tuple[Array, Array] | None]] = {}

    def read(self, file: BinaryIO, path: Path) -> None:
        eccodes.codes_grib_multi_support_on()  # NCEP packs u and v into one message
        try:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    self._take(message, path)
                finally:
                    eccodes.codes_release(message)
        except eccodes.CodesInternalError as error:
            raise InputError(f"{path}: the GRIB data is cut off or damaged ({error})") from None
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
            eccodes.codes_grib_multi_support_off()

    def _take(self, message: Any, path: Path) -> None:
        def get(key: str, kind: type = str) -> Any:
            return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else kind()

        def seconds(date: str, time: str) -> float:
            text = f"{get(date, int)}{get(time, int):04d}"
            return datetime.strptime(text, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()

        name = _NAME.fullmatch(get("shortName"))
        if not name or not (name[1] or get("typeOfLevel") == "heightAboveGround"):
            return
        if (grid := get("md5GridSection")) not in self._grids:
            if get("gridType") == "unstructured_grid":
                raise InputError(f"{path}: its grid names no places; get the regular-lat-lon version of the forecast")
            lat, lon = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
            near, following = self._reading.choose(lat, lon), None
            if get("uvRelativeToGrid", int) and get("gridType") not in _ALIGNED_GRIDS:
                columns, stride = get("Ni", int), get("Nj", int) if get("jPointsAreConsecutive", int) else 1
                way, column = 1 - 2 * get("iScansNegatively", int), near // stride % columns
                near = near[(column + way >= 0) & (column + way < columns)]
                following = lat[near + way * stride], lon[near + way * stride]
            self._grids[grid] = near, lat[near], lon[near], following
        if self._reading.wants(time := seconds("validityDate", "validityTime")):
            eccodes.codes_set(message, "missingValue", 1e30)
            values = eccodes.codes_get_values(message)[self._grids[grid][0]]
            key = grid, float(name[1] or get("level", int)), time, seconds("dataDate", "dataTime"), get("number", int)
            scale = 1 if name[2] == "wdir" else knots(get("units"), path)
            self._parts.setdefault(key, {})[name[2].replace("si", "ws")] = np.where(
                values < 1e29, values * scale, np.nan
            )

    def finish(self, source: object) -> None:
        for (grid, height, time, issued, _), parts in self._parts.items():
            _, lat, lon, following = self._grids[grid]
            if "u" in parts and "v" in parts:
                wind = (
                    from_grid_axes(parts["u"], parts["v"], lat, lon, *following)
                    if following
                    else (parts["u"], parts["v"])
                )
            elif "ws" in parts and "wdir" in parts:
                wind = velocity(parts["ws"], parts["wdir"])
            else:
                continue
            self._reading.fields.append(Field(height, time, issued, lat, lon, *wind))
        if self._parts and not self._reading.fields:
            raise InputError(f"{source}: has only one part of the wind; name the files of both u and v")
