"""The grid of time and place on which plans lie, and what is forgiven for rounding."""

from typing import NamedTuple

from gpudsp._model.instance import TOLERANCE_MIN, TOLERANCE_NM, Fix, Instance, Point

GRID_NM = 6e-5  # The largest unit of distance in the kernels' tables.
EXACT_NM = 1e-5  # A new leg may fall short by this much.
AS_PLANNED_NM = 0.999 * TOLERANCE_NM  # A leg of an older plan may fall short by this much, so that it stays legal.
WINDOW_MIN = 0.99 * TOLERANCE_MIN  # This is forgiven at each end of a span of time.


class Pad(NamedTuple):
    """A station's pad at one step, which takes one launch or landing (R6)."""

    station: str
    step: int


def minute(instance: Instance, step: int) -> float:
    return float(f"{step * instance.step_min:.14g}")


def fix(minute: float, place: Point) -> Fix:
    """A waypoint. It is rounded as NumPy rounds, so that a plan is the same whether or not it was made in bulk."""
    return minute, round(place[0] * 1e6) / 1e6, round(place[1] * 1e6) / 1e6
