"""Making old intentions legal on today's traffic: times are kept where they hold, and ships dropped where none does."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from gpudsp._base.errors import InputError
from gpudsp._model.instance import Point
from gpudsp._rules.calendar import Calendar, Stock
from gpudsp._rules.grid import AS_PLANNED_NM, Pad
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Meeting, Trip, batteries_hold

_ADVICE = "if the plan belongs to this instance, its pilot must look for another place to land"


def retime(
    travel: Paths, now: int, drones: Sequence[DroneState], inspected: Collection[str], stock: Stock | None = None
) -> list[DroneState]:
    """`stock` holds the batteries of the past."""
    stock = stock or Stock(travel)
    booked = stock.copy()
    for drone in drones:
        drone.book_batteries(booked)
    retimed = _retime(travel, now, drones, inspected, booked, True)
    # A trip that was dropped may have brought a battery that another counted on. Then none counts on a later drone's.
    return retimed if batteries_hold(retimed, stock) else _retime(travel, now, drones, inspected, stock.copy(), False)


def _retime(
    travel: Paths, now: int, drones: Sequence[DroneState], inspected: Collection[str], stock: Stock, booked: bool
) -> list[DroneState]:
    calendar = Calendar()
    for drone in drones:
        calendar.book(drone.id, drone.pads())
    for drone in drones:
        calendar.book(drone.id, [drone.reserved])
    taken, retimed = set(inspected), {}
    for drone in sorted(drones, key=lambda drone: drone.place is None):  # those in the air cannot wait
        drone.book_batteries(stock, -booked)
        retimed[drone.id] = new = _Retimer(travel.of(drone.type), now, drone, calendar, taken).route(stock)
        calendar.release(drone.id, [*drone.pads(), drone.reserved])
        calendar.book(drone.id, new.pads())
    return [retimed[drone.id] for drone in drones]


class _Retimer:
    def __init__(self, travel: Paths, now: int, drone: DroneState, calendar: Calendar, taken: set[str]) -> None:
        self._travel, self._now, self._drone, self._calendar, self._taken = travel, now, drone, calendar, taken
        self._free = calendar.free_for(drone.id)

    def route(self, stock: Stock) -> DroneState:
        """The drone's new trips are entered in the stock."""
        travel, drone, trips = self._travel, self._drone, list[Trip]()
        waiting = list(drone.trips)
        if drone.place is not None:
            old = waiting.pop(0)
            flown = None if drone.grounded else self._fly(old, drone.pad, drone.place, drone.free)
            trips.append(flown or Trip(drone.pad, (), self._landing_with_no_ship(old, drone.place)))
            stock.leave(drone.type, trips[0].landing)
        for old in () if drone.grounded else waiting:
            ready = Pad(trips[-1].landing.station, trips[-1].landing.step + travel.swap) if trips else drone.pad
            launch, takes = Pad(ready.station, max(ready.step, old.launch.step)), int(bool(trips) or drone.has_flown)
            launch = stock.ready(drone.type, launch) if takes else launch
            launch = Pad(launch.station, travel.opening(launch.step))
            launch = self._calendar.first_free(launch, drone.id)
            if flown := self._fly(old, launch, travel.place_of(launch), launch.step):
                trips.append(flown)
                stock.take(drone.type, launch, takes)
                stock.leave(drone.type, flown.landing)
        return replace(drone, trips=tuple(trips))

    def _fly(self, old: Trip, launch: Pad, place: Point, now: int) -> Trip | None:
        """A trip with as many of its ships as fit, or None if none does."""
        travel, deadline = self._travel, self._travel.deadline(launch.step, self._now)
        meetings, landing = [], None
        for ship, planned, _ in old.meetings:
            on_time = travel.can_meet(ship, planned, place, now, AS_PLANNED_NM)
            start = planned if on_time else travel.meet(ship, place, now, deadline - 1)
            if start is not None and ship not in self._taken:
                there = travel.position(ship, start + travel.stay(ship))
                if next_landing := self._landing(old.landing, there, start + travel.stay(ship), deadline):
                    meetings.append(Meeting(ship, start))
                    self._taken.add(ship)
                    place, now, landing = there, start + travel.stay(ship), next_landing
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

    def _landing_with_no_ship(self, old: Trip, place: Point) -> Pad:
        travel, drone = self._travel, self._drone
        deadline = travel.deadline(drone.pad.step, self._now)
        soonest = travel.landing(place, drone.free, travel.horizon, self._free)
        if not drone.grounded:
            planned = None if old.meetings else self._landing(old.landing, place, drone.free, deadline)
            if landing := planned or travel.landing(place, drone.free, deadline, self._free, [old.landing.station]):
                return landing
        if not (found := [pad for pad in (soonest, drone.reserved) if pad]):
            raise InputError(
                f"{drone.id} is in the air, and no way was found for it to a station before the shift ends; {_ADVICE}"
            )
        landing = min(found, key=lambda pad: pad.step)
        if (lacking := (landing.step - drone.pad.step) * travel.step - travel.drone.endurance_min) > 1e-6:
            raise InputError(
                f"no way was found for {drone.id} to a station on its battery: {landing.station} at minute "
                f"{landing.step * travel.step:g} is the soonest that was found, {lacking:g} minutes too late; {_ADVICE}"
            )
        return landing
