"""`replan`: keep what has happened, take the news, and plan the rest."""

import itertools
import math
import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gpudsp._base.errors import InputError
from gpudsp._model.checker import check, require_own
from gpudsp._model.instance import EXPECTED, TOLERANCE_MIN, Fix, Instance
from gpudsp._model.plan import Plan, Route, Sortie, State
from gpudsp._model.records import suggestion
from gpudsp._model.settings import Settings
from gpudsp._rules.grid import AS_PLANNED_NM, Pad, fix, minute
from gpudsp._rules.paths import Paths
from gpudsp._shift.changes import Change, changes
from gpudsp._shift.fleet import DroneState, Trip
from gpudsp._shift.improve import Planner
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import require_instance, thread_count
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.tables.plans import checked

ROUNDS = 30


@dataclass(frozen=True)
class Replan:
    """The whole shift's new plan, and how it differs from the old.

    Attributes:
        plan: What was flown, and what is now planned.
        changes: In time order.
        backend: The one that it ran on.
        seconds: Since the run began.
    """

    plan: Plan
    changes: tuple[Change, ...]
    backend: str
    seconds: float


def replan(
    instance: Instance,
    plan: Plan,
    at: float | datetime | str,
    settings: Settings | None = None,
    *,
    grounded: Iterable[str] = (),
    missed: Iterable[str] = (),
    urgent: Iterable[str] = (),
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    stop: threading.Event | None = None,
    **changes_of_settings: Any,
) -> Replan:
    """Keep what has happened, take the news, and plan the rest of the shift.

    Args:
        instance: The problem, as it is known now.
        plan: The plan that has been flown so far.
        at: A minute of the shift, or a time with its offset.
        settings: The solver's settings. Keywords override them.
        grounded: Drones that land and stay down.
        missed: Ships whose inspection failed, and may be made again.
        urgent: Ships that outrank the rest.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        stop: Set it from another thread to end the run with the best so far.
        changes_of_settings: Any field of `Settings`.
    """
    require_instance(instance)
    settings, travel = quick_hybrid((settings or Settings()).replace(**changes_of_settings), backend), Paths(instance)
    require_own(instance, plan)
    now = _first_step(travel, plan, minute_of(at, instance.origin.start if instance.origin else None))
    news = [[names] if isinstance(names, str) else list(names) for names in (grounded, missed, urgent)]
    travel.remember(sortie.path or () for route in plan.drones for sortie in route.flights())
    past = _Past(travel, plan, now, *news)
    engine = choose_engine(backend, device, (instance, settings, thread_count(threads)))
    log.info("Back end: %s (%s).", engine.name, engine.reason)
    with controlled(settings.time_limit, stop) as control:
        control.deadline -= 0.05 + 2e-4 * len(instance.vessels)  # This time is kept back to join and check the plan.
        planner = Planner(settings, engine, thread_count(threads), control)
        retimed, improved = planner.proposals(travel, now, past.drones, past.inspected, past.urgent)
        new = past.joined(improved)
        if _needs_empty_sortie(new) and not _needs_empty_sortie(kept := past.joined(retimed)):
            new = new if kept.state and kept.state.traffic_changed else kept
        return Replan(new, changes(plan, new, past.minute), engine.name, control.seconds)


def quick_hybrid(settings: Settings, backend: str) -> Settings:
    if settings.algorithm not in (None, "hybrid") or settings.certify or backend == "numpy":
        raise InputError("replanning runs hybrid, on cpu or cuda, and does not certify")
    return settings.replace(iterations=settings.iterations or (None if settings.time_limit else ROUNDS))


