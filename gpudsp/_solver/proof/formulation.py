"""Eq. 1 to 12 as a sparse matrix, and converting between its solutions and sorties.

The battery of Eq. 4 and 5 is kept as each sortie's launch step, which flows from ship to ship. That needs a variable
to a pair of ships instead of a big-M row to an arc.
"""

import itertools

import numpy as np

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._native.structs import records
from gpudsp._solver.proof.highs import Matrix
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.sorties import Flight
from gpudsp._solver.tables.problem import Problem

MOST_ARCS = 2_000_000
_BYTES_AN_ARC = 1500  # HiGHS takes about this much for each arc, once it branches.
_INSTEAD = "use hybrid with certify, which proves a gap at any size, or a longer step_min"


class Formulation:
    """Columns are the arcs (x), then drones waiting on the ground (y), then the launch step on each pair of ships."""

    def __init__(self, problem: Problem) -> None:
        t, name = problem.tables, problem.instance.name
        if problem.instance.no_fly:
            raise InputError(
                f"{name}: the exact model has no detours, so it refuses no_fly zones; use hybrid with certify"
            )
        self.problem, self._n, self._steps = problem, Network(problem), t.horizon + 1
        self.weights, self._pads = self._n.weights, t.stations * self._steps
        size = self._n.estimate_arcs() + len(self._n) * (1 + 2 * min(t.stations, 3)) + t.types * self._pads
        if size > MOST_ARCS:
            raise InputError(
                f"{name}: the MILP would have about {size:,} arcs, past the limit of {MOST_ARCS:,}; {_INSTEAD}"
            )
        memory.require(size * _BYTES_AN_ARC, f"{name}: the MILP", _INSTEAD)
        self.arcs = self._n.arcs()

    def include(self, flights: list[Flight]) -> Array:
        """Add a plan's own arcs, which pruning may have replaced by equally good ones. Returns their columns."""
        added = []
        for flight in flights:
            stops = [(-1, flight.launch, flight.launch % self._steps)]
            for ship, start in zip(flight.ships, flight.starts, strict=True):
                if (node := self._n.node_of(flight.type, ship, start)) is None:
                    return np.empty(0, np.int64)
                stops.append((ship, node, start))
            stops.append((-1, flight.land, flight.land % self._steps))
            added += [(flight.type, *a[:2], *b[:2], a[2], b[2]) for a, b in itertools.pairwise(stops)]
        self.arcs = np.append(self.arcs, np.array(added, self.arcs.dtype) if added else records("Connection", 0))
        return np.arange(len(self.arcs) - len(added), len(self.arcs))

    def matrix(self, unit: float) -> Matrix:
        """The objective is the score over `unit`."""
        n, t, steps, count = self._n, self.problem.tables, self._steps, len(self.arcs)
        kind, tail_ship, tail, head_ship, head, departure, arrival = (
            self.arcs.view(np.int32).reshape(-1, 7).T.astype(int)
        )
        launches, landings = np.flatnonzero(tail_ship < 0), np.flatnonzero(head_ship < 0)
        enters = np.flatnonzero((head_ship >= 0) & (head_ship != tail_ship))
        hops = enters[tail_ship[enters] >= 0]
        pairs, pair = np.unique(tail_ship[hops] * t.ships + head_ship[hops], return_inverse=True)
        # A state on the ground is a type and a pad step.
        states, ground, swap = (
            t.types * self._pads,
            kind * self._pads,
            np.array([typed.swap for typed in t.by_type])[kind],
        )
        waits = np.flatnonzero((np.arange(states) + 1) % steps)
        wait, carried = count + np.arange(len(waits)), count + len(waits) + np.arange(len(pairs))
        swapped = landings[(arrival + swap)[landings] < steps]
        aloft, with_ship = np.flatnonzero(tail_ship >= 0), np.flatnonzero(head_ship >= 0)
        m = Matrix(count + len(waits) + len(pairs))
        supply = np.bincount(t.drone_type.astype(int) * self._pads + t.base * steps, minlength=states)
        earliest = np.array(
            [
                typed.hours["earliest_launch"] if t.has("HOURS") else np.arange(steps) - t.endurance
                for typed in t.by_type
            ]
        )

        flights = ((ground + tail)[launches], launches, 1), ((ground + head + swap)[swapped], swapped, -1)
        m.add_rows("ground", -np.inf, supply, *flights, (waits, wait, 1), (waits + 1, wait, -1))  # (2), (6)
        m.add_rows("flow", 0, np.zeros(len(n)), (tail[aloft], aloft, 1), (head[with_ship], with_ship, -1))  # (3)
        m.add_rows(
            "battery", -np.inf, np.zeros(t.ships), (pairs // t.ships, carried, 1), (pairs % t.ships, carried, -1),
            (head_ship[launches], launches, -departure[launches]),
            (tail_ship[landings], landings, np.maximum(0, earliest[kind[landings], arrival[landings]])),
        )  # (4), (5), and the hours  # fmt: skip
        latest = np.maximum(0, n.latest[tail[hops]])
        m.add_rows("carry", -np.inf, np.zeros(len(pairs)), (np.arange(len(pairs)), carried, 1), (pair, hops, -latest))
        m.add_rows("once", -np.inf, np.ones(t.ships), (head_ship[enters], enters, 1))  # (8)
        movements = (tail[launches], launches, 1), (head[landings], landings, 1)
        m.add_rows("pad", -np.inf, np.ones(self._pads), *movements)  # (9)
        m.cost[enters] = self.weights[head_ship[enters]] / unit  # (1)
        m.upper[:count] = 1
        m.binary[:count] = True
        return m

    def sparse_arcs(self, stride: int) -> Array:
        """A mask of the arcs of a coarser model: one in `stride` between any two ends, and the first and last."""
        tail, head = self.arcs["tail_ship"], self.arcs["head_ship"]
        edge = np.append(True, (np.diff(tail) != 0) | (np.diff(head) != 0))
        on_grid = (self.arcs["departure"] + 7 * (tail + head)) % stride == 0
        return np.asarray(edge | np.roll(edge, -1) | on_grid | (tail == head))

    def flights(self, columns: Array) -> list[list[Flight]]:
        """Each drone's flights in a solution, given as its nonzero columns."""
        t, steps, used = self.problem.tables, self._steps, self.arcs[columns[columns < len(self.arcs)]]
        leaving = {arc["tail_ship"]: arc for arc in used if arc["tail_ship"] not in (-1, arc["head_ship"])}
        states = [(int(kind), int(base), 0) for kind, base in zip(t.drone_type, t.base, strict=True)]
        routes: list[list[Flight]] = [[] for _ in states]
        for arc in sorted(used[used["tail_ship"] < 0], key=lambda arc: arc["departure"]):
            kind, launch, ships, starts = int(arc["type"]), int(arc["tail"]), [], []
            while arc["head_ship"] >= 0:
                ships.append(int(arc["head_ship"]))
                starts.append(int(arc["arrival"]))
                arc = leaving[arc["head_ship"]]
            station, step = divmod(launch, steps)
            drone = next(k for k, state in enumerate(states) if state[:2] == (kind, station) and state[2] <= step)
            routes[drone].append(Flight(kind, launch, int(arc["head"]), tuple(ships), tuple(starts)))
            states[drone] = kind, int(arc["head"]) // steps, int(arc["arrival"]) + t.by_type[kind].swap
        return routes
