"""Sorties as the bounds handle them, and the way to and from a plan's."""

from typing import NamedTuple

from gpudsp._model.plan import Plan, Route, Sortie, Visit
from gpudsp._proof.network import Network
from gpudsp._tables.problem import Problem
from gpudsp._travel import minute


class Flight(NamedTuple):
    """A sortie in steps. The pad step of a movement is station × (horizon + 1) + step."""

    launch: int
    land: int
    ships: tuple[int, ...]
    starts: tuple[int, ...] = ()


def ready_after(n: Network, flight: Flight) -> int:
    """The pad step at which the drone can next launch, or one past them all."""
    late = flight.land % (n.horizon + 1) + n.swap > n.horizon
    return len(n.station_xy) * (n.horizon + 1) if late else flight.land + n.swap


def flights_of(problem: Problem, plan: Plan) -> list[Flight]:
    instance, steps = problem.instance, problem.tables.horizon + 1
    ships = {instance.vessels[vessel].id: ship for ship, vessel in enumerate(problem.vessels.tolist())}
    pads = {station.id: k * steps for k, station in enumerate(instance.stations)}

    def step(minute: float) -> int:
        return round(minute / instance.step_min)

    return [
        Flight(
            pads[sortie.from_] + step(sortie.launch_min),
            pads[sortie.to] + step(sortie.land_min),
            tuple(ships[visit.vessel] for visit in sortie.visits),
            tuple(step(visit.start_min) for visit in sortie.visits),
        )
        for sortie in plan.sorties()
        if all(visit.vessel in ships for visit in sortie.visits)
    ]


def routes_of(problem: Problem, flights: list[list[Flight]]) -> list[Route]:
    """Each drone's flights, as its route."""
    instance, steps = problem.instance, problem.tables.horizon + 1

    def sortie(flight: Flight) -> Sortie:
        (a, launch), (b, land) = divmod(flight.launch, steps), divmod(flight.land, steps)
        visits = tuple(
            Visit(vessel=instance.vessels[problem.vessels[ship]].id, start_min=minute(instance, start))
            for ship, start in zip(flight.ships, flight.starts, strict=True)
        )
        return Sortie(
            from_=instance.stations[a].id, launch_min=minute(instance, launch), visits=visits,
            to=instance.stations[b].id, land_min=minute(instance, land),
        )  # fmt: skip

    drones = enumerate(zip(problem.tables.base, flights, strict=True), 1)
    return [Route(id=f"D{k}", station=instance.stations[s].id, sorties=tuple(map(sortie, f))) for k, (s, f) in drones]
