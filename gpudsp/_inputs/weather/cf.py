"""Identifying a NetCDF variable as a part of the wind near the surface, by the CF conventions and providers' names."""

import re
from typing import Any

from gpudsp._inputs.weather.fields import HIGHEST_M

# `u` and `v` point east and north, and `x` and `y` along the grid's axes.
_STANDARD = {
    "eastward_wind": "u", "northward_wind": "v", "x_wind": "x", "y_wind": "y", "grid_eastward_wind": "x",
    "grid_northward_wind": "y", "wind_speed": "speed", "wind_from_direction": "from", "wind_to_direction": "toward",
}  # fmt: skip
_NAME = re.compile(
    r"(?:\d+)?([uv])(?:grd|wnd|wind|as|-component_of_wind_height_above_ground)?_?(?:\d+m?)?(?:aboveground)?"
)
_NOT_THE_WIND = re.compile(
    r"gust|\bmax|\bmin(?!ute)|spread|\bstd|deviation|variance|error|anomal|percentile|quantile|probab|tendenc|current|"
    r"\bwater|\bice\b|stokes|stress(?!.equivalent)|shear|storm|bias"
)
_USUAL_HEIGHTS = (2, 10, 20, 30, 40, 50, 80, 100, 120)  # Another number in a name may well be a pressure.
_METRES = ("m", "meter", "meters", "metre", "metres")
_VERTICAL = re.compile(r"lev|hybrid|sigma|eta\b|isobaric|press|depth|height|alt|bottom_top|theta|^z$")
_MEMBER = re.compile(r"realization|member|number|^ens|expver")


class NotTheWindError(Exception):
    """A variable looks like wind, but is not the wind near the surface. The message says why."""


def part_of(name: str, variable: Any) -> str | None:
    """Which part of a wind a variable is, or None if it does not look like one."""
    standard, named = str(variable.attrs.get("standard_name", "unknown")).strip(), _NAME.fullmatch(name.lower())
    if not (part := _STANDARD.get(standard.partition(" ")[0]) or (named and named[1])):
        return None
    if standard not in (*_STANDARD, "unknown", ""):
        raise NotTheWindError(standard)
    words = _words(name, variable)
    statistics = " ".join(str(variable.attrs.get(key, "")) for key in ("cell_methods", "GRIB_stepType"))
    if found := _NOT_THE_WIND.search(f"{words} {statistics.replace('_', ' ')}"):
        raise NotTheWindError(f"not the wind itself ({found[0]})")
    if variable.attrs.get("GRIB_dataType") in ("es", "ep"):
        raise NotTheWindError("a spread or a probability")
    if standard not in _STANDARD and len(name) == 1 and "wind" not in words:
        raise NotTheWindError("not named as wind")
    return part


def _words(name: str, variable: Any) -> str:
    texts = (name, *(variable.attrs.get(key, "") for key in ("long_name", "description", "level")))
    return " ".join(map(str, texts)).lower().replace("_", " ")


def heights_of(name: str, variable: Any) -> dict[float, Any]:
    """The variable at each of its heights above the surface."""
    vertical = {key: coordinate for key, coordinate in variable.coords.items() if _is_vertical(key, coordinate)}
    for dim in (dim for dim in variable.dims if dim in vertical or _VERTICAL.search(str(dim).lower())):
        if dim not in vertical or not _is_height(dim, vertical[dim]):
            raise NotTheWindError(f"on the levels {dim!r}, which are not heights above the surface")
        return {float(h): variable.sel({dim: h}, drop=True) for h in vertical[dim].values if 0 <= h <= HIGHEST_M}
    # A scalar coordinate may belong to another variable of the file, so the variable's own words come first.
    words = _words(name, variable)
    if re.search(r"\d ?(hpa|mb|millibar)", words):
        raise NotTheWindError("on a pressure level")
    stated, numbered = (
        re.search(r"(?<![\d.])(\d+) ?-?(?:m|met(?:re|er)s?)(?:\b|above)(?! ?/? ?s)", words),
        re.search(r"\d+", name),
    )
    if stated or (numbered and int(numbered[0]) in _USUAL_HEIGHTS):
        return {float(stated[1] if stated else numbered[0] if numbered else 0): variable}
    level = str(variable.attrs.get("GRIB_typeOfLevel", "heightAboveGround"))
    heights = [float(found) for key, found in vertical.items() if _is_height(key, found) and not found.ndim]
    if level != "heightAboveGround" or (vertical and not heights) or len(heights) > 1:
        raise NotTheWindError(f"on the level {next(iter(vertical), level)!r}, which is not a height above the surface")
    if heights or name.lower() in ("uas", "vas") or "surface" in words:  # The surface wind is the wind at 10 m.
        return {heights[0] if heights else 10.0: variable}
    raise NotTheWindError("at no stated height")


def _is_vertical(key: Any, coordinate: Any) -> bool:
    attrs = coordinate.attrs
    pressure = str(attrs.get("units", "")).lower() in ("hpa", "pa", "mb", "mbar", "millibar", "millibars")
    return pressure or "positive" in attrs or attrs.get("axis") == "Z" or bool(_VERTICAL.search(str(key).lower()))


def _is_height(key: Any, coordinate: Any) -> bool:
    attrs = coordinate.attrs
    named = attrs.get("standard_name") in ("height", "altitude") or re.match("height|alt|zlev", str(key).lower())
    return bool(named) and str(attrs.get("units", "m")).lower() in _METRES and attrs.get("positive") != "down"


def is_member(dim: Any, variable: Any) -> bool:
    """Whether a dimension counts the members of an ensemble, or versions of one forecast."""
    standard = variable[dim].attrs.get("standard_name", "") if dim in variable.coords else ""
    return bool(_MEMBER.search(f"{dim}".lower()) or standard == "realization")


def times_of(variable: Any) -> tuple[Any, Any]:
    """The valid times, and the times of issue if there are any."""
    clocks = [coordinate for coordinate in variable.coords.values() if coordinate.dtype.kind == "M"]
    leads = [coordinate for coordinate in variable.coords.values() if coordinate.dtype.kind == "m"]

    def is_issue(clock: Any) -> bool:
        named = re.search("ref|init|issue", str(clock.name).lower())
        return bool(named) or clock.attrs.get("standard_name") == "forecast_reference_time"

    issued = next(filter(is_issue, clocks), None)
    others = sorted((clock for clock in clocks if not is_issue(clock)), key=lambda clock: clock.name != "valid_time")
    if others and (others[0].name == "valid_time" or issued is not None or not leads):
        return others[0], issued
    clock = others[0] if others else issued
    if clock is None:
        raise NotTheWindError("without a time in the standard calendar")
    # A lead with a dimension of its own must be added. One that runs along a valid time is part of that already.
    if others and set(leads[0].dims) <= set(clock.dims):
        if clock.attrs.get("standard_name") != "time":
            raise NotTheWindError(f"at a time that may or may not include its {leads[0].name}")
        return clock, clock - leads[0]
    return clock + leads[0] if leads else clock, clock


def is_along_grid(part: str, variable: Any, file_attrs: Any) -> bool | None:
    """Whether a component lies along the grid's axes and not east or north. It is None where nothing says."""
    if "GRIB_uvRelativeToGrid" in variable.attrs and part in "uv":
        return bool(int(variable.attrs["GRIB_uvRelativeToGrid"]))
    if part in "xy" or ("MAP_PROJ" in file_attrs and "standard_name" not in variable.attrs):  # WRF writes MAP_PROJ.
        return True
    said = variable.attrs.get("standard_name") in _STANDARD or re.search("east|north|earth", _words("", variable))
    return False if said else None
