"""Between the search's arrays and plans as users see them."""

import math

import numpy as np

from gpudsp._model.atlas import Atlas
from gpudsp._model.checker import check
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan, Route, Sortie, Visit
from gpudsp._search.board import columns
from gpudsp._search.layout import (
    DRONE,
    FIRST,
    FLYING,
    FROM,
    HEAD,
    LAND,
    LAST,
    LAUNCH,
    NEXT,
    NEXT_SPAN,
    PLAN_FIELDS,
    SCORE,
    START,
    TALLY_FIELDS,
    TO,
    VISITS,
    Array,
    Tables,
)
from gpudsp._search.problem import Problem


def empty_arrays(t: Tables) -> Array:
    return np.full((PLAN_FIELDS, columns(t)), -1, np.int32)


def tally_of(t: Tables, arrays: Array) -> Array:
    inspected = np.flatnonzero(arrays[DRONE, : t.ships] >= 0)
    tally = np.zeros(TALLY_FIELDS, np.int64)
    tally[SCORE], tally[VISITS] = t.weight[inspected].sum(), len(inspected)
    tally[FLYING] = np.maximum(0, arrays[LAND, inspected]).sum() - np.maximum(0, arrays[LAUNCH, inspected]).sum()
    return tally


def minute(instance: Instance, step: int) -> float:
    return float(f"{step * instance.step_min:.14g}")


def sorties_of(problem: Problem, arrays: Array) -> list[list[Sortie]]:
    """Each drone's sorties."""
    instance, fields = problem.instance, arrays.tolist()
    vessels = problem.vessels.tolist()
    routes = []
    for ship in fields[HEAD][: problem.tables.drones]:
        sorties: list[Sortie] = []
        visits: list[Visit] = []
        first = ship
        while ship >= 0:
            vessel, start = instance.vessels[vessels[ship]], minute(instance, fields[START][ship])
            visits.append(Visit(vessel=vessel.id, start_min=start, weight=vessel.weight))
            if fields[LAND][ship] >= 0:
                sortie = Sortie(
                    from_=instance.stations[fields[FROM][first]].id,
                    launch_min=minute(instance, fields[LAUNCH][first]),
                    visits=tuple(visits),
                    to=instance.stations[fields[TO][ship]].id,
                    land_min=minute(instance, fields[LAND][ship]),
                )
                sorties.append(sortie)
                first, visits = fields[NEXT][ship], []
            ship = fields[NEXT][ship]
        routes.append(sorties)
    return routes


def to_plan(problem: Problem, arrays: Array, bound: float | None) -> Plan:
    """A checked plan."""
    bases = [problem.instance.stations[station].id for station in problem.tables.base]
    flown = zip(bases, sorties_of(problem, arrays), strict=True)
    routes = [Route(id=f"D{k}", station=base, sorties=tuple(sorties)) for k, (base, sorties) in enumerate(flown, 1)]
    return assemble(problem.instance, routes, bound)


def assemble(instance: Instance, routes: list[Route], bound: float | None) -> Plan:
    """Score routes, give them their paths and their places on Earth, and check them."""
    atlas = Atlas(instance)
    routes = [route.model_copy(update={"sorties": tuple(map(atlas.traced, route.sorties))}) for route in routes]
    score = math.fsum(atlas.vessels[v.vessel].weight for route in routes for s in route.sorties for v in s.visits)
    return checked(instance, Plan(instance=instance.name, score=score, bound=bound, drones=atlas.on_earth(routes)))


def checked(instance: Instance, plan: Plan) -> Plan:
    if breaches := check(instance, plan).breaches:
        raise AssertionError(f"gpudsp made an illegal plan, which is a bug: {breaches[0]}")
    return plan


def to_arrays(problem: Problem, plan: Plan) -> Array:
    """A legal plan as arrays. A route is cut at a sortie that leans on the checker's tolerance to be in a window."""
    instance, t = problem.instance, problem.tables
    ships = {instance.vessels[vessel].id: ship for ship, vessel in enumerate(problem.vessels)}
    stations = {station.id: index for index, station in enumerate(instance.stations)}
    idle = [np.flatnonzero(t.base == station).tolist() for station in range(t.stations)]
    arrays = empty_arrays(t)
    for route in plan.drones:
        drone = idle[stations[route.station]].pop(0)
        link = (HEAD, drone)
        for sortie in route.sorties:
            visits = [(ships.get(v.vessel, -1), round(v.start_min / instance.step_min)) for v in sortie.visits]
            if not all(_can_start(t, ship, step) for ship, step in visits):
                break
            for ship, step in visits:
                arrays[link], arrays[DRONE, ship], arrays[START, ship] = ship, drone, step
                link = (NEXT, ship)
            first, last = visits[0][0], visits[-1][0]
            arrays[[LAUNCH, FROM], first] = round(sortie.launch_min / instance.step_min), stations[sortie.from_]
            arrays[[LAND, TO], last] = round(sortie.land_min / instance.step_min), stations[sortie.to]
    return arrays


def _can_start(t: Tables, span: int, step: int) -> bool:
    while span >= 0 and not t.span[span, FIRST] <= step <= t.span[span, LAST]:
        span = t.span[span, NEXT_SPAN]
    return span >= 0
