"""From an instance to the tables that the search reads."""

import functools
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpudsp import _limits, _memory
from gpudsp._arrays import Array
from gpudsp._errors import InputError
from gpudsp._model.columns import ShipColumns, owners, starts_of
from gpudsp._model.instance import TOLERANCE_NM, Instance
from gpudsp._native.host import run_kernel, usable_cores
from gpudsp._native.structs import CONSTANTS, FAR, FIELDS, LOG_ONE, records
from gpudsp._travel import WINDOW_MIN, Travel

GRID_NM = 6e-5
ROUNDING = 2  # grid units: enough that every exactly legal leg passes
LEAST_DISTANCE_NM = 0.01
MEAN_WEIGHT = 1 << 24  # fine enough for any weights, and 200,000 of them with a bonus fit 63 bits
MOST_LISTS = 64  # of candidates, for a station
PADDING = CONSTANTS["VECTOR"]  # positions at either end of the table, for vector loads
_AT_REST = 3  # in `Sampling.legal`
_SMALLER = "use a longer step_min, a shorter shift or fewer ships"


class Tables(SimpleNamespace):
    """The fields of the struct `Tables` in `kernels/types.cuh`."""

    def replace(self, **changes: Any) -> "Tables":
        return Tables(**vars(self) | changes)


@dataclass(frozen=True)
class Problem:
    """An instance with its tables."""

    instance: Instance
    ships: ShipColumns  # all of the instance's
    tables: Tables
    vessels: Array  # each ship's index in the instance
    reachable: Array  # the indices of the ships that some one-ship sortie inspects
    reachable_weight: float
    scale: float  # integer score to a unit of weight
    grid_nm: float


def prepare(instance: Instance, *, lenient: bool = False, threads: int | None = None) -> Problem:
    """Build the tables. Lenient ones forgive as much as the checker does: bounds need those, and plans must not."""
    travel, ships = Travel(instance), ShipColumns.of(instance.vessels)
    step_nm = min(travel.reach, 3 * _limits.COORDINATE_NM)
    reach = math.ceil(step_nm / GRID_NM)
    grid_nm = step_nm / reach
    loose = math.ceil(TOLERANCE_NM / grid_nm) + ROUNDING
    t = _fleet_tables(travel, reach, grid_nm).replace(tolerance=loose if lenient else ROUNDING)
    sampler = _Sampler(travel, ships, t, grid_nm, threads or usable_cores())
    everyone = np.arange(len(instance.vessels))
    owner, *runs = sampler.find_spans(t, everyone)
    vessels, own = np.unique(owner, return_index=True)
    reachable = np.union1d(vessels, sampler.find_spans(t.replace(tolerance=loose), np.setdiff1d(everyone, vessels))[0])
    if len(vessels) > CONSTANTS["CACHED_SHIPS"]:
        order = sampler.by_place_and_time(t, vessels, runs[0][own])
        rows = np.argsort(np.argsort(order)[np.searchsorted(vessels, owner)], kind="stable")
        vessels, owner, runs = vessels[order], owner[rows], [column[rows] for column in runs]

    t.ships, (t.span, positions) = len(vessels), _link_spans(t.inspect, owner, *runs)
    t.span["anytime"] = 0
    t.span["anytime"][: t.ships] = (
        (t.span["stride"][: t.ships] == 0) & (t.span["next"][: t.ships] < 0) & sampler.always_open(t)[vessels]
    )
    if positions > 2 * _limits.POSITIONS:
        raise InputError(f"{instance.name}: the tables need {positions:,} positions, past the limit; {_SMALLER}")
    _memory.require(10 * positions, f"{instance.name}: the position tables", _SMALLER)
    t.xy, t.nearest = records("Point", positions), np.zeros(positions, np.int16)
    sampler.run("fill_positions", t, vessels, span=t.span, xy=t.xy, nearest=t.nearest)

    sizes = np.zeros(t.stations * (t.lists + 1), np.int64)
    sampler.run("list_candidates", t, vessels, threads=1, cursor=sizes)
    t.list_start = np.concatenate([[0], np.cumsum(sizes)])
    _memory.require(4 * int(t.list_start[-1]), f"{instance.name}: the candidate lists", "use fewer ships or stations")
    t.listed = np.empty(t.list_start[-1], np.int32)
    sampler.run("list_candidates", t, vessels, threads=1, cursor=t.list_start[:-1].copy(), listed=t.listed)

    weights = ships.weight
    t.weight, t.relative_weight, scale = _scale_weights(weights[vessels])
    return Problem(instance, ships, t, vessels, reachable, math.fsum(weights[reachable]), scale, grid_nm)


