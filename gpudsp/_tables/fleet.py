"""The part of the tables that does not depend on the ships: drones, stations, hours, wind and zones."""

import functools
import math

import numpy as np

from gpudsp import _limits, _memory
from gpudsp._arrays import Array
from gpudsp._model.instance import TOLERANCE_NM, Station, drone_types, is_general
from gpudsp._native.structs import CONSTANTS, FAR, LOG_ONE, blank, records
from gpudsp._tables.tables import Tables
from gpudsp._travel import Travel

ROUNDING = 2  # grid units: enough that every exactly legal leg passes, or 1 more where the drift is rounded too
LEAST_DISTANCE_NM = 0.01
MOST_LISTS = 64  # of candidates, for a station
PADDING = CONSTANTS["VECTOR"]  # positions at either end of the table, for vector loads


def fleet_tables(travel: Travel, lenient: bool) -> list[Tables]:
    """One for each type. Their positions are the stations' so far. Lenient ones forgive as much as the checker does."""
    fleet, grid_nm, horizon = travel.fleet(), travel.grid_nm, travel.horizon
    stations, types = (
        {name: k for k, name in enumerate(own)} for own in (travel.stations, drone_types(travel.instance))
    )
    base = np.array([stations[station] for station, _ in fleet], np.int32)
    air, airspace, (log2, gumbel) = _air(travel), travel.airspace(lenient), _curves()
    middles = [station.position(travel.instance.horizon_min / 2) for station in travel.instance.stations]
    station_xy, (span, xy, speed) = _on_grid(np.reshape(middles, (-1, 2)), grid_nm), _station_tracks(travel, air)
    shared = Tables(**blank("Tables")).replace(
        drones=len(base), stations=len(stations), horizon=horizon, types=len(types), station_xy=station_xy, xy=xy,
        tolerance=ROUNDING + (air is not None) + lenient * math.ceil(TOLERANCE_NM / grid_nm), air=air,
        least_distance=round(LEAST_DISTANCE_NM / grid_nm), neighbour=_neighbours(station_xy), base=base,
        first_drone=np.searchsorted(base, np.arange(len(stations) + 1)).astype(np.int32), ready=np.zeros_like(base),
        drone_type=np.array([types[name] for _, name in fleet], np.uint8), log2=log2, gumbel=gumbel,
        zones=dict(airspace.fields) if airspace else blank("Airspace"),
    )  # fmt: skip
    clear = np.array([_keeps_clear(travel, station) for station in travel.instance.stations], bool)

    def of_type(own: Travel) -> Tables:
        exact = min(own.reach, 3 * _limits.COORDINATE_NM) / grid_nm
        reach = min(FAR // 2, math.ceil(exact - 1e-6) if lenient else math.floor(exact + 1e-6))
        list_steps, track = max(1, own.endurance // 2, horizon // MOST_LISTS), span.copy()
        track["anchored"] = [station.track is None for station in travel.instance.stations]
        track["closing"], track["anytime"] = np.minimum(reach + speed, FAR), (speed <= reach) & clear
        return shared.replace(
            endurance=own.endurance, swap=own.swap, inspect=min(own.stay(), horizon + 1), reach=reach,
            per_reach=1 / reach, list_steps=list_steps, lists=horizon // list_steps + 1, station_span=track,
            hours=_hours(own) if is_general(travel.instance) else None,
        )  # fmt: skip

    return [of_type(own) for own in travel.types()]


def first_launches(travel: Travel, t: Tables, kind: int) -> Array:
    """A lower bound on each station's first launch of a type: one with none must wait for one to fly in."""
    boxes, fastest = travel.station_boxes, travel.reach + travel.wind.strongest * travel.step
    opens = np.where(np.bincount(t.base[t.drone_type == kind], minlength=t.stations) > 0, 0.0, t.horizon + 1)
    waiting = np.ones(len(boxes), bool)
    while waiting.any() and opens.any():
        station = np.flatnonzero(waiting)[opens[waiting].argmin()]
        waiting[station] = False
        gap = np.maximum(0, np.maximum(boxes[:, :2] - boxes[station, 2:], boxes[station, :2] - boxes[:, 2:]))
        # The checker forgives each leg a little, and a sortie can have a leg or an inspection to every step.
        flight = np.ceil((np.hypot(*gap.T) - 2 * TOLERANCE_NM * t.endurance) / fastest)
        flight = np.maximum(2 + t.inspect * (not t.general), flight)
        opens = np.where(flight <= t.endurance, np.minimum(opens, opens[station] + flight + t.swap), opens)
    return opens.astype(np.int64)


def _on_grid(places: Array, grid_nm: float) -> Array:
    return np.asarray(np.floor(places / grid_nm + 0.5), np.int32)


def _air(travel: Travel) -> Array | None:
    if not travel.wind:
        return None
    minutes, air = np.arange(travel.horizon + 1) * travel.step, records("Air", travel.horizon + 1)
    air["drift"] = _on_grid(travel.wind.drifts(minutes), travel.grid_nm)
    air["change"][1:] = np.cumsum(np.ceil(np.diff(travel.wind.changes(minutes)) * travel.step / travel.grid_nm))
    return air


def _station_tracks(travel: Travel, air: Array | None) -> tuple[Array, Array, Array]:
    """Each station's span, all their positions, and each one's top speed through the air."""
    stations, minutes = travel.instance.stations, np.arange(travel.horizon + 1) * travel.step
    moving = sum(air is not None or station.track is not None for station in stations)
    _memory.require(20 * moving * len(minutes), "the stations' tracks", "use a longer step_min or fewer stations")
    span, speed = records("Span", len(stations), -1), np.zeros(len(stations), np.int64)
    parts, offset = [records("Point", PADDING)], PADDING
    for k, station in enumerate(stations):
        track = np.array(station.track or [(0, *station.position(0))], float)
        at = minutes if station.track else minutes[:1]
        xy = _on_grid(np.column_stack([np.interp(at, track[:, 0], track[:, axis]) for axis in (1, 2)]), travel.grid_nm)
        xy = xy if air is None else xy - air["drift"]
        if moves := bool((xy != xy[0]).any()):
            speed[k] = np.hypot(*np.diff(xy, axis=0).T).max() + 1
        span[["first", "last", "offset", "stride", "inspect"]][k] = 0, travel.horizon, offset, moves, 0
        parts.append(xy if moves else xy[:1])
        offset += len(parts[-1])
    return span, np.concatenate([*parts, parts[0]]), speed


def _keeps_clear(travel: Travel, station: Station) -> bool:
    """Whether a drone could go along with a station without entering a zone."""
    if not station.track or len(station.track) < 2 or not (airspace := travel.airspace()):
        return True
    import shapely

    # Its places at the steps are joined by straight lines as well, which may cut a corner.
    sampled = [station.position(step * travel.step) for step in range(travel.horizon + 2)]
    return not airspace.shape.intersects(shapely.MultiLineString([[own[1:] for own in station.track], sampled]))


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
