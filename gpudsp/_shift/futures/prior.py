"""What holds everywhere: made-up tracks that stand in for an area's past while little of it has been heard."""

import functools

import numpy as np

from gpudsp._base.arrays import Array

TRACKS, MINUTES, KNOTS = 256, 540, 10.0
# A ship under way stops or falls silent after this long on average, and one at rest sets out after this long.
_UNDER_WAY_MIN, _HEARD_MIN, _AT_REST_MIN = 200, 300, 600
# In a minute, a typical ship's course wanders by this many radians, and its speed by this share. Ships differ in both
# by about this factor, since some keep a lane and others manoeuvre.
_TURN, _SURGE, _SPREAD = 0.05, 0.015, 2.5


@functools.cache
def prior_tracks() -> tuple[Array, Array, Array]:
    """Places, speeds in knots, and whether the ship is heard, as [track, minute].

    All start at the origin. The first TRACKS head east at KNOTS, and as many more lie at rest.
    """
    rng, minutes = np.random.default_rng(0), np.arange(MINUTES)
    starts_moving, restless = np.arange(2 * TRACKS) < TRACKS, _SPREAD ** rng.normal(size=(2 * TRACKS, 1))
    sets_out = np.where(starts_moving, 0, rng.exponential(_AT_REST_MIN, 2 * TRACKS))[:, None]
    moving = (sets_out <= minutes) & (minutes < sets_out + rng.exponential(_UNDER_WAY_MIN, (2 * TRACKS, 1)))
    wander = restless * rng.normal(size=(2, 2 * TRACKS, MINUTES)).cumsum(axis=2)
    course = np.where(starts_moving, 0, rng.uniform(0, 2 * np.pi, 2 * TRACKS))[:, None] + _TURN * wander[0]
    speed = KNOTS * np.exp(np.clip(_SURGE * wander[1], -1, 0.4)) * moving
    steps = np.stack([np.cos(course), np.sin(course)], axis=2) * speed[..., None] / 60
    heard = minutes < sets_out + rng.exponential(_HEARD_MIN, (2 * TRACKS, 1))
    return (steps.cumsum(axis=1) - steps).astype(np.float32), speed, heard
