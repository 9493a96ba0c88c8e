"""A plan cut at a step: what has been flown, how the drones stand, and the whole plan once the rest is decided."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gpudsp._base.errors import InputError
from gpudsp._model.checker import check
from gpudsp._model.instance import EXPECTED, TOLERANCE_MIN, Fix, along
from gpudsp._model.plan import Plan, Route, Sortie, State
from gpudsp._model.records import suggestion
from gpudsp._rules.calendar import Stock
from gpudsp._rules.grid import AS_PLANNED_NM, Pad, fix, minute
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Trip
from gpudsp._shift.homing import is_away
from gpudsp._solver.tables.plans import checked, with_missed


def require_among(names: Sequence[str], known: Iterable[str], what: str) -> None:
    known = set(known)
    for name in names:
        if name not in known:
            close = suggestion(name, {other.lower() for other in known}) if len(known) < 2000 else ""
            raise InputError(f"{name!r} is not {what}{close}")


def route_of(drone: str, station: str, kind: str | None, sorties: Sequence[Sortie]) -> Route:
    flown, empty = (tuple(sortie for sortie in sorties if bool(sortie.visits) == wanted) for wanted in (True, False))
    return Route(id=drone, station=station, type=kind, sorties=flown, empty_sorties=empty or None)


def stock_after(travel: Paths, routes: Iterable[Route], at_min: float) -> Stock:
    """The stock of batteries with the launches and landings up to a minute."""
    stock = Stock(travel)
    for route in routes:
        for number, sortie in enumerate(route.flights()):
            trip = Trip.of(travel.instance, sortie)
            stock.take(route.type, trip.launch, int(number > 0 and sortie.launch_min <= at_min + TOLERANCE_MIN))
            stock.leave(route.type, trip.landing, int(sortie.land_min <= at_min + TOLERANCE_MIN))
    return stock


def continued(travel: Paths, flown: Sequence[Route], drones: Sequence[DroneState], state: State) -> Plan:
    """The flown routes with the drones' trips after them. A sortie in the air has its path up to where it is free."""
    routes = []
    for route, drone in zip(flown, drones, strict=True):
        typed, ahead = travel.of(route.type), [trip.sortie(travel.instance) for trip in drone.trips]
        sorties = route.flights()
        if drone.place is not None:
            begun, rest = sorties[-1], ahead.pop(0)
            path = (*(begun.path or ()), *typed.waypoints(rest, (begun.path or ())[-1]))
            visits = begun.visits + typed.weighed(rest.visits)
            sorties[-1] = begun.model_copy(
                update={"visits": visits, "to": rest.to, "land_min": rest.land_min, "path": path}
            )
        routes.append(route_of(route.id, route.station, route.type, [*sorties, *map(typed.traced, ahead)]))
    ships = [ship for drone in drones for ship in drone.ships()]
    score = math.fsum([*state.inspected.values(), *(travel.vessels[ship].weight for ship in ships)])
    state = state.model_copy(update={"away": tuple(drone.id for drone in drones if is_away(drone)) or None})
    plan = Plan(instance=travel.instance.name, score=score, state=state, drones=travel.on_earth(routes))
    return with_missed(travel.instance, plan)


