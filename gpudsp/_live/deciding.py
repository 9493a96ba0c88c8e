"""One decision of a live shift: the orders, and the checked plan that they lead to."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gpudsp._base.errors import InputError
from gpudsp._live.traffic import Inbox, LiveShift
from gpudsp._model.checker import check
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan, Route, State
from gpudsp._rules.grid import Pad
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Trip
from gpudsp._shift.flown import continued
from gpudsp._shift.futures.sampling import Known
from gpudsp._shift.policy import Policy, Situation
from gpudsp._shift.proposal import with_forecast, with_real_ships
from gpudsp._shift.retiming import retime
from gpudsp._solver.backends.interface import Engine


class Decision(NamedTuple):
    now: int
    orders: list[DroneState]
    instance: Instance  # It has the forecasts of only those ships that the plan has yet to meet.
    plan: Plan
    known: Known
    alarms: list[tuple[str, str]]  # Each has a kind and a text.


class Decider:
    def __init__(self, shift: LiveShift, engine: Engine, threads: int, seed: int, learner: Executor | None) -> None:
        self._shift, self._stamps, self._file_fault = shift, self._stamps_of(shift), ""
        self.travel = Paths(shift.instance(0, ships=()), threads)
        self._policy = Policy(shift, self.travel.instance, engine, threads, seed, learner)
        self.period = max(1, round(1 / self.travel.step))
        self._forecast = shift.forecast.model_copy(update={"arrivals": 0, "at_rest": 1, "lanes": False})

    def close(self) -> None:
        self._policy.close()

    @staticmethod
    def _stamps_of(shift: LiveShift) -> dict[Path, tuple[int, int]]:
        others = shift.scenario.model_copy(update={"traffic": shift.scenario.traffic.model_copy(update={"files": ()})})
        return {file: ((status := file.stat()).st_mtime_ns, status.st_size) for file in others.files(shift.path.parent)}

    def _refresh_conditions(self, minute: float) -> None:
        """Take up changed wind, zone and list files. While one cannot be read, the earlier conditions stay."""
        shift = self._shift
        changed = self._stamps != (stamps := self._stamps_of(shift))
        if changed:
            self._stamps, self._file_fault = stamps, ""
            try:
                shift.read_conditions(minute)
            except InputError as error:
                self._file_fault = f"A changed file was not taken up, so the earlier one still holds: {error}"
        if changed or any(station.follows for station in shift.scenario.stations):
            self.travel = Paths(shift.instance(minute, ships=()), self.travel.threads)
            self._policy.take_conditions(self.travel.instance)

    def decide(self, inbox: Inbox, situation: Situation, flown: list[Route], state: State) -> Decision:
        now, minute, policy = situation.now, max(0.0, state.at_min), self._policy
        self._shift.hear(inbox)
        self._refresh_conditions(minute)
        over = now >= self.travel.horizon
        orders = list(situation.drones) if over else policy.orders(situation, now + self.period)
        ships = {*situation.urgent, *(ship for drone in orders for ship in drone.ships())}
        travel = Paths(self._shift.instance(minute, self._forecast, ships), self.travel.threads)
        alarms = [("files", self._file_fault)] * bool(self._file_fault)
        planned = self._legal(travel, situation, [with_real_ships(travel, drone) for drone in orders], alarms)
        # A grounded drone, or one with no ship ahead, is told the landing that the plan has booked for it.
        orders = [
            new if old.place and (old.grounded or not old.trips[0].meetings) and not old.trips[1:] else old
            for old, new in zip(orders, planned, strict=True)
        ]
        plan = continued(travel, flown, planned, state)
        if not over:
            plan = with_forecast(plan, policy.forecast(situation._replace(drones=orders)))
        alarms += [("plan", f"A rule is broken. {breach}") for breach in check(travel.instance, plan).breaches[:5]]
        known = policy.sampler.known_at(minute, 0, situation.claimed)
        alarms += [
            ("urgent", f"The urgent ship {ship} is not heard nearby, or the scenario's filter leaves it out.")
            for ship in situation.urgent
            if ship not in known.ids and ship not in situation.claimed
        ]
        return Decision(now, orders, travel.instance, plan, known, alarms)

    def _legal(
        self, travel: Paths, situation: Situation, drones: list[DroneState], alarms: list[tuple[str, str]]
    ) -> list[DroneState]:
        """A drone for which no legal landing is found is sent straight to the nearest station, with an alarm."""
        stranded = {}
        for drone in (drone for drone in drones if drone.place):
            try:
                retime(travel, situation.now, [drone], situation.claimed)
            except InputError as error:
                alarms.append(("battery", f"{str(error).partition(';')[0].replace('no way', 'No way', 1)}."))
                stranded[drone.id] = _straight_home(travel, drone)
        others = [drone for drone in drones if drone.id not in stranded]
        try:
            others = retime(travel, situation.now, others, situation.claimed, situation.stock)
        except InputError as error:
            alarms.append(("battery", f"The drones cannot all land in turn: {str(error).partition(';')[0]}."))
            others = [_straight_home(travel, drone) if drone.place else replace(drone, trips=()) for drone in others]
        found = {drone.id: drone for drone in others} | stranded
        return [found[drone.id] for drone in drones]


def _straight_home(travel: Paths, drone: DroneState) -> DroneState:
    assert drone.place
    miles, station = min((math.dist(drone.place, travel.place_of(Pad(s, drone.free))), s) for s in travel.stations)
    landing = Pad(station, drone.free + max(1, math.ceil(miles / travel.of(drone.type).reach)))
    return replace(drone, trips=(Trip(drone.pad, (), landing),))