def positions_at(t: Tables, span: Array, step: Array) -> Array:
    """The indices of ships' positions, given their spans."""
    return np.asarray(t.span["offset"][span] + t.span["stride"][span] * step)


def _fleet_tables(travel: Travel, reach: int, grid_nm: float) -> Tables:
    """All that does not depend on the ships."""
    stations, horizon = travel.instance.stations, travel.horizon
    fleet = np.array([station.drones for station in stations], int)
    base = np.repeat(np.arange(len(stations), dtype=np.int32), fleet)
    xy = np.floor(np.reshape(list(travel.stations.values()), (-1, 2)) / grid_nm + 0.5).astype(np.int32)
    list_steps, (log2, gumbel) = max(1, travel.endurance // 2, horizon // MOST_LISTS), _curves()
    return Tables(**dict.fromkeys(FIELDS["Tables"])).replace(
        ships=0, drones=len(base), stations=len(stations), horizon=horizon, endurance=travel.endurance,
        swap=travel.swap, inspect=min(travel.stay, horizon + 1), reach=reach, per_reach=1 / reach,
        least_distance=round(LEAST_DISTANCE_NM / grid_nm), list_steps=list_steps, lists=horizon // list_steps + 1,
        station_xy=xy, neighbour=_neighbours(xy), first_drone=np.cumsum([0, *fleet], dtype=np.int32), base=base,
        ready=np.zeros_like(base), log2=log2, gumbel=gumbel,
    )  # fmt: skip


class _Sampler:
    """Holds the fields of the struct `Sampling`."""

    def __init__(self, travel: Travel, ships: ShipColumns, t: Tables, grid_nm: float, threads: int) -> None:
        self._threads, (self._window_start, self._window) = threads, _windows(travel, ships, t)
        self._fields: dict[str, Any] = {
            "sniff": min(travel.sniff, t.inspect), "step_min": float(travel.step), "fix_start": ships.fix_start,
            "fix": ships.fix / (1, grid_nm, grid_nm), "window_start": self._window_start, "window": self._window,
            "opens": _first_launches(travel, t),
        }  # fmt: skip

    def by_place_and_time(self, t: Tables, vessels: Array, first: Array) -> Array:
        """An order in which the ships that one move touches lie close together in memory."""
        fix, starts = self._fields["fix"], self._fields["fix_start"]
        centre = (np.add.reduceat(fix[:, 1:], starts[:-1]) / np.diff(starts)[:, None])[vessels]
        size = max(t.endurance * t.reach / 4, np.ptp(centre, axis=0).max() / 2**15)  # half of a sortie's range
        cell, key = ((centre - centre.min(axis=0)) / size).astype(np.int32), np.empty(len(vessels), np.int64)
        run_kernel("hilbert_keys", len(key), point=cell, key=key)
        return np.lexsort((first, key))

    def run(self, kernel: str, t: Tables, vessels: Array, threads: int = 0, **arrays: Array) -> None:
        run_kernel(kernel, len(vessels), threads or self._threads, t=vars(t), vessel=vessels, **self._fields, **arrays)

    def always_open(self, t: Tables) -> Array:
        """Whether each vessel is at one place, and may be inspected, for the whole shift."""
        whole = np.append((self._window == (1, t.horizon - 1 - t.inspect)).all(axis=1), False)
        place, starts = self._fields["fix"][:, 1:], self._fields["fix_start"]
        moves = np.append(0, np.cumsum((place[1:] != place[:-1]).any(axis=1)))
        return np.asarray(whole[self._window_start[:-1]] & (moves[starts[1:] - 1] == moves[starts[:-1]]))

    def find_spans(self, t: Tables, vessels: Array) -> tuple[Array, Array, Array, Array]:
        """For each run of legal starts: its vessel, its first and last step, and whether the ship moves."""
        first, last = self._window.T
        wanted = np.isin(owners(self._window_start), vessels)
        # A blank cell before each window, and one at the end, keep runs apart.
        edge = np.cumsum(np.concatenate([[1], (last - first + 2) * wanted]))
        offset, marks = edge[:-1] - first, np.zeros(edge[-1], np.uint8)
        self.run("mark_starts", t, vessels, window_offset=offset, legal=marks)
        legal = marks != 0
        begin, end = np.flatnonzero(legal[1:] != legal[:-1]).reshape(-1, 2).T
        window = np.searchsorted(edge, begin + 1, side="right") - 1
        owner = np.searchsorted(self._window_start, window, side="right") - 1
        least = np.minimum.reduceat(marks, np.column_stack([begin, end]).ravel() + 1)[::2] if len(begin) else begin
        return owner, begin + 1 - offset[window], end - offset[window], least != _AT_REST


def _windows(travel: Travel, ships: ShipColumns, t: Tables) -> tuple[Array, Array]:
    """Where each vessel's windows begin in the list, and their first and last starts, merged and in order."""
    instance, (ship, ends) = travel.instance, ships.windows
    first = np.maximum(1, np.ceil((ends[:, 0] - WINDOW_MIN) / travel.step)).astype(np.int64)
    last = np.minimum(t.horizon - 1, np.floor((ends[:, 1] + WINDOW_MIN) / travel.step)).astype(np.int64) - t.inspect
    ship, first, last = (column[first <= last] for column in (ship, first, last))
    # With each ship on a stretch of time of its own, one running maximum merges all.
    apart = ship * (t.horizon + 2)
    reached = np.maximum.accumulate(last + apart)
    fresh = np.flatnonzero(first + apart > np.append(-2, reached[:-1]) + 1)
    windows = np.column_stack([first[fresh], (reached - apart)[np.roll(fresh, -1) - 1]])
    if (positions := int((windows[:, 1] - windows[:, 0] + 1).sum())) > _limits.POSITIONS:
        raise InputError(
            f"{instance.name}: the ships' windows hold {positions:,} steps, past the limit of {_limits.POSITIONS:,}; "
            f"{_SMALLER}"
        )
    return starts_of(np.bincount(ship[fresh], minlength=len(ships))), windows


def _first_launches(travel: Travel, t: Tables) -> Array:
    """A lower bound on each station's first launch: one with no drones must wait for one to fly in."""
    xy = np.reshape(list(travel.stations.values()), (-1, 2))
    opens = np.where(np.diff(t.first_drone) > 0, 0.0, t.horizon + 1)
    waiting = np.ones(len(xy), bool)
    while waiting.any() and opens.any():
        station = np.flatnonzero(waiting)[opens[waiting].argmin()]
        waiting[station] = False
        # The checker forgives each leg a little, and a sortie can have a leg or an inspection to every step.
        flight = np.maximum(t.inspect + 2, travel.all_steps(xy, xy[station], 2 * TOLERANCE_NM * t.endurance))
        opens = np.where(flight <= t.endurance, np.minimum(opens, opens[station] + flight + t.swap), opens)
    return opens.astype(np.int64)


def _link_spans(inspect: int, owner: Array, first: Array, last: Array, moves: Array) -> tuple[Array, int]:
    """The span table, with each ship's first span in the ship's own row, and the number of positions."""
    ends = np.cumsum(np.concatenate([[PADDING], 1 + (last - first + inspect) * moves]))
    follows = np.diff(owner, prepend=-1) == 0
    row = np.argsort(np.argsort(follows, kind="stable"))
    span = records("Span", len(owner), -1)
    for field, values in (("first", first), ("last", last), ("stride", moves), ("offset", ends[:-1] - first * moves)):
        span[field][row] = values
    span["next"][row[:-1]] = np.where(follows[1:], row[1:], -1)
    return span, int(ends[-1]) + PADDING


def _scale_weights(weights: Array) -> tuple[Array, Array, float]:
    """Integer weights add up alike in any order. A power of two keeps whole weights exact."""
    if not weights.any():
        return np.zeros(len(weights), np.int64), np.zeros(len(weights), np.float32), 1.0
    scale = 2.0 ** min(1000, round(math.log2(MEAN_WEIGHT * len(weights)) - math.log2(weights.sum())))
    weight = np.where(weights > 0, np.maximum(1, np.round(weights * scale)), 0).astype(np.int64)
    relative = np.where(weights > 0, np.maximum(1e-30, weights / weights.max()), 0).astype(np.float32)
    return weight, relative, scale


def _neighbours(xy: Array) -> Array:
    square = ((xy[:, None].astype(np.int64) - xy) ** 2).sum(axis=2)
    np.fill_diagonal(square, FAR * FAR)
    order = np.argsort(square, axis=1, kind="stable")
    return np.ascontiguousarray(
        order[:, np.arange(CONSTANTS["NEIGHBOURS"] if len(xy) else 0) % max(1, len(xy) - 1)], np.int32
    )


@functools.cache
def _curves() -> tuple[Array, Array]:
    middle = (np.arange(LOG_ONE) + 0.5) / LOG_ONE
    gumbel = -np.log2(-np.log1p(-np.concatenate([middle, middle / 256])))
    return np.round(np.log2(1 + middle) * LOG_ONE).astype(np.int32), np.round(gumbel * LOG_ONE / 4).astype(np.int16)