def minute_of(at: float | datetime | str, start: datetime | None) -> float:
    """A minute of the shift, from a number or a time with its offset."""
    if isinstance(at, str):
        try:
            at = float(at)
        except ValueError:
            try:
                at = datetime.fromisoformat(str(at).strip().upper())
            except ValueError:
                raise InputError(f"at is {at!r}, expected a minute or a time such as 2024-05-01T06:30:00Z") from None
    if not isinstance(at, datetime):
        if not abs(at) <= 1e9:
            raise InputError(f"at is {at}, expected a minute of the shift")
        return float(at)
    if at.tzinfo is None:
        raise InputError(f"at is {at.isoformat()}, which has no UTC offset; add Z, or one such as +02:00")
    if start is None:
        raise InputError(f"at is {at.isoformat()}, but the instance has no start time; give a minute")
    return (at - start).total_seconds() / 60


def _first_step(travel: Paths, plan: Plan, at: float) -> int:
    if at > travel.instance.horizon_min:
        raise InputError(f"minute {at:g} is after the shift, which ends at minute {travel.instance.horizon_min:g}")
    now = max(-1, min(travel.horizon, math.ceil((at - TOLERANCE_MIN) / travel.step)))
    if plan.state and now * travel.step < plan.state.at_min - TOLERANCE_MIN:
        raise InputError(f"minute {at:g} is in the past: the plan was made at minute {plan.state.at_min:g}")
    return now


def _needs_empty_sortie(plan: Plan) -> bool:
    """Whether a drone changes station with no ship and flies on, which R5 has no place for."""
    return any(not s.visits and s.from_ != s.to for route in plan.drones for s in route.flights()[:-1])


def _require_among(names: Sequence[str], known: Iterable[str], what: str) -> None:
    known = set(known)
    for name in names:
        if name not in known:
            close = suggestion(name, {other.lower() for other in known}) if len(known) < 2000 else ""
            raise InputError(f"{name!r} is not {what}{close}")


