"""The hybrid's loop: in each cycle ants construct, rounds of annealing improve, and the best plan lays pheromone."""

import functools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._model.settings import Settings
from gpudsp._native.structs import CONSTANTS, DTYPES, FIELDS
from gpudsp._rules.objective import ranks
from gpudsp._solver.backends.interface import Annealer, Batch
from gpudsp._solver.search import width
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.cooling import Cooling, Cycles, Event
from gpudsp._solver.search.run import NEVER, Observer, Run, colony_records, members_of
from gpudsp._solver.tables.mix import style_of
from gpudsp._solver.tables.tables import Tables

UNLIMITED_WORK = 2**31 - 1
_IDLE = (0,) * len(FIELDS["Schedule"])


def with_defaults(settings: Settings, t: Tables, warps: int, threads: int, devices: int = 1) -> Settings:
    """Effort that suits the instance and the hardware, which holds `warps` warps or else has `threads` threads."""
    wanted = settings.width
    if wanted is None:
        wanted = width.default_width(settings, t, warps, threads)
        # More colonies then widen the search, and do not share its width.
        if settings.colonies and (settings.iterations or not warps):
            wanted = settings.colonies * width.lay_out(t, wanted, None).tries
        wanted *= settings.replicas or 1
    layout = width.lay_out(t, wanted, settings.colonies, devices=devices)
    iterations = settings.iterations
    if iterations is None and settings.time_limit is None:
        iterations = min(800, max(80, round(800 * math.sqrt(200 / max(1, t.ships)))))
    ants = settings.ants or max(1, min(32, 2000 // max(1, t.ships)))
    return settings.replace(iterations=iterations, ants=ants, colonies=layout.colonies, width=layout.width)


def layout_of(run: Run) -> width.Layout:
    s = run.settings
    return width.lay_out(run.problem.tables, s.width or 1, s.colonies, s.iterations is None)


def launch_shape(run: Run) -> object:
    """Runs can share their launches if they have the same one."""
    t, layout = run.problem.tables, layout_of(run)
    return layout.tries, layout.passes, _regional(t) and t.stations, t.ships <= tuning.WATCHED_SHIPS


def batch_of(runs: Sequence[Run], control: Control, threads: int) -> Batch:
    t, layout = runs[0].problem.tables, layout_of(runs[0])
    colony = colony_records(runs)
    return Batch(members_of(runs), colony, control.halt, threads, _regional(t), layout.tries, layout.passes)


def _regional(t: Tables) -> bool:
    at_home = t.end_station is None or ((t.end_station < 0) | (t.end_station == t.base)).all()
    return bool(t.ships >= tuning.REGIONAL_SHIPS and t.stations > 1 and at_home)


class _Scale(NamedTuple):
    """What the temperatures and the charge for flying are measured in. All runs on an instance share it."""

    style: tuning.Style
    mean_weight: float
    light_weight: float
    fleet_cost: int  # The cost of the whole fleet's flying, if it never rested.
    aloft: bool  # Whether some drone starts in the air. Ants start every drone from the ground.
    busy: tuple[int, int]  # The first and the last step at which an inspection can start.

    @classmethod
    def of(cls, t: Tables) -> "_Scale":
        weights, span = t.weight[t.weight > 0], t.span[: t.ships]
        mean = float(weights.mean())
        first, last = int(span["first"].min()), int(span["final"].max())
        busy = min(t.horizon, last - first + t.endurance)
        light, fleet_cost = min(mean, 1.5 * float(np.quantile(weights, 0.25))), t.drones * busy * CONSTANTS["STEP_COST"]
        return cls(style_of(t), mean, light, fleet_cost, bool((t.span["pin"] >= 0).any()), (first, last))


class Annealing:
    """What the host knows of one run's annealing."""

    def __init__(self, run: Run, control: Control, scale: _Scale) -> None:
        self.run, self.t, self.layout = run, run.problem.tables, layout_of(run)
        self.cooling = Cooling(run.settings.iterations, control, small=self.t.ships <= tuning.RESTART_SHIPS)
        self._style, self._mean, self._light, self._fleet_cost, self.aloft, self._busy = scale
        self._usual_cycles, self._parts = self.cooling.cycles, dict[int, tuple[float, float]]()
        self._rng, self._slots = random.Random(run.settings.seed), CONSTANTS["FEWEST_SLOTS"]
        self.take(run.arrays, run.tally)

    def take(self, plan: Array, tally: Array) -> None:
        """Make a plan the run's best. Its totals are also kept as plain numbers, which are far quicker to read."""
        self.run.arrays, self.run.tally = plan, tally
        self.rank, self._best = ranks(tally)[0], dict(zip(FIELDS["Tally"], tally.item(), strict=True))

    @property
    def has_plan(self) -> bool:
        return bool(self._best["visits"])

    @property
    def _visits_to_a_battery(self) -> float:
        return float(self._best["visits"] * min(self.t.endurance, self.t.horizon) / max(1, self._best["flying"]))

    @property
    def _crowded(self) -> bool:
        return bool(self.t.ships - self._best["visits"] > tuning.CROWDED)

    def advance(self) -> Event:
        """Move to the next round."""
        if self.t.ships <= tuning.SMALL_SHIPS and self.has_plan and not self.cooling.reheating:
            rounds = max(tuning.FEWEST_CYCLE_ROUNDS, tuning.CYCLE_ROUNDS * self.t.ships * self._visits_to_a_battery)
            self.cooling.cycles = Cycles(rounds, reheats=True) if self._crowded else self._usual_cycles
        if (event := self.cooling.advance(warm=self.has_plan)) and self.cooling.reheating:
            share = functools.partial(self._rng.uniform, *tuning.REHEATED_SHARES)
            self._parts = {colony: (self._rng.random(), share()) for colony in self.run.colonies}
        return event

    def _window(self, colony: int) -> tuple[int, int]:
        """The steps on which a colony's moves centre."""
        if not self.cooling.reheating:
            return 0, self.t.horizon
        (middle, share), (first, last) = self._parts[colony], self._busy
        half = share if (self.cooling.heat or 0) < tuning.WIDER_UNDER else share / 2
        return round(first + (middle - half) * (last - first)), round(first + (middle + half) * (last - first))

    def _most_work(self) -> int:
        if self.layout.tries < tuning.BUDGETED_TRIES or not self._best["flying"]:
            return UNLIMITED_WORK
        return int(tuning.WORK_TO_A_VISIT * max(tuning.FEWEST_BUDGETED_VISITS, self._visits_to_a_battery))

    def _temperature(self, heat: float) -> int:
        """The temperature at a heat. It is multiplied by ln 2, as the kernel's logarithms are to base 2."""
        first, last = self._style.hot * self._mean, self._style.cold * self._light
        melt = self._style.melt ** max(0, (heat - tuning.MELT_UNTIL) / (1 - tuning.MELT_UNTIL))
        return int(math.log(2) * self.run.settings.temperature * melt * first**heat * last ** (1 - heat))

    def instruct(self, schedule: list[tuple[int, ...]], steps: int, restart: bool) -> None:
        """Fill in the run's part of a round's schedule."""
        heat, best = self.cooling.heat, self._best
        temperature = cooling = rise = slow_rise = slow_fall = required_rise = 0
        charge = 1  # enough to prefer less flying at an equal score
        if heat is not None:
            temperature = self._temperature(heat)
            cooling = (temperature - self._temperature(self.cooling.next_heat)) // (self.layout.steps + 1)
            at_stake = min(best["score"], tuning.SCARCITY * (self.run.problem.scaled_weight - best["score"]))
            share = (self._light / self._mean) ** (1 - heat)
            charge = int(max(1, min(2**30, self._style.charge * share * at_stake / self._fleet_cost)))
            required_rise = int(CONSTANTS["BONUS_ONE"] * tuning.REQUIRED_RISE)
        if heat is not None and not self.cooling.reheating:
            left_out = max(1, self.t.ships - best["visits"])
            pace = CONSTANTS["BONUS_ONE"] * min(1, (tuning.FEW_LEFT / left_out) ** 2)
            rise = int(pace * self._style.bonus_rise) * (heat > tuning.BONUS_UNTIL)
            slow_rise = int(pace * CONSTANTS["BONUS_ONE"] * self._style.slow_rise)
            slow_rise *= heat > tuning.SLOW_BONUS_UNTIL and not self._crowded
            slow_fall = slow_rise * left_out // self.t.ships
        limits, bonuses = (steps, self._most_work(), self._slots), (rise, slow_rise, slow_fall, required_rise)
        for colony in self.run.colonies:
            stream, window = self._rng.getrandbits(63), self._window(colony)
            schedule[colony] = stream, temperature, cooling, charge, 1, *limits, *bonuses, restart, *window

    def follow(self, demand: int, seconds: float) -> None:
        """Note how the run stands after a round, and decide whether to go on."""
        run = self.run
        while self._slots < min(demand, CONSTANTS["MOST_SLOTS"]):
            self._slots *= 2
        run.record(run.iteration, seconds, self.rank[0])
        reason = run.reason_to_stop()
        # Rounds that only cut the flying are not worth their wait on a large instance.
        through = run.iteration >= (run.settings.iterations or NEVER) or self.t.ships > tuning.CACHED_SHIPS
        if reason and (through or self.cooling.wind_down()):
            run.stopped = reason

    def charge(self, cost: tuple[float, float]) -> None:
        self.run.work += cost[0]
        self.run.depth += cost[1]


def states_of(runs: Sequence[Run], control: Control) -> list[Annealing]:
    problems = {id(run.problem): run.problem for run in runs}
    scales = {key: _Scale.of(problem.tables) for key, problem in problems.items()}
    return [Annealing(run, control, scales[id(run.problem)]) for run in runs]


def search(runs: Sequence[Run], backend: Annealer, control: Control, observe: Observer) -> None:
    states, colonies = states_of(runs, control), runs[-1].colonies.stop
    while (live := [state for state in states if not state.run.stopped]) and not control.ended():
        began, schedule = control.seconds, [_IDLE] * colonies
        events = {state: state.advance() for state in live}
        if fresh := [state for state in live if events[state] == "construct" and not state.aloft]:
            construct(fresh, backend, colonies, control)
            observe()
        for state in (state for state in live if not state.run.stopped):
            run, adopts = state.run, events[state] == "resume" or bool(events[state] and state.aloft)
            for colony in run.colonies if adopts else ():
                backend.adopt(colony, run.arrays, run.tally)
            state.instruct(schedule, state.layout.steps, adopts)
        if control.ended() or not (live := [state for state in live if not state.run.stopped]):
            break
        backend.anneal(np.array(schedule, DTYPES["Schedule"]))
        standing, ended = backend.read("standing"), control.seconds
        steps = standing["step"].tolist()
        for state in live:
            state.run.iteration += 1
            state.run.seconds += (ended - began) / len(live)
            made = min(state.layout.steps, steps[state.run.colonies[0]] - 1)
            state.charge(width.round_cost(state.t, state.layout, made))
        _follow(live, backend, standing, ended)
        observe()


def construct(states: list[Annealing], backend: Annealer, colonies: int, control: Control) -> None:
    """Start the runs' colonies from their ants' plans, which a round of no steps makes known."""
    backend.construct([colony for state in states for colony in state.run.colonies])
    whole, schedule = not control.halt[0], [_IDLE] * colonies
    for state in states:
        state.instruct(schedule, 0, restart=True)
    backend.anneal(np.array(schedule, DTYPES["Schedule"]))
    _follow(states, backend, backend.read("standing"), control.seconds)
    for state in states:
        run, t = state.run, state.t
        run.constructed |= whole
        ants = (run.settings.ants or 1) * len(run.colonies)
        state.charge(width.construction_cost(t, run.arrays, ants, state.layout.width, _regional(t)))
        state.charge(width.round_cost(t, state.layout, 0))


def _follow(states: list[Annealing], backend: Annealer, standing: Array, seconds: float) -> None:
    """Take each run's best plan from the back end, if it has a better one."""
    best, demand = standing["best"].copy(), standing["demand"].tolist()
    keys = ranks(best)
    leaders = {state: max(state.run.colonies, key=keys.__getitem__) for state in states}
    leaders = {state: leader for state, leader in leaders.items() if keys[leader] > state.rank}
    for (state, leader), plan in zip(leaders.items(), backend.read_some("best", list(leaders.values())), strict=True):
        tally = best[leader, ...]
        tally["found"] = state.run.iteration if keys[leader][0] > state.rank[0] else state.run.tally["found"]
        state.take(plan, tally)
    for state in states:
        colonies = state.run.colonies
        state.follow(max(demand[colonies.start : colonies.stop]), seconds)
