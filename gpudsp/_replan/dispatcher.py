"""The rule that replanning is measured against: each drone goes to the ship that it can meet soonest."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from gpudsp._model.instance import Point
from gpudsp._replan.fleet import Meeting, Pad, Pilot, Trip
from gpudsp._replan.sky import Sky


def dispatch(sky: Sky, pilots: Sequence[Pilot], inspected: Collection[str], until: int) -> list[Pilot]:
    """Trips that keep every drone busy past step `until`. The drone that is free first chooses first."""
    waiting = {ship for ship, vessel in sky.vessels.items() if vessel.weight > 0 and ship not in inspected}
    trips: list[list[Trip]] = [[] for _ in pilots]
    # A drone's next free step, its launch, its place if it is in the air, and its meetings so far.
    states: dict[int, tuple[int, Pad, Point | None, tuple[Meeting, ...]]] = {
        k: (pilot.free if pilot.place else pilot.pad.step, pilot.pad, pilot.place, ()) for k, pilot in enumerate(pilots)
    }
    while states:
        k = min(states, key=lambda k: states[k][0])
        now, launch, place, meetings = states.pop(k)
        here = place or sky.stations[launch.station]
        if now <= until and (meeting := _soonest(sky, waiting, here, now, sky.deadline(launch.step))):
            waiting.remove(meeting.ship)
            end = meeting.step + sky.stay
            states[k] = end, launch, sky.position(meeting.ship, end), (*meetings, meeting)
        elif place:
            landing = sky.landing(place, now, 2 * sky.horizon + sky.endurance, lambda _: True)
            assert landing
            trips[k].append(Trip(launch, meetings, landing))
            states[k] = landing.step + sky.swap, Pad(landing.station, landing.step + sky.swap), None, ()
    return [replace(pilot, trips=tuple(own)) for pilot, own in zip(pilots, trips, strict=True)]


def _soonest(sky: Sky, ships: Collection[str], place: Point, now: int, deadline: int) -> Meeting | None:
    best, until = None, deadline - sky.stay - 1
    for ship in sorted(ships, key=lambda ship: (sky.steps(place, sky.position(ship, now)), ship)):
        if (start := sky.meet(ship, place, now, until)) is not None:
            end = start + sky.stay
            if sky.landing(sky.position(ship, end), end, deadline, lambda _: True):
                best, until = Meeting(ship, start), start - 1
    return best
