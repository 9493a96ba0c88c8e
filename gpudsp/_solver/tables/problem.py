"""From an instance to the tables that the search reads."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from gpudsp._base import limits, memory
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.tuning import CACHED_SHIPS, REQUIRED_PREFERENCE
from gpudsp._model.columns import ShipColumns
from gpudsp._model.deferred import values_of
from gpudsp._model.features import features_of
from gpudsp._model.instance import Instance
from gpudsp._native.host import usable_cores
from gpudsp._native.structs import records
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.fleet import PADDING, fleet_tables
from gpudsp._solver.tables.sampler import SMALLER, Runs, Sampler
from gpudsp._solver.tables.tables import Tables

MEAN_WEIGHT = 1 << 24  # fine enough for any weights, and 200,000 of them with a bonus fit 63 bits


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

    @functools.cached_property
    def scaled_weight(self) -> int:
        """The weight of all the tables' ships."""
        return int(self.tables.weight.sum())

    @functools.cached_property
    def empty_plan(self) -> Array:
        """Many runs share this, so it cannot be written to."""
        plan = records("Visit", self.tables.ships, -1)
        plan.flags.writeable = False
        return plan


def prepare(instance: Instance, *, relaxed: bool = False, threads: int | None = None) -> Problem:
    """Build the tables. Relaxed ones forgive as much as the checker does: bounds need those, and plans must not."""
    travel, ships, threads = Travel(instance, threads), ShipColumns.of(instance.vessels), threads or usable_cores()
    features, everyone = features_of(instance), np.arange(len(instance.vessels))
    types = fleet_tables(travel, features, relaxed)
    samplers = [Sampler(travel.types()[t.type], ships, t, threads) for t in types]
    runs = _find_runs(samplers, types, everyone, relaxed)
    reachable = vessels = np.unique(np.concatenate([found.vessel for found in runs]))
    if not relaxed and len(rest := np.setdiff1d(everyone, vessels)):
        more = _find_runs(samplers, fleet_tables(travel, features, True), rest, True)
        reachable = np.union1d(vessels, np.concatenate([found.vessel for found in more]))
    if len(vessels) > CACHED_SHIPS:
        first = np.full(len(everyone), travel.horizon)
        for found in runs:
            np.minimum.at(first, found.vessel, found.first)
        vessels = vessels[samplers[0].by_place_and_time(types[0], vessels, first[vessels])]

    number, positions = np.zeros(len(everyone), np.int64), len(types[0].xy)
    number[vessels] = np.arange(len(vessels))
    for t, sampler, found in zip(types, samplers, runs, strict=True):
        t.ships, (t.span, positions) = len(vessels), _link_spans(t, found, number, sampler.stay[vessels], positions)
    if positions > 2 * limits.POSITIONS:
        raise InputError(f"{instance.name}: the tables need {positions:,} positions, past the limit; {SMALLER}")
    memory.require(10 * positions, f"{instance.name}: the position tables", SMALLER)
    xy, nearest = records("Point", positions + PADDING), np.zeros(positions + PADDING, np.int16)
    xy[: len(types[0].xy)] = types[0].xy
    required = np.array(values_of(instance.vessels, "required"), bool)[vessels]
    weight, relative_weight, scale = _scale_weights(ships.weight[vessels], required)
    required_ship = np.flatnonzero(required).astype(np.int32)
    for t, sampler in zip(types, samplers, strict=True):
        t.xy, t.nearest, t.weight, t.relative_weight = xy, nearest, weight, relative_weight
        first, t.required, t.required_ship = t.span[: t.ships], len(required_ship), required_ship
        first["required"] = required
        first["anytime"] = (first["stride"] == 0) & (first["next"] < 0) & sampler.always_open(t)[vessels]
        sampler.run("fill_positions", t, vessels, span=t.span, xy=xy, nearest=nearest)
        _list_candidates(sampler, t, vessels, instance.name)
    total = math.fsum(ships.weight[reachable])
    return Problem(instance, ships, outer_tables(types), vessels, reachable, total, scale, travel.grid_nm)


