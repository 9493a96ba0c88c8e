"""The hybrid's loop: in each cycle ants construct, rounds of annealing improve, and the best plan lays pheromone."""

import math
import random
from collections.abc import Sequence

import numpy as np

from gpudsp._search.backend import Improver
from gpudsp._search.board import CHARGE, MAX_GROUP, MOVES, ORDER_FIELDS, RECORD, STEP_COST, TEMPERATURE, URGE, URGE_ONE
from gpudsp._search.control import Control
from gpudsp._search.cooling import Cooling
from gpudsp._search.layout import FINAL, FIRST, FLYING, FOUND, PIN, SCORE, VISITS, Array, Tables
from gpudsp._search.plans import tally_of
from gpudsp._search.run import NEVER, Observer, Run
from gpudsp._settings import Settings

CELL_VISITS = 70  # what a cell should hold
WHOLE_VISITS = 150  # up to here a plan is not cut at all
SMALL_SHIPS = 180
SHORTEST_SLICE = 1.5  # batteries
CELL_WORK = 30_000  # moves × visits of a cell in a round, at most: this keeps a GPU launch short
GPU_WARPS = 2048
COLD = 0.055  # the last temperature over the first
# The last few ships each need a whole sortie rebuilt around them. While the plan is hot, one that stays out grows
# heavier by this share of its weight a round, until it gets in and the rest has settled around it.
URGE_RATE, URGE_UNTIL, FEW_LEFT = 0.3, 0.15, 12
# Flying is charged at this share of what the fleet earns in the same time. Where few ships are left to win, time is
# not what is scarce, and the full charge would price out the long sorties that those ships need.
TIME_CHARGE, SCARCITY = 0.12, 10


