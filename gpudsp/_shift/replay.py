"""`replay`: a recorded shift as if it were live, flown under three policies and set beside hindsight."""

import functools
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gpudsp._api.solve import solve_prepared
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import require_scenario
from gpudsp._model.checker import require_own
from gpudsp._model.instance import EXPECTED, Instance
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._rules.paths import Paths
from gpudsp._shift.custom import DispatchPolicy, dispatch_by
from gpudsp._shift.dispatcher import dispatch
from gpudsp._shift.fleet import Trip
from gpudsp._shift.improve import Planner
from gpudsp._shift.policy import Policy, Situation, samples_futures
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.simulation import Simulation
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.tables.problem import prepare

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.scenario import Scenario, WindSection
    from gpudsp._inputs.scenario.shift import Shift

POLICIES: tuple[str, ...] = ("once", "replanning", "dispatcher", "hindsight")
SIGHT_NM = 2.0
UNDER_WAY_KN = 3.0
LOOK_AHEAD_MIN = 120.0
ANTICIPATION = {"arrivals": 0.5, "at_rest": 0.5}


@dataclass(frozen=True)
class Outcome:
    """What a policy flew.

    Attributes:
        plan: As it was flown.
        ships: How many it inspected.
        under_way: How many of those were moving.
        missed: Meetings that failed.
        least_battery_min: The least that was left at a landing.
        target_changes: How often a new order took a drone in the air off the ship that it was flying to.
    """

    plan: Plan
    ships: int
    under_way: int
    missed: int
    least_battery_min: float
    target_changes: int = 0