def unprepared(instance: Instance) -> Problem:
    """Stands in for a problem whose set-up was stopped. Its tables have no ships, and every ship counts as in reach."""
    bare, ships = prepare(instance.model_copy(update={"vessels": (), "no_fly": None})), ShipColumns.of(instance.vessels)
    everyone = np.arange(len(ships))
    return replace(bare, instance=instance, ships=ships, reachable=everyone, reachable_weight=math.fsum(ships.weight))


def _find_runs(samplers: list[Sampler], types: list[Tables], vessels: Array, relaxed: bool) -> list[Runs]:
    for sampler, t in zip(samplers, types, strict=True) if relaxed else ():
        sampler.allow_for_leaps(t)
    return [sampler.find_runs(t, vessels) for sampler, t in zip(samplers, types, strict=True)]


def _list_candidates(sampler: Sampler, t: Tables, vessels: Array, name: str) -> None:
    sizes = np.zeros(t.stations * (t.lists + 1), np.int64)
    sampler.run("list_candidates", t, vessels, threads=1, cursor=sizes)
    t.list_start = np.concatenate([[0], np.cumsum(sizes)])
    memory.require(4 * int(t.list_start[-1]), f"{name}: the candidate lists", "use fewer ships or stations")
    t.listed = np.empty(t.list_start[-1], np.int32)
    sampler.run("list_candidates", t, vessels, threads=1, cursor=t.list_start[:-1].copy(), listed=t.listed)


def _link_spans(t: Tables, runs: Runs, number: Array, stay: Array, begin: int) -> tuple[Array, int]:
    """The span table, with each ship's first span in the ship's own row, and the end of its positions.

    A ship that only other types can reach has an empty span.
    """
    order = np.argsort(number[runs.vessel], kind="stable")
    ship, first, last, moves = number[runs.vessel][order], runs.first[order], runs.last[order], runs.moves[order]
    ends = np.cumsum(np.concatenate([[begin], 1 + (last - first + stay[ship]) * moves]))
    follows = np.diff(ship, prepend=-1) == 0
    row, span = np.where(follows, len(stay) + np.cumsum(follows) - 1, ship), records("Span", len(stay) + follows.sum())
    span["first"], span["next"], span["pin"], span["closing"], span["inspect"][: len(stay)] = (
        1,
        -1,
        -1,
        t.reach + 1,
        stay,
    )
    values = {"first": first, "last": last, "stride": moves, "offset": ends[:-1] - first * moves, "inspect": stay[ship]}
    for field, column in values.items():
        span[field][row] = column
    span["next"][row[:-1]] = np.where(follows[1:], row[1:], -1)
    return span, int(ends[-1])


def outer_tables(types: list[Tables]) -> Tables:
    """The tables that guide the search, which point to each type's tables."""
    if not types[0].has("DRONE_TYPES"):
        return types[0]
    ships, spans = types[0].ships, [t.span.copy() for t in types]
    for span, first in zip(spans, np.cumsum([ships, *map(len, spans)]), strict=False):
        span["next"][span["next"] >= 0] += first
    firsts = np.stack([span[:ships] for span in spans])
    widest = firsts[(firsts["final"] - firsts["first"]).argmax(axis=0), np.arange(ships)]
    commonest = types[int(np.bincount(types[0].drone_type, minlength=1).argmax())]
    return commonest.replace(span=np.concatenate([widest, *spans]), of_type=types)


def _scale_weights(weights: Array, required: Array) -> tuple[Array, Array, float]:
    """Integer weights add up alike in any order. A power of two keeps whole weights exact.

    The search passes over ships with no weight, so a required one has at least the smallest unit.
    """
    scale = 2.0**60
    if weights.any():
        scale = 2.0 ** min(1000, round(math.log2(MEAN_WEIGHT * len(weights)) - math.log2(weights.sum())))
    weight = np.where((weights > 0) | required, np.maximum(1, np.round(weights * scale)), 0).astype(np.int64)
    relative = np.where(weights > 0, np.maximum(1e-30, weights / (weights.max(initial=0) or 1)), 0)
    if required.any():
        relative = np.where(required, 1, relative / REQUIRED_PREFERENCE)
    return weight, relative.astype(np.float32), scale
