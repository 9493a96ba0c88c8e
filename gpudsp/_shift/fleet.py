"""The drones at a step of the shift, and what each still means to fly."""

from dataclasses import dataclass
from typing import NamedTuple

from gpudsp._model.instance import Instance, Point
from gpudsp._model.plan import Sortie, Visit
from gpudsp._rules.grid import Pad, minute


class Meeting(NamedTuple):
    ship: str
    step: int


class Trip(NamedTuple):
    """What is left of a sortie."""

    launch: Pad
    meetings: tuple[Meeting, ...]
    landing: Pad

    @classmethod
    def of(cls, instance: Instance, sortie: Sortie, shift: int = 0) -> "Trip":
        def step(minutes: float) -> int:
            return round(minutes / instance.step_min) + shift

        meetings = tuple(Meeting(visit.vessel, step(visit.start_min)) for visit in sortie.visits)
        return cls(Pad(sortie.from_, step(sortie.launch_min)), meetings, Pad(sortie.to, step(sortie.land_min)))

    def sortie(self, instance: Instance, shift: int = 0) -> Sortie:
        visits = tuple(Visit(vessel=ship, start_min=minute(instance, step + shift)) for ship, step in self.meetings)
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

    def ships(self) -> list[str]:
        return [meeting.ship for trip in self.trips for meeting in trip.meetings]

    def pads(self) -> list[Pad]:
        return [pad for trip in self.trips for pad in (trip.launch, trip.landing)]
