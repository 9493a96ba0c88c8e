"""Telling fixes that belong together from those that do not, and thinning. `kernels/host/tracks.cpp` has the loops."""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import run_kernel
from gpudsp._native.structs import CONSTANTS

TOP_SPEED_KN = 60.0
JITTER_NM = 0.6  # a fix's error, and what a fast ship sails in the minute to which some files round
LEAST_FIXES = 5  # Fewer fixes than this count as noise, and not as a ship's track.
KEPT, REPEAT, JUMP, SECOND_SHIP = (
    CONSTANTS[f"FIX_{fate}"] for fate in ("KEPT", "REPEATED", "JUMPED", "OF_ANOTHER_SHIP")
)


def judge_fixes(starts: Array, ms: Array, lat: Array, lon: Array) -> Array:
    """A verdict on each fix. Ships' fixes lie end to end from `starts`, each in time order."""
    verdict = np.zeros(len(ms), np.uint8)
    run_kernel(
        "judge_fixes", len(starts) - 1, top_speed_kn=TOP_SPEED_KN, jitter_nm=JITTER_NM, least_fixes=LEAST_FIXES,
        start=starts.astype(np.int64), ms=ms, lat=lat, lon=lon, chain=np.empty_like(verdict), verdict=verdict,
    )  # fmt: skip
    return verdict


def thin(track: Array, keep: Array, tolerance: float) -> Array:
    """Drop fixes of a `[minute, x, y]` track while its position at every time stays within `tolerance`."""
    keep = keep.astype(np.uint8)
    keep[[0, -1]] = 1
    if not keep.all():
        run_kernel("thin_track", 1, count=len(track), tolerance=tolerance, track=np.ascontiguousarray(track), keep=keep)
    return np.asarray(track[keep == 1])
