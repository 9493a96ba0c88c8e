"""Rules R1 to R7 in double precision. It shares no code with the search, so that it can catch the search out."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gpudsp._errors import InputError
from gpudsp._model.bulk_checker import plainly_legal
from gpudsp._model.columns import ShipColumns
from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Instance, Point, Vessel, rounded_up
from gpudsp._model.plan import Plan, Route, Sortie, State, Visit, columns_of


@dataclass(frozen=True)
class Breach:
    """A broken rule: `R1` to `R7`, `reserve`, `slack`, `state`, or `score` or `bound` for a false claim.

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
    if (columns := columns_of(plan)) and not plan.state and plainly_legal(instance, columns):
        return _verdict(plan, math.fsum(ShipColumns.of(instance.vessels).weight[columns.ship]), [])
    judge = _Judge(instance, plan.state)
    breaches = [breach for route in plan.drones for breach in judge.route(route)]
    breaches += judge.fleet(plan)
    inspected = Counter(visit.vessel for visit in plan.visits())
    breaches += [Breach("R7", f"{ship} is inspected {times} times") for ship, times in inspected.items() if times > 1]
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
    for visit in plan.visits():
        expected = instance.origin and visit.time and instance.origin.time(visit.start_min)
        if expected and visit.time and abs((visit.time - expected).total_seconds()) > 1:
            faults.append(f"its minute {visit.start_min:g} is {visit.time}, and the instance's is {expected}")
    ships = {visit.vessel for visit in plan.visits()}
    if ships and plan.instance != instance.name and ships.isdisjoint(vessel.id for vessel in instance.vessels):
        faults.append("none of its ships is there")
    if faults:
        raise InputError(f"the plan does not belong to {instance.name}: {faults[0]}")


def _in_window(vessel: Vessel, start: float, end: float) -> bool:
    return any(a - TOLERANCE_MIN <= start and end <= b + TOLERANCE_MIN for a, b in vessel.windows())


class _Judge:
    def __init__(self, instance: Instance, state: State | None) -> None:
        self.instance, self.state = instance, state
        self.now = state.at_min + TOLERANCE_MIN if state else -math.inf
        self.vessels = {vessel.id: vessel for vessel in instance.vessels}
        self.stations = {station.id: (station.x, station.y) for station in instance.stations}
        self.inspection = rounded_up(instance, instance.drone.inspect_min)
        self.slack = rounded_up(instance, instance.drone.slack_min)

    def fleet(self, plan: Plan) -> Iterator[Breach]:
        housed = {station.id: station.drones for station in self.instance.stations}
        for station, count in Counter(route.station for route in plan.drones).items():
            if count > housed.get(station, 0):
                yield Breach("R5", f"{count} drones start at {station}, which has {housed.get(station, 0)}")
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

    def route(self, route: Route) -> Iterator[Breach]:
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
            for rule, fault in self._sortie(sortie):
                yield Breach(rule, f"{who}: {fault}")
            parked, ready = sortie.to, sortie.land_min + self.instance.drone.swap_min

    def _sortie(self, sortie: Sortie) -> Iterator[tuple[str, str]]:
        instance, ahead = self.instance, [visit for visit in sortie.visits if visit.start_min > self.now]
        for minute in (sortie.launch_min, *(visit.start_min for visit in sortie.visits), sortie.land_min):
            if abs(math.remainder(minute / instance.step_min, 1)) >= 1e-6:
                yield "R1", f"minute {minute:.10g} is off the grid of {instance.step_min:g}"
            if not -TOLERANCE_MIN <= minute <= instance.horizon_min + TOLERANCE_MIN:
                yield "R1", f"minute {minute:g} is outside the shift, 0 to {instance.horizon_min:g}"
        if (airborne := sortie.land_min - sortie.launch_min) > instance.drone.endurance_min + TOLERANCE_MIN:
            yield "R4", f"{airborne:g} minutes in the air, on a battery of {instance.drone.endurance_min:g}"
        elif ahead and airborne > instance.drone.endurance_min - instance.drone.reserve_min + TOLERANCE_MIN:
            yield "reserve", f"{airborne:g} minutes in the air use part of the reserve"
        if not sortie.visits and sortie.launch_min > self.now:
            yield "R5", "inspects no ship"
        if unknown := sorted({sortie.from_, sortie.to} - self.stations.keys()):
            yield "R5", f"the instance has no station {unknown[0]!r}"
            return
        if sortie.launch_min > self.now or not (self.state and self.state.traffic_changed):
            yield from self._fly(self.stations[sortie.from_], sortie.launch_min, sortie.visits, sortie)
        if self.state and sortie.launch_min <= self.now < sortie.land_min:
            begun = [v.start_min for v in (*sortie.visits, *(sortie.missed or ())) if v.start_min <= self.now]
            free = max([self.state.at_min, *(start + self.inspection for start in begun)])
            if fixes := [fix for fix in sortie.path or () if abs(fix[0] - free) <= TOLERANCE_MIN]:
                yield from self._fly(fixes[-1][1:], free, ahead, sortie)
            else:
                yield "state", f"its path does not say where the drone is at minute {free:g}"
        if self.slack and all(visit.vessel in self.vessels for visit in ahead):
            yield from self._slack(sortie, ahead)

    def _fly(self, place: Point, clock: float, visits: Sequence[Visit], sortie: Sortie) -> Iterator[tuple[str, str]]:
        for visit in visits:
            if (vessel := self.vessels.get(visit.vessel)) is None:
                yield "R3", f"the instance has no ship {visit.vessel!r}"
                continue
            start, end = visit.start_min, visit.start_min + self.inspection
            if not _in_window(vessel, start, end):
                yield "R3", f"minutes {start:g} to {end:g} are outside the windows of {vessel.id}"
            meeting = vessel.position(start)
            yield from self._leg(place, meeting, start - clock, vessel.id)
            place, clock = vessel.position(end), end
            if self._shortfall(meeting, place, self.inspection) > TOLERANCE_NM:
                yield "R3", f"{vessel.id} outruns the drone during the inspection at minute {start:g}"
        yield from self._leg(place, self.stations[sortie.to], sortie.land_min - clock, sortie.to)

    def _slack(self, sortie: Sortie, visits: Sequence[Visit]) -> Iterator[tuple[str, str]]:
        goal, due = self.stations[sortie.to], sortie.land_min
        for visit in reversed(visits):
            vessel, end = self.vessels[visit.vessel], visit.start_min + self.inspection
            late = vessel.position(end + self.slack)
            stays = self._shortfall(vessel.position(end), late, self.slack) <= TOLERANCE_NM
            if not (stays and _in_window(vessel, visit.start_min, end + self.slack)) or any(
                self._leg(late, goal, due - end - self.slack, "")
            ):
                yield "slack", f"the meeting with {vessel.id} has under {self.slack:g} minutes in hand"
            goal, due = vessel.position(visit.start_min), visit.start_min

    def _leg(self, a: Point, b: Point, minutes: float, goal: str) -> Iterator[tuple[str, str]]:
        if minutes < self.instance.step_min - TOLERANCE_MIN:
            yield "R2", f"the leg to {goal} takes under one step"
        elif (short := self._shortfall(a, b, minutes)) > TOLERANCE_NM:
            yield "R2", f"the leg to {goal} falls {short:.3f} nm short"

    def _shortfall(self, a: Point, b: Point, minutes: float) -> float:
        return math.dist(a, b) - self.instance.drone.speed_kn * minutes / 60
