"""Why ships were left out of a plan."""

import functools
import itertools
from collections.abc import Collection
from typing import Any

import numpy as np

from gpudsp._model.instance import LAND, RADIO, TOLERANCE_MIN, TOLERANCE_NM, Instance, Vessel, fleet_of
from gpudsp._model.projection import Floats
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.problem import Problem, prepare

_BUSY_WITH_OTHERS = "no way was found to fit it in beside the other required ships"
_SAMPLES = 2000  # At most this many starts are tried in a window.
_IN_STILL_AIR = ("never in range", "window too short", "no time to return", "faster than the drone", "never in range")


def reasons(problem: Problem) -> dict[str, str]:
    """Why each ship would have been left out. A rule is to blame if the ship is in reach without it."""
    instance, travel = problem.instance, Travel(problem.instance)
    reached = {problem.ships.ids[k] for k in problem.vessels.tolist()}
    found = {
        v.id: _BUSY_WITH_OTHERS if v.required else "the fleet was busy" if v.weight else "it has no weight"
        for v in instance.vessels
        if v.id in reached
    }
    found |= _blame(instance, frozenset(v.id for v in instance.vessels if v.id not in found))
    types = [kind for kind in travel.types() if any(fleet_of(s).get(kind.type) for s in instance.stations)]
    for vessel in (vessel for vessel in instance.vessels if vessel.id not in found):
        found[vessel.id] = (
            _IN_STILL_AIR[max(_conditions_met(kind, vessel) for kind in types)] if types else "no station has a drone"
        )
    return found


def why_missed(instance: Instance, ships: Collection[str]) -> dict[str, str]:
    """The reasons for some ships alone."""
    if not ships:
        return {}
    wanted = set(ships)
    found = reasons(
        prepare(instance.model_copy(update={"vessels": tuple(v for v in instance.vessels if v.id in wanted)}))
    )
    return {ship: found[ship] for ship in ships}


def _blame(instance: Instance, ships: frozenset[str]) -> dict[str, str]:
    """The fewest rules without which each ship is in reach, where there are such."""
    rules, found = _rules(instance), dict[str, str]()
    zones = {_kind(zone.id) for zone in instance.no_fly or ()}

    @functools.cache
    def in_reach(lifted: frozenset[str], among: frozenset[str]) -> frozenset[str]:
        if not among:
            return among
        rest = instance.model_copy(update={"vessels": tuple(v for v in instance.vessels if v.id in among)})
        for name in lifted:
            rest = rest.model_copy(update=rules[name](rest))
        return frozenset(rest.vessels[k].id for k in prepare(rest).vessels.tolist())

    for lifted in (some for count in range(len(rules)) for some in itertools.combinations(rules, count + 1)):
        # Detours around zones are slow to find, so they are tried only for ships that are in reach with no zones.
        likely = in_reach(frozenset(lifted) | zones, ships).difference(found)
        found |= dict.fromkeys(in_reach(frozenset(lifted), likely), " and ".join(lifted))
    return found


def _rules(instance: Instance) -> dict[str, Any]:
    """The rules that the instance has, each with the changes that lift it."""

    def all_day(whole: Instance) -> dict[str, Any]:
        named = {
            name: drone.model_copy(update={"hours_min": None}) for name, drone in (whole.drone_types or {}).items()
        }
        return {"drone": whole.drone.model_copy(update={"hours_min": None}), "drone_types": named}

    def without(kind: str) -> Any:
        return lambda whole: {"no_fly": tuple(zone for zone in whole.no_fly or () if _kind(zone.id) != kind)}

    rules: dict[str, Any] = {kind: without(kind) for kind in sorted({_kind(zone.id) for zone in instance.no_fly or ()})}
    if any(drone.hours_min is not None for drone in (instance.drone, *(instance.drone_types or {}).values())):
        rules["outside the flying hours"] = all_day
    return rules | ({"the wind is too strong": lambda _: {"wind_kn": None}} if instance.wind_kn else {})


def _kind(zone: str) -> str:
    return {LAND: "land is in the way", RADIO: RADIO}.get(zone, "barred by airspace")


def _conditions_met(travel: Travel, vessel: Vessel) -> int:
    """How many of the conditions below some start meets, in still air."""
    instance, drone, step, stay = travel.instance, travel.drone, travel.step, travel.stay(vessel.id) * travel.step
    tracks = [np.array(station.track or [(0, *station.position(0))]) for station in instance.stations]
    manned = np.array([bool(fleet_of(station).get(travel.type)) for station in instance.stations])
    track, fixed, furthest = np.array(vessel.track), np.array([fixes[0, 1:] for fixes in tracks]), 0

    def place(fixes: Floats, minutes: Floats) -> Floats:
        return np.column_stack([np.interp(minutes, fixes[:, 0], fixes[:, axis]) for axis in (1, 2)])

    def steps(gap: Floats, tolerance: float = 1e-5) -> Floats:
        return travel.steps_in_still_air(np.linalg.norm(gap, axis=-1), tolerance)

    def flights(minutes: Floats) -> Floats:
        boats = any(station.track for station in instance.stations)
        stations = np.stack([place(fixes, minutes) for fixes in tracks], axis=1) if boats else fixed
        return steps(place(track, minutes)[:, None] - stations) * step

    for opens, closes in vessel.windows():
        first, last = max(0, opens), min(instance.horizon_min, closes)
        if first > last:
            continue
        grid = np.unique(
            np.ceil(np.linspace(first, last, min(_SAMPLES, 2 + int(2 * (last - first) / step))) / step - 1e-9)
        )
        starts = np.minimum(grid * step, last)
        out, back = flights(starts), flights(starts + stay).min(axis=1)
        conditions = (
            out.min(axis=1) + stay + back <= drone.endurance_min - drone.reserve_min + TOLERANCE_MIN,
            (grid * step + stay <= closes + TOLERANCE_MIN) & (out[:, manned].min(axis=1) <= starts + TOLERANCE_MIN),
            starts + stay + back <= instance.horizon_min + TOLERANCE_MIN,
            steps(place(track, starts) - place(track, starts + stay), TOLERANCE_NM) <= max(1, travel.stay(vessel.id)),
        )
        furthest = max(furthest, int(np.logical_and.accumulate(conditions).sum(axis=0).max()))
    return furthest
