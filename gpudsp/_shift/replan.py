"""`replan`: keep what has happened, take the news, and plan the rest."""

import math
import os
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._base.stopping import Stop, as_event
from gpudsp._inputs.load import is_scenario, load
from gpudsp._model.checker import require_own
from gpudsp._model.instance import EXPECTED, TOLERANCE_MIN, Instance
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._rules.paths import Paths
from gpudsp._shift.changes import Change, changes
from gpudsp._shift.flown import Flown
from gpudsp._shift.homing import send_home
from gpudsp._shift.improve import Planner
from gpudsp._shift.policy import Policy, Situation, samples_futures
from gpudsp._shift.proposal import first_sorties, with_forecast
from gpudsp._shift.retiming import retime
from gpudsp._shift.times import minute_of
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import require_instance, thread_count
from gpudsp._solver.search.control import controlled, log

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.shift import Shift

ROUNDS = 30


@dataclass(frozen=True)
class Replan:
    """The whole shift's new plan, and how it differs from the old.

    Attributes:
        plan: What was flown, and what is now planned.
        changes: In time order.
        backend: The one that it ran on.
        seconds: Since the run began.
    """

    plan: Plan
    changes: tuple[Change, ...]
    backend: str
    seconds: float


def replan(
    instance: Instance | PathLike,
    plan: Plan,
    at: float | datetime | str,
    settings: Settings | None = None,
    *,
    grounded: Iterable[str] = (),
    missed: Iterable[str] = (),
    urgent: Iterable[str] = (),
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    stop: Stop | None = None,
    **changes_of_settings: Any,
) -> Replan:
    """Keep what has happened, take the news, and plan the rest of the shift.

    Args:
        instance: The problem as it is known now, or the path of an instance or a scenario. A scenario with a
            `[forecast]` is read as it was known at `at`, and is planned over sampled futures.
        plan: The plan that has been flown so far.
        at: A minute of the shift, or a time with its offset.
        settings: The solver's settings. Keywords override them.
        grounded: Drones that land and stay down.
        missed: Ships whose inspection failed, and may be made again.
        urgent: Ships that outrank the rest.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        stop: An event, or a function that returns True, to end the run with the best so far.
        changes_of_settings: Any field of `Settings`.
    """
    instance, shift = as_known(instance, at) if isinstance(instance, str | os.PathLike) else (instance, None)
    require_instance(instance)
    settings, travel = quick_hybrid((settings or Settings()).replace(**changes_of_settings), backend), Paths(instance)
    require_own(instance, plan)
    now = _first_step(travel, plan, minute_of(at, instance.origin.start if instance.origin else None))
    news = [[names] if isinstance(names, str) else list(names) for names in (grounded, missed, urgent)]
    travel.remember(sortie.path or () for route in plan.drones for sortie in route.flights())
    past = Flown(travel, plan, now, *news)
    engine = choose_engine(backend, device, (instance, settings, thread_count(threads)))
    log.info("Back end: %s (%s).", engine.name, engine.reason)
    with controlled(settings.time_limit, as_event(stop)) as control, ExitStack() as stack:
        control.deadline -= 0.05 + 2e-4 * len(instance.vessels)  # This time is kept back to join and check the plan.
        planner = Planner(settings, engine, thread_count(threads), control)
        situation, policy, settled = Situation(now, past.drones, past.inspected, past.stock, past.urgent), None, None
        if shift and samples_futures(shift, instance) and now < travel.horizon:
            policy = stack.enter_context(closing(Policy(shift, instance, engine, planner.threads, settings.seed)))
            situation, settled = first_sorties(policy, travel, situation)
        proposals = planner.proposals(travel, now, situation.drones, past.inspected, past.urgent, past.stock, settled)
        if expected := {ship for ship in travel.vessels if ship.startswith(EXPECTED)}:
            kept, gained = (retime(travel, now, d, {*past.inspected, *expected}, past.stock) for d in proposals)
            proposals = kept, gained
        retimed, drones = (send_home(travel, now, proposal, past.stock) for proposal in proposals)
        new = past.joined(drones)
        if _needs_empty_sortie(new) and not _needs_empty_sortie(other := past.joined(retimed)):
            new, drones = (new, drones) if other.state and other.state.traffic_changed else (other, retimed)
        if policy:
            new = with_forecast(new, policy.forecast(situation._replace(drones=drones)))
        return Replan(new, changes(plan, new, past.minute), engine.name, control.seconds)


def as_known(source: PathLike, at: float | datetime | str) -> tuple[Instance, "Shift | None"]:
    """A source's instance at a time, and its shift if that instance is a forecast."""
    if not is_scenario(source):
        return load(source), None
    from gpudsp._inputs.scenario.build import instance_of, shift_at
    from gpudsp._inputs.scenario.scenario import Scenario

    shift = shift_at(source, minute_of(at, Scenario.load(source).start), learns=True)
    return instance_of(shift), None if shift.known_at is None else shift


def quick_hybrid(settings: Settings, backend: str) -> Settings:
    if settings.algorithm not in (None, "hybrid") or settings.certify or backend == "numpy":
        raise InputError("replanning runs hybrid, on cpu or cuda, and does not certify")
    return settings.replace(iterations=settings.iterations or (None if settings.time_limit else ROUNDS))


def _first_step(travel: Paths, plan: Plan, at: float) -> int:
    if at > travel.instance.horizon_min:
        raise InputError(f"minute {at:g} is after the shift, which ends at minute {travel.instance.horizon_min:g}")
    now = max(-1, min(travel.horizon, math.ceil((at - TOLERANCE_MIN) / travel.step)))
    if plan.state and now * travel.step < plan.state.at_min - TOLERANCE_MIN:
        raise InputError(f"minute {at:g} is in the past: the plan was made at minute {plan.state.at_min:g}")
    return now


def _needs_empty_sortie(plan: Plan) -> bool:
    """Whether a drone changes station with no ship and flies on, which R5 has no place for."""
    return any(not s.visits and s.from_ != s.to for route in plan.drones for s in route.flights()[:-1])
