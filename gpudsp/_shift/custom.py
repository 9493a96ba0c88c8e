"""Dispatch policies that users write in Python, for `replay`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from gpudsp._base.errors import InputError
from gpudsp._model.instance import Instance
from gpudsp._rules.grid import Pad
from gpudsp._rules.paths import Paths
from gpudsp._shift.fleet import DroneState, Meeting, Trip


@dataclass(frozen=True)
class DroneStatus:
    """A drone, as it will be when it is next free.

    Attributes:
        id: Its name.
        free_min: When it can take its next order.
        x: Nautical miles east.
        y: Nautical miles north.
        airborne: Whether it is in the air.
        battery_min: How long it may stay in the air from then on.
    """

    id: str
    free_min: float
    x: float
    y: float
    airborne: bool
    battery_min: float


@dataclass(frozen=True)
class Dispatch:
    """What a dispatch policy knows when it decides.

    Attributes:
        minute: Of the shift.
        instance: The forecast at that minute. It has only the ships that are still to be inspected.
        drones: The fleet.
    """

    minute: float
    instance: Instance
    drones: tuple[DroneStatus, ...]
    _travel: Paths = field(repr=False)
    _states: Mapping[str, DroneState] = field(repr=False)

    def meeting(self, drone: str, ship: str) -> float | None:
        """The first minute at which a drone could start on a ship and still land, by the forecast, or else None.

        Args:
            drone: Its id.
            ship: Its id.
        """
        found = _trip(self._travel, self._states[drone], [ship]).meetings
        return found[0].step * self._travel.step if found else None


DispatchPolicy = Callable[[Dispatch], Mapping[str, str | Sequence[str] | None]]


def dispatch_by(
    policy: DispatchPolicy, travel: Paths, now: int, drones: Sequence[DroneState], barred: Collection[str]
) -> list[DroneState]:
    """A drone that the policy gives no ship, or none that it can meet, goes home or stays there."""

    def status(drone: DroneState) -> DroneStatus:
        step, place = (drone.free, drone.place) if drone.place else (drone.pad.step, travel.place_of(drone.pad))
        battery = (travel.of(drone.type).deadline(drone.pad.step) - step) * travel.step
        return DroneStatus(drone.id, step * travel.step, *place, drone.place is not None, max(0, battery))

    waiting = tuple(vessel for vessel in travel.instance.vessels if vessel.id not in barred)
    instance, states = travel.instance.model_copy(update={"vessels": waiting}), {drone.id: drone for drone in drones}
    given = policy(Dispatch(max(0, now) * travel.step, instance, tuple(map(status, drones)), travel, states))
    if not isinstance(given, Mapping):
        raise InputError(f"the policy returned {given!r}, expected a mapping from drones' ids to ships' ids")
    orders = {drone: [ships] if isinstance(ships, str) else list(ships or ()) for drone, ships in given.items()}
    known = {vessel.id for vessel in waiting}
    for drone, ships in orders.items():
        if unknown := [name for name in (drone, *ships) if name not in (states if name is drone else known)]:
            raise InputError(f"the policy named {unknown[0]!r}, which is neither a drone nor a ship that is waiting")
    trips = {drone.id: _trip(travel, drone, orders.get(drone.id, [])) for drone in drones}
    return [replace(d, trips=(trips[d.id],) if d.place or trips[d.id].meetings else ()) for d in drones]


def _trip(travel: Paths, drone: DroneState, ships: Sequence[str]) -> Trip:
    typed, meetings, ends = travel.of(drone.type), [], [drone.end] if drone.end else []
    launch = drone.pad if drone.place else Pad(drone.pad.station, typed.opening(drone.pad.step))
    place, now = (drone.place, drone.free) if drone.place else (typed.place_of(launch), launch.step)
    deadline = typed.deadline(launch.step)
    landing = typed.landing(place, now, typed.horizon, lambda _: True, ends) or Pad(launch.station, typed.horizon)
    for ship in ships:
        if (start := typed.meet(ship, place, now, deadline - 1)) is not None:
            there, end = typed.position(ship, start + typed.stay(ship)), start + typed.stay(ship)
            if home := typed.landing(there, end, deadline, lambda _: True, ends):
                meetings.append(Meeting(ship, start))
                place, now, landing = there, end, home
    return Trip(launch, tuple(meetings), landing)
