"""Between the search's arrays of `Visit` and plans as users see them."""

import math

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import BULK
from gpudsp._model.checker import check
from gpudsp._model.features import features_of
from gpudsp._model.instance import Instance, required_ships
from gpudsp._model.plan import Plan, Route, Sortie, Visit, count_of
from gpudsp._native.structs import records
from gpudsp._rules.grid import minute
from gpudsp._rules.paths import Paths
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.bulk_plans import bulk_plans
from gpudsp._solver.tables.problem import Problem
from gpudsp._solver.tables.tables import Tables


def empty_arrays(t: Tables) -> Array:
    return records("Visit", t.ships, -1)


def tally_of(t: Tables, arrays: Array) -> Array:
    flown, tally = arrays["drone"] >= 0, records("Tally", ())
    tally["score"], tally["visits"] = t.weight[flown].sum(), np.count_nonzero(flown)
    tally["required"] = t.span["required"][: t.ships][flown].sum()
    tally["flying"] = (np.maximum(0, arrays["land"]) - np.maximum(0, arrays["launch"]))[flown].sum()
    return tally


def trim_flying(t: Tables, arrays: Array, threads: int = 1) -> Array:
    """A plan, or a stack of plans, with each launch moved to where its sortie flies least."""
    plans = arrays.view(f"V{arrays.itemsize}").copy().view(arrays.dtype)
    t.run("trim_routes", math.prod(plans.shape[:-1]), threads, plan=plans)
    return plans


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
    large = np.count_nonzero(arrays["drone"] >= 0) >= BULK and not features_of(problem.instance)
    if large and (plans := bulk_plans(problem, arrays[None], [bound])):
        return plans[0]
    flown = enumerate(zip(Travel(problem.instance).fleet(), sorties_of(problem, arrays), strict=True), 1)
    routes = [
        Route(id=f"D{k}", station=base, type=kind, sorties=tuple(sorties)) for k, ((base, kind), sorties) in flown
    ]
    return assemble(problem.instance, routes, bound)


def assemble(instance: Instance, routes: list[Route], bound: float | None) -> Plan:
    """Score routes, give them their paths and their places on Earth, and check them."""
    paths = Paths(instance)
    routes = [r.model_copy(update={"sorties": tuple(map(paths.of(r.type).traced, r.sorties))}) for r in routes]
    score = math.fsum(paths.vessels[v.vessel].weight for route in routes for s in route.sorties for v in s.visits)
    plan = Plan(instance=instance.name, score=score, bound=bound, drones=paths.on_earth(routes))
    return checked(instance, with_missed(instance, plan))


def with_missed(instance: Instance, plan: Plan) -> Plan:
    """The plan, listing the required ships that it does not inspect."""
    inspected = {visit.vessel for visit in plan.visits()}
    missed = tuple(ship for ship in required_ships(instance) if ship not in inspected)
    plan = plan.model_copy(update={"required_missed": missed or None})
    return plan.model_copy(update={"version": plan._version_needed()})


def checked(instance: Instance, plan: Plan) -> Plan:
    if breaches := check(instance, plan).breaches:
        raise AssertionError(f"gpudsp made an illegal plan, which is a bug: {breaches[0]}")
    return plan


def to_arrays(problem: Problem, plan: Plan, traced: bool = False) -> Array:
    """A legal plan as arrays.

    A route is cut at a sortie that leans on the checker's tolerance to be in a window, or on a shorter detour around a
    zone than the search knows, unless the caller knows that all can be `traced`.
    """
    instance, t = problem.instance, problem.tables
    ships = {problem.ships.ids[vessel]: ship for ship, vessel in enumerate(problem.vessels.tolist())}
    stations = {station.id: index for index, station in enumerate(instance.stations)}
    paths, arrays = Paths(instance), empty_arrays(t)
    idle = {kind: drone for drone, kind in reversed(list(enumerate(paths.fleet())))}
    spans_of = [typed.span[["first", "last", "next"]].tolist() for typed in t.by_type]

    def can_start(spans: list[tuple[int, int, int]], span: int, step: int) -> bool:
        while span >= 0 and not spans[span][0] <= step <= spans[span][1]:
            span = spans[span][2]
        return span >= 0

    for route in plan.drones:
        drone, previous = idle[route.station, route.type], -1
        idle[route.station, route.type] += 1
        for sortie in route.sorties:
            visits = [(ships.get(v.vessel, -1), round(v.start_min / instance.step_min)) for v in sortie.visits]
            if not all(can_start(spans_of[t.drone_type[drone]], ship, step) for ship, step in visits):
                break
            if instance.no_fly and not traced and not paths.of(route.type).traceable(sortie):
                break
            for ship, step in visits:
                arrays[ship] = drone, previous, -1, step, -1, -1, -1, -1
                if previous >= 0:
                    arrays["next"][previous] = ship
                previous = ship
            first, last = arrays[visits[0][0]], arrays[visits[-1][0]]
            first["launch"], first["origin"] = round(sortie.launch_min / instance.step_min), stations[sortie.from_]
            last["land"], last["destination"] = round(sortie.land_min / instance.step_min), stations[sortie.to]
    # Without its last sorties, a route could end at the wrong station, or leave another drone short of a battery.
    whole = np.count_nonzero(arrays["drone"] >= 0) == count_of(plan)[1]
    return arrays if whole or traced or not t.has("BATTERIES", "END_STATIONS") else empty_arrays(t)
