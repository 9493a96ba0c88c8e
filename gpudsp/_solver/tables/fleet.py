"""The part of the tables that does not depend on the ships: drones, stations, hours, wind and zones."""

import functools
import math

import numpy as np

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._model.features import Feature
from gpudsp._model.instance import TOLERANCE_NM, drone_types
from gpudsp._native.structs import CONSTANTS, FAR, LOG_ONE, blank, records
from gpudsp._rules.calendar import Stock
from gpudsp._rules.travel import Travel
from gpudsp._rules.wind import in_moving_air
from gpudsp._solver.tables.tables import Tables

ROUNDING = 2  # grid units: enough that every exactly legal leg passes, or 1 more where the drift is rounded too
LEAST_DISTANCE_NM = 0.01
MOST_LISTS = 64  # A station has at most this many lists of candidates.
PADDING = CONSTANTS["VECTOR"]  # positions at either end of the table, for vector loads


def feature_bits(features: Feature) -> int:
    """Features as the kernels number them."""
    return sum(CONSTANTS[str(feature.name)] for feature in features)


def fleet_tables(travel: Travel, features: Feature, relaxed: bool) -> list[Tables]:
    """Tables for each type that matters, with no ships yet. Relaxed ones forgive as much as the checker does."""
    fleet, grid_nm, horizon = travel.fleet(), travel.grid_nm, travel.horizon
    stations, types = (
        {name: k for k, name in enumerate(names)} for names in (travel.stations, drone_types(travel.instance))
    )
    base = np.array([stations[station] for station, _ in fleet], np.int32)
    air, zones, (log2, gumbel), ships = travel.air, travel.zones(relaxed), _curves(), len(travel.instance.vessels)
    kinds = travel.types() if Feature.DRONE_TYPES in features else [travel]
    if not (zones and zones.has_timed):
        features &= ~Feature.TIMED_ZONES
        if not (zones and zones.always.fields["corners"]):  # No zone is in reach.
            features &= ~Feature.ZONES
    stock = None
    if Feature.BATTERIES in features:
        memory.require(8 * len(kinds) * len(stations) * horizon, "the stock of batteries", "use a longer step_min")
        stock = Stock(travel).table()[: len(kinds)]
    ends = [stations.get(travel.stations[station].end_station or "", -1) for station, _ in fleet]
    middles = [station.position(travel.instance.horizon_min / 2) for station in travel.instance.stations]
    station_xy, (span, xy, speed) = _on_grid(np.reshape(middles, (-1, 2)), grid_nm), _station_tracks(travel, air)
    shared = Tables(**blank("Tables")).replace(
        drones=len(base), stations=len(stations), horizon=horizon, types=len(kinds), station_xy=station_xy, xy=xy,
        features=feature_bits(features),
        tolerance=ROUNDING + (air is not None) + relaxed * math.ceil(TOLERANCE_NM / grid_nm), air=air,
        least_distance=round(LEAST_DISTANCE_NM / grid_nm), neighbour=_neighbours(station_xy), base=base,
        first_drone=np.searchsorted(base, np.arange(len(stations) + 1)).astype(np.int32), ready=np.zeros_like(base),
        drone_type=np.array([types[name] for _, name in fleet], np.uint8), log2=log2, gumbel=gumbel,
        heuristic=None,
        zones=zones.always.with_cache(ships) if zones else blank("Airspace"), stock=stock,
        timed=zones.timed_fields(ships) if zones else blank("TimedZones"),
        end_station=np.array(ends, np.int16) if Feature.END_STATIONS in features else None,
    )  # fmt: skip
    escorted = travel.instance.stations
    clear = np.array([(relaxed and not station.track) or travel.can_escort(station) for station in escorted], bool)

    def of_type(number: int, kind: Travel) -> Tables:
        reach = (speeds := kind.speed_fields(relaxed))["reach"]
        list_steps, track = max(1, kind.endurance // 2, horizon // MOST_LISTS), span.copy()
        track["anchored"] = [station.track is None for station in travel.instance.stations]
        track["closing"], track["anytime"] = np.minimum(reach + speed, FAR), (speed <= reach) & clear
        return shared.replace(
            endurance=kind.endurance, swap=kind.swap, inspect=min(kind.stay(), horizon + 1), charge=kind.charge,

            list_steps=list_steps, lists=horizon // list_steps + 1, station_span=track,
            hours=_hours(kind) if Feature.HOURS in features else None, type=number, **speeds,
        )  # fmt: skip

    return [of_type(number, kind) for number, kind in enumerate(kinds)]


def first_launches(travel: Travel, t: Tables, kind: int) -> Array:
    """A lower bound on each station's first launch of a type: one with none must wait for one to fly in."""
    boxes = travel.station_boxes
    opens = np.where(np.bincount(t.base[t.drone_type == kind], minlength=t.stations) > 0, 0.0, t.horizon + 1)
    waiting = np.ones(len(boxes), bool)
    while waiting.any() and opens.any():
        station = np.flatnonzero(waiting)[opens[waiting].argmin()]
        waiting[station] = False
        gap = np.maximum(0, np.maximum(boxes[:, :2] - boxes[station, 2:], boxes[station, :2] - boxes[:, 2:]))
        # The checker forgives each leg a little, and a sortie can have a leg or an inspection to every step.
        flight = np.ceil(travel.fewest_steps(np.hypot(*gap.T) - 2 * TOLERANCE_NM * t.endurance))
        flight = np.maximum(2 + t.inspect * (not t.features), flight)
        opens = np.where(flight <= t.endurance, np.minimum(opens, opens[station] + flight + t.swap), opens)
    return opens.astype(np.int64)


def _on_grid(places: Array, grid_nm: float) -> Array:
    return np.asarray(np.floor(places / grid_nm + 0.5), np.int32)


def _station_tracks(travel: Travel, air: Array | None) -> tuple[Array, Array, Array]:
    """Each station's span, all their positions, and each one's top speed through the air."""
    stations, minutes = travel.instance.stations, np.arange(travel.horizon + 1) * travel.step
    moving = sum(air is not None or station.track is not None for station in stations)
    memory.require(20 * moving * len(minutes), "the stations' tracks", "use a longer step_min or fewer stations")
    span, speed = records("Span", len(stations), -1), np.zeros(len(stations), np.int64)
    parts, offset = [records("Point", PADDING)], PADDING
    for k, station in enumerate(stations):
        track = np.array(station.track or [(0, *station.position(0))], float)
        at = minutes if station.track else minutes[:1]
        xy = _on_grid(np.column_stack([np.interp(at, track[:, 0], track[:, axis]) for axis in (1, 2)]), travel.grid_nm)
        xy = in_moving_air(air, xy, slice(None))
        if moves := bool((xy != xy[0]).any()):
            speed[k] = np.hypot(*np.diff(xy, axis=0).T).max() + 1
        span[["first", "last", "offset", "stride", "inspect"]][k] = 0, travel.horizon, offset, moves, 0
        parts.append(xy if moves else xy[:1])
        offset += len(parts[-1])
    return span, np.concatenate([*parts, parts[0]]), speed


def _hours(travel: Travel) -> Array:
    steps, hours = np.arange(travel.horizon + 1), records("Hours", travel.horizon + 1)
    closes = steps.copy()
    for first, last in travel.hours:
        closes[first : first + 1] = np.maximum(closes[first : first + 1], last)
    hours["deadline"] = np.minimum(steps + travel.endurance, np.maximum.accumulate(closes))
    hours["earliest_launch"] = np.searchsorted(hours["deadline"], steps)
    opens = np.append(np.flatnonzero(hours["deadline"] > steps), travel.horizon + 1)
    hours["opening"] = opens[np.searchsorted(opens, steps)]
    return hours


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
