"""Making old intentions legal on today's traffic: times are kept where they hold, and ships dropped where none does."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from gpudsp._errors import InputError
from gpudsp._model.instance import Point
from gpudsp._paths import Paths
from gpudsp._replan.fleet import DroneState, Meeting, Trip
from gpudsp._travel import AS_PLANNED_NM, Pad

_ADVICE = "if the plan belongs to this instance, its pilot must look for another place to land"


def repair(travel: Paths, now: int, pilots: Sequence[DroneState], inspected: Collection[str]) -> list[DroneState]:
    holders = {pad: pilot.id for pilot in pilots for pad in pilot.pads()}
    holders |= {pilot.reserved: pilot.id for pilot in pilots if pilot.reserved}
    taken, repaired = set(inspected), {}
    for pilot in sorted(pilots, key=lambda pilot: pilot.place is None):  # those in the air cannot wait
        repaired[pilot.id] = new = _Repairer(travel.of(pilot.type), now, pilot, holders, taken).route()
        for pad in (*pilot.pads(), pilot.reserved):
            if pad and holders.get(pad) == pilot.id:
                del holders[pad]
        holders |= dict.fromkeys(new.pads(), pilot.id)
    return [repaired[pilot.id] for pilot in pilots]


class _Repairer:
    def __init__(self, travel: Paths, now: int, pilot: DroneState, holders: dict[Pad, str], taken: set[str]) -> None:
        self._travel, self._now, self._pilot, self._holders, self._taken = travel, now, pilot, holders, taken

    def _free(self, pad: Pad) -> bool:
        return self._holders.get(pad, self._pilot.id) == self._pilot.id

    def route(self) -> DroneState:
        travel, pilot, trips = self._travel, self._pilot, list[Trip]()
        waiting = list(pilot.trips)
        if pilot.place is not None:
            old = waiting.pop(0)
            flown = None if pilot.grounded else self._fly(old, pilot.pad, pilot.place, pilot.free)
            trips.append(flown or Trip(pilot.pad, (), self._way_home(old, pilot.place)))
        for old in () if pilot.grounded else waiting:
            ready = Pad(trips[-1].landing.station, trips[-1].landing.step + travel.swap) if trips else pilot.pad
            launch = Pad(ready.station, travel.opening(max(ready.step, old.launch.step)))
            while not self._free(launch):
                launch = Pad(launch.station, launch.step + 1)
            if flown := self._fly(old, launch, travel.place_of(launch), launch.step):
                trips.append(flown)
        return replace(pilot, trips=tuple(trips))

    def _fly(self, old: Trip, launch: Pad, place: Point, now: int) -> Trip | None:
        """As many of a trip's ships as fit, or None if none does."""
        travel, deadline = self._travel, self._travel.deadline(launch.step, self._now)
        meetings, landing = [], None
        for ship, planned in old.meetings:
            on_time = travel.can_meet(ship, planned, place, now, AS_PLANNED_NM)
            start = planned if on_time else travel.meet(ship, place, now, deadline - 1)
            if start is not None and ship not in self._taken:
                there = travel.position(ship, start + travel.stay(ship))
                if way_home := self._landing(old.landing, there, start + travel.stay(ship), deadline):
                    meetings.append(Meeting(ship, start))
                    self._taken.add(ship)
                    place, now, landing = there, start + travel.stay(ship), way_home
        if landing and tuple(meetings) != old.meetings:
            landing = travel.landing(place, now, landing.step, self._free, [landing.station]) or landing
        return landing and Trip(launch, tuple(meetings), landing)

    def _landing(self, planned: Pad, place: Point, now: int, deadline: int) -> Pad | None:
        travel = self._travel
        in_time = travel.in_time(place, now, travel.place_of(planned), planned.step, AS_PLANNED_NM)
        if in_time and planned.step <= deadline and self._free(planned):
            return planned
        at_planned = travel.landing(place, now, deadline, self._free, [planned.station])
        return at_planned or travel.landing(place, now, deadline, self._free)

    def _way_home(self, old: Trip, place: Point) -> Pad:
        travel, pilot = self._travel, self._pilot
        deadline = travel.deadline(pilot.pad.step, self._now)
        soonest = travel.landing(place, pilot.free, travel.horizon, self._free)
        if not pilot.grounded:
            planned = None if old.meetings else self._landing(old.landing, place, pilot.free, deadline)
            if landing := planned or travel.landing(place, pilot.free, deadline, self._free, [old.landing.station]):
                return landing
        if not (found := [pad for pad in (soonest, pilot.reserved) if pad]):
            raise InputError(f"{pilot.id} is in the air, and cannot reach any station before the shift ends; {_ADVICE}")
        landing = min(found, key=lambda pad: pad.step)
        if (lacking := (landing.step - pilot.pad.step) * travel.step - travel.drone.endurance_min) > 1e-6:
            raise InputError(
                f"{pilot.id} cannot reach a station on its battery: {landing.station} at minute "
                f"{landing.step * travel.step:g} is the soonest, {lacking:g} minutes too late; {_ADVICE}"
            )
        return landing
