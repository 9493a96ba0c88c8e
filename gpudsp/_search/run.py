"""One run of a batch: its colonies' settings, and its best plan so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gpudsp._result import Improvement
from gpudsp._search.layout import (
    ALPHA,
    ANTS,
    BETA,
    COLONY_FIELDS,
    FLYING,
    FOUND,
    ITERATIONS,
    LOG_ONE,
    PATIENCE,
    PER_DRONE,
    SCORE,
    SEED,
    TALLY_FIELDS,
    TARGET,
    TIMED,
    Array,
)
from gpudsp._search.plans import empty_arrays, tally_of
from gpudsp._search.problem import Problem
from gpudsp._settings import Settings

NEVER = 1 << 62
_ROUNDING = 1e-7  # of scaled weights, and of a bound from floating-point duals
Observer = Callable[[], None]


class Run:
    """`settings` has `algorithm`, `ants` and `colonies` filled in, and `iterations` unless only time limits it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.colonies = range(0)
        self.arrays = empty_arrays(problem.tables)
        self.tally = np.zeros(TALLY_FIELDS, np.int64)
        self.history: list[Improvement] = []
        self.iteration = 0
        self.stopped = ""
        self.seconds = 0.0
        self.note = ""
        self.bound, self.bound_method = problem.reachable_weight, "reachable weight"

    @property
    def score(self) -> float:
        return int(self.tally[SCORE]) / self.problem.scale

    @property
    def target(self) -> int:
        """The scaled score at which the run may stop."""
        problem, gap = self.problem, self.settings.target_gap
        if not self.settings.early_stop and not gap:
            return NEVER
        everything = int(problem.tables.weight.sum())
        if self.bound == problem.reachable_weight and not gap:
            return everything
        return min(everything, math.ceil(self.bound * (1 - max(gap / 100, _ROUNDING)) * problem.scale - 1e-3))

    def prove(self, bound: float, method: str) -> None:
        if bound < self.bound:
            self.bound, self.bound_method = bound, method

    def adopt(self, arrays: Array, seconds: float) -> None:
        """Keep a plan if it is the best so far."""
        if self.beaten_by(tally := tally_of(self.problem.tables, arrays)):
            tally[FOUND] = self.iteration
            self.arrays, self.tally = arrays, tally
        self.record(self.iteration, seconds, int(self.tally[SCORE]))

    def beaten_by(self, tally: Array) -> bool:
        return bool((tally[SCORE], -tally[FLYING]) > (self.tally[SCORE], -self.tally[FLYING]))

    def record(self, iteration: int, seconds: float, scaled_score: int) -> None:
        score = scaled_score / self.problem.scale
        if not self.history or score > self.history[-1].score:
            self.history.append(Improvement(iteration, seconds, score))

    def reason_to_stop(self) -> str:
        settings = self.settings
        if self.tally[SCORE] >= self.target:
            return "bound" if self.score >= self.bound * (1 - 1e-6) or not settings.target_gap else "target gap"
        if self.iteration >= (settings.iterations or NEVER):
            return "iterations"
        return "stagnation" if self.iteration - self.tally[FOUND] >= (settings.stagnation or NEVER) else ""


def colony_arrays(runs: Sequence[Run]) -> tuple[Array, Array]:
    """Number the runs' colonies, and give their integer settings and pheromone rules."""
    rows: list[Array] = []
    rules = []
    for run in runs:
        s = run.settings
        run.colonies = range(len(rows), len(rows) + (s.colonies or 1))
        for k in range(len(run.colonies)):
            row = np.zeros(COLONY_FIELDS, np.int64)
            row[SEED], row[ANTS] = (s.seed + k * 0x5851F42D4C957F2D) % 2**63, s.ants or 1
            row[ALPHA], row[BETA] = round(s.alpha * LOG_ONE), round(s.beta * LOG_ONE)
            row[PER_DRONE], row[TIMED] = s.algorithm == "aco-dsp", s.algorithm == "hybrid"
            row[ITERATIONS], row[PATIENCE], row[TARGET] = s.iterations or NEVER, s.stagnation or NEVER, run.target
            rows.append(row)
            rules.append(_rule(s))
    return np.array(rows), np.array(rules, np.float32)


def _rule(s: Settings) -> tuple[float, ...]:
    """KEEP, UP, DOWN, LOWEST, HIGHEST, DIVISOR and INITIAL."""
    if s.algorithm == "aco":  # MAX-MIN Ant System: an arc that stays on the best plan tends to tau_max, and g = τ
        return 1 - s.rho, s.rho * s.tau_max, 0, s.tau_min, s.tau_max, 1, s.tau_0
    pace = 30 if s.algorithm == "hybrid" else 1  # the hybrid lays pheromone once a cycle, not once an iteration
    return 1, s.tau_up * pace, s.tau_down * pace, s.tau_min, s.tau_max, s.tau_ma, s.tau_0
