"""Runs a batch of colonies on threads."""

import math

import numpy as np

from gpudsp._cpu.anneal import anneal
from gpudsp._cpu.construct import SEATS, Nest, construct
from gpudsp._cpu.iterate import iterate
from gpudsp._cpu.merge import keep_better, merge
from gpudsp._cpu.partition import partition
from gpudsp._cpu.pheromone import conclude, deposit
from gpudsp._cpu.threads import Crew
from gpudsp._search.backend import Batch
from gpudsp._search.board import GROUPS, SLICES, Board, Workshop, board_shapes, workshop_shapes
from gpudsp._search.layout import ANTS, DONE, RAN, SCORE, TALLY_FIELDS, Array, Trail

_SHARE = 40_000  # ants × ships²: less work than this does not repay waking a thread
_BRIEF = 2_000  # ships: up to here a task ends soon enough for the caller to take one


class CpuColonies:
    def __init__(self, batch: Batch, crew: Crew) -> None:
        self._batch, self._crew, self._t = batch, crew, batch.tables
        self._state = state = batch.state()
        self._trail = Trail(*(state[name] for name in Trail._fields))
        self._settings, self._plan, self._tally = state["settings"], state["plan"], state["tally"]
        self._brief = batch.tables.ships <= _BRIEF
        self._nests: dict[int, Nest] = {}
        self._workshops: dict[int, Workshop] = {}
        if batch.slices:
            for name, (shape, dtype) in board_shapes(batch.tables, batch.slices, batch.replicas).items():
                state[name] = np.zeros((len(batch), *shape), dtype)
            self._boards = [Board(*(state[name][colony] for name in Board._fields)) for colony in range(len(batch))]

    def read(self, name: str, colony: int | None = None) -> Array:
        return np.array(self._state[name] if colony is None else self._state[name][colony])

    def close(self) -> None:
        self._state.clear()

    def iterate(self, iterations: int) -> Array:
        batch, settings = self._batch, self._settings
        scores = np.full((len(batch), iterations), -1, np.int64)

        def run_alone(colony: int, worker: int) -> None:
            iterate(
                self._t, batch.rows, self._trail, settings, batch.rules, colony, self._nest(worker),
                self._plan[colony], self._tally[colony], scores,
            )  # fmt: skip

        live = np.flatnonzero(settings[:, DONE] == 0).tolist()
        if len(live) >= self._crew.size or all(self._shares(colony, len(live)) == 1 for colony in live):
            self._crew.run(run_alone, live, brief=self._brief)
            return scores
        for column in range(iterations):
            if batch.halt[0] or not (live := [colony for colony in live if not settings[colony, DONE]]):
                break
            self._fly_ants(live)
            for colony in live:
                deposit(self._t, self._trail, settings, batch.rules, colony, self._plan[colony])
                conclude(settings, colony, self._tally[colony], scores, column)
        return scores

    def construct(self, colonies: list[int]) -> None:
        for colony in colonies:
            deposit(self._t, self._trail, self._settings, self._batch.rules, colony, self._state["best"][colony])
        self._tally[colonies] = -1
        self._fly_ants(colonies)
        self._settings[colonies, RAN] += 1
        for colony in colonies:
            self._keep_better(colony)

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        self._plan[colony], self._tally[colony] = plan, tally
        self._keep_better(colony)

    def improve(self, orders: Array) -> None:
        t, boards, plans, halt = self._t, self._boards, self._plan, self._batch.halt
        live = np.flatnonzero(orders[:, SLICES]).tolist()
        cells = orders[:, SLICES] * orders[:, GROUPS]
        self._state["orders"][:] = orders

        def cut(colony: int, _: int) -> None:
            partition(t, boards[colony], plans[colony])

        def search(task: tuple[int, int, int], worker: int) -> None:
            colony, cell, replica = task
            anneal(t, boards[colony], self._workshop(worker), plans[colony], cell, replica, halt)

        def join(colony: int, worker: int) -> None:
            merge(t, boards[colony], self._workshop(worker), plans[colony], self._tally[colony])
            self._keep_better(colony)

        replicas = range(self._batch.replicas)
        self._crew.run(cut, live, brief=True)
        self._crew.run(search, [(c, cell, k) for c in live for cell in range(cells[c]) for k in replicas], brief=True)
        self._crew.run(join, live, brief=True)

    def _keep_better(self, colony: int) -> None:
        state = self._state
        keep_better(self._plan[colony], self._tally[colony], state["best"][colony], state["best_tally"][colony])

    def _shares(self, colony: int, colonies: int) -> int:
        """Into how many tasks a colony's ants are split."""
        ants = int(self._settings[colony, ANTS])
        return max(1, min(ants, math.ceil(self._crew.size / colonies), ants * self._t.ships**2 // _SHARE))

    def _fly_ants(self, colonies: list[int]) -> None:
        tasks = []
        for colony in colonies:
            ants, shares = int(self._settings[colony, ANTS]), self._shares(colony, len(colonies))
            for k in range(shares):
                plan, tally = np.empty_like(self._plan[colony]), self._tally[colony].copy()
                tasks.append((colony, ants * k // shares, ants * (k + 1) // shares, plan, tally))

        def fly(task: tuple[int, int, int, Array, Array], worker: int) -> None:
            colony, first, last, plan, tally = task
            nest = self._nest(worker)
            construct(self._t, self._batch.rows, self._trail, self._settings, colony, first, last, nest, plan, tally)

        self._crew.run(fly, tasks, brief=self._brief)
        for colony, _, _, plan, tally in tasks:  # in the ants' order, so that the first of equals wins
            if tally[SCORE] > self._tally[colony, SCORE]:
                self._plan[colony], self._tally[colony] = plan, tally

    def _nest(self, worker: int) -> Nest:
        if worker not in self._nests:
            t = self._t
            pad, hopes = np.empty((SEATS, t.stations, t.horizon + 1), np.uint8), np.empty(t.ships, np.int32)
            plan, tally = (
                np.full((SEATS, *self._plan[0].shape), -1, np.int32),
                np.empty((SEATS, TALLY_FIELDS), np.int64),
            )
            self._nests[worker] = Nest(plan, tally, pad, hopes, self._batch.halt)
        return self._nests[worker]

    def _workshop(self, worker: int) -> Workshop:
        if worker not in self._workshops:
            self._workshops[worker] = Workshop(*(np.zeros(*shape) for shape in workshop_shapes(self._t).values()))
        return self._workshops[worker]
