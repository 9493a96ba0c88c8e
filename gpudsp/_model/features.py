"""Which optional features an instance really has.

They follow from its values, and not from the keys that its file happens to state. A wind of zero, a boat that never
moves, or a ship that restates the drone's time for an inspection changes nothing, and so it must cost nothing.
"""

import enum

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import inspection_times
from gpudsp._model.deferred import values_of
from gpudsp._model.instance import Drone, Instance, closures, drone_types, fleet_of


class Feature(enum.Flag):
    """The kernels have a constant of the same name for each."""

    INSPECTION_TIMES = enum.auto()
    DRONE_TYPES = enum.auto()
    HOURS = enum.auto()
    BOATS = enum.auto()
    WIND = enum.auto()
    ZONES = enum.auto()
    REQUIRED_SHIPS = enum.auto()
    BATTERIES = enum.auto()
    END_STATIONS = enum.auto()
    TIMED_ZONES = enum.auto()


def features_of(instance: Instance) -> Feature:
    typed = any(count for station in instance.stations for name, count in fleet_of(station).items() if name)
    types, stated = drone_types(instance).values() if typed else [instance.drone], inspection_times(instance.vessels)
    stated = np.unique(stated[~np.isnan(stated)])
    closed = [closures(instance, zone) for zone in instance.no_fly or ()]
    found = {
        Feature.INSPECTION_TIMES: any(
            (whole_steps(instance, stated) != whole_steps(instance, drone.inspect_min)).any() for drone in types
        ),
        Feature.DRONE_TYPES: typed,
        Feature.HOURS: any(_has_limited_hours(instance, drone) for drone in types),
        Feature.BOATS: any(len({fix[1:] for fix in station.track or ()}) > 1 for station in instance.stations),
        Feature.WIND: any(east or north for _, east, north in instance.wind_kn or ()),
        Feature.ZONES: any(spans != [] for spans in closed),
        Feature.REQUIRED_SHIPS: any(values_of(instance.vessels, "required")),
        Feature.BATTERIES: any((drone.charge_min or 0) > drone.swap_min for drone in types),
        Feature.END_STATIONS: len(instance.stations) > 1 and any(s.end_station for s in instance.stations),
        Feature.TIMED_ZONES: any(closed),
    }
    return Feature(sum(feature.value for feature, present in found.items() if present))


def whole_steps(instance: Instance, minutes: Array | float) -> Array:
    """Durations rounded up to steps, as those of inspections are."""
    return np.asarray(np.ceil(minutes / instance.step_min - 1e-9))


def _has_limited_hours(instance: Instance, drone: Drone) -> bool:
    spans = drone.hours_min
    return spans is not None and not any(opens <= 0 and closes >= instance.horizon_min for opens, closes in spans)
