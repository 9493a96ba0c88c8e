"""The box of prices within which the master problem is solved. It keeps the prices from swinging wildly."""

from gpudsp._solver.proof.pricing import Prices

WIDEST_BOX = 0.2  # In mean weights.


class TrustRegion:
    """`value` is the Lagrangian's at `centre`, and `box` is how far each price may move from there."""

    def __init__(self, centre: Prices, value: float, mean_weight: float) -> None:
        self.centre, self.value = centre, value
        self.box = self._widest = WIDEST_BOX * mean_weight

    def update(self, prices: Prices, value: float, gap: float, softness: float, certain: bool) -> None:
        """Move to prices that did about as well, or else shrink. A `certain` value replaces the old one in any case."""
        if value < self.value + 0.02 * gap or certain:
            self.centre, self.value, self.box = prices, value, min(1.15 * self.box, self._widest)
        else:
            self.box, self.value = max(0.7 * self.box, softness), self.value + 0.3 * (value - self.value)
