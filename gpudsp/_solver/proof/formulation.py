"""Eq. 1 to 12 as a sparse matrix, and converting between its solutions and sorties.

The battery of Eq. 4 and 5 is kept as each sortie's launch step, which flows from ship to ship. That needs a variable
to a pair of ships instead of a big-M row to an arc.
"""

import itertools
import math
from functools import partial

import numpy as np

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._native.structs import records
from gpudsp._solver.proof.highs import Matrix
from gpudsp._solver.proof.names import Names
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.sorties import Flight
from gpudsp._solver.tables.problem import Problem

MOST_ARCS = 2_000_000
_BYTES_AN_ARC = 1500  # HiGHS takes about this much for each arc, once it branches.
_INSTEAD = "use hybrid with certify, which proves a gap at any size, or a longer step_min"


class Formulation:
    """Drones of one kind have the same type and end station, and each kind has its own arcs.

    The columns are the arcs (x), then drones that wait on the ground (y), then the launch step on each pair of ships.
    With batteries or end stations, first launches and the stock of batteries follow.
    """

    def __init__(self, problem: Problem) -> None:
        t, name = problem.tables, problem.instance.name
        if problem.instance.no_fly:
            raise InputError(
                f"{name}: the exact model has no detours, so it refuses no_fly zones; use hybrid with certify"
            )
        self.problem, self._n, self._steps = problem, Network(problem), t.horizon + 1
        self.weights, self._pads = self._n.weights, t.stations * self._steps
        size = self._n.estimate_arcs() + len(self._n) * (1 + 2 * min(t.stations, 3)) + t.types * self._pads
        ends = t.end_station if t.has("END_STATIONS") else np.full(t.drones, -1)
        drones = list(zip(t.drone_type.tolist(), ends.tolist(), strict=True))
        self._kinds = sorted(set(drones) if t.has("END_STATIONS") else {(kind, -1) for kind in range(t.types)})
        self._drone_kind = np.array([self._kinds.index(drone) for drone in drones], int)
        size *= math.ceil(len(self._kinds) / t.types)
        if size > MOST_ARCS:
            raise InputError(
                f"{name}: the MILP would have about {size:,} arcs, past the limit of {MOST_ARCS:,}; {_INSTEAD}"
            )
        memory.require(size * _BYTES_AN_ARC, f"{name}: the MILP", _INSTEAD)
        arcs = self._n.arcs()
        parts = [arcs[arcs["type"] == of_type] for of_type, _ in self._kinds]
        self.arcs = np.concatenate([arcs[:0], *parts])
        self._kind = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        self.required = t.span["required"][: t.ships] > 0
        self._tracks_first_launches = t.has("BATTERIES", "END_STATIONS")

    def include(self, routes: list[list[Flight]]) -> None:
        """Add a plan's arcs, since pruning may have replaced them by equally good ones. `start` then has that plan."""
        added, kinds, self._included, self._first = [], [], 0, []
        for kind, route in zip(self._drone_kind.tolist(), routes, strict=True):
            self._first += [kind * self._pads + flight.launch for flight in route[:1]]
            for flight in route:
                stops = [(-1, flight.launch, flight.launch % self._steps)]
                for ship, start in zip(flight.ships, flight.starts, strict=True):
                    if (node := self._n.node_of(flight.type, ship, start)) is None:
                        return
                    stops.append((ship, node, start))
                stops.append((-1, flight.land, flight.land % self._steps))
                added += [(flight.type, *a[:2], *b[:2], a[2], b[2]) for a, b in itertools.pairwise(stops)]
                kinds += [kind] * (len(stops) - 1)
        self.arcs = np.append(self.arcs, np.array(added, self.arcs.dtype) if added else records("Connection", 0))
        self._kind, self._included = np.append(self._kind, np.array(kinds, int)), len(added)

    def start(self) -> Array:
        """The binary columns that are 1 in the plan that was last included. Call `matrix` first."""
        arcs = np.arange(len(self.arcs) - self._included, len(self.arcs))
        return (
            np.append(arcs, self._first_column + np.array(self._first, int))
            if self._included and self._tracks_first_launches
            else arcs
        )

    def matrix(self, unit: float, least_required: int | None = 0) -> Matrix:
        """The objective is the score over `unit`, for plans with at least so many required ships.

        With `least_required` None, the objective is the number of those ships instead.
        """
        n, t, steps, count, kind = self._n, self.problem.tables, self._steps, len(self.arcs), self._kind
        of_type, tail_ship, tail, head_ship, head, departure, arrival = (
            self.arcs.view(np.int32).reshape(-1, 7).T.astype(int)
        )
        launches, landings = np.flatnonzero(tail_ship < 0), np.flatnonzero(head_ship < 0)
        enters = np.flatnonzero((head_ship >= 0) & (head_ship != tail_ship))
        hops = enters[tail_ship[enters] >= 0]
        pairs, pair = np.unique(tail_ship[hops] * t.ships + head_ship[hops], return_inverse=True)
        # A state on the ground is a kind of drone and a pad step.
        states, ground = len(self._kinds) * self._pads, kind * self._pads
        swap = np.array([typed.swap for typed in t.by_type])[of_type]
        waits, swapped = np.flatnonzero((np.arange(states) + 1) % steps), landings[(arrival + swap)[landings] < steps]
        aloft, with_ship = np.flatnonzero(tail_ship >= 0), np.flatnonzero(head_ship >= 0)
        m, names = Matrix(), Names(self.problem, n, self._kinds)
        m.add_columns(lambda: names.arcs(self.arcs, kind), count, binary=True)
        wait = m.add_columns(lambda: names.states("wait", waits), len(waits))
        carried = m.add_columns(lambda: names.pairs("launch_step", pairs), len(pairs))

        supply = np.bincount(self._drone_kind * self._pads + t.base * steps, minlength=states)
        launched = (ground + tail)[launches], launches, 1
        terms = [launched, ((ground + head + swap)[swapped], swapped, -1), (waits, wait, 1), (waits + 1, wait, -1)]
        if self._tracks_first_launches:
            terms.append(self._add_first_launches(m, names, supply, launches, landings))
        everywhere = np.arange(states)
        standing = supply * (not self._tracks_first_launches)
        m.add_rows(lambda: names.states("drones_on_ground", everywhere), -np.inf, standing, *terms)  # Eq. 2 and 6
        nodes, row = np.unique(
            np.append((kind * len(n) + tail)[aloft], (kind * len(n) + head)[with_ship]), return_inverse=True
        )
        flow = (row[: len(aloft)], aloft, 1), (row[len(aloft) :], with_ship, -1)
        m.add_rows(lambda: names.nodes("leave_after_meeting", nodes), 0, np.zeros(len(nodes)), *flow)  # Eq. 3
        earliest = np.array(
            [k.hours["earliest_launch"] if t.has("HOURS") else np.arange(steps) - k.endurance for k in t.by_type]
        )
        m.add_rows(
            lambda: names.ships("battery_lasts"), -np.inf, np.zeros(t.ships), (pairs // t.ships, carried, 1),
            (pairs % t.ships, carried, -1), (head_ship[launches], launches, -departure[launches]),
            (tail_ship[landings], landings, np.maximum(0, earliest[of_type[landings], arrival[landings]])),
        )  # Eq. 4 and 5, and the hours  # fmt: skip
        carry = (np.arange(len(pairs)), carried, 1), (pair, hops, -np.maximum(0, n.latest[tail[hops]]))
        m.add_rows(lambda: names.pairs("launch_step_if_flown", pairs), -np.inf, np.zeros(len(pairs)), *carry)
        m.add_rows(
            lambda: names.ships("inspect_once"), -np.inf, np.ones(t.ships), (head_ship[enters], enters, 1)
        )  # Eq. 8
        movements = (tail[launches], launches, 1), (head[landings], landings, 1)
        m.add_rows(lambda: names.pads("one_movement"), -np.inf, np.ones(self._pads), *movements)  # Eq. 9
        needed = enters[self.required[head_ship[enters]]]
        if least_required:
            m.add_rows(lambda: ["required_ships"], least_required, np.full(1, np.inf), (0 * needed, needed, 1))
        if least_required is None:
            m.cost[needed] = 1
        else:
            m.cost[enters] = self.weights[head_ship[enters]] / unit  # Eq. 1
        return m

    def _add_first_launches(
        self, m: Matrix, names: Names, supply: Array, launches: Array, landings: Array
    ) -> tuple[Array, Array, int]:
        """A first launch takes no battery (R10), and a drone that never launches may stay where it is (R11).

        So the drones that have yet to fly are kept apart. Returns their term in the rows of the drones on the ground.
        """
        t, steps, pads, kind, arcs = self.problem.tables, self._steps, self._pads, self._kind, self.arcs
        states, launched = np.arange(len(supply)), (kind * pads + arcs["tail"])[launches]
        first = m.add_columns(lambda: names.states("first_launch", states), len(states), binary=True)
        self._first_column, place = int(first[0]), states // steps
        m.add_rows(lambda: names.places("drones_at_start"), -np.inf, supply[::steps], (place, first, 1))
        is_launch = (states, first, 1), (launched, launches, -1)
        m.add_rows(lambda: names.states("first_launch_is_a_launch", states), -np.inf, np.zeros(len(states)), *is_launch)
        ends = np.repeat([end for _, end in self._kinds], t.stations)
        may_stay = np.where((ends < 0) | (ends == np.arange(len(ends)) % t.stations), np.inf, 0)
        landed = (kind * pads + arcs["head"])[landings] // steps, landings, 1
        left = (launched // steps, launches, -1), (place, first, 1)
        m.add_rows(lambda: names.places("end_station"), -np.inf, may_stay, landed, *left)
        state_type = np.array([of_type for of_type, _ in self._kinds])[states // pads]
        for typed in (typed for typed in t.by_type if typed.charge and t.has("BATTERIES")):
            own, shelf = states[state_type == typed.type], np.flatnonzero((np.arange(pads) + 1) % steps)
            kept = m.add_columns(partial(names.pads, "charged_batteries", typed.type, shelf), len(shelf))
            out, back = (some[arcs["type"][some] == typed.type] for some in (launches, landings))
            back = back[arcs["arrival"][back] + typed.charge < steps]
            spares = np.where(np.arange(pads) % steps, 0, t.stock[typed.type].ravel())
            m.add_rows(
                partial(names.pads, "battery_to_take", typed.type), -np.inf, spares, (arcs["tail"][out], out, 1),
                (own % pads, first[own], -1), (arcs["head"][back] + typed.charge, back, -1), (shelf, kept, 1),
                (shelf + 1, kept, -1),
            )  # fmt: skip
        return states, first, -1

    def sparse_arcs(self, stride: int) -> Array:
        """A mask of the arcs of a coarser model: one in `stride` between any two ends, and the first and last."""
        tail, head = self.arcs["tail_ship"], self.arcs["head_ship"]
        edge = np.append(True, (np.diff(tail) != 0) | (np.diff(head) != 0))
        on_grid = (self.arcs["departure"] + 7 * (tail + head)) % stride == 0
        return np.asarray(edge | np.roll(edge, -1) | on_grid | (tail == head))

    def flights(self, columns: Array) -> list[list[Flight]]:
        """Each drone's flights in a solution, given as its nonzero columns."""
        t, steps, chosen = self.problem.tables, self._steps, columns[columns < len(self.arcs)]
        leaving = {arc["tail_ship"]: arc for arc in self.arcs[chosen] if arc["tail_ship"] not in (-1, arc["head_ship"])}
        states = [(int(kind), int(base), 0) for kind, base in zip(self._drone_kind, t.base, strict=True)]
        routes: list[list[Flight]] = [[] for _ in states]
        for column in sorted(chosen[self.arcs["tail_ship"][chosen] < 0], key=self.arcs["departure"].__getitem__):
            arc, kind, ships, starts = self.arcs[column], int(self._kind[column]), [], []
            of_type, launch = int(arc["type"]), int(arc["tail"])
            while arc["head_ship"] >= 0:
                ships.append(int(arc["head_ship"]))
                starts.append(int(arc["arrival"]))
                arc = leaving[arc["head_ship"]]
            station, step = divmod(launch, steps)
            ready = [k for k, state in enumerate(states) if state[:2] == (kind, station) and state[2] <= step]
            if self._tracks_first_launches:
                first = self._first_column + kind * self._pads + launch in columns
                ready = [k for k in ready if first != bool(routes[k])]
            routes[ready[0]].append(Flight(of_type, launch, int(arc["head"]), tuple(ships), tuple(starts)))
            states[ready[0]] = kind, int(arc["head"]) // steps, int(arc["arrival"]) + t.by_type[of_type].swap
        return routes
