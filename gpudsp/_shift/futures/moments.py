"""What was known of a ship at a moment. The same figures describe the past that is learnt from and the present."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._inputs.scenario.heard import Heard
from gpudsp._inputs.traffic.values import ShipType
from gpudsp._model.columns import owners
from gpudsp._model.projection import Projection

MOVING_KN = 1.5  # Below this speed a ship's course means little.
MEMORY_MIN = 180  # No figure looks further back than this, except a ship's habits.
_BASELINE_MIN = 1.5  # Fixes that lie closer in time than this give too noisy a velocity.
_TYPES = {name: number for number, name in enumerate(get_args(ShipType))}
_APART_MIN = 1e8  # Each ship's minutes are moved apart by this much, so that one search serves all ships.
HABITS = 3
# Where a ship would be after so many minutes on its course tells whether it is about to reach a berth or a turn.
_RECKONED_MIN = 3, 7, 14


class Fixes(NamedTuple):
    """For each fix: what the ship's fixes up to that one say of it."""

    ship: Array
    minute: Array
    place: Array
    velocity: Array  # In nautical miles a minute.
    known: Array  # Whether the velocity rests on anything.
    figures: Array
    habits: Array


def describe_fixes(heard: Heard, projection: Projection, ships: Mapping[str, Mapping[str, Any]]) -> Fixes:
    ship, minute, place = owners(heard.starts), heard.tracks[:, 0], heard.tracks[:, 1:]
    row, key = np.arange(len(ship)), ship * _APART_MIN + minute
    fresh = np.append(True, heard.gaps | (np.diff(ship) > 0))[: len(row)]
    first = np.maximum.accumulate(np.where(fresh, row, 0))

    def seen_over(minutes: float) -> tuple[Array, Array]:
        before = np.maximum(first, np.searchsorted(key, key - minutes, "right") - 1)
        return before, (place - place[before]) / np.maximum(minute - minute[before], 0.25)[:, None]

    (before, seen), (_, steady) = seen_over(_BASELINE_MIN), seen_over(10)
    reported = _reported(heard, projection)
    stated = ~np.isnan(reported[:, 0])
    velocity = np.where(stated[:, None], reported, seen)
    speed, seen_speed, steady_speed = (60 * np.hypot(*v.T) for v in (velocity, seen, steady))
    moving = speed >= MOVING_KN
    changed = np.maximum.accumulate(np.where(fresh | (moving != np.roll(moving, 1)), row, 0))
    # The place at which a spell began is taken only from as far back as the present is read.
    began = np.maximum(changed, np.searchsorted(key, key - MEMORY_MIN / 2))
    about = np.array([(_TYPES.get(ships[name]["type"], -1), ships[name]["length"] or -1) for name in heard.ids], float)
    heading = velocity * (60 * moving / np.maximum(speed, MOVING_KN))[:, None]
    figures = np.column_stack(
        [
            place, place[began], heading, place + heading, 60 * velocity,
            speed, speed - seen_speed[before], speed - steady_speed,
            _turn(seen[before], velocity) * moving, _turn(steady, velocity) * moving,
            np.hypot(*(place - place[began]).T),
            np.sqrt(np.minimum(minute - minute[before], MEMORY_MIN)), about.reshape(-1, 2)[ship],
            np.minimum(minute - minute[changed], MEMORY_MIN / 2), np.minimum(minute - minute[first], MEMORY_MIN / 2),
        ]
    )  # fmt: skip
    return Fixes(ship, minute, place, velocity, stated | (before < row), figures, _habits(heard, ship, moving, speed))


def describe_moments(fixes: Fixes, rows: Array, minutes: Array, habits: Array, day_offset: float) -> Array:
    """The figures of moments, each with its ship's last fix. `day_offset` is the minute of the day at minute 0."""
    age, angle = minutes - fixes.minute[rows], (minutes + day_offset) * (2 * np.pi / 1440)
    figures = fixes.figures[rows]
    figures[:, -2:] = np.sqrt(figures[:, -2:] + age[:, None])
    reckoned = [fixes.place[rows] + fixes.velocity[rows] * (age + ahead)[:, None] for ahead in _RECKONED_MIN]
    diagonals = reckoned[0] @ [[1, 1], [1, -1]]  # A tree can cut only along an axis, and shores run every way.
    times = np.sqrt(age), np.sin(angle), np.cos(angle)
    return np.column_stack([figures, *reckoned, diagonals, *times, habits]).astype(np.float32)


def _reported(heard: Heard, projection: Projection) -> Array:
    """The velocity that each fix states, on the plane, or NaN."""
    speed, course = (heard.fixes[name].fill_null(np.nan).to_numpy().astype(float) for name in ("sog", "cog"))
    found, moves = np.where(speed[:, None] == 0, 0.0, np.full((len(speed), 2), np.nan)), (speed > 0) & ~np.isnan(course)
    # Away from the centre, north is not the plane's y axis.
    lat, lon = (heard.fixes[name].to_numpy()[moves] for name in ("lat", "lon"))
    north = np.column_stack(projection.to_plane(np.minimum(90, lat + 0.01), lon)) - heard.tracks[moves, 1:]
    bearing = np.radians(course[moves]) + np.arctan2(*north.T)
    found[moves] = np.column_stack([np.sin(bearing), np.cos(bearing)]) * speed[moves, None] / 60
    return found


def _turn(old: Array, new: Array) -> Array:
    return np.asarray(np.arctan2(old[:, 0] * new[:, 1] - old[:, 1] * new[:, 0], (old * new).sum(axis=1)))


def _habits(heard: Heard, ship: Array, moving: Array, speed: Array) -> Array:
    """Up to each fix: the ship's usual speed under way, the share of its fixes under way, and its spells' length."""

    def so_far(values: Array) -> Array:
        total = np.cumsum(values, dtype=float)
        return np.asarray(total - np.append(0, total)[heard.starts[ship]])

    count, under_way = so_far(np.ones(len(ship))), so_far(moving)
    spells = so_far(moving & ~np.roll(moving, 1))
    return np.column_stack(
        [
            so_far(speed * moving) / np.maximum(1, under_way),
            under_way / count,
            np.log1p(under_way / np.maximum(1, spells)),
        ]
    )