@dataclass(frozen=True)
class Replay:
    """`instance` has the recorded tracks. `outcomes` has `once`, `replanning`, `dispatcher` and `hindsight`.

    Attributes:
        instance: With the recorded tracks.
        outcomes: By policy.
    """

    instance: Instance
    outcomes: Mapping[str, Outcome]

    def summary(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as plain JSON values."""
        best = self.outcomes["hindsight"].plan.score if "hindsight" in self.outcomes else 0
        return {
            policy: {
                "score": outcome.plan.score,
                "percent_of_hindsight": 100 * outcome.plan.score / best if best else None,
            }
            | {key: value for key, value in vars(outcome).items() if key != "plan"}
            for policy, outcome in self.outcomes.items()
        }


def replay(
    scenario: PathLike,
    every_min: float = 5,
    settings: Settings | None = None,
    *,
    sight_nm: float = SIGHT_NM,
    traffic: Any = None,
    wind: str | PathLike | None = None,
    plan: Plan | None = None,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    start: datetime | str | None = None,
    policies: Iterable[str] = POLICIES,
    custom: Mapping[str, DispatchPolicy] | None = None,
    **changes: Any,
) -> Replay:
    """Forecast, plan, fly against the recorded tracks, and plan again every so many minutes.

    The settings are those of each replan. A drone homes on its ship once that is within `sight_nm`.

    Args:
        scenario: The path of a scenario.
        every_min: Between replans.
        settings: The solver's settings. Keywords override them.
        sight_nm: The range at which a drone sees its ship.
        traffic: Replaces the scenario's files: a path, a pandas or Polars frame, or a list of those.
        wind: What really blows, in place of the scenario's: `FROM/KNOTS`, as in `240/15`, or a forecast's path.
        plan: Flown as the one plan that is made at the start.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        progress: Called with the steps flown and the steps in all.
        start: Replaces the scenario's start.
        policies: Those to fly, of `once`, `replanning`, `dispatcher` and `hindsight`.
        custom: Further policies by name. Each takes a `Dispatch`, and gives drones' ids their next ships' ids.
        changes: Any field of `Settings`.
    """
    read = require_scenario(scenario, "a replay")
    settings, threads = quick_hybrid((settings or Settings()).replace(**changes), backend), thread_count(threads)
    options = Options(
        every_min, settings, sight_nm, wind, tuple(policies), dict(custom or {}), backend, device, threads
    )
    options.require_valid()
    shift = recorded_shift(Path(scenario), read if start is None else read.starting(start), traffic)
    return replay_shift(shift, options, plan, progress, explain=True)


class Options(NamedTuple):
    """The arguments of `replay` that are the same for every shift."""

    every_min: float
    settings: Settings
    sight_nm: float = SIGHT_NM
    wind: str | PathLike | None = None
    policies: tuple[str, ...] = POLICIES
    custom: Mapping[str, DispatchPolicy] | None = None
    backend: str = "auto"
    device: int | None = None
    threads: int = 1

    def require_valid(self) -> None:
        for name, value in (("every_min", self.every_min), ("sight_nm", self.sight_nm)):
            if not 0 < value <= 1e6:
                raise InputError(f"{name} is {value}, expected a positive number")
        for name in self.policies:
            if name not in POLICIES:
                raise InputError(f"the policy {name!r} is unknown; choose from {', '.join(POLICIES)}")
        if taken := set(self.custom or ()) & set(POLICIES):
            raise InputError(f"a custom policy cannot be named {min(taken)!r}")


def recorded_shift(path: Path, scenario: "Scenario", traffic: Any = None) -> "Shift":
    from gpudsp._inputs.scenario.scenario import ForecastSection
    from gpudsp._inputs.scenario.shift import Shift

    # Destinations are known only as the file last gives them, which would leak the future.
    read = scenario.model_copy(update={"forecast": scenario.forecast or ForecastSection(), "ports": ()})
    return Shift(path, read, traffic, live=True, learns=True)


def replay_shift(
    shift: "Shift", options: Options, plan: Plan | None = None, progress: Callable[[int, int], None] | None = None,
    explain: bool = False, layout: Callable[[Instance], Instance] = lambda instance: instance,
) -> Replay:  # fmt: skip
    """`layout` gives the shift's instances other stations or conditions."""
    settings, threads, recorded = options.settings, options.threads, layout(shift.instance())
    if plan is not None:
        require_own(recorded, plan)
    wind = options.wind and _wind_section(options.wind, shift.conditions.margin_kn)
    truth = Paths(as_flown(recorded, shift.conditions.in_wind(wind) if wind else {}), threads)
    engine = choose_engine(options.backend, options.device, (recorded, settings, threads))
    if explain:
        shift.explain(recorded)
        log.info("Back end: %s (%s).", engine.name, engine.reason)
    names = [*(name for name in POLICIES[:3] if name in options.policies), *(options.custom or ())]
    flights = {name: Simulation(truth, options.sight_nm) for name in names}
    with closing(_Planners(shift, recorded, options, engine, layout)) as planners:
        for now in range(-1, truth.horizon if flights else -1):
            if now < 0 and "once" in flights:
                planners.plan_once(flights["once"], plan)
            if now < 0 or (now and now % planners.period == 0):
                planners.replan(now, {name: flight for name, flight in flights.items() if name != "once"})
            for flight in flights.values():
                flight.advance()
            if progress:
                progress(now + 1, truth.horizon + 1)
    outcomes = {name: _outcome(truth, f.plan(), f.misses, f.target_changes) for name, f in flights.items()}
    if "hindsight" in options.policies:
        with controlled(None, None) as control:
            thorough = settings.replace(iterations=None, time_limit=None)
            hindsight = solve_prepared(prepare(truth.instance, threads=threads), thorough, engine, threads, control)
        outcomes["hindsight"] = _outcome(truth, hindsight.plan, 0, 0)
    return Replay(truth.instance, outcomes)


class _Planners:
    """Gives each policy's drones their orders."""

    def __init__(
        self, shift: "Shift", recorded: Instance, options: Options, engine: Engine,
        layout: Callable[[Instance], Instance],
    ) -> None:  # fmt: skip
        self._shift, self._recorded, self._options, self._engine = shift, recorded, options, engine
        self._layout = layout
        self.period = max(1, round(options.every_min / recorded.step_min))
        usual = ANTICIPATION | {"ahead_min": max(LOOK_AHEAD_MIN, 2 * options.every_min)}
        unset = {key: value for key, value in usual.items() if key not in shift.forecast.model_fields_set}
        self._rolling, self._policy = shift.forecast.model_copy(update=unset), None
        if "replanning" in options.policies and samples_futures(shift, recorded):
            self._policy = Policy(
                shift, layout(shift.instance(0, ships=())), engine, options.threads, options.settings.seed
            )

    def close(self) -> None:
        if self._policy:
            self._policy.close()

    def plan_once(self, flight: Simulation, plan: Plan | None) -> None:
        if plan is not None:
            return _hand_over(flight, Paths(self._recorded), plan)
        forecast = self._shift.instance(0, self._shift.forecast.model_copy(update={"arrivals": 0}))
        thorough = self._options.settings.replace(iterations=None, time_limit=None)
        self._search(flight, Paths(self._layout(forecast)), thorough)

    def replan(self, now: int, flights: Mapping[str, Simulation]) -> None:
        known_at = max(0, now) * self._recorded.step_min
        forecast = functools.cache(lambda: Paths(self._layout(self._shift.instance(known_at, self._rolling))))
        for name, flight in flights.items():
            if name == "replanning" and self._policy:
                if any(station.follows for station in self._shift.scenario.stations):
                    self._policy.take_conditions(self._layout(self._shift.instance(known_at, ships=())))
                situation = Situation(now, flight.drone_states(), flight.claimed(), flight.stock)
                flight.give(self._policy.orders(situation, now + self.period + (now < 0) * (self.period > 1)))
            elif name == "replanning":
                self._search(flight, forecast(), self._options.settings)
            else:
                barred = flight.claimed() | {ship for ship in forecast().vessels if ship.startswith(EXPECTED)}
                drones = flight.drone_states(forecast())
                if custom := (self._options.custom or {}).get(name):
                    flight.give(dispatch_by(custom, forecast(), now, drones, barred), forecast())
                else:
                    flight.give(dispatch(forecast(), drones, barred, now + 2 * self.period + 10), forecast())

    def _search(self, flight: Simulation, forecast: Paths, effort: Settings) -> None:
        with controlled(effort.time_limit, None) as control:
            seeded = effort.replace(seed=(effort.seed + flight.now + 1) % 2**63)
            planner = Planner(seeded, self._engine, self._options.threads, control, False)
            drones = flight.drone_states(forecast)
            flight.give(
                planner.proposals(forecast, flight.now, drones, flight.claimed(), stock=flight.stock)[1], forecast
            )


def _wind_section(wind: str | PathLike, margin_kn: float) -> "WindSection":
    """The drones keep the airspeed that they were planned with."""
    from gpudsp._inputs.scenario.scenario import WindSection

    by_hand = re.fullmatch(r"(\d+(?:\.\d*)?)/(\d+(?:\.\d*)?)", os.fspath(wind))
    given = (
        {"from_deg": float(by_hand[1]), "speed_kn": float(by_hand[2])} if by_hand else {"file": os.path.abspath(wind)}
    )
    return WindSection._parse({**given, "margin_kn": margin_kn}, "wind")


def as_flown(recorded: Instance, conditions: Mapping[str, Any]) -> Instance:
    """Slack is for plans only."""
    data = recorded.model_copy(update={"vessels": ()}).to_dict() | dict(conditions)
    for drone in (data["drone"], *(data.get("drone_types") or {}).values()):
        drone["slack_min"] = 0
    return Instance.from_dict(data).model_copy(update={"vessels": recorded.vessels})


def _hand_over(flight: Simulation, forecast: Paths, plan: Plan) -> None:
    routes, drones = list(plan.drones), []
    for drone in flight.drone_states(forecast):
        route = next(
            (other for other in routes if (other.station, other.type) == (drone.pad.station, drone.type)), None
        )
        routes = [other for other in routes if other is not route]
        trips = (Trip.of(forecast.instance, sortie) for sortie in (route.sorties if route else ()))
        known = (
            trip._replace(meetings=tuple(m for m in trip.meetings if m.ship in forecast.vessels)) for trip in trips
        )
        drones.append(replace(drone, trips=tuple(known)))
    flight.give(drones, forecast)


def _outcome(truth: Paths, plan: Plan, missed: int, changes: int) -> Outcome:
    def knots(ship: str, start: float) -> float:
        minutes = max(truth.inspection(ship), 1)
        return 60 * math.dist(*map(truth.vessels[ship].position, (start, start + minutes))) / minutes

    speeds = [knots(visit.vessel, visit.start_min) for visit in plan.visits()]
    left = (
        truth.of(r.type).drone.endurance_min - (s.land_min - s.launch_min) for r in plan.drones for s in r.flights()
    )
    moving = sum(speed >= UNDER_WAY_KN for speed in speeds)
    return Outcome(plan, len(speeds), moving, missed, min(left, default=truth.drone.endurance_min), changes)
