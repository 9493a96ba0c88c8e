"""`outlook`: what a shift that lies ahead can be expected to bring, from earlier days flown in its conditions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import require_scenario
from gpudsp._inputs.scenario.scenario import AirspaceSection, Scenario
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._model.instance import fleet_of, time_zone_named
from gpudsp._model.plan import Expectation
from gpudsp._model.settings import Settings
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.replay import Options
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import log
from gpudsp._study.days import FLOWN, SCREENED, Day, Judge, recorded_days
from gpudsp._study.layouts import Choices, Layout

_DAYS, _DAYS_FOR_HOURS, _HOURS_APART = 14, 5, 2
_PRIOR_DAYS = 2  # The spread of a count by chance alone weighs as much as this many days.


@dataclass(frozen=True)
class Outlook:
    """What to expect of a shift.

    Attributes:
        start: The shift's start, with its offset.
        days: The starts of the earlier shifts that it rests on.
        score: The score to expect, with its 80% range.
        ships: The same for the number of inspections.
        hours: Other times of that day, the best first. Each has its `start` and the `score` to expect.
        stations: The number of drones that should start at each station.
        stations_score: The score to expect if they start there.
    """

    start: str
    days: tuple[str, ...]
    score: Expectation
    ships: Expectation
    hours: tuple[dict[str, Any], ...]
    stations: dict[str, int]
    stations_score: float


def expectation(values: Array, unit: float) -> Expectation:
    """A prediction interval for one more day. A few days can agree by luck, so chance alone adds to their spread."""
    from scipy.special import stdtrit

    mean, freedom = float(values.mean()), len(values) - 1 + _PRIOR_DAYS
    # A fleet that is kept busy varies less than a Poisson count does, so half of that variance is taken.
    variance = (((values - mean) ** 2).sum() + _PRIOR_DAYS * mean * unit / 2) / freedom
    half = float(stdtrit(freedom, 0.9)) * math.sqrt(variance * (1 + 1 / len(values)))
    return Expectation(score=round(mean, 2), low=round(max(0.0, mean - half), 2), high=round(mean + half, 2))


def _earlier_days(path: Path, target: Scenario, recorded: list[Scenario], before: datetime) -> list[Day]:
    """The shift's time of day on earlier days, each with the wind, the zones and the hours of the shift itself."""
    conditions = Shift(path, target.model_copy(update={"forecast": None})).instance(ships=())
    plain = target.model_copy(update={"wind": None, "airspace": AirspaceSection()})
    moved = (
        plain.starting(day.start.astimezone(time_zone_named(plain.local_zone or "+00:00")).date()) for day in recorded
    )
    days = (Day.read(path, day, conditions) for day in moved if day.minute(before) >= day.horizon_min)
    return [day for day in days if day.instance.vessels]


def outlook(
    scenario: PathLike,
    day: date | datetime | str | None = None,
    *,
    every_min: float = 2,
    hours: bool = True,
    seed: int = 0,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Outlook:
    """Fly the last two weeks' traffic in the wind and the zones of a shift that lies ahead.

    Args:
        scenario: The path of a scenario. No traffic from the shift's start on is used.
        day: A day, on which the scenario's time of day is kept, or a start. By default, the scenario's start.
        every_min: Between the policy's decisions.
        hours: Compare the other times of the day as well.
        seed: Of the random numbers.
        backend: `auto`, `cuda` or `cpu`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        scheduler: The address of a Dask cluster to run on. Its workers must see the files at the same paths.
        progress: Called with the runs finished and the runs in all, for each round of the work.
    """
    path, read = Path(scenario).absolute(), require_scenario(scenario, "an outlook")
    target, settings = read.starting(read.start if day is None else day), quick_hybrid(Settings(seed=seed), backend)
    if any(station.follows for station in read.stations):
        raise InputError(f"{scenario}: where a followed ship will be is unknown; give that station waypoints")
    options = Options(every_min, settings, backend=backend, device=device, threads=thread_count(threads))
    options.require_valid()
    recorded = [earlier for earlier in recorded_days(path, target) if earlier.start < target.start][-_DAYS:]
    if not (days := _earlier_days(path, target, recorded, target.start)):
        raise InputError(f"{scenario}: an outlook needs traffic at this time of day on a day before {target.start}")
    judge, stations = Judge(options, None, scheduler, progress), days[0].instance.stations
    drones = [(s.id, kind or "") for s in stations for kind, count in fleet_of(s).items() for _ in range(count)]
    given = Layout(spares=None).but(stations=(station.id for station in stations), drones=drones)
    scores, ships = (judge.scores([given], days, FLOWN, column)[0] for column in (0, 1))
    best = _best_starts(given, judge, days)
    flown = float(judge.scores([best], days, FLOWN).mean())
    best, flown = (best, flown) if flown > scores.mean() else (given, float(scores.mean()))
    share = scores.sum() / (judge.scores([given], days, SCREENED).sum() or 1)
    return Outlook(
        target.start.isoformat(), tuple(earlier.scenario.start.isoformat() for earlier in days),
        expectation(scores, scores.sum() / (ships.sum() or 1)), expectation(ships, 1),
        _hours(path, target, recorded[-_DAYS_FOR_HOURS:], given, judge, share) if hours else (),
        {station.id: sum(at == station.id for at, _ in best.drones) for station in stations}, round(flown, 2),
    )  # fmt: skip


def _best_starts(layout: Layout, judge: Judge, days: list[Day]) -> Layout:
    """Move one drone at a time to another station, while that gains with hindsight."""
    kinds = sorted(kind for _, kind in layout.drones)
    choices = Choices(dict.fromkeys(layout.stations, 0), dict.fromkeys(kinds, 0), len(layout.stations), len(kinds))
    while True:
        moved = (new for smaller in choices.less_a_drone(layout) for new in choices.with_drone(smaller))
        nearby = [layout, *(new for new in dict.fromkeys(moved) if sorted(kind for _, kind in new.drones) == kinds)]
        if not (best := int(judge.scores(nearby, days, SCREENED).sum(axis=1).argmax())):
            return layout
        layout = nearby[best]


def _hours(
    path: Path, target: Scenario, recorded: list[Scenario], layout: Layout, judge: Judge, share: float
) -> tuple[dict[str, Any], ...]:
    """Hours are compared with hindsight, and scaled by the `share` of that which the policy reaches."""
    local, found, faults = (
        target.start.astimezone(time_zone_named(target.local_zone or "+00:00")),
        list[dict[str, Any]](),
        [],
    )
    for hour in range(local.hour % _HOURS_APART, 24, _HOURS_APART):
        moved = target.starting(local + timedelta(hours=hour - local.hour))
        try:
            days = _earlier_days(path, moved, recorded, target.start)
        except InputError as error:
            faults.append(error)
            continue
        if days:
            score = share * judge.scores([layout], days, SCREENED).mean()
            found.append({"start": moved.start.isoformat(), "score": round(float(score), 2)})
    if faults:
        log.warning("%d other starts were left out, such as for this reason: %s", len(faults), faults[0])
    return tuple(sorted(found, key=lambda row: -row["score"]))
