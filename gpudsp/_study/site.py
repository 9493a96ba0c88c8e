"""`site`: where to put stations, and what to buy for them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, require_writable, write_atomically
from gpudsp._base.spreadsheet import csv_text
from gpudsp._inputs.load import require_scenario
from gpudsp._inputs.scenario.editing import save_with_stations
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario, StationSection
from gpudsp._model.instance import drone_types, fleet_of
from gpudsp._model.records import suggestion
from gpudsp._model.settings import Settings
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.replay import Options
from gpudsp._solver.search.arguments import thread_count, whole_number
from gpudsp._solver.search.control import log
from gpudsp._study.days import FLOWN, SCREENED, SOLVED, Day, Judge, recorded_days
from gpudsp._study.layouts import Choices, Layout
from gpudsp._study.statistics import half_width

_FINALISTS = {FLOWN: 6, SOLVED: 20}
_FURTHER = 2  # The curve reaches this many drones or batteries to each side of the choice.
# Fifty shifts or more are flown, so a small fleet decides over fewer futures than usual. A large one does so anyway.
_FUTURES, _SMALL_FLEET = 64, 16


@dataclass(frozen=True)
class Siting:
    """The outcome of `site`, in plain JSON values.

    Attributes:
        days: The starts of the shifts that were judged.
        ranking: The best choices. Each has `stations` (id to drones), a `description`, its `cost`, its mean `score`
            for a shift between `low` and `high` (95%), and whether it is `tied` with the first, by a paired test.
        left_out: The mean `score` on each day of the choice that the other days favour, and the share of days on which
            that is the `same` as the best. It is None with a single day.
        curve: The `score` for each `count` of an `item`, which is `drones` or `spares`.
    """

    days: tuple[str, ...]
    ranking: tuple[dict[str, Any], ...]
    left_out: dict[str, float] | None
    curve: tuple[dict[str, Any], ...]

    @property
    def best(self) -> dict[str, Any]:
        """The first of the ranking."""
        return self.ranking[0]


def site(
    scenario: PathLike,
    choose: int,
    drones: int,
    output: PathLike | None = None,
    *,
    days: Iterable[date | datetime | str] = (),
    hindsight: bool = False,
    spares: int = 0,
    budget: float | None = None,
    drone_cost: float | Mapping[str, float] = 0,
    battery_cost: float = 0,
    every_min: float = 2,
    seed: int = 0,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Siting:
    """Choose stations among a scenario's candidates, or along the shore if it has none, and share drones among them.

    Args:
        scenario: The path of a scenario. Stations that are not candidates stay, with their drones.
        choose: The number of stations to choose.
        drones: The number of drones for them, of the scenario's types.
        output: A folder for the chosen scenario, the ranking, the figures and the work so far. The same call resumes.
        days: Days or starts to judge on. By default, every day of the traffic.
        hindsight: Judge by `solve` on the recorded tracks, and not by the policy that would be flown.
        spares: The number of spare batteries to place, for drones with `charge_min`.
        budget: The most to spend. The three numbers are then upper limits.
        drone_cost: The cost of a drone, or of each type by name. The default type is named `drone`.
        battery_cost: The cost of a spare battery.
        every_min: Between the policy's decisions.
        seed: Of the random numbers.
        backend: `auto`, `cuda` or `cpu`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        scheduler: The address of a Dask cluster to run on. Its workers must see the files at the same paths.
        progress: Called with the runs finished and the runs in all, for each round of the search.
    """
    path, read = Path(scenario).absolute(), require_scenario(scenario, "siting")
    numbers = whole_number("choose", choose, 1, 64), whole_number("drones", drones, 1, 256)
    spares, settings = whole_number("spares", spares, 0, 1000), quick_hybrid(Settings(seed=seed), backend)
    options = Options(every_min, settings, backend=backend, device=device, threads=thread_count(threads))
    options.require_valid()
    files = _files(Path(output)) if output else {}
    starts = [read.starting(day) for day in ([days] if isinstance(days, str | date) else days)]
    read = _with_candidates(path, read, starts := starts or recorded_days(path, read))
    choices = _choices(read, *numbers, spares, budget, drone_cost, battery_cost)
    built = tuple(station.model_copy(update={"candidate": False}) for station in read.stations)
    forecast = read.forecast or ForecastSection()
    if forecast.futures is None and forecast.samples_futures and numbers[1] <= _SMALL_FLEET:
        forecast = forecast.model_copy(update={"futures": _FUTURES})
    judged = read.model_copy(update={"stations": built, "forecast": forecast})
    shifts = _with_traffic(path, [judged.starting(day.start) for day in starts])
    judge, how = Judge(options, files.get("scores.jsonl"), scheduler, progress), SOLVED if hindsight else FLOWN
    empty = Layout(tuple(s.id for s in read.stations if not s.candidate), spares=() if spares else None)
    screened = choices.search(empty, lambda layouts: judge.scores(layouts, shifts, SCREENED))
    if not screened:
        raise InputError(f"the budget of {budget:g} does not buy a station with one drone")
    finalists = sorted(screened, key=lambda layout: -screened[layout])[: _FINALISTS[how]]
    scores = judge.scores(finalists, shifts, how)
    order = np.lexsort((list(map(choices.cost, finalists)), -scores.mean(axis=1)))
    finalists, scores = [finalists[k] for k in order], scores[order]
    ranking = tuple(
        _row(layout, row, scores[0], choices, shifts[0]) for layout, row in zip(finalists, scores, strict=True)
    )
    curve = _curve(finalists[0], choices, judge, shifts, how)
    siting = Siting(tuple(day.scenario.start.isoformat() for day in shifts), ranking, _left_out(scores), curve)
    if files:
        _write(files, siting, finalists[0], read, shifts[-1])
    return siting


def _files(output: Path) -> dict[str, Path]:
    """An output that ends in `.toml` names the scenario, and the other files then stand beside it."""
    names = "scenario.toml", "ranking.csv", "map.png", "curve.png", "scores.jsonl"
    files = {name: output / name for name in names}
    if output.suffix.lower() == ".toml":
        files = {name: output.with_name(f"{output.stem}-{name}") for name in names} | {names[0]: output}
    files[names[0]].parent.mkdir(parents=True, exist_ok=True)
    for file in files.values():
        require_writable(file)
    return files


def _with_traffic(path: Path, scenarios: Sequence[Scenario]) -> list[Day]:
    days = [Day.read(path, scenario) for scenario in scenarios]
    for day in (day for day in days if not day.instance.vessels):
        log.warning("The shift from %s has no traffic, and is left out.", day.scenario.start)
    if not (days := [day for day in days if day.instance.vessels]):
        raise InputError(f"{path}: the traffic does not span the shift on any day; `gpudsp inspect` shows its times")
    return days


def _with_candidates(path: Path, scenario: Scenario, starts: Sequence[Scenario]) -> Scenario:
    if any(station.candidate for station in scenario.stations):
        return scenario
    from gpudsp._study.proposals import along_the_shore

    proposed = along_the_shore([day.instance for day in _with_traffic(path, starts[-3:])])
    log.info("No station is a candidate, so the choice is among them and %d places along the shore.", len(proposed))
    known = [station.model_copy(update={"candidate": True}) for station in scenario.stations]
    new = (station for station in proposed if station.id not in {other.id for other in known})
    return scenario.model_copy(update={"stations": (*known, *new)})


def _choices(
    scenario: Scenario, choose: int, drones: int, spares: int, budget: float | None,
    drone_cost: float | Mapping[str, float], battery_cost: float,
) -> Choices:  # fmt: skip
    candidates = {station.id: station.cost or 0 for station in scenario.stations if station.candidate}
    if choose > len(candidates):
        raise InputError(f"choose is {choose}, but there are only {len(candidates)} candidates")
    for station in scenario.stations:
        if station.end_station in candidates.keys() - {station.id} or (station.candidate and station.range_nm):
            raise InputError(f"{station.id}: a candidate can have no range_nm, and cannot be another's end_station")
    kinds = {name or "drone": kind for name, kind in drone_types(scenario).items()}
    costs = dict(drone_cost) if isinstance(drone_cost, Mapping) else dict.fromkeys(kinds, drone_cost)
    for name in costs.keys() - kinds.keys():
        raise InputError(f"{name!r} has a cost, but is not a type of drone{suggestion(name, kinds)}")
    if not all(0 <= value <= 1e15 for value in (*costs.values(), battery_cost, budget or 0)):
        raise InputError("the costs and the budget must be numbers from 0")
    if lacking := costs and kinds.keys() - costs.keys():
        raise InputError(f"the type {min(lacking)!r} has no cost, though another type has one")
    charging = [name or "" for name, kind in drone_types(scenario).items() if kind.charge_min is not None]
    if spares and not charging:
        raise InputError("spares are to be placed, but no drone has charge_min, so batteries are unlimited")
    types = {name or "": costs.get(name or "drone", 0) for name in drone_types(scenario)}
    return Choices(
        candidates, types, choose, drones, spares, charging, battery_cost, math.inf if budget is None else budget
    )


def _row(layout: Layout, scores: Array, best: Array, choices: Choices, day: Day) -> dict[str, Any]:
    stations = {station.id: sum(fleet_of(station).values()) for station in layout.applied(day.instance).stations}
    mean, half, doubt = float(scores.mean()), half_width(scores), half_width(best - scores)
    row = {"stations": stations, "description": str(layout), "cost": choices.cost(layout), "score": mean}
    row |= {"low": None, "high": None} if half is None else {"low": mean - half, "high": mean + half}
    return row | {"tied": doubt is None or bool((best - scores).mean() <= doubt)}


def _left_out(scores: Array) -> dict[str, float] | None:
    if scores.shape[1] < 2:
        return None
    chosen = (scores.sum(axis=1, keepdims=True) - scores).argmax(axis=0)
    return {"score": float(scores[chosen, np.arange(len(chosen))].mean()), "same": float((chosen == 0).mean())}


def _curve(best: Layout, choices: Choices, judge: Judge, days: list[Day], how: str) -> tuple[dict[str, Any], ...]:
    stocked = best._replace(spares=best.spares or ())
    points = [("drones", best), *[("spares", stocked)] * bool(choices.with_spare(stocked))]
    steps = choices.less_a_drone, choices.with_drone, choices.with_spare
    for item, layout, step in zip(("drones", "drones", "spares"), (best, best, stocked), steps, strict=True):
        for _ in range(_FURTHER):
            if nearby := [other for other in step(layout) if other.drones]:
                layout = nearby[int(judge.scores(nearby, days, SCREENED).mean(axis=1).argmax())]
                points.append((item, layout))
    scores = judge.scores([layout for _, layout in points], days, how).mean(axis=1).tolist()
    rows = (
        {"item": item, "count": len(getattr(layout, item)), "score": score, "description": str(layout)}
        for (item, layout), score in zip(points, scores, strict=True)
    )
    return tuple(sorted(rows, key=lambda row: (row["item"], row["count"])))


def _write(files: Mapping[str, Path], siting: Siting, best: Layout, scenario: Scenario, day: Day) -> None:
    from gpudsp._report.maps import save_image, sites_map
    from gpudsp._study.figures import gains

    def table(station: StationSection) -> dict[str, Any]:
        keys = station.model_dump(exclude={"candidate"}) | (best.keys_of(station.id) if station.candidate else {})
        return {key: value for key, value in keys.items() if value is not None}

    chosen = [table(station) for station in scenario.stations if station.id in siting.best["stations"]]
    save_with_stations(day.path, chosen, files["scenario.toml"])
    columns = "description", "cost", "score", "low", "high", "tied"
    write_atomically(files["ranking.csv"], csv_text([columns, *([row[c] for c in columns] for row in siting.ranking)]))
    save_image(sites_map(day.instance, siting.best["stations"]), files["map.png"])
    save_image(gains(siting.curve), files["curve.png"])
