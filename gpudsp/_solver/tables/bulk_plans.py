"""Plans straight from the search's arrays, with no object for a visit until one is asked for."""

import math
from collections.abc import Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.bulk_checker import plainly_legal
from gpudsp._model.columns import SortieColumns, starts_of
from gpudsp._model.deferred import Deferred
from gpudsp._model.plan import Plan, Route
from gpudsp._model.projection import Projection
from gpudsp._rules.grid import minute
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.problem import Problem


def bulk_plans(problem: Problem, stack: Array, bounds: Sequence[float | None]) -> list[Plan] | None:
    """The plans that `assemble` would give for an instance with no optional feature.

    They are checked together. The answer is None unless all are plainly legal.
    """
    instance, drones, everything = problem.instance, problem.tables.drones, _columns(problem, stack)
    if not plainly_legal(instance, everything, len(stack)):
        return None
    empty, plans = Plan(instance=instance.name, score=0, drones=()), []
    for k, bound in enumerate(bounds):
        columns = everything.of_drones(k * drones, (k + 1) * drones)
        score = math.fsum(problem.ships.weight[columns.ship].tolist())
        if bound is not None and bound < score * (1 - 1e-6):
            return None
        plans.append(empty.model_copy(update={"score": score, "bound": bound, "drones": Deferred(Route, columns)}))
    return plans


def _columns(problem: Problem, stack: Array) -> SortieColumns:
    """The routes of all the plans, one plan after another."""
    instance, t, travel = problem.instance, problem.tables, Travel(problem.instance)
    plan, number = np.nonzero(stack["drone"] >= 0)
    drone = plan * t.drones + stack["drone"][plan, number]
    order = np.argsort(drone * (t.horizon + 1) + stack["start"][plan, number])
    visits = {name: stack[name][plan[order], number[order]] for name in stack.dtype.names or ()}
    ship, opens, closes = problem.vessels[number[order]], visits["launch"] >= 0, visits["land"] >= 0
    visit_start = np.append(np.flatnonzero(opens), len(ship))
    origin, destination = visits["origin"][opens], visits["destination"][closes]
    used = np.unique(np.concatenate([visits["start"], visits["launch"][opens], visits["land"][closes]]))
    minutes = np.zeros(t.horizon + 1)
    minutes[used] = [minute(instance, step) for step in used.tolist()]
    start_min, launch_min = minutes[visits["start"]], minutes[visits["launch"][opens]]
    land_min = minutes[visits["land"][closes]]

    # There is a waypoint where each inspection starts and, if it takes time, where it ends.
    each, stations = 1 + (travel.inspection() > 0), travel.station_boxes[:, :2]
    times = (start_min[:, None] + np.arange(each) * travel.inspection()).ravel()
    met = np.column_stack([times, problem.ships.positions(ship.repeat(each), times)])
    path_start = each * visit_start + 2 * np.arange(len(visit_start))
    path, with_ship = np.empty((path_start[-1], 3)), np.ones(path_start[-1], bool)
    with_ship[path_start[:-1]] = with_ship[path_start[1:] - 1] = False
    path[path_start[:-1]] = np.column_stack([launch_min, stations[origin]])
    path[path_start[1:] - 1], path[with_ship] = np.column_stack([land_min, stations[destination]]), met
    path[:, 1:] = path[:, 1:].round(6)

    extras = {}
    if place := instance.origin:
        lat, lon = np.round(Projection(place.lat, place.lon).to_earth(*path[with_ship][::each, 1:].T), 6)
        clock = np.array([place.time(at).isoformat().replace("+00:00", "Z") for at in minutes[used].tolist()])
        extras = {"lat": lat, "lon": lon, "time": clock[np.searchsorted(used, visits["start"])]}
    sorties = np.bincount(drone[order][opens], minlength=len(stack) * t.drones)
    return SortieColumns(
        problem.ships, list(travel.stations), np.tile(t.base, len(stack)), starts_of(sorties), origin, launch_min,
        destination, land_min, visit_start, ship, start_min, path_start, path, extras,
    )  # fmt: skip
