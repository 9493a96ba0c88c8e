"""The stations' calendar of bookings and their stock of batteries, as `kernels/rules/station.cuh` has them."""

from collections.abc import Callable, Iterable

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._rules.drones import DroneType
from gpudsp._rules.grid import Pad


class Calendar:
    """Which drone has each station's pad at each step. A pad takes one launch or landing in a step (R6)."""

    def __init__(self) -> None:
        self._holders: dict[Pad, str] = {}

    def copy(self) -> "Calendar":
        other = Calendar()
        other._holders = dict(self._holders)
        return other

    def holder(self, pad: Pad) -> str | None:
        return self._holders.get(pad)

    def is_free(self, pad: Pad) -> bool:
        return pad not in self._holders

    def free_for(self, drone: str) -> Callable[[Pad], bool]:
        """A test of whether a pad step is free, or is booked by this very drone."""
        return lambda pad: self._holders.get(pad, drone) == drone

    def first_free(self, pad: Pad, drone: str) -> Pad:
        """The first pad step at a station, from a given one on, that a drone may take."""
        while not self.free_for(drone)(pad):
            pad = Pad(pad.station, pad.step + 1)
        return pad

    def book(self, drone: str, pads: Iterable[Pad | None]) -> None:
        self._holders |= dict.fromkeys(filter(None, pads), drone)

    def release(self, drone: str, pads: Iterable[Pad | None]) -> None:
        """Give back those of some pad steps that a drone holds."""
        for pad in pads:
            if pad and self._holders.get(pad) == drone:
                del self._holders[pad]


class Stock:
    """The charged batteries at each station and step, for each type of drone that can have to wait for one (R10)."""

    def __init__(self, travel: DroneType) -> None:
        self._travel, self._counts = travel, dict[tuple[str | None, str], Array]()

    def copy(self) -> "Stock":
        other = Stock(self._travel)
        other._counts = {key: counts.copy() for key, counts in self._counts.items()}
        return other

    def counts(self, kind: str | None, station: str) -> Array:
        if (kind, station) not in self._counts:
            spares = min(self._travel.of(kind).spares(station), 2 * self._travel.horizon)
            self._counts[kind, station] = np.full(self._travel.horizon + 1, spares, np.int32)
        return self._counts[kind, station]

    def table(self) -> Array:
        """The stock as the kernels have it."""
        return np.array([[self.counts(kind.type, s) for s in kind.stations] for kind in self._travel.types()], np.int32)

    def leave(self, kind: str | None, landing: Pad, count: int = 1) -> None:
        if charge := self._travel.of(kind).charge:
            self.counts(kind, landing.station)[landing.step + charge :] += count

    def take(self, kind: str | None, launch: Pad, count: int = 1) -> None:
        if self._travel.of(kind).charge:
            self.counts(kind, launch.station)[launch.step :] -= count

    def ready(self, kind: str | None, pad: Pad) -> Pad:
        """The first pad step from one on at which a battery can be taken, with no later launch left short of one."""
        if not self._travel.of(kind).charge:
            return pad
        lacking = np.flatnonzero(self.counts(kind, pad.station) < 1)
        return Pad(pad.station, max(pad.step, int(lacking.max(initial=-1)) + 1))

    def holds(self) -> bool:
        return all(counts.min() >= 0 for counts in self._counts.values())
