"""Column generation with cuts. Quick passes steer the prices, and only exact ones give bounds.

So a bound holds whenever the run is stopped, and whatever the master problem has done.
"""

import math
from collections.abc import Callable

import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof.cuts import add_cuts
from gpudsp._proof.master import Master
from gpudsp._proof.pricing import Pricer, Prices
from gpudsp._proof.sorties import Sorties

NEAREST_PAIRS, FIRST_NEIGHBOURS = 16, 2
NEW_SORTIES, KEPT_SORTIES, FEWEST_SHIPS = 15, 45, 300  # for each ship, as if there were at least so many
MASTER_STEPS = 60
WIDEST_BOX = 0.2  # in mean weights
# The softness is this share of the gap, for each sortie of the plan. It halves whenever nothing else helps.
FIRST_SOFTNESS, LAST_SOFTNESS = 0.03, 0.002
SETTLED = 0.08  # the share of the gap by which a pass may find more than the master knew, for cuts to be added
QUICK_WORK = 3.0  # between passes over every pair, in the work of one
COSTLY, EXACT_COST = 0.03, 2.8  # the share of the budget from which a pass is costly; an exact one's cost in wide ones
LAST_PASS = 1.6  # the time that is kept for it, in that of the exact pass before: memories grow, and passes with them
LEAD = 3.0  # in softnesses: where passes are costly, all but exact ones drop the labels that lead by less
USED = 0.02  # of a drone, for a sortie's cycles to be barred
SHIPS_TO_A_CUT, FEWEST_CUTS = 8, 40  # in a round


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
        pricer.teach(np.append(pricer.nearest(NEAREST_PAIRS), plan.legs(self._t.ships)))
        pricer.remember_nearest(FIRST_NEIGHBOURS)
        master.add(plan, 0)
        centre, height = self._first_prices(plan)
        box, sharpness = WIDEST_BOX * self._unit, FIRST_SOFTNESS
        wide_work, since_wide, wide_value, exact_cost, quick_cost = 0, self._work, math.inf, 0.0, 0.0
        while (before := self._left()) > 0 and height < math.inf:
            gap = max(min(height, self._bound) - self._score(), 0.1 * self._unit)
            softness = min(sharpness * gap / max(1, plan.size), 0.03 * self._unit)
            prices, promised = master.solve(centre, box, softness, MASTER_STEPS, lambda: self._left() <= 0)
            changes = pricer.memories.bar_cycles(master.support(USED)[0])
            # The last of the budget goes to an exact pass.
            expected, left = exact_cost or 4 * quick_cost, self._left()
            last = left < LAST_PASS * expected + quick_cost
            due = self._work - since_wide >= QUICK_WORK * (wide_work or 2 * pricer.arcs)
            wide = last or (due and left > (1 + LAST_PASS) * expected)
            # A costly pass that would prove nothing yet need only find the pairs.
            exact = last or (wide and (expected < COSTLY or wide_value < self._bound))
            work = pricer.work
            if (value := pricer.run(prices, exact, wide=wide, lead=LEAD * softness * (expected >= COSTLY))) is None:
                break
            if wide:
                wide_work, wide_value = pricer.work - work, value
                exact_cost = (left - self._left()) * (1 if exact else EXACT_COST)
            support, found = master.support(1e-3), pricer.sorties(NEW_SORTIES * self._size)
            if exact:
                self._bound = min(self._bound, value)
                self._prove(value)
            if wide:
                pricer.teach(found.legs(self._t.ships))
            master.add(found, KEPT_SORTIES * self._size)
            moving = master.overbooked or height - value > sharpness * gap
            if value < height + 0.02 * gap or wide:
                centre, height, box = prices, value, min(1.15 * box, WIDEST_BOX * self._unit)
            else:
                box, height = max(0.7 * box, softness), height + 0.3 * (value - height)
            if exact and value - promised < SETTLED * gap:
                centre, added = self._cut(centre, *support)
                if not (added or changes or moving) and value - promised < sharpness * gap:
                    sharpness /= 2
                if sharpness < LAST_SOFTNESS:
                    return "convergence"
            if wide:
                since_wide = self._work
            else:
                quick_cost = before - self._left()
        return "size" if pricer.overflowed else ""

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

    def _cut(self, prices: Prices, support: Sorties, share: Array) -> tuple[Prices, int]:
        """Drop the cuts that cost nothing, and add some that the master's solution breaks."""
        memories, kept = self._pricer.memories, prices.cut > 0
        memories.keep_cuts(kept)
        added = add_cuts(memories, support, share, max(FEWEST_CUTS, self._t.ships // SHIPS_TO_A_CUT))
        return prices._replace(cut=np.append(prices.cut[kept], np.zeros(len(memories.cuts) - kept.sum()))), added
