"""What every reader of forecasts gives: the wind at one height and time, at the places near a shift."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError

FASTEST_KN = 300.0
HIGHEST_M = 10_000.0  # No drone is planned to fly higher.
_KNOTS = {
    "ms": 3600 / 1852, "ms1": 3600 / 1852, "meterssecond": 3600 / 1852, "metersecond": 3600 / 1852,
    "kmh": 1000 / 1852, "kmh1": 1000 / 1852, "mph": 1609.344 / 1852, "kn": 1, "kt": 1, "kts": 1, "knot": 1, "knots": 1,
}  # fmt: skip


class Field(NamedTuple):
    """A wind in knots, toward true east and north. A value that is missing is NaN."""

    height_m: float
    time: float  # seconds since 1970
    issued: float  # Of two fields for one time, the one that was issued later counts.
    lat: Array
    lon: Array
    east: Array
    north: Array


@dataclass
class Reading:
    """What is wanted of some files, and what they turned out to cover."""

    near: Callable[[Array, Array], Array]  # It says which latitudes and longitudes are wanted.
    since: float
    until: float
    fields: list[Field] = field(default_factory=list)
    times: set[float] = field(default_factory=set)
    extents: set[tuple[float, float, float, float]] = field(default_factory=set)
    gridded: bool = False
    date_format: str | None = None
    taken: dict[str, None] = field(default_factory=dict)  # These are the names of the variables that were used.
    left_out: dict[str, str] = field(default_factory=dict)  # These are the others that look like wind, with reasons.

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.setdefault(name, reason)

    def add(self, wind: Field, source: object) -> None:
        if (speed := np.hypot(wind.east, wind.north)[np.hypot(wind.east, wind.north) > FASTEST_KN]).size:
            raise InputError(f"{source}: has a wind of {speed.max():g} kn, which must be a mark for a missing value")
        self.fields.append(wind)

    def nothing_found(self, source: object) -> InputError:
        others = "; ".join(f"{name} is {reason}" for name, reason in list(self.left_out.items())[:6])
        return InputError(
            f"{source}: holds no wind at a height above the surface, such as 10 m" + f" ({others})" * bool(others)
        )

    def bounds(self, source: object) -> Array:
        """The south, north, west and east edges of each grid."""
        if not self.extents:
            raise InputError(f"{source}: none of the forecast's places has a valid latitude and longitude")
        return np.array(list(self.extents))

    def wants(self, time: float) -> bool:
        self.times.add(time)
        return self.since <= time <= self.until

    def choose(self, lat: Array, lon: Array) -> Array:
        """The indices of the places that matter."""
        with np.errstate(invalid="ignore"):
            lon = (lon + 180) % 360 - 180
        if (real := (np.abs(lat) <= 90) & np.isfinite(lon)).any():
            self.extents.add(
                (float(lat[real].min()), float(lat[real].max()), float(lon[real].min()), float(lon[real].max()))
            )
        return np.flatnonzero(real & self.near(np.where(real, lat, 0), np.where(real, lon, 0)))


def knots(unit: object, source: object) -> float:
    """How many knots one of a unit is."""
    plain = re.sub(r"[^a-z0-9]|per", "", str(unit).lower()).replace("metre", "meter")
    if plain not in _KNOTS:
        raise InputError(f"{source}: the wind's unit is {unit!r}, expected m/s, km/h, mph or knots")
    return _KNOTS[plain]


def velocity(speed: Array, from_deg: Array) -> tuple[Array, Array]:
    return -speed * np.sin(np.radians(from_deg)), -speed * np.cos(np.radians(from_deg))


def from_grid_axes(x: Array, y: Array, lat: Array, lon: Array, next_lat: Array, next_lon: Array) -> tuple[Array, Array]:
    """East and north, of a velocity along a grid's own axes. The next place lies along its x axis."""
    east = ((next_lon - lon + 180) % 360 - 180) * np.cos(np.radians((lat + next_lat) / 2))
    turn = np.arctan2(next_lat - lat, east)
    return x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)
