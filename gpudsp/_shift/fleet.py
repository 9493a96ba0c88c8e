"""The drones at a step of the shift, and what each still means to fly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gpudsp._model.instance import Instance, Point
from gpudsp._model.plan import Sortie, Visit
from gpudsp._rules.calendar import Stock
from gpudsp._rules.grid import Pad, minute


class Meeting(NamedTuple):
    """With no ship, this is an order to loiter at `aim` until the step."""

    ship: str
    step: int
    aim: Point | None = None  # Where to fly until the ship is in sight. By default that is where it is forecast.


class Trip(NamedTuple):
    """What is left of a sortie."""

    launch: Pad
    meetings: tuple[Meeting, ...]
    landing: Pad
    lands: bool = True  # This is False where the landing only stands in for orders that are yet to come.

    @classmethod
    def of(cls, instance: Instance, sortie: Sortie, shift: int = 0) -> "Trip":
        def step(minutes: float) -> int:
            return round(minutes / instance.step_min) + shift

        meetings = tuple(Meeting(visit.vessel, step(visit.start_min)) for visit in sortie.visits)
        return cls(Pad(sortie.from_, step(sortie.launch_min)), meetings, Pad(sortie.to, step(sortie.land_min)))

    def sortie(self, instance: Instance, shift: int = 0) -> Sortie:
        visits = tuple(Visit(vessel=ship, start_min=minute(instance, step + shift)) for ship, step, _ in self.meetings)
        return Sortie(
            from_=self.launch.station, launch_min=minute(instance, self.launch.step + shift), visits=visits,
            to=self.landing.station, land_min=minute(instance, self.landing.step + shift),
        )  # fmt: skip


@dataclass(frozen=True)
class DroneState:
    """A drone. On the ground it can launch from `pad`. In the air it left `pad`, and its first trip is under way."""

    id: str
    pad: Pad
    trips: tuple[Trip, ...] = ()
    place: Point | None = None  # A drone in the air is here at step `free`.
    free: int = 0
    reserved: Pad | None = None  # a landing that is kept for it, and that it can make
    grounded: bool = False
    type: str | None = None
    end: str | None = None  # The station at which it must land last.
    has_flown: bool = False  # If it has, its next launch takes a battery from the station.

    def ships(self) -> list[str]:
        return [meeting.ship for trip in self.trips for meeting in trip.meetings]

    def pads(self) -> list[Pad]:
        return [pad for trip in self.trips for pad in (trip.launch, trip.landing)]

    def book_batteries(self, stock: Stock, count: int = 1) -> None:
        """Enter its trips in a stock that holds the past. With a `count` of -1 they are taken out again."""
        for k, trip in enumerate(self.trips):
            if k or (self.has_flown and self.place is None):
                stock.take(self.type, trip.launch, count)
            stock.leave(self.type, trip.landing, count)


def batteries_hold(drones: Iterable[DroneState], past: Stock) -> bool:
    stock = past.copy()
    for drone in drones:
        drone.book_batteries(stock)
    return stock.holds()


def with_batteries(drones: Sequence[DroneState], past: Stock, planned: bool = False) -> tuple[list[DroneState], Stock]:
    """Set a battery aside for each drone on the ground that needs one, and have it wait until that is charged.

    Returns the drones, whose next launches then need no battery, and the stock without those batteries. With
    `planned`, all trips keep the batteries that they count on.
    """
    left, whole, found = past.copy(), past.copy(), []
    for drone in drones if planned else ():
        drone.book_batteries(whole)
    for drone in drones:
        if drone.place is None and drone.has_flown:
            for trip in drone.trips[:1] if planned else ():
                whole.take(drone.type, trip.launch, -1)
            drone = replace(drone, pad=whole.ready(drone.type, drone.pad), has_flown=False)
            whole.take(drone.type, drone.pad)
            left.take(drone.type, drone.pad)
        found.append(drone)
    return found, left