class _Past:
    """A plan cut at a step: what was flown, and the drones as they stand."""

    def __init__(self, travel: Paths, plan: Plan, now: int, grounded: list[str], missed: list[str], urgent: list[str]):
        self._travel, self._now, self.minute = travel, now, minute(travel.instance, now)
        self._routes, state = _whole_fleet(travel, plan), plan.state
        done = [visit.vessel for visit in plan.visits() if self._happened(visit.start_min)]
        _require_among(grounded, (route.id for route in self._routes), "a drone of the plan")
        _require_among(missed, done, f"a ship whose inspection had begun by minute {self.minute:g}")
        _require_among(urgent, travel.vessels, f"a ship of {travel.instance.name}")
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        weights = (state.inspected if state else {}) | weights
        weights |= {v.vessel: v.weight for v in plan.visits() if v.vessel not in weights and v.weight is not None}
        met = (ship for ship in done if ship not in missed and not ship.startswith(EXPECTED))
        self.inspected = {ship: weights.get(ship, 0.0) for ship in met}
        self._grounded = tuple(dict.fromkeys([*(state.grounded if state else ()), *grounded]))
        still = dict.fromkeys([*(state.urgent if state else ()), *urgent])
        self.urgent = tuple(ship for ship in still if ship not in self.inspected)
        self._flown = [[self._cut(r, s) for s in r.flights() if self._happened(s.launch_min)] for r in self._routes]
        self.drones = [self._drone(route, flown) for route, flown in zip(self._routes, self._flown, strict=True)]

    def _happened(self, minutes: float) -> bool:
        return minutes <= self.minute + TOLERANCE_MIN

    def _cut(self, route: Route, sortie: Sortie) -> Sortie:
        begun = [visit for visit in sortie.visits if self._happened(visit.start_min)]
        missed = (*(sortie.missed or ()), *(visit for visit in begun if visit.vessel not in self.inspected))
        visits = tuple(visit for visit in begun if visit.vessel in self.inspected)
        travel = self._travel.of(route.type)
        path = tuple(travel.flown(sortie, self.minute))
        path += () if self._happened(sortie.land_min) else _escape(travel, path[-1])
        return sortie.model_copy(update={"visits": visits, "missed": missed or None, "path": path})

    def _drone(self, route: Route, flown: list[Sortie]) -> DroneState:
        travel, now, grounded = self._travel.of(route.type), self._now, route.id in self._grounded
        trips = [Trip.of(travel.instance, s) for s in route.flights() if not self._happened(s.land_min)]
        if not flown or self._happened(flown[-1].land_min):
            station, landed = Trip.of(travel.instance, flown[-1]).landing if flown else (route.station, -travel.swap)
            return DroneState(
                route.id,
                Pad(station, max(now + 1, landed + travel.swap)),
                tuple(trips),
                grounded=grounded,
                type=route.type,
            )
        last = (flown[-1].path or ())[-1]
        place, free, landing = last[1:], round(last[0] / travel.step), trips[0].landing
        trips[0] = trips[0]._replace(meetings=tuple(meeting for meeting in trips[0].meetings if meeting.step > now))
        sure = travel.in_time(place, free, travel.place_of(landing), landing.step, AS_PLANNED_NM)
        return DroneState(
            route.id, trips[0].launch, tuple(trips), place, free, landing if sure else None, grounded, route.type
        )

    def joined(self, drones: Sequence[DroneState]) -> Plan:
        travel, routes = self._travel, []
        for route, flown, drone in zip(self._routes, self._flown, drones, strict=True):
            typed, ahead = travel.of(route.type), [trip.sortie(travel.instance) for trip in drone.trips]
            if drone.place is not None:
                begun, rest = flown[-1], ahead.pop(0)
                path = (*(begun.path or ()), *typed.waypoints(rest, (begun.path or ())[-1]))
                update = {
                    "visits": begun.visits + typed.weighed(rest.visits),
                    "to": rest.to,
                    "land_min": rest.land_min,
                    "path": path,
                }
                flown = [*flown[:-1], begun.model_copy(update=update)]
            routes.append(route_of(route.id, route.station, route.type, [*flown, *map(typed.traced, ahead)]))
        ships = [ship for drone in drones for ship in drone.ships()]
        score = math.fsum([*self.inspected.values(), *(travel.vessels[ship].weight for ship in ships)])
        state = State(
            at_min=self.minute, traffic_changed=False, inspected=self.inspected, grounded=self._grounded,
            urgent=self.urgent,
        )  # fmt: skip
        plan = Plan(instance=travel.instance.name, score=score, state=state, drones=travel.on_earth(routes))
        if check(travel.instance, plan).legal:
            return plan
        changed = state.model_copy(update={"traffic_changed": True})
        return checked(travel.instance, plan.model_copy(update={"state": changed}))


def _escape(travel: Paths, here: Fix) -> tuple[Fix, ...]:
    """Where a drone is once it has left, by the shortest way, a zone that is newer than its plan."""
    if not (zones := travel.zones()) or not (outside := zones.nearest_exit(here[1:], here[0], here[0] + travel.step)):
        return ()
    steps = range(round(here[0] / travel.step) + 1, travel.horizon + 1)
    exits = (fix(minute(travel.instance, step), outside) for step in steps)
    return tuple(itertools.islice((there for there in exits if travel.shortfall(here, there) <= 0), 1))


def route_of(drone: str, station: str, kind: str | None, sorties: Sequence[Sortie]) -> Route:
    flown, empty = (tuple(sortie for sortie in sorties if bool(sortie.visits) == wanted) for wanted in (True, False))
    return Route(id=drone, station=station, type=kind, sorties=flown, empty_sorties=empty or None)


def _whole_fleet(travel: Paths, plan: Plan) -> list[Route]:
    """The plan's routes, and an empty one for each drone that it leaves out."""
    idle = Counter(travel.fleet()) - Counter((route.station, route.type) for route in plan.drones)
    taken = {route.id for route in plan.drones}
    names = (name for k in itertools.count(1) if (name := f"D{k}") not in taken)
    return [*plan.drones, *(Route(id=next(names), station=at, type=kind, sorties=()) for at, kind in idle.elements())]
