"""A large plan straight from the search's arrays, with no object for a visit until one is asked for."""

import math

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import SortieColumns, starts_of
from gpudsp._model.deferred import Deferred
from gpudsp._model.plan import Plan, Route
from gpudsp._model.projection import Projection
from gpudsp._rules.grid import minute
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.problem import Problem


def bulk_plan(problem: Problem, arrays: Array, bound: float | None) -> Plan:
    """The plan that `assemble` would give for an instance with no optional feature. It is not yet checked."""
    instance, t, travel = problem.instance, problem.tables, Travel(problem.instance)
    order = np.lexsort((arrays["start"], arrays["drone"]))
    order = order[arrays["drone"][order] >= 0]
    visits, ship = arrays[order], problem.vessels[order]
    opening, closing = visits[visits["launch"] >= 0], visits[visits["land"] >= 0]
    visit_start = np.append(np.flatnonzero(visits["launch"] >= 0), len(visits))
    minutes = np.array([minute(instance, step) for step in range(t.horizon + 1)])
    start_min, launch_min, land_min = minutes[visits["start"]], minutes[opening["launch"]], minutes[closing["land"]]

    # A waypoint where each inspection starts and, if it takes time, where it ends.
    each, stations = 1 + (travel.inspection() > 0), travel.station_boxes[:, :2]
    times = (start_min[:, None] + np.arange(each) * travel.inspection()).ravel()
    met = np.column_stack([times, problem.ships.positions(ship.repeat(each), times)])
    path_start = each * visit_start + 2 * np.arange(len(visit_start))
    path, with_ship = np.empty((path_start[-1], 3)), np.ones(path_start[-1], bool)
    with_ship[path_start[:-1]] = with_ship[path_start[1:] - 1] = False
    path[path_start[:-1]] = np.column_stack([launch_min, stations[opening["origin"]]])
    path[path_start[1:] - 1], path[with_ship] = np.column_stack([land_min, stations[closing["destination"]]]), met
    path[:, 1:] = path[:, 1:].round(6)

    extras = {}
    if origin := instance.origin:
        lat, lon = np.round(Projection(origin.lat, origin.lon).to_earth(*path[with_ship][::each, 1:].T), 6)
        clock = np.array([origin.time(at).isoformat().replace("+00:00", "Z") for at in minutes.tolist()])
        extras = {"lat": lat, "lon": lon, "time": clock[visits["start"]]}
    columns = SortieColumns(
        problem.ships, list(travel.stations), t.base, starts_of(np.bincount(opening["drone"], minlength=t.drones)),
        opening["origin"], launch_min, closing["destination"], land_min, visit_start, ship, start_min, path_start, path,
        extras,
    )  # fmt: skip
    plan = Plan(instance=instance.name, score=math.fsum(problem.ships.weight[ship]), bound=bound, drones=())
    return plan.model_copy(update={"drones": Deferred(Route, columns)})
