"""The rule that replanning is measured against: each drone goes to the ship that it can meet soonest."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from gpudsp._model.instance import Point
from gpudsp._paths import Paths
from gpudsp._replan.fleet import DroneState, Meeting, Trip
from gpudsp._travel import Pad


def dispatch(travel: Paths, pilots: Sequence[DroneState], inspected: Collection[str], until: int) -> list[DroneState]:
    """Trips that keep every drone busy past step `until`. The drone that is free first chooses first."""
    waiting = {ship for ship, vessel in travel.vessels.items() if vessel.weight > 0 and ship not in inspected}
    trips: list[list[Trip]] = [[] for _ in pilots]
    # A drone's next free step, its launch, its place if it is in the air, and its meetings so far.
    states: dict[int, tuple[int, Pad, Point | None, tuple[Meeting, ...]]] = {
        k: (pilot.free if pilot.place else pilot.pad.step, pilot.pad, pilot.place, ()) for k, pilot in enumerate(pilots)
    }
    while states:
        k = min(states, key=lambda k: states[k][0])
        now, launch, place, meetings = states.pop(k)
        own = travel.of(pilots[k].type)
        if not place:
            now = own.opening(now)
            launch = Pad(launch.station, now)
        here = place or own.place_of(launch)
        if now <= until and (meeting := _soonest(own, waiting, here, now, own.deadline(launch.step))):
            waiting.remove(meeting.ship)
            end = meeting.step + own.stay(meeting.ship)
            states[k] = end, launch, own.position(meeting.ship, end), (*meetings, meeting)
        elif place:
            landing = own.landing(place, now, own.horizon, lambda _: True) or Pad(launch.station, own.horizon)
            trips[k].append(Trip(launch, meetings, landing))
            states[k] = landing.step + own.swap, Pad(landing.station, landing.step + own.swap), None, ()
    return [replace(pilot, trips=tuple(own)) for pilot, own in zip(pilots, trips, strict=True)]


def _soonest(travel: Paths, ships: Collection[str], place: Point, now: int, deadline: int) -> Meeting | None:
    best, until = None, deadline
    for ship in sorted(ships, key=lambda ship: (math.dist(place, travel.position(ship, now)), ship)):
        if (start := travel.meet(ship, place, now, min(deadline - 1, until + travel.stay(ship)))) is not None:
            end = start + travel.stay(ship)
            if travel.landing(travel.position(ship, end), end, deadline, lambda _: True):
                best, until = Meeting(ship, start), start - 1
    return best