class Flown:
    def __init__(self, travel: Paths, plan: Plan, now: int, grounded: list[str], missed: list[str], urgent: list[str]):
        self._travel, self._now, self.minute = travel, now, minute(travel.instance, now)
        self._plan, routes, state = plan, _whole_fleet(travel, plan), plan.state
        done = [visit.vessel for visit in plan.visits() if self._happened(visit.start_min)]
        require_among(grounded, (route.id for route in routes), "a drone of the plan")
        require_among(missed, done, f"a ship whose inspection had begun by minute {self.minute:g}")
        require_among(urgent, travel.vessels, f"a ship of {travel.instance.name}")
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        weights = (state.inspected if state else {}) | weights
        weights |= {v.vessel: v.weight for v in plan.visits() if v.vessel not in weights and v.weight is not None}
        met = (ship for ship in done if ship not in missed and not ship.startswith(EXPECTED))
        self.inspected = {ship: weights.get(ship, 0.0) for ship in met}
        self._grounded = tuple(dict.fromkeys([*(state.grounded if state else ()), *grounded]))
        self._routes = [
            route_of(r.id, r.station, r.type, [self._cut(r, s) for s in r.flights() if self._happened(s.launch_min)])
            for r in routes
        ]
        still = dict.fromkeys([*(state.urgent if state else ()), *urgent])
        self.urgent = tuple(ship for ship in still if ship not in self.inspected)
        self.drones = [self._drone(route, cut.flights()) for route, cut in zip(routes, self._routes, strict=True)]
        self.stock = stock_after(travel, routes, self.minute)

    @functools.cached_property
    def _still_fits(self) -> bool:
        """Whether the old plan is legal from its first launch on, so that a drone may keep to its leg for a while."""
        changed = self._plan.state and self._plan.state.traffic_changed
        return not changed and check(self._travel.instance, self._plan).legal

    def _happened(self, minutes: float) -> bool:
        return minutes <= self.minute + TOLERANCE_MIN

    def _cut(self, route: Route, sortie: Sortie) -> Sortie:
        travel = self._travel.of(route.type)
        sortie = self._broken_off(travel, sortie)
        begun = [visit for visit in sortie.visits if self._happened(visit.start_min)]
        missed = (*(sortie.missed or ()), *(visit for visit in begun if visit.vessel not in self.inspected))
        visits = tuple(visit for visit in begun if visit.vessel in self.inspected)
        cut = travel.first_cut(sortie, self.minute)
        path = tuple(travel.flown(sortie, cut if cut > self.minute and self._still_fits else self.minute))
        path += () if self._happened(sortie.land_min) else _escape(travel, route.id, path[-1])
        return sortie.model_copy(update={"visits": visits, "missed": missed or None, "path": path})

    def _broken_off(self, travel: Paths, sortie: Sortie) -> Sortie:
        """The sortie with the inspection under way given up, if the rest of it would lead into a zone."""
        tried = (*sortie.visits, *(sortie.missed or ())) if travel.instance.no_fly else ()
        for visit in (v for v in tried if self._happened(v.start_min) and not self._happened(travel.end_of(v))):
            path, end = travel.flown(sortie, self.minute), travel.end_of(visit)
            here = fix(self.minute, along(path, self.minute))
            before, after = ([at for at in path if sign * (at[0] - self.minute) > TOLERANCE_MIN] for sign in (-1, 1))
            ship = travel.track(visit.vessel, self.minute, end) if visit.vessel in travel.vessels else []
            if not (travel.clear([here, *after]) and travel.clear(ship)):
                self.inspected.pop(visit.vessel, None)
                left = visit.model_copy(update={"left_min": self.minute})
                visits = tuple(v for v in sortie.visits if v is not visit and self._happened(v.start_min))
                missed = (*(v for v in sortie.missed or () if v is not visit), left)
                path = [*before, here, travel.recorded(sortie)[-1]]
                return sortie.model_copy(update={"visits": visits, "missed": missed, "path": tuple(path)})
        return sortie

    def _drone(self, route: Route, flown: list[Sortie]) -> DroneState:
        travel, now = self._travel.of(route.type), self._now
        trips = [Trip.of(travel.instance, s) for s in route.flights() if not self._happened(s.land_min)]
        station, landed = Trip.of(travel.instance, flown[-1]).landing if flown else (route.station, -travel.swap)
        drone = DroneState(
            route.id, Pad(station, max(now + 1, landed + travel.swap)), tuple(trips), type=route.type,
            grounded=route.id in self._grounded, end=travel.stations[route.station].end_station, has_flown=bool(flown),
        )  # fmt: skip
        if not flown or self._happened(flown[-1].land_min):
            return drone
        last = (flown[-1].path or ())[-1]
        place, free, landing = last[1:], round(last[0] / travel.step), trips[0].landing
        trips[0] = trips[0]._replace(meetings=tuple(meeting for meeting in trips[0].meetings if meeting.step > now))
        sure = travel.in_time(place, free, travel.place_of(landing), landing.step, AS_PLANNED_NM)
        reserved = landing if sure else None
        return replace(drone, pad=trips[0].launch, trips=tuple(trips), place=place, free=free, reserved=reserved)

    def joined(self, drones: Sequence[DroneState]) -> Plan:
        """The whole plan, checked. It says that the traffic has changed only if its past no longer fits."""
        instance, state = self._travel.instance, State(
            at_min=self.minute, traffic_changed=False, inspected=self.inspected, grounded=self._grounded,
            urgent=self.urgent,
        )  # fmt: skip
        plan = continued(self._travel, self._routes, drones, state)
        if check(instance, plan).legal or not plan.state:
            return plan
        changed = plan.state.model_copy(update={"traffic_changed": True})
        return checked(instance, plan.model_copy(update={"state": changed}))


def _escape(travel: Paths, drone: str, here: Fix) -> tuple[Fix, ...]:
    """Where a drone is once it has left, as soon as the wind allows, a zone that is newer than its plan."""
    if not (zones := travel.zones()) or not (exits := zones.exits(here[1:], here[0], here[0] + travel.step)):
        return ()
    for step in range(round(here[0] / travel.step) + 1, travel.horizon + 1):
        for place in exits:
            if travel.shortfall(here, there := fix(minute(travel.instance, step), place)) <= 0:
                return (there,)
    raise InputError(f"{drone} is in a no-fly zone, and no way was found out of it before the shift ends")


def _whole_fleet(travel: Paths, plan: Plan) -> list[Route]:
    """The plan's routes, and an empty one for each drone that it leaves out."""
    idle = Counter(travel.fleet()) - Counter((route.station, route.type) for route in plan.drones)
    taken = {route.id for route in plan.drones}
    names = (name for k in itertools.count(1) if (name := f"D{k}") not in taken)
    return [*plan.drones, *(Route(id=next(names), station=at, type=kind, sorties=()) for at, kind in idle.elements())]
