"""Eq. 1 to 12 as a sparse matrix, and the way between its solutions and sorties.

The battery of Eq. 4 and 5 is kept as each sortie's launch step, which flows from ship to ship. That needs a variable
to a pair of ships instead of a big-M row to an arc.
"""

import itertools

import numpy as np

from gpudsp import _memory
from gpudsp._arrays import Array
from gpudsp._errors import InputError
from gpudsp._proof.arcs import ARRIVAL, DEPARTURE, HEAD, HEAD_SHIP, TAIL, TAIL_SHIP, list_arcs
from gpudsp._proof.flights import Flight
from gpudsp._proof.highs import Matrix
from gpudsp._proof.network import FIRST, LAST, OFFSET, SHIP, estimate_pairs, link, unlinked
from gpudsp._proof.pricing import weights_of
from gpudsp._tables.problem import Problem

MOST_ARCS = 2_000_000
_BYTES_AN_ARC = 1500  # in HiGHS, once it branches
_INSTEAD = "use hybrid with certify, which proves a gap at any size, or a longer step_min"


class Formulation:
    """Columns are the arcs (x), then drones waiting on the ground (y), then the launch step on each pair of ships."""

    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, unlinked(problem.tables, metric=False)
        self._pads, name = len(n.station_xy) * (n.horizon + 1), problem.instance.name
        size = (estimate_pairs(n)[1] if n.ships else 0) + len(n.out) + self._pads
        linked = (link(n, np.zeros(1, np.uint8)) if n.ships else n) if size <= MOST_ARCS else None
        if linked is None:
            raise InputError(
                f"{name}: the MILP would have about {size:,} arcs, past the limit of {MOST_ARCS:,}; {_INSTEAD}"
            )
        _memory.require(size * _BYTES_AN_ARC, f"{name}: the MILP", _INSTEAD)
        self._n, self.arcs = linked, list_arcs(linked)

    def include(self, flights: list[Flight]) -> Array:
        """Add a plan's own arcs, which pruning may have replaced by equally good ones. Returns their columns."""
        n, added, steps = self._n, [], self._n.horizon + 1
        for flight in flights:
            stops = [(-1, flight.launch, flight.launch % steps)]
            for ship, start in zip(flight.ships, flight.starts, strict=True):
                rows = n.stretch[n.stretch[:, SHIP] == ship]
                rows = rows[(rows[:, FIRST] <= start) & (start <= rows[:, LAST])]
                if not len(rows):
                    return np.empty(0, np.int64)
                stops.append((ship, int(rows[0, OFFSET]) + start, start))
            stops.append((-1, flight.land, flight.land % steps))
            added += [(*a[:2], *b[:2], a[2], b[2]) for a, b in itertools.pairwise(stops)]
        self.arcs = np.vstack([self.arcs, np.array(added, np.int32).reshape(-1, 6)])
        return np.arange(len(self.arcs) - len(added), len(self.arcs))

    def matrix(self, unit: float) -> Matrix:
        """The objective is the score over `unit`."""
        n, arcs, steps = self._n, self.arcs.astype(np.int64), self._n.horizon + 1
        tail_ship, tail, head_ship, head = (arcs[:, k] for k in (TAIL_SHIP, TAIL, HEAD_SHIP, HEAD))
        launches, landings = np.flatnonzero(tail_ship < 0), np.flatnonzero(head_ship < 0)
        enters = np.flatnonzero((head_ship >= 0) & (head_ship != tail_ship))
        hops = enters[tail_ship[enters] >= 0]
        pairs, pair = np.unique(tail_ship[hops] * n.ships + head_ship[hops], return_inverse=True)
        pads, waits = np.arange(self._pads), np.flatnonzero((np.arange(self._pads) + 1) % steps)
        wait, carried = len(arcs) + np.arange(len(waits)), len(arcs) + len(waits) + np.arange(len(pairs))
        swapped = landings[arcs[landings, ARRIVAL] + n.swap < steps]
        aloft, with_ship = np.flatnonzero(tail_ship >= 0), np.flatnonzero(head_ship >= 0)
        m = Matrix(len(arcs) + len(waits) + len(pairs))
        supply = np.bincount(self.problem.tables.base.astype(int) * steps, minlength=len(pads))

        ground = (tail[launches], launches, 1), (head[swapped] + n.swap, swapped, -1)
        m.add_rows("ground", -np.inf, supply, *ground, (waits, wait, 1), (waits + 1, wait, -1))  # (2), (6)
        m.add_rows("flow", 0, np.zeros(len(n.out)), (tail[aloft], aloft, 1), (head[with_ship], with_ship, -1))  # (3)
        m.add_rows(
            "battery", -np.inf, np.zeros(n.ships), (pairs // n.ships, carried, 1), (pairs % n.ships, carried, -1),
            (head_ship[launches], launches, -arcs[launches, DEPARTURE]),
            (tail_ship[landings], landings, np.maximum(0, arcs[landings, ARRIVAL] - n.endurance)),
        )  # (4), (5)  # fmt: skip
        latest = np.maximum(0, arcs[hops, DEPARTURE] - n.out[tail[hops]])
        m.add_rows("carry", -np.inf, np.zeros(len(pairs)), (np.arange(len(pairs)), carried, 1), (pair, hops, -latest))
        m.add_rows("once", -np.inf, np.ones(n.ships), (head_ship[enters], enters, 1))  # (8)
        m.add_rows(
            "pad", -np.inf, np.ones(len(pads)), (tail[launches], launches, 1), (head[landings], landings, 1)
        )  # (9)
        m.cost[enters] = weights_of(self.problem)[head_ship[enters]] / unit  # (1)
        m.upper[: len(arcs)] = 1
        m.binary[: len(arcs)] = True
        return m

    def sparse_arcs(self, stride: int) -> Array:
        """A mask of the arcs of a coarser model: one in `stride` between any two ends, and the first and last."""
        ends = self.arcs[:, [TAIL_SHIP, HEAD_SHIP]]
        edge = np.append(True, (ends[1:] != ends[:-1]).any(axis=1))
        on_grid = (self.arcs[:, DEPARTURE] + 7 * ends.sum(axis=1)) % stride == 0
        return np.asarray(edge | np.roll(edge, -1) | on_grid | (ends[:, 0] == ends[:, 1]))

    def flights(self, columns: Array) -> list[list[Flight]]:
        """Each drone's flights in a solution, given as its nonzero columns."""
        n, steps = self._n, self._n.horizon + 1
        used = self.arcs[columns[columns < len(self.arcs)]].tolist()
        leaving = {arc[TAIL_SHIP]: arc for arc in used if arc[TAIL_SHIP] not in (-1, arc[HEAD_SHIP])}
        states = [(int(base), 0) for base in self.problem.tables.base]
        routes: list[list[Flight]] = [[] for _ in states]
        for arc in sorted((arc for arc in used if arc[TAIL_SHIP] < 0), key=lambda arc: arc[DEPARTURE]):
            launch, ships, starts = arc[TAIL], [], []
            while arc[HEAD_SHIP] >= 0:
                ships.append(arc[HEAD_SHIP])
                starts.append(arc[ARRIVAL])
                arc = leaving[arc[HEAD_SHIP]]
            drone = next(k for k, (s, ready) in enumerate(states) if s == launch // steps and ready <= launch % steps)
            routes[drone].append(Flight(launch, arc[HEAD], tuple(ships), tuple(starts)))
            states[drone] = arc[HEAD] // steps, arc[ARRIVAL] + n.swap
        return routes
