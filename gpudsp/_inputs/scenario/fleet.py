"""A scenario's drone types as the instance has them: airspeed less the margin, and limits as hours."""

import logging
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.intervals import Intervals, overlap, runs
from gpudsp._inputs.scenario.scenario import DroneSection, Scenario
from gpudsp._inputs.scenario.wind import ShiftWind
from gpudsp._model.instance import Drone

log = logging.getLogger("gpudsp")

SUNSET_DEG = -0.833  # the sun's elevation as its upper edge sets


def specification(
    scenario: Scenario, name: str, drone: DroneSection, wind: ShiftWind, centre: tuple[float, float]
) -> dict[str, Any]:
    if wind.margin_kn >= drone.speed_kn:
        raise InputError(f"the wind's margin of {wind.margin_kn:g} kn leaves nothing of {name}'s {drone.speed_kn:g} kn")
    data = drone.model_dump(include=set(Drone.model_fields))
    data |= {"speed_kn": drone.speed_kn - wind.margin_kn, "hours_min": _hours(scenario, drone, wind, centre)}
    if data["hours_min"] is not None:
        spans = ", ".join(f"{a:g} to {b:g}" for a, b in data["hours_min"][:8])
        log.log(
            logging.INFO if spans else logging.WARNING,
            "%s may fly %s.",
            name,
            f"in minutes {spans}" if spans else "at no time of the shift",
        )
    return data | {"reserve_min": drone.reserve_min + drone.climb_min, "swap_min": drone.swap_min + drone.climb_min}


def _hours(scenario: Scenario, drone: DroneSection, wind: ShiftWind, centre: tuple[float, float]) -> Intervals | None:
    shift = [(0.0, scenario.horizon_min)]
    hours = shift if drone.hours_min is None else list(drone.hours_min)
    steps = np.append(np.arange(0, scenario.horizon_min, scenario.step_min), scenario.horizon_min)
    if drone.hours is not None:
        hours = overlap(hours, _by_the_clock(scenario, drone.hours))
    if drone.max_wind_kn is not None and wind.fixes:
        fixes = np.array(wind.fixes)
        # The speed has no peak between these minutes.
        minutes = np.union1d(steps, fixes[:, 0].clip(0, scenario.horizon_min))
        speed = np.hypot(*(np.interp(minutes, fixes[:, 0], fixes[:, axis]) for axis in (1, 2)))
        hours = overlap(hours, runs(minutes, speed + wind.margin_kn <= drone.max_wind_kn + 1e-3))
    if drone.daylight_only:
        from astral import Observer, sun

        start, observer = scenario.start.astimezone(UTC), Observer(*centre)
        elevation = [sun.elevation(observer, start + timedelta(minutes=at), False) for at in steps.tolist()]
        hours = overlap(hours, runs(steps, np.array(elevation) >= SUNSET_DEG))
    return None if hours == shift else [(round(a, 9), round(b, 9)) for a, b in hours if b > a]


def _by_the_clock(scenario: Scenario, spans: tuple[tuple[time, time], ...]) -> Intervals:
    """Daily spans of the clock, in minutes of the shift. A span that ends before it begins runs past midnight."""
    found = []
    for day in (scenario.start.date() + timedelta(days=k) for k in range(-1, int(scenario.horizon_min // 1440) + 2)):
        for span in spans:
            opens, closes = (
                scenario.minute(datetime.combine(day, at, at.tzinfo or scenario.start.tzinfo)) for at in span
            )
            found.append((opens, closes + 1440 * (closes <= opens)))
    return sorted(found)
