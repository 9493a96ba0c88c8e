"""`forecast`: sampled futures as a table over the ground."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import require_scenario
from gpudsp._inputs.scenario.scenario import ForecastSection
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._model.features import Feature
from gpudsp._model.instance import EXPECTED, Instance
from gpudsp._rules.travel import Travel
from gpudsp._shift.futures.sampling import Sample, Sampler
from gpudsp._shift.times import minute_of
from gpudsp._solver.search.arguments import thread_count, whole_number
from gpudsp._solver.tables.fleet import fleet_tables
from gpudsp._solver.tables.problem import outer_tables

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS = 50_000_000


@dataclass(frozen=True)
class Futures:
    """Sampled futures of an area's traffic.

    Attributes:
        instance: The scenario's stations and conditions, on a clock that starts when the forecast is made.
        tracks: A Polars frame of `future`, `ship`, `heard`, `minute`, `time`, `lat`, `lon` and `open`. A ship that is
            not `heard` yet is a copy of an earlier day's arrival. `open` says whether it can be inspected then.
    """

    instance: Instance
    tracks: "pl.DataFrame"


def over_the_ground(shift: Shift, sampler: Sampler, minute: float, count: int, ahead_min: int) -> tuple[Sample, Array]:
    """A sample by the minute, and its places on the plane as [future, minute, ship, axis]."""
    plain = {"wind_kn": None, "no_fly": None, "step_min": 1.0, "horizon_min": minute + ahead_min + 1}
    travel = Travel(shift.instance(minute, ships=()).model_copy(update=plain))
    known = sampler.known_at(minute, ahead_min)
    if count * (ahead_min + 1) * len(known.ids) > MOST_ROWS:
        raise InputError(f"{count} futures of {len(known.ids):,} ships pass the limit of {MOST_ROWS:,} rows")
    t = outer_tables(fleet_tables(travel, Feature(0), False))
    sample = sampler.sample(known, minute, count, t, 1.0, travel.grid_nm, ahead_min + 1)
    return sample, sample.xy * travel.grid_nm


def forecast(
    scenario: PathLike, at: float | datetime | str = 0, *, futures: int = 32, ahead_min: int = 60, seed: int = 0,
    traffic: Any = None, threads: int | None = None,
) -> Futures:  # fmt: skip
    """Learn an area from the traffic before a time, and sample what its ships will do.

    Args:
        scenario: The path of a scenario.
        at: A minute of the shift, or a time with its offset. Nothing later is read.
        futures: How many to sample.
        ahead_min: How far each one reaches.
        seed: Of the random numbers.
        traffic: Replaces the scenario's files: a path, a pandas or Polars frame, or a list of those.
        threads: CPU threads; all cores by default.
    """
    import polars as pl

    futures, ahead_min = whole_number("futures", futures, 1, 4096), whole_number("ahead_min", ahead_min, 1, 480)
    read = require_scenario(scenario, "a forecast")
    read = read.starting(read.start + timedelta(minutes=minute_of(at, read.start)))
    read = read.model_copy(update={"forecast": read.forecast or ForecastSection(), "wind": None})
    shift = Shift(Path(scenario), read, traffic, learns=True)
    sampler = Sampler(shift, whole_number("seed", seed, 0, 2**63 - 1), thread_count(threads))
    sample, places = over_the_ground(shift, sampler, 0, futures, ahead_min)
    known, ships = sample.known.ids, sample.open.shape[2]
    names = np.array([*known, *(f"{EXPECTED}{k + 1}" for k in range(ships - len(known)))], str)
    future, ship, minute = np.nonzero((sample.open > 0).transpose(0, 2, 1) | (np.arange(ships) < len(known))[:, None])
    lat, lon = shift.projection.to_earth(*places[future, minute, ship].T)
    tracks = pl.DataFrame(
        {
            "future": future + 1, "ship": names[ship], "heard": ship < len(known), "minute": minute,
            "time": pl.Series(read.epoch_ms(0) + 60_000 * minute).cast(pl.Datetime("ms", "UTC")),
            "lat": lat.round(5), "lon": lon.round(5), "open": sample.open[future, minute, ship] > 0,
        }
    )  # fmt: skip
    return Futures(shift.instance(0, ships=()), tracks)
