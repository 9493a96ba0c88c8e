"""From an instance to the tables that the search reads."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from gpudsp import _limits
from gpudsp._errors import InputError
from gpudsp._model.instance import Instance
from gpudsp._search import memory
from gpudsp._search.layout import FAR, FIRST, LAST, LOG_ONE, NEIGHBOURS, NEXT_SPAN, OFFSET, SPAN_FIELDS, Array, Tables
from gpudsp._search.spans import Survey, fill_positions, list_candidates, mark_starts

GRID_NM = 6e-5
ROUNDING = 2  # grid units: enough that every exactly legal leg passes
NEAR_NM = 0.01
MEAN_WEIGHT = 1 << 24
_CHECKER_NM, _CHECKER_MIN = 1e-3, 0.99e-6  # a bound must hold for whatever the checker lets through
_SMALLER = "use a longer step_min, a shorter shift or fewer ships"


@dataclass(frozen=True)
class Problem:
    """An instance with its tables."""

    instance: Instance
    tables: Tables
    vessels: Array  # each ship's index in the instance
    reachable: Array  # the indices of the ships that some one-ship sortie inspects
    reachable_weight: float
    scale: float  # integer score to a unit of weight
    grid_nm: float


def prepare(instance: Instance, *, lenient: bool = False) -> Problem:
    """Build the tables. Lenient ones forgive as much as the checker does: bounds need those, and plans must not."""
    step_nm = min(instance.drone.speed_kn * instance.step_min / 60, 3 * _limits.COORDINATE_NM)
    reach = math.ceil(step_nm / GRID_NM)
    grid_nm = step_nm / reach
    tight = _survey(instance, reach, grid_nm)
    loose = tight._replace(slack=math.ceil(_CHECKER_NM / grid_nm) + ROUNDING)
    survey = loose if lenient else tight
    everyone = np.arange(len(instance.vessels))
    owner, first, last = _find_spans(survey, everyone)
    vessels = np.unique(owner)
    reachable = np.union1d(vessels, _find_spans(loose, np.setdiff1d(everyone, vessels))[0])

    span, positions = _link_spans(owner, first, last, survey.inspect)
    if positions > 2 * _limits.POSITIONS:
        raise InputError(f"{instance.name}: the tables need {positions:,} positions, past the limit; {_SMALLER}")
    memory.require(14 * positions, f"{instance.name}: the position tables", _SMALLER)
    xy, home, nearest = np.empty((positions, 2), np.int32), np.empty(positions, np.int32), np.empty(positions, np.int16)
    stations = len(instance.stations)
    near = np.empty(stations, np.int64)
    fill_positions(survey, vessels, span, near, xy, home, nearest)

    bucket = max(1, survey.endurance // 2, survey.horizon // 64)
    buckets = survey.horizon // bucket + 1
    sizes = np.zeros(stations * (buckets + 1), np.int64)
    list_candidates(survey, vessels, span, near, xy, bucket, sizes, np.empty(0, np.int32))
    list_start = np.concatenate([[0], np.cumsum(sizes)])
    memory.require(4 * int(list_start[-1]), f"{instance.name}: the candidate lists", "use fewer ships or stations")
    listed = np.empty(list_start[-1], np.int32)
    list_candidates(survey, vessels, span, near, xy, bucket, list_start[:-1].copy(), listed)

    weights = np.array([vessel.weight for vessel in instance.vessels], float)
    weight, appeal, scale = _scale_weights(weights[vessels])
    base = np.repeat(np.arange(stations, dtype=np.int32), np.array([s.drones for s in instance.stations], int))
    tables = Tables(
        len(vessels), len(base), stations, survey.horizon, survey.endurance, swap_steps(instance), survey.inspect,
        reach, survey.slack, round(NEAR_NM / grid_nm), bucket, buckets, span, xy, home, nearest, weight, appeal,
        survey.station_xy, _neighbours(survey.station_xy), base, np.zeros_like(base), list_start, listed, *_curves(),
    )  # fmt: skip
    return Problem(instance, tables, vessels, reachable, math.fsum(weights[reachable]), scale, grid_nm)


def whole_steps(instance: Instance, minutes: float) -> int:
    return math.floor((min(minutes, instance.horizon_min) + _CHECKER_MIN) / instance.step_min)


def swap_steps(instance: Instance) -> int:
    """At least one, since a landing and the next launch cannot share a step (R6)."""
    steps = math.ceil((instance.drone.swap_min - _CHECKER_MIN) / instance.step_min)
    return max(1, min(steps, whole_steps(instance, math.inf) + 1))


def _survey(instance: Instance, reach: int, grid_nm: float) -> Survey:
    step = instance.step_min
    drone = instance.drone
    horizon, endurance = (
        whole_steps(instance, math.inf),
        whole_steps(instance, drone.endurance_min - drone.reserve_min),
    )
    sniff, spare = (
        min(math.ceil(minutes / step - 1e-9), horizon + 1) for minutes in (drone.inspect_min, drone.slack_min)
    )
    inspect = sniff + spare
    windows: list[list[int]] = []
    window_start = [0]
    for vessel in instance.vessels:
        for opens, closes in sorted(vessel.windows()):
            first = max(1, math.ceil((opens - _CHECKER_MIN) / step))
            last = min(horizon - 1, math.floor((closes + _CHECKER_MIN) / step)) - inspect
            if first > last:
                continue
            if len(windows) > window_start[-1] and first <= windows[-1][1] + 1:
                windows[-1][1] = max(windows[-1][1], last)
            else:
                windows.append([first, last])
        window_start.append(len(windows))
    if (positions := sum(last - first + 1 for first, last in windows)) > _limits.POSITIONS:
        raise InputError(
            f"{instance.name}: the ships' windows hold {positions:,} steps, past the limit of {_limits.POSITIONS:,}; "
            f"{_SMALLER}"
        )
    flatten = itertools.chain.from_iterable
    fix = np.fromiter(flatten(flatten(vessel.track for vessel in instance.vessels)), float).reshape(-1, 3)
    fix[:, 1:] /= grid_nm
    fix_start = np.cumsum([0, *(len(vessel.track) for vessel in instance.vessels)])
    station_xy = np.floor(np.reshape([(s.x, s.y) for s in instance.stations], (-1, 2)) / grid_nm + 0.5).astype(np.int32)
    opens_at = _first_launches(instance, horizon, endurance, inspect)
    return Survey(
        horizon, endurance, inspect, sniff, reach, ROUNDING, float(step), fix_start, fix, np.array(window_start),
        np.array(windows, np.int64).reshape(-1, 2), station_xy, opens_at,
    )  # fmt: skip


def _first_launches(instance: Instance, horizon: int, endurance: int, inspect: int) -> Array:
    """A lower bound on each station's first launch: one with no drones must wait for one to fly in."""
    xy = np.reshape([(s.x, s.y) for s in instance.stations], (-1, 2))
    step_nm = instance.drone.speed_kn * instance.step_min / 60
    opens = np.array([0 if station.drones else horizon + 1 for station in instance.stations], float)
    waiting = np.ones(len(xy), bool)
    while waiting.any():
        station = np.flatnonzero(waiting)[opens[waiting].argmin()]
        waiting[station] = False
        flight = np.maximum(inspect + 2, np.ceil(np.hypot(*(xy - xy[station]).T) / (step_nm + 2 * _CHECKER_NM)))
        opens = np.where(flight <= endurance, np.minimum(opens, opens[station] + flight + swap_steps(instance)), opens)
    return opens.astype(np.int64)


