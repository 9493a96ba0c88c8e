"""Judges a plan by the rules, in double precision.

It works out travel, drift and zone crossings for itself, so that it can catch the search out. It does share the
instance's records with the search: the tracks' interpolation, the windows, the rounding to steps and the zones' shapes.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from gpudsp._base.errors import InputError
from gpudsp._model.bulk_checker import plainly_legal
from gpudsp._model.columns import ShipColumns
from gpudsp._model.instance import (
    TOLERANCE_MIN,
    TOLERANCE_NM,
    Drone,
    Fix,
    Instance,
    Station,
    Vessel,
    along,
    drone_types,
    fleet_of,
    required_ships,
    rounded_up,
)
from gpudsp._model.plan import Plan, Route, Sortie, State, Visit, columns_of

Fault = tuple[str, str]  # a rule, and how it is broken


@dataclass(frozen=True)
class Breach:
    """A broken rule: `R1` to `R11`, `reserve`, `slack`, `state`, or `score`, `bound` or `required` for a false claim.

    Attributes:
        rule: Its name.
        message: Who breaks it, and how.
    """

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


@dataclass(frozen=True)
class Verdict:
    """A plan's true score and every rule that it breaks.

    Attributes:
        score: Worked out anew.
        breaches: None for a legal plan.
    """

    score: float
    breaches: tuple[Breach, ...]

    @property
    def legal(self) -> bool:
        """Whether it breaks none."""
        return not self.breaches


def check(instance: Instance, plan: Plan) -> Verdict:
    """Judge a plan against its instance. Of a replanned one, the future is judged from the recorded state.

    Args:
        instance: The problem.
        plan: A plan for it.
    """
    if (columns := columns_of(plan)) and not (plan.state or plan.required_missed) and plainly_legal(instance, columns):
        return _verdict(plan, math.fsum(ShipColumns.of(instance.vessels).weight[columns.ship]), [])
    judge = _Judge(instance, plan.state)
    breaches = [breach for route in plan.drones for breach in judge.route(route)]
    breaches += [*judge.fleet(plan), *judge.batteries(plan)]
    inspected = Counter(visit.vessel for visit in plan.visits())
    breaches += [Breach("R7", f"{ship} is inspected {times} times") for ship, times in inspected.items() if times > 1]
    missed, listed = {ship for ship in required_ships(instance) if ship not in inspected}, plan.required_missed or ()
    for ship in sorted(missed.symmetric_difference(listed)):
        fault = (
            "is missed, and required_missed does not say so" if ship in missed else "is in required_missed by mistake"
        )
        breaches.append(Breach("required", f"{ship} {fault}"))
    weights = {vessel.id: vessel.weight for vessel in instance.vessels}
    if plan.state and plan.state.traffic_changed:
        weights |= plan.state.inspected
    return _verdict(plan, math.fsum(weights.get(ship, 0) for ship in inspected), breaches)


def _verdict(plan: Plan, score: float, breaches: list[Breach]) -> Verdict:
    if not math.isclose(score, plan.score, rel_tol=1e-6):
        breaches.append(Breach("score", f"the plan claims {plan.score:.10g} and scores {score:.10g}"))
    if plan.bound is not None and plan.bound < score * (1 - 1e-6):
        breaches.append(Breach("bound", f"the plan scores {score:.10g}, above its own bound of {plan.bound:.10g}"))
    return Verdict(score, tuple(dict.fromkeys(breaches)))


def require_legal(instance: Instance, plan: Plan, what: str) -> None:
    if breaches := check(instance, plan).breaches:
        more = f" (and {len(breaches) - 1} more; `gpudsp check` lists them)" if len(breaches) > 1 else ""
        raise InputError(f"{what} is not a legal plan for {instance.name}: {breaches[0]}{more}")


def require_own(instance: Instance, plan: Plan) -> None:
    """Refuse a plan for another fleet or another shift. The traffic may have changed."""
    flown = plan.model_copy(update={"state": State(at_min=instance.horizon_min, traffic_changed=True, inspected={})})
    faults = [str(breach) for breach in check(instance, flown).breaches if breach.rule.startswith("R")]
    faults = [fault for fault in faults if not fault.startswith("R11")]
    for visit in plan.visits():
        expected = instance.origin and visit.time and instance.origin.time(visit.start_min)
        if expected and visit.time and abs((visit.time - expected).total_seconds()) > 1:
            faults.append(f"its minute {visit.start_min:g} is {visit.time}, and the instance's is {expected}")
    ships = {visit.vessel for visit in plan.visits()}
    if ships and plan.instance != instance.name and ships.isdisjoint(vessel.id for vessel in instance.vessels):
        faults.append("none of its ships is there")
    if faults:
        raise InputError(f"the plan does not belong to {instance.name}: {faults[0]}")


def _within(spans: Iterable[tuple[float, float]] | None, start: float, end: float) -> bool:
    return spans is None or any(a - TOLERANCE_MIN <= start and end <= b + TOLERANCE_MIN for a, b in spans)


class _Judge:
    def __init__(self, instance: Instance, state: State | None) -> None:
        self.instance, self.state = instance, state
        self.now = state.at_min + TOLERANCE_MIN if state else -math.inf
        self.vessels = {vessel.id: vessel for vessel in instance.vessels}
        self.stations = {station.id: station for station in instance.stations}
        self.types, self.zones = drone_types(instance), None
        if instance.no_fly:
            from gpudsp._model.zones import Interiors

            self.zones = Interiors(instance.no_fly)

    def fleet(self, plan: Plan) -> Iterator[Breach]:
        housed = {(s.id, kind): count for s in self.instance.stations for kind, count in fleet_of(s).items()}
        for (station, kind), count in Counter((route.station, route.type) for route in plan.drones).items():
            if count > (stationed := housed.get((station, kind), 0)):
                yield Breach(
                    "R5", f"{count} drones{f' of type {kind}' * bool(kind)} start at {station}, which has {stationed}"
                )
        for drone, count in Counter(route.id for route in plan.drones).items():
            if count > 1:
                yield Breach("R5", f"{count} drones are named {drone}")
        step = self.instance.step_min
        movements = Counter(
            (station, round(minute / step))
            for route in plan.drones
            for sortie in route.flights()
            for station, minute in ((sortie.from_, sortie.launch_min), (sortie.to, sortie.land_min))
        )
        for (station, index), count in movements.items():
            if count > 1:
                yield Breach("R6", f"{station} has {count} movements at minute {index * step:g}")

    def batteries(self, plan: Plan) -> Iterator[Breach]:
        changes: dict[tuple[str, str | None], list[tuple[float, int]]] = defaultdict(list)
        for route in plan.drones:
            if (drone := self.types.get(route.type)) and drone.charge_min is not None:
                for number, sortie in enumerate(route.flights()):
                    changes[sortie.from_, route.type] += [(sortie.launch_min, -1)] * bool(number)
                    changes[sortie.to, route.type].append((sortie.land_min + drone.charge_min - TOLERANCE_MIN, 1))
        for (name, kind), events in changes.items():
            if station := self.stations.get(name):
                charged = (station.fleet_spares or {}).get(kind, 0) if kind else station.spares or 0
                for minute, change in sorted(events):
                    if (charged := charged + change) < 0 and change < 0:
                        yield Breach("R10", f"{name} has no charged battery for the launch at minute {minute:g}")

    def end_station(self, route: Route) -> str | None:
        return self.stations[route.station].end_station if route.station in self.stations else None

    def route(self, route: Route) -> Iterator[Breach]:
        if (drone := self.types.get(route.type)) is None:
            yield Breach("R5", f"{route.id}: the instance has no drone type {route.type!r}")
            return
        parked, ready = route.station, -math.inf
        for sortie in route.flights():
            who = f"{route.id}, sortie at minute {sortie.launch_min:g}"
            if sortie.from_ != parked:
                yield Breach("R5", f"{who}: launches from {sortie.from_} but stands at {parked}")
            if sortie.launch_min < ready - TOLERANCE_MIN:
                yield Breach("R5", f"{who}: the battery swap lasts until minute {ready:g}")
            grounded = self.state and route.id in self.state.grounded
            if grounded and any(visit.start_min > self.now for visit in sortie.visits):
                yield Breach("state", f"{who}: the drone is grounded")
            # After a replan, a drone may have to fly to its end station with no ship on the way.
            returning = self.state and sortie.to == self.end_station(route) != sortie.from_
            if not sortie.visits and sortie.launch_min > self.now and not returning:
                yield Breach("R5", f"{who}: inspects no ship")
            for rule, fault in _SortieJudge(self, drone, sortie).faults():
                yield Breach(rule, f"{who}: {fault}")
            parked, ready = sortie.to, sortie.land_min + drone.swap_min
        excused = self.state and route.id in (*self.state.grounded, *(self.state.away or ()))
        if route.flights() and (end := self.end_station(route)) not in (None, parked) and not excused:
            yield Breach("R11", f"{route.id}: ends the shift at {parked}, and not at {end}")


def _at(thing: Vessel | Station, minute: float) -> Fix:
    return minute, *thing.position(minute)


def _pieces(a: Fix, fixes: Sequence[Fix], b: Fix) -> list[tuple[Fix, Fix]]:
    return list(itertools.pairwise([a, *(f for f in fixes if a[0] + TOLERANCE_MIN < f[0] < b[0] - TOLERANCE_MIN), b]))


class _SortieJudge:
    def __init__(self, judge: _Judge, drone: Drone, sortie: Sortie) -> None:
        self.judge, self.instance, self.drone, self.sortie = judge, judge.instance, drone, sortie

    def faults(self) -> Iterator[Fault]:
        judge, drone, sortie, instance, now = self.judge, self.drone, self.sortie, self.instance, self.judge.now
        ahead = [visit for visit in sortie.visits if visit.start_min > now]
        for minute in (sortie.launch_min, *(visit.start_min for visit in sortie.visits), sortie.land_min):
            if abs(math.remainder(minute / instance.step_min, 1)) >= 1e-6:
                yield "R1", f"minute {minute:.10g} is off the grid of {instance.step_min:g}"
            if not -TOLERANCE_MIN <= minute <= instance.horizon_min + TOLERANCE_MIN:
                yield "R1", f"minute {minute:g} is outside the shift, 0 to {instance.horizon_min:g}"
        if (airborne := sortie.land_min - sortie.launch_min) > drone.endurance_min + TOLERANCE_MIN:
            yield "R4", f"{airborne:g} minutes in the air, on a battery of {drone.endurance_min:g}"
        elif ahead and airborne > drone.endurance_min - drone.reserve_min + TOLERANCE_MIN:
            yield "reserve", f"{airborne:g} minutes in the air use part of the reserve"
        # A drone that newer hours catch in the air may only go home.
        if ahead and not _within(drone.hours_min, max(sortie.launch_min, now - TOLERANCE_MIN), sortie.land_min):
            yield "R9", f"it flies until minute {sortie.land_min:g}, which none of its hours covers"
        if unknown := sorted({sortie.from_, sortie.to} - judge.stations.keys()):
            yield "R5", f"the instance has no station {unknown[0]!r}"
            return
        if sortie.launch_min > now or not (judge.state and judge.state.traffic_changed):
            yield from self._fly(_at(judge.stations[sortie.from_], sortie.launch_min), sortie.visits)
        if judge.state and sortie.launch_min <= now < sortie.land_min:
            begun = [v for v in (*sortie.visits, *(sortie.missed or ())) if v.start_min <= now]
            free = max([judge.state.at_min, *map(self._end, begun)])
            if fixes := [fix for fix in sortie.path or () if abs(fix[0] - free) <= TOLERANCE_MIN]:
                if judge.zones and free > now:  # The rest of an inspection that is under way lies in the future too.
                    here = (judge.state.at_min, *along(sortie.path or (), judge.state.at_min))
                    yield from self._keep_out(_pieces(here, sortie.path or (), fixes[-1]), "the inspection under way")
                yield from self._fly((free, *fixes[-1][1:]), ahead, escaping=True)
            elif judge.state.traffic_changed or free > now:  # Otherwise the whole sortie has been judged above.
                yield "state", f"its path does not say where the drone is at minute {free:g}"
        if drone.slack_min and all(visit.vessel in judge.vessels for visit in ahead):
            yield from self._slack(ahead)

    def _end(self, visit: Visit) -> float:
        vessel = self.judge.vessels.get(visit.vessel)
        minutes = self.drone.inspect_min if vessel is None or vessel.inspect_min is None else vessel.inspect_min
        broken_off = visit.left_min is not None and visit not in self.sortie.visits
        return (visit.left_min or 0.0) if broken_off else visit.start_min + rounded_up(self.instance, minutes)

    def _fly(self, here: Fix, visits: Sequence[Visit], escaping: bool = False) -> Iterator[Fault]:
        """A drone that a new zone has closed around is `escaping`: its first straight piece may lead out."""
        for visit in visits:
            if (vessel := self.judge.vessels.get(visit.vessel)) is None:
                yield "R3", f"the instance has no ship {visit.vessel!r}"
                continue
            met, left = _at(vessel, visit.start_min), _at(vessel, self._end(visit))
            if not _within(vessel.windows(), met[0], left[0]):
                yield "R3", f"minutes {met[0]:g} to {left[0]:g} are outside the windows of {vessel.id}"
            yield from self._leg(here, met, vessel.id, escaping)
            if self._shortfall(met, left) > TOLERANCE_NM:
                yield "R3", f"{vessel.id} outruns the drone during the inspection at minute {met[0]:g}"
            if self.judge.zones:
                yield from self._keep_out(_pieces(met, vessel.track, left), f"the inspection of {vessel.id}")
            here, escaping = left, False
        to = self.sortie.to
        yield from self._leg(here, _at(self.judge.stations[to], self.sortie.land_min), to, escaping)

    def _slack(self, visits: Sequence[Visit]) -> Iterator[Fault]:
        """Judge the slack by straight lines, since a plan has no turns for a drone that is late."""
        goal = _at(self.judge.stations[self.sortie.to], self.sortie.land_min)
        slack = rounded_up(self.instance, self.drone.slack_min)
        for visit in reversed(visits):
            vessel, end = self.judge.vessels[visit.vessel], self._end(visit)
            late = _at(vessel, end + slack)
            stays = self._shortfall(_at(vessel, end), late) <= TOLERANCE_NM
            stays &= _within(vessel.windows(), visit.start_min, late[0])
            hurried = (
                goal[0] - late[0] < self.instance.step_min - TOLERANCE_MIN or self._shortfall(late, goal) > TOLERANCE_NM
            )
            if hurried or not stays:
                yield "slack", f"the meeting with {vessel.id} has under {slack:g} minutes in hand"
            goal = _at(vessel, visit.start_min)

    def _leg(self, a: Fix, b: Fix, goal: str, escaping: bool = False) -> Iterator[Fault]:
        zones = self.judge.zones
        pieces = _pieces(a, self.sortie.path or (), b) if zones else [(a, b)]
        if b[0] - a[0] < self.instance.step_min - TOLERANCE_MIN:
            yield "R2", f"the leg to {goal} takes under one step"
        elif (short := sum(max(0, self._shortfall(*piece)) for piece in pieces)) > TOLERANCE_NM:
            yield "R2", f"the leg to {goal} falls {short:.3f} nm short"
        if zones:
            spared = escaping and len(pieces) > 1 and bool(zones.entered([(a, a)]))
            yield from self._keep_out(pieces[spared:], f"the leg to {goal}")

    def _keep_out(self, pieces: list[tuple[Fix, Fix]], what: str) -> Iterator[Fault]:
        assert self.judge.zones
        for zone in sorted(self.judge.zones.entered(pieces)):
            yield "R8", f"{what} enters {self.judge.zones.names[zone]}"

    def _shortfall(self, a: Fix, b: Fix) -> float:
        """The miles of air that the drone cannot cover."""
        x, y = b[1] - a[1], b[2] - a[2]
        if wind := self.instance.wind_kn:
            for since, until in itertools.pairwise([a[0], *(fix[0] for fix in wind if a[0] < fix[0] < b[0]), b[0]]):
                east, north = along(wind, (since + until) / 2)
                x, y = x - east * (until - since) / 60, y - north * (until - since) / 60
        return math.hypot(x, y) - self.drone.speed_kn * (b[0] - a[0]) / 60
