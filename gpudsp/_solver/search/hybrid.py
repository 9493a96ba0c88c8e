"""The hybrid's loop: in each cycle ants construct, rounds of annealing improve, and the best plan lays pheromone."""

import math
import random
from collections.abc import Sequence

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.tuning import (
    BONUS_UNTIL,
    CACHED_SHIPS,
    FEW_LEFT,
    MELT_UNTIL,
    REGIONAL_SHIPS,
    RESTART_SHIPS,
    SCARCITY,
    SLOW_BONUS_UNTIL,
)
from gpudsp._model.settings import Settings
from gpudsp._native.structs import CONSTANTS, records
from gpudsp._rules.objective import best_of, is_better, merit
from gpudsp._solver.backends.interface import Annealer, Batch
from gpudsp._solver.search import width
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.cooling import Cooling
from gpudsp._solver.search.mix import mix_of, style_of
from gpudsp._solver.search.run import NEVER, Observer, Run, colony_records
from gpudsp._solver.tables.plans import tally_of
from gpudsp._solver.tables.tables import Tables


def with_defaults(settings: Settings, t: Tables, warps: int, threads: int) -> Settings:
    """Effort that suits the instance and the hardware, which holds `warps` warps or else has `threads` threads."""
    wanted = settings.width
    if wanted is None:
        wanted = width.default_width(settings, t, warps, threads)
        # More colonies then widen the search, and do not share its width.
        if settings.colonies and (settings.iterations or not warps):
            wanted = settings.colonies * width.lay_out(t, wanted, None).tries
        wanted *= settings.replicas or 1
    layout = width.lay_out(t, wanted, settings.colonies)
    iterations = settings.iterations
    if iterations is None and settings.time_limit is None:
        iterations = min(800, max(80, round(800 * math.sqrt(200 / max(1, t.ships)))))
    ants = settings.ants or max(1, min(32, 2000 // max(1, t.ships)))
    return settings.replace(iterations=iterations, ants=ants, colonies=layout.colonies, width=layout.width)


def layout_of(run: Run) -> width.Layout:
    s = run.settings
    return width.lay_out(run.problem.tables, s.width or 1, s.colonies, s.iterations is None)


def batch_of(runs: Sequence[Run], control: Control, threads: int) -> Batch:
    t, layout = runs[0].problem.tables, layout_of(runs[0])
    return Batch(
        t,
        colony_records(runs),
        control.halt,
        threads,
        False,
        _regional(t),
        layout.tries,
        layout.passes,
        mix_of(t),
    )


def _regional(t: Tables) -> bool:
    return bool(t.ships >= REGIONAL_SHIPS and t.stations > 1)


class Annealing:
    """What the host knows of one run's annealing."""

    def __init__(self, run: Run, control: Control) -> None:
        self.run, self.t, self.layout = run, run.problem.tables, layout_of(run)
        t, self._colonies = self.t, slice(run.colonies.start, run.colonies.stop)
        self.cooling = Cooling(run.settings.iterations, control, small=t.ships <= RESTART_SHIPS)
        self.aloft = bool((t.span["pin"] >= 0).any())  # ants start every drone from the ground
        self._rng, self._slots = random.Random(run.settings.seed), CONSTANTS["FEWEST_SLOTS"]
        self._style = style_of(t)
        weights = t.weight[t.weight > 0]
        self._everything, self._mean = int(weights.sum()), float(weights.mean())
        self._light = min(self._mean, 1.5 * float(np.quantile(weights, 0.25)))
        span = t.span[: t.ships]
        busy = min(t.horizon, int(span["final"].max() - span["first"].min()) + t.endurance)
        self._fleet_cost = t.drones * busy * CONSTANTS["STEP_COST"]

    def _temperature(self, heat: float) -> int:
        """The temperature at a heat. It is multiplied by ln 2, as the kernel's logarithms are to base 2."""
        first, last = self._style.hot * self._mean, self._style.cold * self._light
        melt = self._style.melt ** max(0, (heat - MELT_UNTIL) / (1 - MELT_UNTIL))
        return int(math.log(2) * self.run.settings.temperature * melt * first**heat * last ** (1 - heat))

    def instruct(self, schedule: Array, restart: bool) -> None:
        """Fill in the run's part of a round's schedule."""
        heat, best = self.cooling.heat, self.run.tally
        temperature = cooling = rise = slow_rise = slow_fall = 0
        charge = 1  # enough to prefer less flying at an equal score
        if heat is not None:
            temperature = self._temperature(heat)
            cooling = (temperature - self._temperature(self.cooling.next_heat)) // (self.layout.steps + 1)
            at_stake = min(int(best["score"]), SCARCITY * (self._everything - int(best["score"])))
            share = (self._light / self._mean) ** (1 - heat)
            charge = int(max(1, min(2**30, self._style.charge * share * at_stake / self._fleet_cost)))
            left_out = max(1, self.t.ships - int(best["visits"]))
            pace = CONSTANTS["BONUS_ONE"] * min(1, (FEW_LEFT / left_out) ** 2)
            rise = int(pace * self._style.bonus_rise) * (heat > BONUS_UNTIL)
            slow_rise = int(pace * CONSTANTS["BONUS_ONE"] * self._style.slow_rise) * (heat > SLOW_BONUS_UNTIL)
            slow_fall = slow_rise * left_out // self.t.ships
        schedule[self._colonies] = 0, temperature, cooling, charge, 1, self._slots, rise, slow_rise, slow_fall, restart
        schedule["stream"][self._colonies] = [self._rng.getrandbits(63) for _ in self.run.colonies]

    def follow(self, backend: Annealer, standing: Array, seconds: float) -> None:
        """Take the run's best plan from the back end, and decide whether to go on."""
        run, best = self.run, standing["best"][self._colonies]
        leader = best_of(best)
        if is_better(best[leader], run.tally):
            found = run.iteration if merit(best[leader]) > merit(run.tally) else int(run.tally["found"])
            run.arrays, run.tally = backend.read("best", run.colonies[leader]), np.array(best[leader])
            run.tally["found"] = found
        while self._slots < min(standing["demand"][self._colonies].max(), CONSTANTS["MOST_SLOTS"]):
            self._slots *= 2
        run.record(run.iteration, seconds, int(run.tally["score"]))
        reason = run.reason_to_stop()
        # Rounds that only cut the flying are not worth their wait on a large instance.
        through = run.iteration >= (run.settings.iterations or NEVER) or self.t.ships > CACHED_SHIPS
        if reason and (through or self.cooling.wind_down()):
            run.stopped = reason

    def charge(self, cost: tuple[float, float]) -> None:
        self.run.work += cost[0]
        self.run.depth += cost[1]


def search(runs: Sequence[Run], backend: Annealer, control: Control, observe: Observer) -> None:
    states = [Annealing(run, control) for run in runs]
    while (live := [state for state in states if not state.run.stopped]) and not control.ended():
        began, schedule = control.seconds, records("Schedule", runs[-1].colonies.stop)
        events = {state: state.cooling.advance(warm=bool(state.run.tally["visits"])) for state in live}
        if fresh := [state for state in live if events[state] == "construct" and not state.aloft]:
            construct(fresh, backend, schedule.copy(), control)
            observe()
        for state in (state for state in live if not state.run.stopped):
            run, adopts = state.run, bool(events[state]) and state not in fresh
            for colony in run.colonies if adopts else ():
                backend.adopt(colony, run.arrays, tally_of(state.t, run.arrays))
            state.instruct(schedule, adopts)
        if control.ended() or not (live := [state for state in live if not state.run.stopped]):
            break
        steps = backend.anneal(schedule, live[0].layout.steps)
        standing, ended = backend.read("standing"), control.seconds
        for state in live:
            state.run.iteration += 1
            state.run.seconds += (ended - began) / len(live)
            state.charge(width.round_cost(state.t, state.layout, steps))
            state.follow(backend, standing, ended)
        observe()


def construct(states: list[Annealing], backend: Annealer, schedule: Array, control: Control) -> None:
    """Start the runs' colonies from their ants' plans, which a round of no steps makes known."""
    backend.construct([colony for state in states for colony in state.run.colonies])
    whole = not control.halt[0]
    for state in states:
        state.instruct(schedule, restart=True)
    backend.anneal(schedule, 0)
    standing = backend.read("standing")
    for state in states:
        run, t = state.run, state.t
        run.constructed |= whole
        state.follow(backend, standing, control.seconds)
        ants = (run.settings.ants or 1) * len(run.colonies)
        state.charge(width.construction_cost(t, run.arrays, ants, state.layout.width, _regional(t)))
        state.charge(width.round_cost(t, state.layout, 0))
