"""The rule that replanning is measured against: each drone goes to the ship that it can meet soonest."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from gpudsp._model.instance import Point
from gpudsp._rules.grid import Pad
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Meeting, Trip


def dispatch(travel: Paths, drones: Sequence[DroneState], inspected: Collection[str], until: int) -> list[DroneState]:
    """Trips that keep every drone busy past step `until`. The drone that is free first chooses first."""
    waiting = {ship for ship, vessel in travel.vessels.items() if vessel.weight > 0 and ship not in inspected}
    trips: list[list[Trip]] = [[] for _ in drones]
    # A drone's next free step, its launch, its place if it is in the air, and its meetings so far.
    states: dict[int, tuple[int, Pad, Point | None, tuple[Meeting, ...]]] = {
        k: (drone.free if drone.place else drone.pad.step, drone.pad, drone.place, ()) for k, drone in enumerate(drones)
    }
    while states:
        k = min(states, key=lambda k: states[k][0])
        now, launch, place, meetings = states.pop(k)
        typed = travel.of(drones[k].type)
        if not place:
            now = typed.opening(now)
            launch = Pad(launch.station, now)
        here = place or typed.place_of(launch)
        if now <= until and (meeting := _soonest(typed, waiting, here, now, typed.deadline(launch.step))):
            waiting.remove(meeting.ship)
            end = meeting.step + typed.stay(meeting.ship)
            states[k] = end, launch, typed.position(meeting.ship, end), (*meetings, meeting)
        elif place:
            landing = typed.landing(place, now, typed.horizon, lambda _: True) or Pad(launch.station, typed.horizon)
            trips[k].append(Trip(launch, meetings, landing))
            states[k] = landing.step + typed.swap, Pad(landing.station, landing.step + typed.swap), None, ()
    return [replace(drone, trips=tuple(flown)) for drone, flown in zip(drones, trips, strict=True)]


def _soonest(travel: Paths, ships: Collection[str], place: Point, now: int, deadline: int) -> Meeting | None:
    best, until = None, deadline
    for ship in sorted(ships, key=lambda ship: (math.dist(place, travel.position(ship, now)), ship)):
        if (start := travel.meet(ship, place, now, min(deadline - 1, until + travel.stay(ship)))) is not None:
            end = start + travel.stay(ship)
            if travel.landing(travel.position(ship, end), end, deadline, lambda _: True):
                best, until = Meeting(ship, start), start - 1
    return best
