"""Column generation with cuts. Quick passes steer the prices, and only exact ones give bounds.

So a bound holds whenever the run is stopped, and whatever the master problem has done.
"""

import math
from collections.abc import Callable

import numpy as np

from gpudsp._solver.proof.branching import Tree
from gpudsp._solver.proof.cuts import renew_cuts
from gpudsp._solver.proof.master import Master
from gpudsp._solver.proof.passes import PassSchedule
from gpudsp._solver.proof.pricing import Pricer, Prices
from gpudsp._solver.proof.sorties import Sorties
from gpudsp._solver.proof.trust_region import TrustRegion

NEAREST_PAIRS, FIRST_NEIGHBOURS = 16, 2
NEW_SORTIES, KEPT_SORTIES, FEWEST_SHIPS = 15, 45, 300  # The first two are for each ship, counting at least the third.
MASTER_STEPS = 60
# The softness is this share of the gap, for each sortie of the plan. It halves whenever nothing else helps.
FIRST_SOFTNESS, LAST_SOFTNESS = 0.03, 0.002
SETTLED = 0.08  # the share of the gap by which a pass may find more than the master knew, for cuts to be added
# Where passes are costly, all but exact ones drop the labels that lead by less than this times the softness.
LEAD = 3.0
# Cuts give way to branching once so many rounds of them have closed less than this share of the gap.
STALL_ROUNDS, STALL = 12, 0.02
USED = 0.02  # A sortie's cycles are barred once this share of a drone flies it.


class Generation:
    """`prove` is called with each bound, and `score` gives the best plan's.

    `left` gives the share of the budget that remains, from the work done so far. The run ends at 0.
    """

    def __init__(
        self, pricer: Pricer, threads: int, score: Callable[[], float], prove: Callable[[float], None],
        left: Callable[[int], float],
    ) -> None:  # fmt: skip
        self._pricer, self._master, self._score, self._prove = pricer, Master(pricer, threads), score, prove
        self._budget, self._t, self._weights = left, pricer.n.t, pricer.n.weights
        self._unit, self._size = float(self._weights.mean()), max(FEWEST_SHIPS, self._t.ships)
        self._bound = math.fsum(self._weights)

    @property
    def _work(self) -> int:
        return self._pricer.work + self._master.work

    def _left(self) -> float:
        return self._budget(self._work)

    def run(self, plan: Sorties) -> str:
        """Returns `convergence` if more time would not lower the bound, `size` if a pass had no room, or nothing."""
        pricer, master = self._pricer, self._master
        pricer.add_quick_pairs(np.append(pricer.nearest(NEAREST_PAIRS), plan.legs(self._t.ships)))
        pricer.remember_nearest(FIRST_NEIGHBOURS)
        master.add(plan, 0)
        region, sharpness = TrustRegion(*self._first_prices(plan), self._unit), FIRST_SOFTNESS
        schedule = PassSchedule(pricer.arcs, self._work)
        bounds: list[float] = []
        while (before := self._left()) > 0 and region.value < math.inf:
            gap = max(min(region.value, self._bound) - self._score(), 0.1 * self._unit)
            softness = min(sharpness * gap / max(1, plan.size), 0.03 * self._unit)
            prices, promised = master.solve(
                region.centre, region.box, softness, MASTER_STEPS, lambda: self._left() <= 0
            )
            changes = pricer.memories.bar_cycles(master.support(USED)[0])
            left, work = self._left(), pricer.work
            kind = schedule.choose(left, self._work, self._bound)
            if (value := pricer.run(prices, kind.exact, wide=kind.wide, lead=LEAD * softness * kind.costly)) is None:
                break
            if kind.wide:
                schedule.record_wide(kind, value, pricer.work - work, left - self._left())
            support, found = master.support(1e-3), pricer.sorties(NEW_SORTIES * self._size)
            if kind.exact:
                self._bound = min(self._bound, value)
                self._prove(value)
            if kind.wide:
                pricer.add_quick_pairs(found.legs(self._t.ships))
            master.add(found, KEPT_SORTIES * self._size)
            moving = master.overbooked or region.value - value > sharpness * gap
            region.update(prices, value, gap, softness, kind.wide)
            if kind.exact and value - promised < SETTLED * gap:
                region.centre, added = renew_cuts(pricer.memories, region.centre, *support)
                if not (added or changes or moving) and value - promised < sharpness * gap:
                    sharpness /= 2
                bounds.append(self._bound)
                stalled = len(bounds) > STALL_ROUNDS and bounds[-STALL_ROUNDS - 1] - bounds[-1] < STALL * gap
                if sharpness < LAST_SOFTNESS or stalled:
                    return self._branch(region.centre, softness)
            schedule.record_round(kind, self._work, before - self._left())
        return "size" if pricer.overflowed else ""

    def _branch(self, prices: Prices, softness: float) -> str:
        def add() -> None:
            self._master.add(self._pricer.sorties(NEW_SORTIES * self._size), KEPT_SORTIES * self._size)

        tree = Tree(self._pricer, self._master, softness, add, self._score, lambda: self._left() <= 0)
        tree.search(prices, self._bound, self._prove)
        return "size" if self._pricer.overflowed else "convergence" if self._left() > 0 else ""

    def _first_prices(self, plan: Sorties) -> tuple[Prices, float]:
        """A ship that the plan leaves out is worth twice what the others are. That price is found by doubling."""
        t, pricer = self._t, self._pricer
        inspected = np.bincount(plan.ship, minlength=t.ships) > 0
        best = Prices(np.zeros(t.ships), np.zeros(0), np.zeros(t.stations * (t.horizon + 1))), math.inf
        for price in self._unit * 2.0 ** np.arange(-2, 4) * (1 - inspected.mean()) ** 0.5:
            prices = best[0]._replace(profit=np.minimum(self._weights, np.where(inspected, price, 2 * price)))
            if (value := pricer.run(prices, False)) is None or value >= best[1]:
                break
            best = prices, value
            self._master.add(pricer.sorties(NEW_SORTIES * self._size), KEPT_SORTIES * self._size)
        return best
