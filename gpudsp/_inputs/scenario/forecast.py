"""Where a ship will be, from what was known of it."""

import math
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._inputs.scenario.coverage import Coverage
from gpudsp._inputs.scenario.lanes import Lanes
from gpudsp._inputs.scenario.scenario import ForecastSection
from gpudsp._model.projection import Projection

AT_REST_KN = 0.5
BASELINE_MIN = 2.0  # fixes closer in time than this give too noisy a velocity
FURTHEST_NM = 2_000
APPROACH_KN = 25  # a forecast takes in ships that could come into range at this speed
HISTORY_MIN = 1440  # Lanes and the edge of coverage are learnt from this much of the past.
NOTICE_MIN = 5  # an expected ship is never due sooner than this


class Forecaster:
    """Forecasts from the known tracks, which are laid end to end with each ship's first row in `starts`."""

    def __init__(
        self, options: ForecastSection, projection: Projection, tracks: Array, starts: Array, gaps: Array,
        known_at: float, until: float,
    ) -> None:  # fmt: skip
        self._options, self._projection, self._until = options, projection, until
        self._fresh_since = known_at - options.stale_min
        self.unknown_motion = 0  # This counts the ships that were forecast at rest for lack of a speed or a course.
        ship, lasts = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), tracks[starts[1:] - 1]
        self._coverage = Coverage(tracks[:, 1:], lasts[lasts[:, 0] < self._fresh_since, 1:])
        joined = ~gaps & (np.diff(ship) == 0)
        self._lanes = Lanes(tracks, ship, joined, self._fresh_since) if options.lanes and len(tracks) else None

    def stale(self, track: Array) -> bool:
        return bool(track[-1, 0] < self._fresh_since)

    def ahead(self, ship: int, track: Array, report: dict[str, Any], port: Array | None) -> Array:
        """The fixes that continue a track, whose last row came from `report`."""
        speed, course = (math.nan if report[key] is None else report[key] for key in ("sog", "cog"))
        reported, last = np.zeros(2) if speed == 0 else np.full(2, math.nan), track[-1]
        if speed > 0 and not math.isnan(course):  # away from the centre, north is not the plane's y axis
            north = np.ravel(self._projection.to_plane(min(90, report["lat"] + 0.01), report["lon"])) - last[1:]
            bearing = math.radians(course) + math.atan2(*north)
            reported = np.array([math.sin(bearing), math.cos(bearing)]) * speed / 60
        pace = velocity(track, reported, self._options.stale_min)
        self.unknown_motion += pace is None and not speed < AT_REST_KN and (port is None or math.isnan(speed))
        end = reckon(last, pace, port, speed, self._until)
        fixes = self._lanes.bend(ship, last, end) if self._lanes and port is None else end[None]
        fixes = np.round(self._coverage.cut(np.vstack([last, fixes])), 5)
        return fixes[1:][np.diff(fixes[:, 0]) > 0]


def velocity(track: Array, reported: Array, stale_min: float) -> Array | None:
    """A ship's velocity in miles a minute. It is the reported one, unless that is missing or the fixes disagree."""
    age = track[-1, 0] - track[:-1, 0]
    usable = np.flatnonzero((age >= BASELINE_MIN) & (age <= 2 * stale_min))
    missing = bool(np.isnan(reported).any())
    if not len(usable):
        if not missing:
            return reported
        if not len(age) or not 0.1 <= age[0] < BASELINE_MIN:
            return None
    k = usable[-1] if len(usable) else 0
    seen: Array = (track[-1, 1:] - track[k, 1:]) / age[k]
    agree = not missing and math.dist(seen, reported) <= max(1 / 60, 0.3 * math.hypot(*seen))
    return reported if agree else seen


def reckon(last: Array, pace: Array | None, port: Array | None, speed_kn: float, until: float) -> Array:
    """The fix that continues a track: on the same course until `until`, or straight to its port, where it ends."""
    speed = speed_kn / 60 if pace is None else math.hypot(*pace)
    minutes = until - last[0]
    if speed >= AT_REST_KN / 60 and port is not None and (distance := math.dist(port, last[1:])) > 0:
        pace, minutes = (port - last[1:]) * speed / distance, min(minutes, distance / speed)
    if pace is None or not speed >= AT_REST_KN / 60:
        return np.array([until, *last[1:]])
    minutes = min(minutes, FURTHEST_NM / speed)
    return np.array([last[0] + minutes, *(last[1:] + pace * minutes)])
