"""Between the search's arrays of `Visit` and plans as users see them."""

import math

import numpy as np

from gpudsp._arrays import Array
from gpudsp._model.checker import check
from gpudsp._model.deferred import BULK
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan, Route, Sortie, Visit
from gpudsp._native.host import run_kernel
from gpudsp._native.structs import records
from gpudsp._paths import Paths
from gpudsp._tables.bulk_plans import bulk_plan
from gpudsp._tables.problem import Problem, Tables
from gpudsp._travel import minute


def empty_arrays(t: Tables) -> Array:
    return records("Visit", t.ships, -1)


def tally_of(t: Tables, arrays: Array) -> Array:
    flown, tally = arrays[arrays["drone"] >= 0], records("Tally", ())
    tally["score"], tally["visits"] = t.weight[arrays["drone"] >= 0].sum(), len(flown)
    tally["flying"] = np.maximum(0, flown["land"]).sum() - np.maximum(0, flown["launch"]).sum()
    return tally


def trim_flying(t: Tables, arrays: Array) -> Array:
    """With each launch moved to where its sortie flies least."""
    plan, pad = arrays.copy(), np.zeros((t.stations, t.horizon + 1), np.uint8)
    for step, station in (("launch", "origin"), ("land", "destination")):
        moves = plan[(plan["drone"] >= 0) & (plan[step] >= 0)]
        pad[moves[station], moves[step]] = 1
    run_kernel("trim_routes", t.ships, t=vars(t), plan=plan, pad=pad)
    return plan


def sorties_of(problem: Problem, arrays: Array) -> list[list[Sortie]]:
    """Each drone's sorties."""
    instance, order = problem.instance, np.lexsort((arrays["start"], arrays["drone"]))
    order = order[arrays["drone"][order] >= 0]
    routes: list[list[Sortie]] = [[] for _ in range(problem.tables.drones)]
    rows = arrays[["drone", "start", "launch", "origin", "land", "destination"]][order].tolist()
    for index, (drone, start, launch, origin, land, destination) in zip(
        problem.vessels[order].tolist(), rows, strict=True
    ):
        if launch >= 0:
            visits, base, launch_min = [], instance.stations[origin].id, minute(instance, launch)
        vessel = instance.vessels[index]
        visits.append(Visit(vessel=vessel.id, start_min=minute(instance, start), weight=vessel.weight))
        if land >= 0:
            to, land_min = instance.stations[destination].id, minute(instance, land)
            routes[drone].append(
                Sortie(from_=base, launch_min=launch_min, visits=tuple(visits), to=to, land_min=land_min)
            )
    return routes


def to_plan(problem: Problem, arrays: Array, bound: float | None) -> Plan:
    """A checked plan."""
    if np.count_nonzero(arrays["drone"] >= 0) >= BULK:
        return checked(problem.instance, bulk_plan(problem, arrays, bound))
    bases = [problem.instance.stations[station].id for station in problem.tables.base]
    flown = zip(bases, sorties_of(problem, arrays), strict=True)
    routes = [Route(id=f"D{k}", station=base, sorties=tuple(sorties)) for k, (base, sorties) in enumerate(flown, 1)]
    return assemble(problem.instance, routes, bound)


def assemble(instance: Instance, routes: list[Route], bound: float | None) -> Plan:
    """Score routes, give them their paths and their places on Earth, and check them."""
    paths = Paths(instance)
    routes = [route.model_copy(update={"sorties": tuple(map(paths.traced, route.sorties))}) for route in routes]
    score = math.fsum(paths.vessels[v.vessel].weight for route in routes for s in route.sorties for v in s.visits)
    return checked(instance, Plan(instance=instance.name, score=score, bound=bound, drones=paths.on_earth(routes)))


def checked(instance: Instance, plan: Plan) -> Plan:
    if breaches := check(instance, plan).breaches:
        raise AssertionError(f"gpudsp made an illegal plan, which is a bug: {breaches[0]}")
    return plan


def to_arrays(problem: Problem, plan: Plan) -> Array:
    """A legal plan as arrays. A route is cut at a sortie that leans on the checker's tolerance to be in a window."""
    instance, t = problem.instance, problem.tables
    ships = {problem.ships.ids[vessel]: ship for ship, vessel in enumerate(problem.vessels.tolist())}
    stations = {station.id: index for index, station in enumerate(instance.stations)}
    idle, spans = t.first_drone.tolist(), t.span[["first", "last", "next"]].tolist()
    arrays = empty_arrays(t)

    def can_start(span: int, step: int) -> bool:
        while span >= 0 and not spans[span][0] <= step <= spans[span][1]:
            span = spans[span][2]
        return span >= 0

    for route in plan.drones:
        drone, previous = idle[stations[route.station]], -1
        idle[stations[route.station]] += 1
        for sortie in route.sorties:
            visits = [(ships.get(v.vessel, -1), round(v.start_min / instance.step_min)) for v in sortie.visits]
            if not all(can_start(ship, step) for ship, step in visits):
                break
            for ship, step in visits:
                arrays[ship] = drone, previous, -1, step, -1, -1, -1, -1
                if previous >= 0:
                    arrays["next"][previous] = ship
                previous = ship
            first, last = arrays[visits[0][0]], arrays[visits[-1][0]]
            first["launch"], first["origin"] = round(sortie.launch_min / instance.step_min), stations[sortie.from_]
            last["land"], last["destination"] = round(sortie.land_min / instance.step_min), stations[sortie.to]
    return arrays
