"""`replay`: a recorded shift as if it were live, flown under three policies and set beside hindsight."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpudsp._api.solve import solve_prepared
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import is_scenario
from gpudsp._model.checker import require_own
from gpudsp._model.instance import EXPECTED, Instance
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._rules.paths import Paths
from gpudsp._shift.dispatcher import dispatch
from gpudsp._shift.fleet import Trip
from gpudsp._shift.improve import Planner
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.simulation import Simulation
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.tables.problem import prepare

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.scenario import WindSection

POLICIES = ("once", "replanning", "dispatcher", "hindsight")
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
    """

    plan: Plan
    ships: int
    under_way: int
    missed: int
    least_battery_min: float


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
        best = self.outcomes["hindsight"].plan.score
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
        changes: Any field of `Settings`.
    """
    from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
    from gpudsp._inputs.scenario.shift import Shift

    if not is_scenario(scenario):
        raise InputError(f"{scenario}: a replay needs a scenario (.toml), since it forecasts from the fixes")
    for name, value in (("every_min", every_min), ("sight_nm", sight_nm)):
        if not 0 < value <= 1e6:
            raise InputError(f"{name} is {value}, expected a positive number")
    settings, threads = quick_hybrid((settings or Settings()).replace(**changes), backend), thread_count(threads)
    read = Scenario.load(scenario)
    # Destinations are known only as the file last gives them, which would leak the future.
    read = read.model_copy(update={"forecast": read.forecast or ForecastSection(), "ports": ()})
    shift = Shift(Path(scenario), read, traffic, live=True)
    stated = shift.forecast
    usual = ANTICIPATION | {"ahead_min": max(LOOK_AHEAD_MIN, 2 * every_min)}
    rolling = stated.model_copy(
        update={key: value for key, value in usual.items() if key not in stated.model_fields_set}
    )
    recorded = shift.instance()
    shift.explain(recorded)
    if plan is not None:
        require_own(recorded, plan)
    actual = shift.conditions.in_wind(_wind_section(wind, shift.conditions.margin_kn)) if wind is not None else {}
    truth = Paths(_as_flown(recorded, actual))
    engine = choose_engine(backend, device, (recorded, settings, threads))
    period = max(1, round(every_min / truth.step))
    log.info("Back end: %s (%s).", engine.name, engine.reason)
    flights = {policy: Simulation(truth, sight_nm) for policy in POLICIES[:3]}
    thorough = settings.replace(iterations=None, time_limit=None)

    def plan_for(flight: Simulation, forecast: Paths, effort: Settings) -> None:
        with controlled(effort.time_limit, None) as control:
            planner = Planner(
                effort.replace(seed=(effort.seed + flight.now + 1) % 2**63), engine, threads, control, False
            )
            flight.give(
                planner.proposals(forecast, flight.now, flight.drone_states(forecast), flight.claimed())[1], forecast
            )

    for now in range(-1, truth.horizon):
        if now < 0 or (now and now % period == 0):
            known_at = max(0, now) * truth.step
            forecast = Paths(shift.instance(known_at, rolling))
            if now < 0 and plan is not None:
                _hand_over(flights["once"], Paths(recorded), plan)
            elif now < 0:
                plan_for(flights["once"], Paths(shift.instance(0, stated.model_copy(update={"arrivals": 0}))), thorough)
            plan_for(flights["replanning"], forecast, settings)
            flight = flights["dispatcher"]
            barred = flight.claimed() | {ship for ship in forecast.vessels if ship.startswith(EXPECTED)}
            flight.give(dispatch(forecast, flight.drone_states(forecast), barred, now + 2 * period + 10), forecast)
        for flight in flights.values():
            flight.advance()
        if progress:
            progress(now + 1, truth.horizon + 1)
    with controlled(None, None) as control:
        hindsight = solve_prepared(prepare(truth.instance), thorough, engine, threads, control).plan
    outcomes = {policy: _outcome(truth, flight.plan(), flight.misses) for policy, flight in flights.items()}
    return Replay(truth.instance, outcomes | {"hindsight": _outcome(truth, hindsight, 0)})


def _wind_section(wind: str | PathLike, margin_kn: float) -> "WindSection":
    """The drones keep the airspeed that they were planned with."""
    from gpudsp._inputs.scenario.scenario import WindSection

    by_hand = re.fullmatch(r"(\d+(?:\.\d*)?)/(\d+(?:\.\d*)?)", os.fspath(wind))
    given = (
        {"from_deg": float(by_hand[1]), "speed_kn": float(by_hand[2])} if by_hand else {"file": os.path.abspath(wind)}
    )
    return WindSection._parse({**given, "margin_kn": margin_kn}, "wind")


def _as_flown(recorded: Instance, conditions: Mapping[str, Any]) -> Instance:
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


def _outcome(truth: Paths, plan: Plan, missed: int) -> Outcome:
    def knots(ship: str, start: float) -> float:
        minutes = max(truth.inspection(ship), 1)
        return 60 * math.dist(*map(truth.vessels[ship].position, (start, start + minutes))) / minutes

    speeds = [knots(visit.vessel, visit.start_min) for visit in plan.visits()]
    left = (
        truth.of(r.type).drone.endurance_min - (s.land_min - s.launch_min) for r in plan.drones for s in r.flights()
    )
    moving = sum(speed >= UNDER_WAY_KN for speed in speeds)
    return Outcome(plan, len(speeds), moving, missed, min(left, default=truth.drone.endurance_min))
