"""A zone as a file gives it: its outline, and the heights and times at which it applies."""

import math
from dataclasses import dataclass
from typing import Any

from gpudsp._base.arrays import Array
from gpudsp._inputs.zones.periods import ALWAYS, Period, Span


@dataclass(frozen=True)
class Volume:
    """What cannot be read of its heights or times counts against flying there."""

    names: tuple[str, ...]  # The first is shown, and any of them may be permitted.
    kind: str
    polygons: list[Any]  # These are valid, in longitude and latitude. A point or a line has none.
    fault: str  # This says why its outline cannot be read.
    points: Array  # The places that can still be read of a faulty outline, which tell whether it is near.
    floor_m: float = -math.inf
    ceiling_m: float = math.inf
    periods: tuple[Period, ...] = ALWAYS

    def closed_during(self, shift: Span) -> list[Span]:
        """The parts of a shift in which it is closed, in order. They may overlap."""
        return sorted(span for period in self.periods for span in period.spans(shift))
