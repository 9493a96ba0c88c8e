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
        repaired = repair(travel, pilots, inspected)
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        everything = math.fsum(weights.values()) or 1
        weights |= {ship: weights[ship] + everything for ship in urgent if ship in weights}
        residual = ResidualProblem(travel, now, [pilot for pilot in repaired if not pilot.grounded], inspected, weights)
        if (arrays := residual.arrays()) is None:
            return repaired, repaired
        run = new_run(residual.problem, self.settings, self.engine, self.threads)
        run.arrays, run.tally = arrays, tally_of(residual.problem.tables, arrays)
        try:
            search([run], self.engine, self.threads, self.control, lambda: None)
        except BackendError as error:
            log.warning("%s. Keeping the best plan so far.", error)
        best = trim_flying(residual.problem.tables, run.arrays) if self.trim else run.arrays
        return repaired, _bring_down(travel, _gains(repaired, residual.pilots(best), weights)) or repaired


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


def _bring_down(travel: Paths, pilots: list[DroneState]) -> list[DroneState] | None:
    """The search does not see grounded drones, so move their landings clear of it. None if one cannot be."""
    busy = {pad for pilot in pilots if not pilot.grounded for pad in pilot.pads()}
    for k, pilot in enumerate(pilots):
        if pilot.grounded and pilot.place is not None:
            landing, deadline = pilot.trips[0].landing, travel.deadline(pilot.pad.step)
            found = travel.landing(pilot.place, pilot.free, deadline, lambda pad: pad not in busy)
            if not (chosen := found if landing in busy else landing):
                return None
            pilots[k] = replace(pilot, trips=(Trip(pilot.pad, (), chosen),))
            busy.add(chosen)
    return pilots
