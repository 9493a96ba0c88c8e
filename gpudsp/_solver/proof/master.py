"""The best prices as far as the known sorties tell, by a first-order method.

Drones flow through stations and steps, by waiting or by sorties. With the maxima of that flow's dual softened, the
Lagrangian is smooth, and L-BFGS-B minimises it. The prices then lie in the middle of the optimal face instead of at a
corner, so few passes are wasted. Nothing here has to be right for a bound to hold.
"""

from collections.abc import Callable
from contextlib import closing

import numpy as np
from scipy.optimize import Bounds, minimize

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners
from gpudsp._native import host
from gpudsp._native.structs import pack, records
from gpudsp._solver.proof.pricing import Pricer, Prices, within
from gpudsp._solver.proof.sorties import Sorties

_SHARE = 8192  # sorties that repay a thread


class Master:
    """After `solve`, `share` says how much of a drone flies each of `pool`."""

    def __init__(self, pricer: Pricer, threads: int) -> None:
        self._pricer, self._threads, self._t, self._weights = pricer, threads, pricer.n.t, pricer.weights
        self._places, self._steps = len(pricer.supply), self._t.horizon + 1
        self.pool, self._digests = Sorties.of([]), np.empty(0, np.uint64)
        self.share, self._shortfall = np.empty(0), np.empty(0)
        self._guarded = np.zeros(self._t.stations * self._steps, bool)  # the pad steps that have been overbooked
        self.work, self.overbooked = 0, False  # `overbooked` says whether a pad step has just joined the guarded ones.

    def add(self, sorties: Sorties, keep: int) -> None:
        """Add sorties to the pool. Of those that were there already, only the best `keep` stay."""
        digests, old = np.append(self._digests, sorties.digests()), len(self._digests)
        kept = np.sort(np.argpartition(self._shortfall, keep)[:keep]) if old > keep else np.arange(old)
        kept = np.append(kept, np.arange(old, len(digests)))
        whole = self.pool.joined(sorties)
        # Of two sorties that differ only in their times, one that the branch allows stays.
        kept = kept[np.argsort(self._barred(whole)[kept], kind="stable")]
        kept = kept[np.unique(digests[kept], return_index=True)[1]]
        kept = kept[np.argsort(self._state(whole.type[kept], whole.launch[kept]), kind="stable")]
        self.pool, self._digests = whole.only(kept), digests[kept]
        self.share, self._shortfall = (
            np.append(values, np.zeros(sorties.size))[kept] for values in (self.share, self._shortfall)
        )

    def _barred(self, sorties: Sorties) -> Array:
        barred = np.zeros(sorties.size, bool)
        if (windows := self._pricer.windows) is not None:
            barred[owners(sorties.ship_start)[~within(windows, sorties.ship, sorties.start)]] = True
        return barred

    def support(self, least: float) -> tuple[Sorties, Array]:
        chosen = np.flatnonzero(self.share > least)
        return self.pool.only(chosen), self.share[chosen]

    def _state(self, kind: Array, pad: Array, wait: Array | int = 0) -> Array:
        station, step = np.divmod(pad.astype(np.int64), self._steps)
        return np.asarray(
            np.minimum((step + wait) * self._places + kind * self._t.stations + station, self._steps * self._places)
        )

    def solve(
        self, centre: Prices, box: float, softness: float, steps: int, ended: Callable[[], bool]
    ) -> tuple[Prices, float]:
        """Prices within `box` of the centre's, and the Lagrangian's value there over the known sorties."""
        pool, ships, states = self.pool, self._t.ships, self._steps * self._places
        swaps, ends = np.array([typed.swap for typed in self._t.by_type]), records("Ends", pool.size)
        ends["launch"], ends["ready"] = (
            self._state(pool.type, pool.launch),
            self._state(pool.type, pool.land, swaps[pool.type]),
        )
        # A sortie that the branch bars launches from one more pad, whose price nothing repays.
        ends["launch_pad"], ends["landing_pad"] = (
            np.where(self._barred(pool), len(self._guarded), pool.launch),
            pool.land,
        )
        term_start, term = self._pricer.memories.terms(pool, self._threads)
        items, guarded = ships + len(centre.cut), np.flatnonzero(self._guarded)
        (price, use), (pad_price, pad_use) = np.zeros((2, items)), np.zeros((2, len(self._guarded) + 1))
        pad_price[-1] = 1e6 * self._weights.sum()
        (gain, share), (ground, flow) = np.zeros((2, pool.size)), np.zeros((2, states + 1))
        values = {
            "sorties": pool.size, "places": self._places, "states": states, "softness": softness, "ends": ends,
            "term_start": term_start, "term": term, "price": price, "pad_price": pad_price, "gain": gain,
            "share": share, "ground": ground, "flow": flow, "use": use, "pad_use": pad_use,
        }  # fmt: skip
        arguments = pack("SoftPaths", values, host.address)
        calls = [host.Call("sum_terms", arguments, 1, 1 + pool.size // _SHARE), host.Call("soft_paths", arguments)]
        sign = np.where(np.arange(items + len(guarded)) < ships, 1.0, -1.0)

        def height(x: Array) -> tuple[float, Array]:
            """The Lagrangian and its gradient, in units of the softness, in which the curvature is about 1."""
            price[:], pad_price[guarded] = softness * (sign * x)[:items], softness * x[items:]
            use[:], pad_use[:], flow[:], flow[: self._places] = 0, 0, 0, self._pricer.supply
            threads.run(program)
            self.work += len(term) // 2 + 10 * states + 50 * len(x) + 30_000
            earned = float(self._pricer.supply @ ground[: self._places])
            return earned / softness - float(sign @ x), sign * (np.append(use, pad_use[guarded]) - 1)

        def watch(_: Array) -> None:
            if ended():
                raise StopIteration

        start = np.concatenate([centre.profit, centre.cut, centre.pad_price[guarded]])
        most = np.append(self._weights, np.full(len(start) - ships, np.inf))
        limits = Bounds(np.maximum(0, start - box) / softness, np.minimum(most, start + box) / softness)
        options = {"maxfun": steps, "maxiter": steps, "ftol": 0, "gtol": 1e-3}
        with closing(host.Threads(self._threads)) as threads:
            program = threads.record(calls, 1)
            x = minimize(
                height, start / softness, (), "L-BFGS-B", True, bounds=limits, callback=watch, options=options
            ).x
            height(x)
            self.share, self._shortfall = share.copy(), -gain
            self.overbooked = bool((pad_use[:-1][~self._guarded] > 1.01).any())
            self._guarded |= pad_use[:-1] > 1.01
            arguments["softness"] = softness * 1e-6
            value = float(self._weights.sum()) + softness * height(x)[0]
        return Prices(np.minimum(price[:ships], self._weights), -price[ships:], pad_price[:-1]), value
