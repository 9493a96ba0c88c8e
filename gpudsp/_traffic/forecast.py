"""Dead reckoning: where a ship will be, from what was known of it."""

import math

import numpy as np

from gpudsp._search.layout import Array

AT_REST_KN = 0.5
BASELINE_MIN = 2.0  # fixes closer in time than this give too noisy a velocity
FURTHEST_NM = 2_000


def velocity(track: Array, reported: Array, stale_min: float) -> Array | None:
    """In nautical miles a minute: the reported one, unless it is missing or the last fixes disagree with it."""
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
