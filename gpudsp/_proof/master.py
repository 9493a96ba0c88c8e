"""The restricted master problem: a linear program over the sorties found so far.

Drones flow through (station, step) nodes by waiting or by sorties. Each ship is covered once, but a shortfall or an
excess can be bought at the edges of a box, which holds the ships' duals inside that box.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof.flights import Flight, ready_after
from gpudsp._proof.network import Network

_INF = highspy.kHighsInf
_PRIMAL_SIMPLEX = 4
_SLICE_SECONDS = 0.3  # of solving, between looks at the clock


class Duals(NamedTuple):
    value: float  # the least that the Lagrangian can be inside the box, as far as the known sorties tell
    profit: Array
    toll: Array
    ground: Array  # by pad step, with one more entry for a drone that is done


class Master:
    def __init__(self, n: Network, bases: Array, weights: Array) -> None:
        self._n, self._weights, self._steps = n, weights, n.horizon + 1
        self._pads = pads = len(n.station_xy) * self._steps
        self._lp = lp = highspy.Highs()  # type: ignore[no-untyped-call]
        options: dict[str, Any] = {"output_flag": False, "presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX}
        for option, value in options.items():
            lp.setOptionValue(option, value)
        lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
        supply = np.bincount(bases.astype(int) * self._steps, minlength=pads).astype(float)
        lower, upper = np.append(np.ones(n.ships), np.full(pads, -_INF)), np.append(np.ones(n.ships), supply)
        lp.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), np.empty(0, np.int32), np.empty(0))
        waits = (n.ships + pad for pad in range(pads) if (pad + 1) % self._steps)
        self._add_columns([{ship: sign} for sign in (1, -1) for ship in range(n.ships)])
        self._add_columns([{row: 1, row + 1: -1} for row in waits])
        self._first = lp.getNumCol()
        self._pad_rows: dict[int, int] = {}  # only for pads that a solution has overbooked
        self._known: set[Flight] = set()
        self._barred: set[Flight] = set()
        self.flights: list[Flight] = []
        self.support: list[tuple[Flight, float]] = []

    def _add_columns(self, columns: list[dict[int, int]]) -> None:
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        rows = np.array([row for column in columns for row in column], np.int32)
        values = np.array([value for column in columns for value in column.values()], float)
        zeros = np.zeros(len(columns))
        self._lp.addCols(len(columns), zeros, zeros, zeros + _INF, len(rows), starts[:-1], rows, values)

    def add(self, flights: Iterable[Flight]) -> None:
        columns = []
        for flight in flights:
            if (flight := flight._replace(starts=())) in self._known:
                continue
            self._known.add(flight)
            self.flights.append(flight)
            column = {self._n.ships + flight.launch: 1}
            if (ready := ready_after(self._n, flight)) < self._pads:
                column[self._n.ships + ready] = -1
            pads = [self._pad_rows[pad] for pad in flight[:2] if pad in self._pad_rows and flight.ships]
            for row in (*flight.ships, *pads):
                column[row] = column.get(row, 0) + 1
            columns.append(column)
        self._add_columns(columns)

    def bar(self, forbidden: Callable[[Flight], bool]) -> None:
        """Price sorties out. Unlike deleting them, that keeps the basis."""
        for k, flight in enumerate(self.flights):
            if flight not in self._barred and forbidden(flight):
                self._barred.add(flight)
                self._lp.changeColCost(self._first + k, -float(self._weights[list(flight.ships)].sum()) - 1)

    def solve(self, centre: Array, box: float, ended: Callable[[], bool]) -> Duals | None:
        """Duals with each profit within `box` of the centre's, or None if time ran out."""
        lp, ships, most = self._lp, self._n.ships, 4 * self._n.ships + 1000
        low, high = np.maximum(0, centre - box), np.minimum(self._weights, centre + box)
        lp.changeColsCost(2 * ships, np.arange(2 * ships, dtype=np.int32), np.append(-high, low))
        while not ended():
            lp.setOptionValue("time_limit", lp.getRunTime() + _SLICE_SECONDS)
            lp.run()
            if lp.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
                break
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal or ended():
            return None
        solution, value = lp.getSolution(), self._weights.sum() + lp.getObjectiveValue()
        dual, used = np.array(solution.row_dual), np.array(solution.col_value)[self._first :]
        self.support = [(self.flights[k], used[k]) for k in np.flatnonzero(used > 1e-7)]
        toll: Array = np.zeros(self._pads)
        toll[list(self._pad_rows)] = dual[list(self._pad_rows.values())]
        toll = np.where(toll > 1e-9, toll, 0).reshape(-1, self._steps)
        if len(self.flights) > most:
            self._drop_idle(np.array(solution.col_dual)[self._first :], 2 * most // 3)
        profit = np.clip(-dual[:ships], low, high)
        return Duals(value, np.where(profit > 1e-9, profit, 0), toll, np.append(dual[ships : ships + self._pads], 0))

    def _drop_idle(self, gains: Array, keep: int) -> None:
        idle = np.argsort(-gains)[keep:]
        idle = np.sort(idle[gains[idle] < -1e-6])
        self._lp.deleteCols(len(idle), (self._first + idle).astype(np.int32))
        dropped = {self.flights[k] for k in idle}
        self.flights = [flight for flight in self.flights if flight not in dropped]
        self._known -= dropped
        self._barred -= dropped

    def guard_pads(self) -> bool:
        """Add a row for each pad step that the last solution overbooks. True if there was one."""
        load = np.zeros(self._pads)
        for flight, share in self.support:
            load[[flight.launch, flight.land]] += share * bool(flight.ships)
        users: dict[int, list[int]] = {pad: [] for pad in np.flatnonzero(load > 1 + 1e-5).tolist()}
        for k, flight in enumerate(self.flights if users else ()):
            for pad in users.keys() & flight[:2] if flight.ships else ():
                users[pad].append(self._first + k)
        for pad, columns in users.items():
            self._pad_rows[pad] = self._lp.getNumRow()
            self._lp.addRow(-_INF, 1, len(columns), np.array(columns, np.int32), np.ones(len(columns)))
        return bool(users)
