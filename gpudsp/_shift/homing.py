"""Bringing drones to their end stations (R11), after a replan has changed their last sorties."""

from collections.abc import Sequence
from dataclasses import replace

from gpudsp._rules.calendar import Calendar, Stock
from gpudsp._rules.grid import Pad
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Trip, batteries_hold


def is_away(drone: DroneState) -> bool:
    """Whether a drone would end the shift at a wrong station."""
    last = drone.trips[-1].landing.station if drone.trips else drone.pad.station
    return bool(drone.end and (drone.trips or drone.has_flown) and last != drone.end and not drone.grounded)


def send_home(travel: Paths, now: int, drones: Sequence[DroneState], stock: Stock) -> list[DroneState]:
    """Land each drone that is away at its end station. It gives up as few ships as it can.

    A flight there with no ship is the last resort for each number of ships. A drone for which nothing is found stays
    as it is.
    """
    found = list(drones)
    for k, drone in enumerate(drones):
        if not is_away(drone):
            continue
        others, calendar = [*found[:k], *found[k + 1 :]], Calendar()
        for other in others:
            calendar.book(other.id, other.pads())
        cut: DroneState | None = drone
        while cut:
            ways = _diverted(travel, now, cut, calendar), _ferried(travel, cut, calendar, others, stock), cut
            if home := next((w for w in ways if w and not is_away(w) and batteries_hold([*others, w], stock)), None):
                found[k] = home
                break
            cut = _without_last_ship(cut)
    return found


def _without_last_ship(drone: DroneState) -> DroneState | None:
    if not drone.trips or not (meetings := drone.trips[-1].meetings):
        return None
    under_way = drone.place is not None and len(drone.trips) == 1
    last = [drone.trips[-1]._replace(meetings=meetings[:-1])] * (len(meetings) > 1 or under_way)
    return replace(drone, trips=(*drone.trips[:-1], *last))


def _diverted(travel: Paths, now: int, drone: DroneState, calendar: Calendar) -> DroneState | None:
    if not drone.trips or not drone.end:
        return None
    typed, last, place, free = travel.of(drone.type), drone.trips[-1], drone.place, drone.free
    if last.meetings:
        free = last.meetings[-1].step + typed.stay(last.meetings[-1].ship)
        place = typed.position(last.meetings[-1].ship, free)
    landing = place and typed.landing(place, free, typed.deadline(last.launch.step, now), calendar.is_free, [drone.end])
    return landing and replace(drone, trips=(*drone.trips[:-1], last._replace(landing=landing)))


def _ferried(
    travel: Paths, drone: DroneState, calendar: Calendar, others: Sequence[DroneState], past: Stock
) -> DroneState | None:
    typed, stock, ready = travel.of(drone.type), past.copy(), drone.pad
    if drone.trips:
        ready = Pad(drone.trips[-1].landing.station, drone.trips[-1].landing.step + typed.swap)
    if not drone.end or ready.station == drone.end or not (drone.trips or drone.has_flown):
        return None
    for each in (*others, drone):
        each.book_batteries(stock)
    for step in range(stock.ready(drone.type, ready).step, typed.horizon):
        if typed.opening(step) == step and calendar.is_free(launch := Pad(ready.station, step)):
            if landing := typed.landing(
                typed.place_of(launch), step, typed.deadline(step), calendar.is_free, [drone.end]
            ):
                return replace(drone, trips=(*drone.trips, Trip(launch, (), landing)))
            if not (typed.wind or typed.has_timed_zones or typed.drone.hours_min):
                break
    return None
