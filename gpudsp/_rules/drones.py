"""An instance in whole steps, as one type of drone sees it: its battery, its hours and its time with each ship."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._model.instance import Fix, Instance, Point, Vessel, drone_types, fleet_of, rounded_up
from gpudsp._native.structs import FAR
from gpudsp._rules.grid import GRID_NM, WINDOW_MIN, Pad
from gpudsp._rules.wind import Wind

if TYPE_CHECKING:
    from gpudsp._rules.zones import Zones


class _Shared:
    """What all types of drone have in common."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.wind = instance, Wind(instance.wind_kn)
        self.windows: dict[str, list[tuple[float, float]]] = {}
        self.recorded: dict[float, list[Sequence[Fix]]] = {}  # paths, by the minutes of their points
        self.zones: dict[bool, Zones] = {}
        self.tracers: dict[str | None, Any] = {}  # `Legs` keeps each type's `Tracer` here.

    @functools.cached_property
    def vessels(self) -> dict[str, Vessel]:
        return {vessel.id: vessel for vessel in self.instance.vessels}


class DroneType:
    """It starts as the default type, and `of` gives the others. Places are over the ground, in nautical miles."""

    def __init__(self, instance: Instance, threads: int | None = None) -> None:
        self.threads = threads
        self.instance, self.step, self._shared = instance, instance.step_min, _Shared(instance)
        self.wind, self.stations = self._shared.wind, {station.id: station for station in instance.stations}
        self.horizon = self._whole_steps(math.inf)
        step_nm = min(instance.drone.speed_kn / 60 * self.step, 3 * limits.COORDINATE_NM)
        # The default type then flies a whole number of units in a step.
        self.grid_nm = step_nm / math.ceil(step_nm / GRID_NM)
        self._by_type: dict[str | None, Any] = {None: self}
        self._take_type(None)

    def _take_type(self, name: str | None) -> None:
        self.type, self.drone = name, (drone := drone_types(self.instance)[name])
        self.endurance = self._whole_steps(drone.endurance_min - drone.reserve_min)
        # At least one, since a landing and the next launch cannot share a step (R6).
        self.swap = max(1, min(math.ceil((drone.swap_min - WINDOW_MIN) / self.step), self.horizon + 1))
        # A battery that is charged by the end of the swap never holds a drone up (R10).
        charge = min(math.ceil(((drone.charge_min or 0) - WINDOW_MIN) / self.step), self.horizon + 1)
        self.charge = charge * (charge > self.swap)
        self.slack = round(rounded_up(self.instance, drone.slack_min) / self.step)
        self.pace = drone.speed_kn / 60
        self.reach = self.pace * self.step
        spans = [(0.0, self.instance.horizon_min)] if drone.hours_min is None else drone.hours_min
        self.hours = sorted((max(0, math.ceil((a - WINDOW_MIN) / self.step)), self._whole_steps(b)) for a, b in spans)

    def of(self, name: str | None) -> Self:
        """The same instance as another type of drone sees it."""
        if name not in self._by_type:
            other = self._by_type[name] = object.__new__(type(self))
            other.__dict__.update(self.__dict__)
            other._take_type(name)
        return cast(Self, self._by_type[name])

    def types(self) -> list[Self]:
        return [self.of(name) for name in drone_types(self.instance)]

    def fleet(self) -> list[tuple[str, str | None]]:
        """Each drone's station and type, in the order in which drones are numbered."""
        counts = ((station.id, fleet_of(station)) for station in self.instance.stations)
        names = drone_types(self.instance)
        return [(station, name) for station, fleet in counts for name in names for _ in range(fleet.get(name, 0))]

    @property
    def vessels(self) -> dict[str, Vessel]:
        return self._shared.vessels

    @functools.cached_property
    def air(self) -> Array | None:
        """The wind as the kernels know it."""
        return self.wind.table(np.arange(self.horizon + 1) * self.step, self.grid_nm) if self.wind else None

    def speed_fields(self, relaxed: bool) -> dict[str, Any]:
        """The airspeed as the kernels know it. Bounds need it rounded up, and plans need it rounded down."""
        exact = min(self.reach, 3 * limits.COORDINATE_NM) / self.grid_nm
        reach = min(FAR // 2, math.ceil(exact - 1e-6) if relaxed else math.floor(exact + 1e-6))
        return {"reach": reach, "per_reach": 1 / reach, "far_steps": FAR // reach + 1}

    def spares(self, station: str) -> int:
        """The charged batteries of this type that a station has at the start."""
        found = self.stations[station]
        return (found.fleet_spares or {}).get(self.type, 0) if self.type else found.spares or 0

    def _whole_steps(self, minutes: float) -> int:
        return math.floor((min(minutes, self.instance.horizon_min) + WINDOW_MIN) / self.step)

    def inspection(self, ship: str | None = None) -> float:
        """The minutes that the inspection of a ship takes."""
        vessel = self.vessels.get(ship) if ship else None
        minutes = self.drone.inspect_min if vessel is None or vessel.inspect_min is None else vessel.inspect_min
        return rounded_up(self.instance, minutes)

    def inspection_steps(self, ship: str | None = None) -> int:
        return round(self.inspection(ship) / self.step)

    def stay(self, ship: str | None = None) -> int:
        return self.inspection_steps(ship) + self.slack

    @property
    def radius_nm(self) -> float:
        """How far out a drone can inspect a ship and come back, in still air."""
        return max(0, self.pace * (self.drone.endurance_min - self.drone.reserve_min - self.inspection()) / 2)

    @functools.cached_property
    def station_boxes(self) -> Array:
        """West, south, east and north of each station's track."""
        tracks = [np.array(s.track or [(0, *s.position(0))], float)[:, 1:] for s in self.instance.stations]
        return np.reshape([(*track.min(axis=0), *track.max(axis=0)) for track in tracks], (-1, 4))

    def position(self, ship: str, step: int) -> Point:
        return self.vessels[ship].position(step * self.step)

    def place_of(self, pad: Pad) -> Point:
        return self.stations[pad.station].position(pad.step * self.step)

    def opening(self, step: int) -> int:
        """The first step from one on at which a sortie may launch (R9), or one past the horizon."""
        return min((max(step, a) for a, b in self.hours if b > max(step, a)), default=max(step, self.horizon + 1))

    def deadline(self, launch: int, now: int | None = None) -> int:
        """The last landing (R1, R4, R9). A drone in the air is held to the hours of `now`."""
        since = max(launch, launch if now is None else now)
        return min(launch + self.endurance, max([since, *(b for a, b in self.hours if a <= since)]), self.horizon)

    def open_steps(self, ship: str, length: int) -> list[range]:
        """The steps at which a stay of some length can start inside one of the ship's windows."""
        windows = self._shared.windows
        if ship not in windows:
            windows[ship] = sorted(self.vessels[ship].windows()) if ship in self.vessels else []
        return [
            range(math.ceil((a - WINDOW_MIN) / self.step), math.floor((b + WINDOW_MIN) / self.step) - length + 1)
            for a, b in windows[ship]
        ]