def _find_spans(survey: Survey, vessels: Array) -> tuple[Array, Array, Array]:
    """The vessel, first step and last step of each run of legal starts."""
    # A blank cell before each window, and one at the end, keep runs apart.
    edge = np.cumsum(np.concatenate([[1], survey.window[:, 1] - survey.window[:, 0] + 2]))
    offset = edge[:-1] - survey.window[:, 0]
    legal = np.zeros(edge[-1], np.bool_)
    mark_starts(survey, vessels, offset, np.empty(len(survey.station_xy), np.int64), legal)
    begin, end = np.flatnonzero(legal[1:] != legal[:-1]).reshape(-1, 2).T
    window = np.searchsorted(edge, begin + 1, side="right") - 1
    owner = np.searchsorted(survey.window_start, window, side="right") - 1
    return owner, begin + 1 - offset[window], end - offset[window]


def _link_spans(owner: Array, first: Array, last: Array, inspect: int) -> tuple[Array, int]:
    """The span table, with each ship's first span in the ship's own row, and the number of positions."""
    ends = np.cumsum(np.concatenate([[0], last - first + 1 + inspect]))
    follows = np.diff(owner, prepend=-1) == 0
    row = np.argsort(np.argsort(follows, kind="stable"))
    span = np.full((len(owner), SPAN_FIELDS), -1, np.int32)
    span[row, FIRST], span[row, LAST], span[row, OFFSET] = first, last, ends[:-1] - first
    span[row[:-1], NEXT_SPAN] = np.where(follows[1:], row[1:], -1)
    return span, int(ends[-1])


def _scale_weights(weights: Array) -> tuple[Array, Array, float]:
    """Integer weights add up alike in any order. A power of two keeps whole weights exact."""
    if not weights.any():
        return np.zeros(len(weights), np.int64), np.zeros(len(weights), np.float32), 1.0
    scale = 2.0 ** min(1000, round(math.log2(MEAN_WEIGHT * len(weights)) - math.log2(weights.sum())))
    weight = np.where(weights > 0, np.maximum(1, np.round(weights * scale)), 0).astype(np.int64)
    appeal = np.where(weights > 0, np.maximum(1e-30, weights / weights.max()), 0).astype(np.float32)
    return weight, appeal, scale


def _neighbours(xy: Array) -> Array:
    square = ((xy[:, None].astype(np.int64) - xy) ** 2).sum(axis=2)
    np.fill_diagonal(square, FAR * FAR)
    order = np.argsort(square, axis=1, kind="stable")
    return np.ascontiguousarray(order[:, np.arange(NEIGHBOURS if len(xy) else 0) % max(1, len(xy) - 1)], np.int32)


@functools.cache
def _curves() -> tuple[Array, Array]:
    middle = (np.arange(LOG_ONE) + 0.5) / LOG_ONE
    gumbel = -np.log2(-np.log1p(-np.concatenate([middle, middle / 256])))
    return np.round(np.log2(1 + middle) * LOG_ONE).astype(np.int32), np.round(gumbel * LOG_ONE / 4).astype(np.int16)
