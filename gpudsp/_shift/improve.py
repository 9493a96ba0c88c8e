"""Searching from the middle of a shift, and keeping only the changes that gain."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from gpudsp._base.errors import BackendError
from gpudsp._model.settings import Settings
from gpudsp._rules.calendar import Calendar
from gpudsp._rules.grid import Pad
from gpudsp._rules.objective import merit_of_ships
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Trip
from gpudsp._shift.residual import ResidualProblem
from gpudsp._shift.retiming import retime
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.batch import new_run, search
from gpudsp._solver.search.control import Control, log
from gpudsp._solver.tables.plans import tally_of, trim_flying


@dataclass(frozen=True)
class Planner:
    settings: Settings
    engine: Engine
    threads: int
    control: Control
    trim: bool = True  # move launches to where they fly least, which may be later

    def proposals(
        self,
        travel: Paths,
        now: int,
        drones: Sequence[DroneState],
        inspected: Collection[str],
        urgent: Collection[str] = (),
    ) -> tuple[list[DroneState], list[DroneState]]:
        """The old trips retimed, and the same with the search's gains."""
        retimed = retime(travel, now, drones, inspected)
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        everything = math.fsum(weights.values()) or 1
        weights |= {ship: weights[ship] + everything for ship in urgent if ship in weights}
        # A drone that cannot land within its hours is flown home, and is planned for only from its landing on.
        recalled = {drone.id: drone for drone in retimed if _out_of_hours(travel.of(drone.type), now, drone)}
        active = [_landed(travel, drone) if drone.id in recalled else drone for drone in retimed if not drone.grounded]
        residual = ResidualProblem(travel, now, active, inspected, weights)
        if (arrays := residual.arrays()) is None:
            return retimed, retimed
        run = new_run(residual.problem, self.settings, self.engine, self.threads)
        run.arrays, run.tally = arrays, tally_of(residual.problem.tables, arrays)
        try:
            search([run], self.engine, self.threads, self.control, lambda: None)
        except BackendError as error:
            log.warning("%s. Keeping the best plan so far.", error)
        best = trim_flying(residual.problem.tables, run.arrays) if self.trim else run.arrays
        found = [
            replace(old, trips=(old.trips[0], *drone.trips)) if (old := recalled.get(drone.id)) else drone
            for drone in residual.drones(best)
        ]
        return retimed, _bring_down(travel, _gains(retimed, found, weights), recalled) or retimed


def _out_of_hours(travel: Paths, now: int, drone: DroneState) -> bool:
    return drone.place is not None and not any(a <= now and drone.trips[0].landing.step <= b for a, b in travel.hours)


def _landed(travel: Paths, drone: DroneState) -> DroneState:
    station, step = drone.trips[0].landing
    return DroneState(drone.id, Pad(station, step + travel.of(drone.type).swap), drone.trips[1:], type=drone.type)


def _gains(old: Sequence[DroneState], new: Sequence[DroneState], weights: dict[str, float]) -> list[DroneState]:
    """Drones that traded ships or pad steps form a group, and a group's changes stand only if it scores more."""
    before = {drone.id: drone for drone in old}
    after = before | {drone.id: drone for drone in new}
    owners = {claim: drone.id for drone in old if not drone.grounded for claim in (*drone.ships(), *drone.pads())}
    groups = {name: {name} for name in before}
    for drone in new:
        for other in {owners[claim] for claim in (*drone.ships(), *drone.pads()) if claim in owners}:
            joined = groups[drone.id] | groups[other]
            groups |= dict.fromkeys(joined, joined)

    def score(drones: dict[str, DroneState], group: Collection[str]) -> float:
        return merit_of_ships((ship for name in group for ship in drones[name].ships()), weights)

    gained = {group: score(after, group) > score(before, group) for group in set(map(frozenset, groups.values()))}
    return [(after if gained[frozenset(groups[name])] else before)[name] for name in before]


def _bring_down(travel: Paths, drones: list[DroneState], recalled: Collection[str]) -> list[DroneState] | None:
    """The search does not see grounded or recalled drones land, so move those clear of it. None if one cannot be."""
    unseen = {drone.id for drone in drones if drone.place is not None and (drone.grounded or drone.id in recalled)}
    calendar = Calendar()
    for drone in drones:
        calendar.book(drone.id, drone.pads()[2 * (drone.id in unseen) :])
    for k, drone in enumerate(drones):
        if drone.id in unseen and drone.place is not None:
            typed, landing = travel.of(drone.type), drone.trips[0].landing
            deadline = min(typed.horizon, drone.pad.step + typed.endurance)
            found = typed.landing(drone.place, drone.free, deadline, calendar.is_free)
            busy = not calendar.is_free(landing)
            if busy and not (found and len(drone.trips) == 1):
                return None
            landing = found if found and busy else landing
            drones[k] = replace(drone, trips=(Trip(drone.pad, (), landing), *drone.trips[1:]))
            calendar.book(drone.id, [landing])
    return drones
