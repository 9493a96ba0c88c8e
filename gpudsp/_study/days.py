"""The days of a scenario's traffic, and how a choice of stations and drones does on each of them."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudsp import __version__
from gpudsp._api.many import solve_many
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._inputs.traffic.reader import RowFilter, read_reports
from gpudsp._model.instance import Instance
from gpudsp._shift.replay import Options, recorded_shift, replay_shift
from gpudsp._study.design import digest
from gpudsp._study.layouts import Layout
from gpudsp._study.workers import spread

MOST_DAYS = 366
SCREENED: str = "screened"  # By a short search with hindsight.
SOLVED: str = "solved"  # By a longer one.
FLOWN: str = "flown"  # By the policy, without hindsight.
_ITERATIONS = {SCREENED: 4, SOLVED: 60}
_SLACK_MIN = 30  # A shift counts as recorded if the traffic lacks no more than this at each end.
_RUNS_TO_A_CALL = {SCREENED: 1024, SOLVED: 1024, FLOWN: 3}


def recorded_days(path: Path, scenario: Scenario) -> list[Scenario]:
    """The scenario's shift on each day on which the traffic spans it."""
    if not scenario.traffic.files:
        raise InputError(f"{path}: traffic.files is missing or empty")
    times = read_reports(scenario.traffic.files, scenario.traffic, RowFilter(pl.lit(False)), path.parent).sample["time"]
    minutes = (times.to_numpy() - scenario.epoch_ms(0)) / 60_000
    near = sorted({int(day) + k for day in np.unique(minutes // 1440) for k in (-1, 0, 1, 2)})
    moved = (scenario.starting(scenario.start.date() + timedelta(days=day)) for day in near)
    first, last = minutes.min() - _SLACK_MIN, minutes.max() + _SLACK_MIN - scenario.horizon_min
    return [day for day in moved if first <= scenario.minute(day.start) <= last][-MOST_DAYS:]


class Day(NamedTuple):
    """`instance` has the day's recorded ships, and may have another day's conditions."""

    path: Path
    scenario: Scenario
    instance: Instance

    @classmethod
    def read(cls, path: Path, scenario: Scenario, conditions: Instance | None = None) -> "Day":
        recorded = Shift(path, scenario.model_copy(update={"forecast": None})).instance()
        ships = {"vessels": recorded.vessels}
        return cls(path, scenario, conditions.model_copy(update=ships) if conditions else recorded)


def _solve(runs: Sequence[tuple[Day, Layout]], options: Options, iterations: int) -> list[tuple[float, int]]:
    results = solve_many(
        [layout.applied(day.instance) for day, layout in runs], options.settings, iterations=iterations,
        backend=options.backend, device=options.device, threads=options.threads,
    )  # fmt: skip
    return [(result.plan.score, sum(1 for _ in result.plan.visits())) for result in results]


def _fly(runs: Sequence[tuple[Day, Layout]], options: Options, _: int) -> list[tuple[float, int]]:
    found, shifts = [], dict[int, Shift]()
    for day, layout in runs:
        shift = shifts[id(day)] = shifts.get(id(day)) or recorded_shift(day.path, day.scenario)

        def laid_out(instance: Instance, day: Day = day, layout: Layout = layout) -> Instance:
            # A boat that follows a ship keeps the track that is known at the time.
            known = {"stations": instance.stations} if any(s.follows for s in day.scenario.stations) else {}
            return layout.applied(day.instance.model_copy(update={"vessels": instance.vessels} | known))

        outcome = replay_shift(shift, options._replace(threads=1), layout=laid_out).outcomes["replanning"]
        found.append((outcome.plan.score, outcome.ships))
    return found


class Judge:
    """It scores layouts on days. With a `store`, each score is kept there, so that no killed work is done twice."""

    def __init__(
        self, options: Options, store: Path | None, scheduler: str | None, progress: Callable[[int, int], None] | None,
    ) -> None:  # fmt: skip
        self._options, self._store, self._scheduler = options._replace(policies=("replanning",)), store, scheduler
        self._progress = progress
        self._known: dict[str, list[float]] = {}
        self._names: dict[int, tuple[Day, str]] = {}
        for line in store.read_text("utf-8", "replace").splitlines() if store and store.exists() else ():
            try:
                self._known |= json.loads(line)
            except ValueError:  # A kill cut this line off.
                continue

    def _key(self, day: Day, layout: Layout, how: str) -> str:
        if id(day) not in self._names:
            about = digest(day.instance), day.scenario, self._options.every_min, self._options.settings, __version__
            self._names[id(day)] = day, repr(about)
        return hashlib.sha256(repr((self._names[id(day)][1], layout, how)).encode()).hexdigest()[:24]

    def scores(self, layouts: Iterable[Layout], days: Sequence[Day], how: str, column: int = 0) -> Array:
        """A row for each layout and a column for each day. `column` 1 gives ships in place of scores."""
        layouts = list(layouts)
        runs = {self._key(day, layout, how): (day, layout) for day in days for layout in layouts}
        waiting, threads = [key for key in runs if key not in self._known], self._options.threads
        # Searches share their launches within a process, and flights are spread over processes.
        size = max(1, min(_RUNS_TO_A_CALL[how], math.ceil(len(waiting) / (threads if how == FLOWN else 1))))
        batches = (waiting[k : k + size] for k in range(0, len(waiting), size))
        work = _fly if how == FLOWN else _solve
        calls = [(b, work, ([runs[key] for key in b], self._options, _ITERATIONS.get(how, 0))) for b in batches]
        results = spread(calls, threads if how == FLOWN else 1, self._scheduler) if calls else ()
        for batch, found in results:
            self._known |= (new := dict(zip(batch, found, strict=True)))
            if self._store:
                with open(self._store, "a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(new))
            if self._progress:
                self._progress(sum(key in self._known for key in runs), len(runs))
        rows = [[self._known[self._key(day, layout, how)][column] for day in days] for layout in layouts]
        return np.reshape(rows, (len(layouts), len(days)))
