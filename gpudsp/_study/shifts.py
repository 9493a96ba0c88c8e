"""`replay_many`: many recorded shifts, with the policies compared shift by shift."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import require_scenario
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._shift.custom import DispatchPolicy
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.replay import POLICIES, SIGHT_NM, Options, recorded_shift, replay_shift
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import log
from gpudsp._study.statistics import half_width
from gpudsp._study.workers import spread

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.scenario import Scenario

MOST_SHIFTS = 10_000
Flight = tuple[dict[str, Any], Plan]  # A policy's figures and plan on one shift.


@dataclass(frozen=True)
class Replays:
    """Many shifts, each flown under the same policies.

    Attributes:
        shifts: For each shift: its `scenario`, its `start`, and under `policies` the figures of `Replay.summary`.
        plans: For each shift, each policy's plan as it was flown.
    """

    shifts: tuple[dict[str, Any], ...]
    plans: tuple[Mapping[str, Plan], ...]

    def summary(self, against: str = "dispatcher") -> dict[str, dict[str, Any]]:
        """Each policy's totals, and its mean `difference` in score from another, with a 95% interval.

        Args:
            against: The policy that the others are paired with.
        """
        found = {}
        for policy in self.plans[0]:
            rows = [shift["policies"][policy] for shift in self.shifts]
            totals = {key: sum(r[key] for r in rows) for key in ("score", "ships", "under_way", "missed")}
            totals["target_changes"] = sum(row["target_changes"] for row in rows)
            totals["distinct_ships"] = len({visit.vessel for plans in self.plans for visit in plans[policy].visits()})
            if policy != against and against in self.plans[0]:
                gains = np.array([plans[policy].score - plans[against].score for plans in self.plans])
                mean, half = float(gains.mean()), half_width(gains)
                totals |= {"difference": mean} | ({} if half is None else {"low": mean - half, "high": mean + half})
            found[policy] = totals
        return found


def _fly(shifts: Sequence[tuple[Path, "Scenario"]], options: Options) -> list[dict[str, Flight]]:
    """Shifts in order. Each one knows what was inspected on those before it."""
    from gpudsp._inputs.scenario.history import Inspection

    found, memory = [], list[Inspection]()
    for path, scenario in shifts:
        shift = recorded_shift(path, scenario)
        shift.remember(memory)
        played = replay_shift(shift, options)
        if not played.instance.vessels:
            log.warning("%s: the shift from %s has no traffic.", path, scenario.start)
        found.append({name: (figures, played.outcomes[name].plan) for name, figures in played.summary().items()})
        for visit in (visit for outcome in played.outcomes.values() for visit in outcome.plan.visits()):
            memory.append(Inspection(visit.vessel, None, scenario.epoch_ms(visit.start_min)))
    return found


def replay_many(
    scenarios: PathLike | Iterable[PathLike],
    starts: Iterable[datetime | date | str] = (),
    every_min: float = 5,
    settings: Settings | None = None,
    *,
    policies: Iterable[str] = POLICIES,
    custom: Mapping[str, DispatchPolicy] | None = None,
    sight_nm: float = SIGHT_NM,
    wind: str | PathLike | None = None,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **changes: Any,
) -> Replays:
    """Replay each scenario from each start.

    Where a scenario's `[weights]` has `history` or `revisit_days`, its shifts are flown in order of time, and each
    policy remembers the ships that it has inspected.

    Args:
        scenarios: The path of a scenario, or several.
        starts: Times, or days on which the scenario's own time of day is kept. By default, each scenario's start.
        every_min: Between replans.
        settings: The solver's settings. Keywords override them.
        policies: Those to fly, of `once`, `replanning`, `dispatcher` and `hindsight`.
        custom: Further policies by name, as for `replay`.
        sight_nm: The range at which a drone sees its ship.
        wind: What really blows, as for `replay`.
        backend: `auto`, `cuda` or `cpu`.
        device: The number of a GPU.
        threads: The cores to spread the shifts over; all by default.
        scheduler: The address of a Dask cluster to run on. Its workers must see the files at the same paths.
        progress: Called with the flights finished and the flights in all.
        changes: Any field of `Settings`.
    """
    paths = [Path(path).absolute() for path in ([scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios)]
    starts = [starts] if isinstance(starts, str | date) else list(starts)
    if not 0 < len(paths) * max(1, len(starts)) <= MOST_SHIFTS:
        raise InputError(f"there are {len(paths) * max(1, len(starts)):,} shifts, expected 1 to {MOST_SHIFTS:,}")
    settings, custom = quick_hybrid((settings or Settings()).replace(**changes), backend), dict(custom or {})
    options = Options(every_min, settings, sight_nm, wind, tuple(policies), custom, backend, device)
    options.require_valid()
    names = [*(name for name in POLICIES if name in options.policies), *custom]
    alone = [options._replace(policies=(name,), custom=None) for name in options.policies]
    alone += [options._replace(policies=(), custom={name: policy}) for name, policy in custom.items()]
    shifts, calls = list[tuple[Path, "Scenario"]](), []
    for path in paths:
        read = require_scenario(path, "a replay")
        moved = sorted([read.starting(start) for start in starts] or [read], key=lambda scenario: scenario.start)
        numbers = list(range(len(shifts), len(shifts) + len(moved)))
        shifts += [(path, scenario) for scenario in moved]
        jobs = [(numbers, each) for each in alone] if read.weights.remembers else [([k], options) for k in numbers]
        calls += [(group, _fly, ([shifts[k] for k in group], each)) for group, each in jobs]
    flights: list[dict[str, Flight]] = [{} for _ in shifts]
    for done, (group, results) in enumerate(spread(calls, thread_count(threads), scheduler), 1):
        for number, result in zip(group, results, strict=True):
            flights[number] |= result
        if progress:
            progress(done, len(calls))
    rows = (
        {"scenario": path.stem, "start": read.start.isoformat(), "policies": {name: flown[name][0] for name in names}}
        for (path, read), flown in zip(shifts, flights, strict=True)
    )
    return Replays(tuple(rows), tuple({name: flown[name][1] for name in names} for flown in flights))
