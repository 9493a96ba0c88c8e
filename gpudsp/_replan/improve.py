"""Searching from the middle of a shift, and keeping only the changes that gain."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from gpudsp._backends.interface import Engine
from gpudsp._errors import BackendError
from gpudsp._paths import Paths
from gpudsp._replan.fleet import DroneState, Trip
from gpudsp._replan.repair import repair
from gpudsp._replan.residual import ResidualProblem
from gpudsp._search.batch import new_run, search
from gpudsp._search.control import Control, log
from gpudsp._settings import Settings
from gpudsp._tables.plans import tally_of, trim_flying
from gpudsp._travel import Pad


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
        pilots: Sequence[DroneState],
        inspected: Collection[str],
        urgent: Collection[str] = (),
    ) -> tuple[list[DroneState], list[DroneState]]:
        """The old trips repaired, and the same with the search's gains."""
        repaired = repair(travel, now, pilots, inspected)
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        everything = math.fsum(weights.values()) or 1
        weights |= {ship: weights[ship] + everything for ship in urgent if ship in weights}
        # A drone that cannot land within its hours is flown home, and is planned for only from its landing on.
        recalled = {pilot.id: pilot for pilot in repaired if _out_of_hours(travel.of(pilot.type), now, pilot)}
        active = [_landed(travel, pilot) if pilot.id in recalled else pilot for pilot in repaired if not pilot.grounded]
        residual = ResidualProblem(travel, now, active, inspected, weights)
        if (arrays := residual.arrays()) is None:
            return repaired, repaired
        run = new_run(residual.problem, self.settings, self.engine, self.threads)
        run.arrays, run.tally = arrays, tally_of(residual.problem.tables, arrays)
        try:
            search([run], self.engine, self.threads, self.control, lambda: None)
        except BackendError as error:
            log.warning("%s. Keeping the best plan so far.", error)
        best = trim_flying(residual.problem.tables, run.arrays) if self.trim else run.arrays
        found = [
            replace(old, trips=(old.trips[0], *pilot.trips)) if (old := recalled.get(pilot.id)) else pilot
            for pilot in residual.pilots(best)
        ]
        return repaired, _bring_down(travel, _gains(repaired, found, weights), recalled) or repaired


def _out_of_hours(travel: Paths, now: int, pilot: DroneState) -> bool:
    return pilot.place is not None and not any(a <= now and pilot.trips[0].landing.step <= b for a, b in travel.hours)


def _landed(travel: Paths, pilot: DroneState) -> DroneState:
    station, step = pilot.trips[0].landing
    return DroneState(pilot.id, Pad(station, step + travel.of(pilot.type).swap), pilot.trips[1:], type=pilot.type)


def _gains(old: Sequence[DroneState], new: Sequence[DroneState], weights: dict[str, float]) -> list[DroneState]:
    """Drones that traded ships or pad steps form a group, and a group's changes stand only if it scores more."""
    before = {pilot.id: pilot for pilot in old}
    after = before | {pilot.id: pilot for pilot in new}
    owners = {claim: pilot.id for pilot in old if not pilot.grounded for claim in (*pilot.ships(), *pilot.pads())}
    groups = {drone: {drone} for drone in before}
    for pilot in new:
        for other in {owners[claim] for claim in (*pilot.ships(), *pilot.pads()) if claim in owners}:
            joined = groups[pilot.id] | groups[other]
            groups |= dict.fromkeys(joined, joined)

    def score(pilots: dict[str, DroneState], group: Collection[str]) -> float:
        return math.fsum(weights[ship] for drone in group for ship in pilots[drone].ships())

    gained = {group: score(after, group) > score(before, group) for group in set(map(frozenset, groups.values()))}
    return [(after if gained[frozenset(groups[drone])] else before)[drone] for drone in before]


def _bring_down(travel: Paths, pilots: list[DroneState], recalled: Collection[str]) -> list[DroneState] | None:
    """The search does not see grounded or recalled drones land, so move those clear of it. None if one cannot be."""
    unseen = {pilot.id for pilot in pilots if pilot.place is not None and (pilot.grounded or pilot.id in recalled)}
    busy = {pad for pilot in pilots for pad in pilot.pads()[2 * (pilot.id in unseen) :]}
    for k, pilot in enumerate(pilots):
        if pilot.id in unseen and pilot.place is not None:
            own, landing = travel.of(pilot.type), pilot.trips[0].landing
            deadline = min(own.horizon, pilot.pad.step + own.endurance)
            found = own.landing(pilot.place, pilot.free, deadline, lambda pad: pad not in busy)
            if landing in busy and not (found and len(pilot.trips) == 1):
                return None
            landing = found if found and landing in busy else landing
            pilots[k] = replace(pilot, trips=(Trip(pilot.pad, (), landing), *pilot.trips[1:]))
            busy.add(landing)
    return pilots
