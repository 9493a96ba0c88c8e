"""The stations' calendar of bookings. `kernels/rules/station.cuh` is the same for the kernels."""

from collections.abc import Callable, Iterable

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
