"""Searching from the middle of a shift, and keeping only the changes that gain."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from gpudsp._cpu.trim import trim_flying
from gpudsp._errors import BackendError
from gpudsp._replan.fleet import Pilot, Trip
from gpudsp._replan.mend import mend
from gpudsp._replan.outset import Outset
from gpudsp._replan.sky import Sky
from gpudsp._search.batch import new_run, search
from gpudsp._search.control import Control, log
from gpudsp._search.engines import Engine
from gpudsp._search.plans import tally_of
from gpudsp._settings import Settings


@dataclass(frozen=True)
class Planner:
    settings: Settings
    engine: Engine
    threads: int
    control: Control
    thrifty: bool = True  # move launches to where they fly least, which may be later

    def proposals(
        self, sky: Sky, now: int, pilots: Sequence[Pilot], inspected: Collection[str], urgent: Collection[str] = ()
    ) -> tuple[list[Pilot], list[Pilot]]:
        """The old trips mended, and the same with the search's gains."""
        mended = mend(sky, pilots, inspected)
        weights = {ship: vessel.weight for ship, vessel in sky.vessels.items()}
        everything = math.fsum(weights.values()) or 1
        weights |= {ship: weights[ship] + everything for ship in urgent if ship in weights}
        outset = Outset(sky, now, [pilot for pilot in mended if not pilot.grounded], inspected, weights)
        if (arrays := outset.arrays()) is None:
            return mended, mended
        run = new_run(outset.problem, self.settings, self.engine, self.threads)
        run.arrays, run.tally = arrays, tally_of(outset.problem.tables, arrays)
        try:
            search([run], self.engine, self.threads, self.control, lambda: None)
        except BackendError as error:
            log.warning("%s. Keeping the best plan so far.", error)
        best = trim_flying(outset.problem.tables, run.arrays) if self.thrifty else run.arrays
        return mended, _bring_down(sky, _gains(mended, outset.pilots(best), weights)) or mended


def _gains(old: Sequence[Pilot], new: Sequence[Pilot], weights: dict[str, float]) -> list[Pilot]:
    """Drones that traded ships or pad steps form a group, and a group's changes stand only if it scores more."""
    before = {pilot.id: pilot for pilot in old}
    after = before | {pilot.id: pilot for pilot in new}
    owners = {claim: pilot.id for pilot in old if not pilot.grounded for claim in (*pilot.ships(), *pilot.pads())}
    groups = {drone: {drone} for drone in before}
    for pilot in new:
        for other in {owners[claim] for claim in (*pilot.ships(), *pilot.pads()) if claim in owners}:
            joined = groups[pilot.id] | groups[other]
            groups |= dict.fromkeys(joined, joined)

    def score(pilots: dict[str, Pilot], group: Collection[str]) -> float:
        return math.fsum(weights[ship] for drone in group for ship in pilots[drone].ships())

    gained = {group: score(after, group) > score(before, group) for group in set(map(frozenset, groups.values()))}
    return [(after if gained[frozenset(groups[drone])] else before)[drone] for drone in before]


def _bring_down(sky: Sky, pilots: list[Pilot]) -> list[Pilot] | None:
    """The search does not see grounded drones, so move their landings clear of it. None if one cannot be."""
    busy = {pad for pilot in pilots if not pilot.grounded for pad in pilot.pads()}
    for k, pilot in enumerate(pilots):
        if pilot.grounded and pilot.place is not None:
            landing, deadline = pilot.trips[0].landing, sky.deadline(pilot.pad.step)
            found = sky.landing(pilot.place, pilot.free, deadline, lambda pad: pad not in busy)
            if not (chosen := found if landing in busy else landing):
                return None
            pilots[k] = replace(pilot, trips=(Trip(pilot.pad, (), chosen),))
            busy.add(chosen)
    return pilots
