"""`milp`: the exact model on HiGHS."""

import math
from contextlib import closing
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.files import PathLike, require_writable, write_atomically
from gpudsp._model.checker import check
from gpudsp._model.instance import Instance, required_ships
from gpudsp._model.plan import Plan
from gpudsp._rules.objective import rank
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.proof import highs
from gpudsp._solver.proof.formulation import Formulation
from gpudsp._solver.proof.pricing import rounded_down
from gpudsp._solver.proof.sorties import flights_of, routes_of
from gpudsp._solver.search import batch
from gpudsp._solver.search.control import Control, log
from gpudsp._solver.search.run import Observer, Run
from gpudsp._solver.tables.plans import assemble, to_arrays, to_plan, with_missed
from gpudsp._solver.tables.problem import prepare

METHOD = "MILP on HiGHS"
HEAD_START = 0.2  # the share of a time limit that the hybrid may use
COARSE_STRIDE, COARSE_SECONDS, COARSE_ARCS = 10, 30.0, 10_000
_SOLVER_TOLERANCE = 1e-6


def write_mps(instance: Instance, path: PathLike) -> None:
    """Write the exact model for another solver. Its objective is the score, to be maximised.

    Required ships that are in reach become a row, so the model has no solution if no plan inspects them all.

    Args:
        instance: The problem.
        path: An `.mps` file.
    """
    require_writable(path)
    model = Formulation(prepare(instance, relaxed=True))
    write_atomically(path, model.matrix(1, int(model.required.sum())).mps())


def search(
    run: Run, initial: Plan | None, engine: Engine, threads: int, control: Control, observe: Observer
) -> Plan | None:
    """Returns the best plan, which the run's arrays cannot hold if it leans on the checker's tolerance."""
    model = Formulation(prepare(run.problem.instance, relaxed=True))
    if run.settings.warm_start:
        opening = batch.new_run(run.problem, run.settings.replace(algorithm="hybrid", time_limit=None), engine, threads)
        opening.arrays, opening.tally = run.arrays, run.tally
        with control.within(HEAD_START * (control.deadline - control.seconds)) as stage:
            batch.search([opening], engine, threads, stage, lambda: None)
        run.adopt(opening.arrays, control.seconds)
    exact = _Exact(run, initial, threads, control, observe)
    if not run.has_all_required:
        exact.maximise_required(model, control)
    if run.bound > 0:
        if not exact.plan.score and len(model.arcs) > COARSE_ARCS:
            with control.within(min(COARSE_SECONDS, (control.deadline - control.seconds) / 2)) as stage:
                exact.solve(model, stage, coarse=True)
        if exact.solve(model, control):  # the optimum of the relaxed model was a hair too relaxed for the checker
            exact.solve(Formulation(run.problem), control)
    met = exact.plan.score >= run.bound * (1 - 1e-8) and (run.has_all_required or run.required_is_proven)
    run.stopped = "bound" if met else "target gap" if exact.done() else control.reason or exact.stopped
    return exact.plan


class _Exact:
    def __init__(self, run: Run, initial: Plan | None, threads: int, control: Control, observe: Observer) -> None:
        self._run, self._threads, self._control, self._observe = run, threads, control, observe
        self.stopped = "convergence"
        self.plan = max(filter(None, (to_plan(run.problem, run.arrays, None), initial)), key=rank)

    def done(self) -> bool:
        return self._run.has_met_target

    def _required(self, model: Formulation) -> int:
        return len(required_ships(model.problem.instance)) - len(self.plan.required_missed or ())

    def _reports(self, model: Formulation, matrix: highs.Matrix, control: Control) -> Any:
        options = {"mip_rel_gap": 0.0, "threads": self._threads, "random_seed": self._run.settings.seed % 2**31}

        def ended() -> bool:
            self._observe()
            return self.done() or control.ended()

        return closing(highs.solve(matrix, model.start(), options, ended))

    def maximise_required(self, model: Formulation, control: Control) -> None:
        """The first of two stages. The second keeps as many required ships, and maximises the score."""
        model.include(flights_of(model.problem, self.plan))
        with self._reports(model, model.matrix(1, None), control) as reports:
            for news in reports if len(model.arcs) else ():
                if news.columns is not None:
                    self._take(model, news.columns)
                self._run.required_is_proven |= news.bound < self._required(model) + 0.5

    def solve(self, model: Formulation, control: Control, coarse: bool = False) -> bool:
        """Returns whether the last solution failed the checker. A `coarse` model has few arcs, and gives no bound."""
        run, weights = self._run, model.weights
        if self.done() or control.ended() or not len(model.arcs):
            return False
        unit = 2.0 ** round(math.log2(weights.mean() or 1))
        model.include(flights_of(model.problem, self.plan))
        matrix, refused = model.matrix(unit, self._required(model)), False
        if coarse:
            matrix.upper[np.flatnonzero(~model.sparse_arcs(COARSE_STRIDE))] = 0
        with self._reports(model, matrix, control) as reports:
            for news in reports:
                if news.error and not coarse:
                    self.stopped, run.note = "solver error", f"HiGHS gave up with the status {news.error!r}"
                    log.warning("%s. Keeping the best plan and bound so far.", run.note)
                if news.columns is not None:
                    refused = not self._take(model, news.columns)
                if not coarse and model.problem is not run.problem and math.isfinite(news.bound):
                    margin = 0 if news.optimal else _SOLVER_TOLERANCE
                    proven = rounded_down(weights, (news.bound + _SOLVER_TOLERANCE) * (1 + margin) * unit)
                    closed = news.optimal and not refused and proven - self.plan.score <= 3 * _SOLVER_TOLERANCE * unit
                    run.prove(self.plan.score if closed else max(proven, self.plan.score), METHOD)
        return refused

    def _take(self, model: Formulation, columns: Array) -> bool:
        run, problem = self._run, model.problem
        flights = model.flights(columns)
        routes = routes_of(problem, flights)
        score = math.fsum(model.weights[[ship for route in flights for flight in route for ship in flight.ships]])
        if not check(
            problem.instance, found := with_missed(problem.instance, Plan(score=score, drones=tuple(routes)))
        ).legal:
            return False
        if rank(found) > rank(self.plan):
            self.plan, run.iteration = assemble(problem.instance, routes, None), run.iteration + 1
            run.adopt(to_arrays(run.problem, self.plan), self._control.seconds)
        return True
