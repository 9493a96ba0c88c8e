"""Why a ship was left out of a plan."""

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Vessel
from gpudsp._model.projection import Floats
from gpudsp._report.briefing import Briefing

_SAMPLES = 2000  # of a window, at most


def reason(briefing: Briefing, vessel: Vessel, reachable: bool) -> str:
    if reachable:
        return "the fleet was busy" if vessel.weight else "it has no weight"
    instance = briefing.instance
    drone, step = instance.drone, instance.step_min
    if not any(station.drones for station in instance.stations):
        return "no station has a drone"
    stay = briefing.stay * step
    track, stations = np.array(vessel.track), np.array(list(briefing.stations.values()))
    manned = np.array([station.drones > 0 for station in instance.stations])

    def place(minutes: Floats) -> Floats:
        return np.column_stack([np.interp(minutes, track[:, 0], track[:, axis]) for axis in (1, 2)])

    def flights(minutes: Floats) -> Floats:
        return briefing.all_steps(place(minutes)[:, None], stations) * step

    furthest = 0  # how many of the conditions below some start meets
    for opens, closes in vessel.windows():
        first, last = max(0, opens), min(instance.horizon_min, closes)
        if first > last:
            continue
        grid = np.unique(
            np.ceil(np.linspace(first, last, min(_SAMPLES, 2 + int(2 * (last - first) / step))) / step - 1e-9)
        )
        starts = np.minimum(grid * step, last)
        out, back = flights(starts), flights(starts + stay).min(axis=1)
        conditions = (
            out.min(axis=1) + stay + back <= drone.endurance_min - drone.reserve_min + TOLERANCE_MIN,
            (grid * step + stay <= closes + TOLERANCE_MIN) & (out[:, manned].min(axis=1) <= starts + TOLERANCE_MIN),
            starts + stay + back <= instance.horizon_min + TOLERANCE_MIN,
            briefing.all_steps(place(starts), place(starts + stay), TOLERANCE_NM) <= max(1, briefing.stay),
        )
        furthest = max(furthest, int(np.logical_and.accumulate(conditions).sum(axis=0).max()))
    return ("never in range", "window too short", "no time to return", "faster than the drone", "never in range")[
        furthest
    ]
