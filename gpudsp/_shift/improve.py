"""Searching from the middle of a shift, and keeping only the changes that gain."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from gpudsp._base.errors import BackendError
from gpudsp._model.instance import required_ships
from gpudsp._model.settings import Settings
from gpudsp._rules.calendar import Stock
from gpudsp._rules.grid import Pad
from gpudsp._rules.objective import merit_of_ships
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, batteries_hold, with_batteries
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
        stock: Stock | None = None,
        settled: Mapping[str, int] | None = None,
    ) -> tuple[list[DroneState], list[DroneState]]:
        """The old trips retimed, and the same with the search's gains.

        `stock` holds the batteries of the past. `settled` has the number of each drone's first trips that must stay.
        """
        stock = stock or Stock(travel)
        retimed = retime(travel, now, drones, inspected, stock)
        weights = {ship: vessel.weight for ship, vessel in travel.vessels.items()}
        required = {*urgent, *required_ships(travel.instance)}
        # A drone that cannot land within its hours is flown home, and is planned for only from its landing on.
        count = {d.id: max((settled or {}).get(d.id, 0), _out_of_hours(travel.of(d.type), now, d)) for d in retimed}
        kept = {d.id: d.trips[: len(d.trips) if d.grounded else count[d.id]] for d in retimed}
        before = stock.copy()
        for drone in retimed:
            replace(drone, trips=kept[drone.id]).book_batteries(before)
        active = [_after(travel, drone, len(kept[drone.id])) for drone in retimed if not drone.grounded]
        active, left = with_batteries(active, before, planned=True)
        taken = {*inspected, *(meeting.ship for trips in kept.values() for trip in trips for meeting in trip.meetings)}
        residual = ResidualProblem(travel, now, active, taken, required, left)
        if (arrays := residual.arrays()) is None:
            return retimed, retimed
        run = new_run(residual.problem, self.settings, self.engine, self.threads)
        run.arrays, run.tally = arrays, tally_of(residual.problem.tables, arrays)
        try:
            search([run], self.engine, self.threads, self.control, lambda: None)
        except BackendError as error:
            log.warning("%s. Keeping the best plan so far.", error)
        best = trim_flying(residual.problem.tables, run.arrays) if self.trim else run.arrays
        found = {drone.id: drone.trips for drone in residual.drones(best)}
        new = [replace(drone, trips=(*kept[drone.id], *found.get(drone.id, ()))) for drone in retimed]
        # Batteries tie all drones together, so that their changes then stand or fall as one.
        for as_one in (False, True):
            gained = _gains(retimed, new, weights, required, as_one)
            # The search has not seen the trips that were kept, so its launches and landings may clash with theirs.
            clear = retime(travel, now, gained, inspected, stock) if any(kept.values()) else gained
            if batteries_hold(clear, stock) and _pads_hold(clear):
                return retimed, clear
        return retimed, retimed


def _pads_hold(drones: Sequence[DroneState]) -> bool:
    pads = [pad for drone in drones for pad in drone.pads()]
    return len(set(pads)) == len(pads)


def _out_of_hours(travel: Paths, now: int, drone: DroneState) -> bool:
    return drone.place is not None and not any(a <= now and drone.trips[0].landing.step <= b for a, b in travel.hours)


def _after(travel: Paths, drone: DroneState, trips: int) -> DroneState:
    """The drone as it stands after its first trips."""
    if not trips:
        return drone
    station, step = drone.trips[trips - 1].landing
    pad = Pad(station, step + travel.of(drone.type).swap)
    return DroneState(drone.id, pad, drone.trips[trips:], type=drone.type, end=drone.end, has_flown=True)


def _gains(
    old: Sequence[DroneState], new: Sequence[DroneState], weights: dict[str, float], required: Collection[str],
    as_one: bool,
) -> list[DroneState]:  # fmt: skip
    """Drones that traded ships or pad steps form a group, and a group's changes stand only if it scores more."""
    before = {drone.id: drone for drone in old}
    after = before | {drone.id: drone for drone in new}
    owners = {claim: drone.id for drone in old if not drone.grounded for claim in (*drone.ships(), *drone.pads())}
    groups = {name: set(before) if as_one else {name} for name in before}
    for drone in new:
        for other in {owners[claim] for claim in (*drone.ships(), *drone.pads()) if claim in owners}:
            joined = groups[drone.id] | groups[other]
            groups |= dict.fromkeys(joined, joined)

    def score(drones: dict[str, DroneState], group: Collection[str]) -> tuple[int, float]:
        return merit_of_ships((ship for name in group for ship in drones[name].ships()), weights, required)

    gained = {group: score(after, group) > score(before, group) for group in set(map(frozenset, groups.values()))}
    return [(after if gained[frozenset(groups[name])] else before)[name] for name in before]
