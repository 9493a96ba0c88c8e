"""One run of a batch: its colonies' settings, and its best plan so far."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.settings import Settings
from gpudsp._native.structs import DTYPES, FIELDS, LOG_ONE, records
from gpudsp._rules.objective import is_better, merit, merit_of, score_in
from gpudsp._solver.backends.interface import Member
from gpudsp._solver.tables.plans import tally_of
from gpudsp._solver.tables.problem import Problem

NEVER = 1 << 62
_ROUNDING = 1e-7  # This allows for the rounding of scaled weights, and of a bound from floating-point prices.
_HYBRID_PACE = 30  # the hybrid lays pheromone once a cycle, so each deposit stands for many of the paper's
Observer = Callable[[], None]


class Improvement(NamedTuple):
    """A point of the convergence history.

    Attributes:
        iteration: The iteration that found the plan.
        seconds: Since the run began.
        score: The plan's score.
    """

    iteration: int
    seconds: float
    score: float


class Run:
    """`settings` has `algorithm`, `ants` and `colonies` filled in, and `iterations` unless only time limits it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.colonies = range(0)
        self.arrays = problem.empty_plan
        self.tally = records("Tally", ())
        self.history: list[Improvement] = []
        self.iteration = self._recorded = 0
        self.stopped = ""
        self.seconds = self.work = self.depth = 0.0
        self.note = ""
        self.required_is_proven = False  # This is set once no plan can inspect more required ships.
        self.constructed = False  # This is set once its ants have finished a plan.
        self.bound, self.bound_method = problem.reachable_weight, "reachable weight"

    @property
    def score(self) -> float:
        return self._unscaled(int(self.tally["score"]))

    def _unscaled(self, score: int) -> float:
        return score / self.problem.scale if self.problem.reachable_weight else 0.0

    @property
    def has_all_required(self) -> bool:
        return bool(self.tally["required"] == self.problem.tables.required)

    @property
    def target(self) -> int:
        """The merit at which the run may stop."""
        problem, gap = self.problem, self.settings.target_gap
        if not self.settings.early_stop and not gap:
            return NEVER
        everything = problem.scaled_weight
        if self.bound == problem.reachable_weight and not gap:
            return int(merit_of(problem.tables.required, everything))
        score = math.ceil(self.bound * (1 - max(gap / 100, _ROUNDING)) * problem.scale - 1e-3)
        return int(merit_of(problem.tables.required, min(everything, score)))

    @property
    def has_met_target(self) -> bool:
        return bool(merit(self.tally) >= self.target)

    def prove(self, bound: float, method: str) -> None:
        if bound < self.bound:
            self.bound, self.bound_method = bound, method

    def adopt(self, arrays: Array, seconds: float) -> None:
        """Keep a plan if it is the best so far."""
        if is_better(tally := tally_of(self.problem.tables, arrays), self.tally):
            tally["found"] = self.iteration
            self.arrays, self.tally = arrays, tally
        self.record(self.iteration, seconds, int(merit(self.tally)))

    def record(self, iteration: int, seconds: float, reached: int) -> None:
        """Note a merit in the history, if it is the highest so far."""
        if not self.history or reached > self._recorded:
            self.history.append(Improvement(iteration, seconds, self._unscaled(score_in(reached))))
            self._recorded = reached

    def reason_to_stop(self) -> str:
        settings = self.settings
        if self.has_met_target:
            return "bound" if self.score >= self.bound * (1 - 1e-6) or not settings.target_gap else "target gap"
        if self.iteration >= (settings.iterations or NEVER):
            return "iterations"
        return "stagnation" if self.iteration - self.tally["found"] >= (settings.stagnation or NEVER) else ""


def members_of(runs: Sequence[Run]) -> list[Member]:
    """The instances of some runs. Those that share a problem must follow each other."""
    groups = (list(group) for _, group in itertools.groupby(runs, lambda run: id(run.problem)))
    return [Member(group[0].problem.tables, sum(run.settings.colonies or 1 for run in group)) for group in groups]


def colony_records(runs: Sequence[Run]) -> Array:
    """Number the runs' colonies, and give a `Colony` for each."""
    rows: list[tuple[float, ...]] = []
    for run in runs:
        s = run.settings
        run.colonies = range(len(rows), len(rows) + (s.colonies or 1))
        fields = _pheromone_rule(s) | {
            "ants": s.ants or 1, "alpha": round(s.alpha * LOG_ONE), "beta": round(s.beta * LOG_ONE),
            "per_drone": s.algorithm == "aco-dsp", "timed": s.algorithm == "hybrid", "ran": 0, "done": 0,
            "iterations": s.iterations or NEVER, "patience": s.stagnation or NEVER, "target": run.target,
            "lowest": s.tau_min, "highest": s.tau_max, "common": s.tau_0,
        }  # fmt: skip
        for k in range(len(run.colonies)):
            fields["seed"] = (s.seed + k * 0x5851F42D4C957F2D) % 2**63
            rows.append(tuple(map(fields.__getitem__, FIELDS["Colony"])))
    return np.array(rows, DTYPES["Colony"])


def _pheromone_rule(s: Settings) -> dict[str, float]:
    if s.algorithm == "aco":  # MAX-MIN Ant System: an arc that stays on the best plan tends to tau_max, and g = τ
        return {"keep": 1 - s.rho, "up": s.rho * s.tau_max, "down": 0, "divisor": 1}
    pace = _HYBRID_PACE if s.algorithm == "hybrid" else 1
    return {"keep": 1, "up": s.tau_up * pace, "down": s.tau_down * pace, "divisor": s.tau_ma}
