"""The restricted master's dual with its maxima softened, solved by L-BFGS-B.

It is far quicker than the simplex method on a large instance, and its duals lie in the middle of the optimal face
instead of at a corner, so fewer passes are wasted. It ignores the pads.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import Bounds, minimize

from gpudsp._arrays import Array
from gpudsp._proof.flights import Flight, ready_after
from gpudsp._proof.jit import entry
from gpudsp._proof.master import Duals
from gpudsp._proof.network import Network

STEPS = 40  # of L-BFGS-B, from the centre
POOL = 20  # sorties kept, for each ship
SOFTNESS = 0.3  # of the box
LEAST_SHARE = 0.03  # of a drone, for a sortie to count as used


class SmoothMaster:
    def __init__(self, n: Network, bases: Array, weights: Array) -> None:
        self._n, self._weights, self._steps = n, weights, n.horizon + 1
        self._supply = np.bincount(bases.astype(int) * self._steps, minlength=len(n.station_xy) * self._steps + 1)
        self._pool: dict[Flight, None] = {}
        self.support: list[tuple[Flight, float]] = []

    @property
    def flights(self) -> list[Flight]:
        return list(self._pool)

    def add(self, flights: Iterable[Flight]) -> None:
        self._pool |= dict.fromkeys(flight._replace(starts=()) for flight in flights)

    def bar(self, forbidden: Callable[[Flight], bool]) -> None:
        self._pool = dict.fromkeys(flight for flight in self._pool if not forbidden(flight))

    def guard_pads(self) -> bool:
        return False

    def solve(self, centre: Array, box: float, ended: Callable[[], bool]) -> Duals | None:
        flights = sorted(self._pool, key=lambda flight: (-(flight.launch % self._steps), flight.launch))
        ends = np.array([(flight.launch, ready_after(self._n, flight)) for flight in flights], np.int64).reshape(-1, 2)
        starts = np.cumsum([0, *(len(flight.ships) for flight in flights)])
        ships = np.array([ship for flight in flights for ship in flight.ships], np.int64)
        ground, flow, gain = np.zeros(len(self._supply)), np.zeros(len(self._supply)), np.zeros(len(flights))

        def height(profit: Array, softness: float) -> tuple[float, Array]:
            flow[:], slope = self._supply, np.full(len(profit), -1.0)
            _soft_paths(self._steps, ends, starts, ships, profit, softness, ground, gain, flow, slope)
            return float((self._weights - profit).sum() + (self._supply * ground).sum()), slope

        def watch(_: Array) -> None:
            if ended():
                raise StopIteration

        limits, softness = Bounds(np.maximum(0, centre - box), np.minimum(self._weights, centre + box)), SOFTNESS * box
        options = {"maxfun": STEPS, "maxiter": STEPS}
        profit = minimize(
            height, centre, (softness,), "L-BFGS-B", True, bounds=limits, callback=watch, options=options
        ).x
        height(profit, softness)
        share = flow[ends[:, 0]] * np.exp(gain / softness)
        self.support = [(flights[k], share[k]) for k in np.flatnonzero(share > LEAST_SHARE)]
        self._pool = dict.fromkeys(flights[k] for k in np.argsort(-gain)[: POOL * self._n.ships + 2000])
        value = height(profit, 1e-9)[0]
        return None if ended() else Duals(value, profit, np.zeros((len(self._n.station_xy), self._steps)), ground)


@entry
def _soft_paths(
    steps: int, ends: Array, starts: Array, ships: Array, profit: Array, softness: float, ground: Array, gain: Array,
    flow: Array, slope: Array,
) -> None:  # fmt: skip
    """Soft best values going back in time, then the drones' flow going forward. Sorties come latest first."""
    stations, k = (len(ground) - 1) // steps, 0
    for step in range(steps - 1, -1, -1):
        for pad in range(step, stations * steps, steps):
            first = k
            best = wait = ground[pad + 1] if step < steps - 1 else 0.0
            while k < len(ends) and ends[k, 0] == pad:
                gain[k] = ground[ends[k, 1]]
                for at in range(starts[k], starts[k + 1]):
                    gain[k] += profit[ships[at]]
                best = max(best, gain[k])
                k += 1
            total = math.exp((wait - best) / softness)
            for sortie in range(first, k):
                total += math.exp((gain[sortie] - best) / softness)
            ground[pad] = best + softness * math.log(total)
    for step in range(steps - 1):
        for pad in range((stations - 1) * steps + step, -1, -steps):
            flow[pad + 1] += flow[pad] * math.exp((ground[pad + 1] - ground[pad]) / softness)
            while k > 0 and ends[k - 1, 0] == pad:
                k -= 1
                gain[k] -= ground[pad]
                share = flow[pad] * math.exp(gain[k] / softness)
                flow[ends[k, 1]] += share
                for at in range(starts[k], starts[k + 1]):
                    slope[ships[at]] += share