def with_defaults(settings: Settings, t: Tables, on_gpu: bool, threads: int) -> Settings:
    """Effort that suits the instance. With an iteration limit, nothing here may depend on the hardware."""
    cells = max(1, _expected_visits(t) // CELL_VISITS)
    iterations = settings.iterations
    if iterations is None and settings.time_limit is None:
        iterations = min(800, max(40, round(800 * math.sqrt(200 / max(1, t.ships)))))
    colonies, replicas = (2 if cells <= 2 else 1), 1
    if settings.iterations is None and on_gpu:
        colonies = max(1, min(64, GPU_WARPS // (8 * cells)))
        replicas = max(1, min(32, GPU_WARPS // (colonies * cells)))
    elif iterations is None:
        colonies = max(1, threads // max(1, cells // 2))
    return settings.replace(
        iterations=iterations,
        ants=settings.ants or max(2, min(32, 4000 // max(1, t.ships))),
        colonies=settings.colonies or colonies,
        replicas=settings.replicas or replicas,
    )


def _expected_visits(t: Tables) -> int:
    return min(t.ships, t.drones * t.horizon // (t.inspect + 3))


def most_slices(t: Tables) -> int:
    return 2 + min(int(t.horizon / (SHORTEST_SLICE * t.endurance)), t.ships // CELL_VISITS, 256)


def cut_orders(t: Tables, visits: int, rng: random.Random) -> tuple[int, int, int, int, int]:
    """SLICES, SLICE_STEPS, FIRST_CUT, GROUP and GROUPS for a round. They vary, so that no border stays put."""
    group = min(t.drones, rng.randint(3, 6))
    steps = math.ceil(max(SHORTEST_SLICE * t.endurance, CELL_VISITS * t.drones * t.horizon / (visits * group)))
    steps = max(steps, math.ceil(t.horizon / max(1, most_slices(t) - 2)))
    slices, cut = 1, t.horizon
    if visits <= WHOLE_VISITS:
        group = t.drones
    elif steps >= 0.9 * t.horizon:
        group = max(group, round(CELL_VISITS * t.drones / visits))
    else:
        cut = rng.randint(steps // 3 + 1, min(t.horizon - 1, steps + steps // 3))
        slices = 2 + max(0, (t.horizon - cut - steps // 3 - 1) // steps)
    group = math.ceil(t.drones / math.ceil(t.drones / min(group, MAX_GROUP)))  # as even as they can be
    return slices, steps if slices > 1 else t.horizon, cut, group, math.ceil(t.drones / group)


class Course:
    """What the host knows of one run's annealing."""

    def __init__(self, run: Run, control: Control) -> None:
        self.run, self.t = run, run.problem.tables
        self.cooling = Cooling(run.settings.iterations, control, small=self.t.ships <= SMALL_SHIPS)
        self.aloft = bool((self.t.span[:, PIN] >= 0).any())  # ants start every drone from the ground
        self.rng = random.Random(run.settings.seed)
        weights = self.t.weight[self.t.weight > 0]
        self.everything = int(weights.sum())
        self.mean = float(weights.mean())
        self.light = min(self.mean, 1.5 * float(np.quantile(weights, 0.25)))
        span = self.t.span[: self.t.ships]
        busy = min(self.t.horizon, int(span[:, FINAL].max() - span[:, FIRST].min()) + self.t.endurance)
        self.fleet_cost = self.t.drones * busy * STEP_COST

    def orders(self, tally: Array, best: Array) -> Array:
        visits, heat = max(1, int(tally[VISITS])), self.cooling.heat
        row = np.zeros(ORDER_FIELDS, np.int64)
        slices, _, _, _, groups = layout = cut_orders(self.t, visits, self.rng)
        row[:MOVES] = self.rng.getrandbits(63), *layout
        held = math.ceil(visits / (slices * groups))
        row[MOVES] = max(1, min(max(30, 2 * held), CELL_WORK // held))
        row[CHARGE] = 1  # enough to prefer less flying at an equal score
        if heat is not None:
            row[TEMPERATURE] = (
                math.log(2) * self.run.settings.temperature * self.mean**heat * (COLD * self.light) ** (1 - heat)
            )
            worth = min(best[SCORE], SCARCITY * (self.everything - best[SCORE]))
            share = (self.light / self.mean) ** (1 - heat)
            row[CHARGE] = max(1, min(2**30, TIME_CHARGE * share * worth / self.fleet_cost))
            if heat > URGE_UNTIL:
                row[URGE] = URGE_ONE * URGE_RATE * min(1, (FEW_LEFT / max(1, self.t.ships - best[VISITS])) ** 2)
        # An uncut plan that passes its best would often lose that again before the round ends.
        row[RECORD] = best[SCORE] - tally[SCORE] + 1 if slices * groups == 1 and heat is not None else NEVER
        return row

    def follow(self, backend: Improver, best: Array, seconds: float) -> None:
        """Take the run's best plan from the back end, and decide whether to go on."""
        run = self.run
        leader = max(run.colonies, key=lambda colony: (best[colony, SCORE], -best[colony, FLYING]))
        if run.beaten_by(best[leader]):
            found = run.iteration if best[leader, SCORE] > run.tally[SCORE] else run.tally[FOUND]
            run.arrays, run.tally = backend.read("best", leader), best[leader].copy()
            run.tally[FOUND] = found
        run.record(run.iteration, seconds, int(run.tally[SCORE]))
        reason = run.reason_to_stop()
        if reason == "iterations" or (reason and self.cooling.wind_down()):
            run.stopped = reason


def search(runs: Sequence[Run], backend: Improver, control: Control, observe: Observer) -> None:
    courses = [Course(run, control) for run in runs]
    while (live := [course for course in courses if not course.run.stopped]) and not control.ended():
        began = control.seconds
        fresh: list[int] = []
        for course in live:
            run = course.run
            event = course.cooling.advance(warm=bool(run.tally[VISITS]))
            if event == "construct" and not course.aloft:
                fresh += run.colonies
            elif event:
                for colony in run.colonies:
                    backend.adopt(colony, run.arrays, tally_of(course.t, run.arrays))
        if fresh:
            backend.construct(fresh)
        tally, best = backend.read("tally"), backend.read("best_tally")
        orders = np.zeros((len(tally), ORDER_FIELDS), np.int64)
        for course in live:
            if course.run.colonies[0] in fresh:
                course.follow(backend, best, control.seconds)
                observe()
            for colony in course.run.colonies:
                orders[colony] = course.orders(tally[colony], best[colony])
        if control.ended():
            break
        backend.improve(orders)
        best, ended = backend.read("best_tally"), control.seconds
        for course in live:
            course.run.iteration += 1
            course.run.seconds += (ended - began) / len(live)
            course.follow(backend, best, ended)
        observe()
