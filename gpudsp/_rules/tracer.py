"""Asking the kernels for one leg's waypoints, so that a plan has the very path that the search has timed."""

import math
from typing import Any

import numpy as np

from gpudsp._model.instance import TOLERANCE_MIN, Fix
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, blank, pack, placed
from gpudsp._rules.drones import DroneType
from gpudsp._rules.zones import Zones

_MOST_WAYPOINTS = 4096
_LEG = ["now", "from_x", "from_y", "to_x", "to_y", "leave", "due"]


class Tracer:
    def __init__(self, kind: DroneType, zones: Zones) -> None:
        self._step, self._grid_nm = kind.step, kind.grid_nm
        features = {"ZONES": True, "WIND": kind.air is not None, "TIMED_ZONES": zones.has_timed}
        self._features = sum(CONSTANTS[name] for name, present in features.items() if present)
        tables = blank("Tables") | kind.speed_fields(False) | {"horizon": kind.horizon, "endurance": kind.endurance}
        tables |= {"features": self._features, "air": kind.air, "zones": zones.always.fields}
        tables["timed"], self._waypoints = zones.timed_fields(0), np.zeros((_MOST_WAYPOINTS, 3))
        self._held: dict[int, Any] = {}
        values = blank("Tracing") | {"t": tables, "most": _MOST_WAYPOINTS, "waypoint": self._waypoints}
        self._arguments = pack("Tracing", placed("Tracing", values, np.asarray, host.address, self._held), host.address)
        self._leg, self._address = self._arguments[_LEG], host.address(self._arguments)
        self._library = host.library(self._features)

    def _take(self, a: Fix, b: Fix) -> int:
        leave, due = (round(at / self._step, 6) for at in (a[0], b[0]))
        now, places = max(0, math.floor(leave)), (math.floor(v / self._grid_nm + 0.5) for v in (*a[1:], *b[1:]))
        self._leg[0] = now, *places, leave - now, due - now
        return now

    def turns(self, a: Fix, b: Fix) -> list[Fix] | None:
        """The waypoints strictly inside a leg whose straight line fits its time, or None if it cannot be flown."""
        now = self._take(a, b)
        if (count := self._library.trace_leg(self._address)) < 0:
            return None
        rows, found = self._waypoints[:count].tolist(), list[Fix]()
        for k, (at, x, y) in enumerate(rows):
            minute, place = round((now + at) * self._step, 9), (x * self._grid_nm, y * self._grid_nm)
            if k < count - 1:  # A turn must not be lost for lying too near an end of the leg.
                minute = min(
                    max(minute, (found or [a])[-1][0] + 2 * TOLERANCE_MIN), b[0] - 2 * TOLERANCE_MIN * (count - k)
                )
                found.append((minute, round(place[0], 6), round(place[1], 6)))
            elif (found or [a])[-1][0] + 2 * TOLERANCE_MIN < minute < b[0] - 1e-3 * self._step:
                found.append((minute, *b[1:]))
        return found

    def meets_closed_zone(self, a: Fix, b: Fix) -> bool:
        self._take(a, b)
        return bool(self._library.meets_closed_zone(self._address))
