"""A first scenario for some traffic: its busiest hours, with stations where its ships are."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import polars as pl

from gpudsp._inputs.traffic.traffic import Traffic, iso
from gpudsp._inputs.traffic.values import SHIP_TYPES
from gpudsp._model.projection import Projection, centre
from gpudsp._model.records import toml_value

SHIFT_MIN = 240
SHORTEST_RECORD_MIN = 30  # If a typical ship is recorded for less than this, the shift has to be a forecast.
STATION_NM = 12  # the ships within this of a station count as served


def starter_scenario(traffic: Traffic, files: Sequence[str], options: Mapping[str, Any]) -> str:
    fixes = traffic.fixes
    hours = fixes.group_by(hour=pl.col("time").dt.truncate("1h")).agg(pl.col("id").n_unique()).sort("hour")
    totals = hours.rolling("hour", period=f"{SHIFT_MIN}m", offset="0m", closed="left").agg(pl.col("id").sum())
    start: datetime = totals["hour"][totals["id"].arg_max() or 0]
    fixes = fixes.filter(pl.col("time").is_between(start, start + timedelta(minutes=SHIFT_MIN)))
    ships = fixes.group_by("id").agg(pl.col("lat", "lon", "time").last(), first=pl.col("time").min()).sort("id")
    recorded = float(np.median((ships["time"] - ships["first"]).dt.total_minutes().to_numpy()))
    forecast = recorded < SHORTEST_RECORD_MIN
    if forecast:
        latest = ships["time"].sort()[-1 - ships.height // 20]  # a few clocks are wrong
        start = latest.replace(microsecond=0) + timedelta(seconds=1)
        ships = ships.filter(pl.col("first") <= start, pl.col("time") >= start - timedelta(minutes=30))
    else:
        start = max(start, ships["first"].sort()[0].replace(second=0, microsecond=0))
    minutes = SHIFT_MIN if forecast else (ships["time"].sort()[-1] - start).total_seconds() / 60 + 15
    template = resources.files("gpudsp._inputs.scenario").joinpath("starter.toml.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    environment.filters["toml"] = toml_value
    return environment.from_string(template).render(
        start=iso(start), horizon=min(SHIFT_MIN, math.ceil(minutes)), files=list(files), forecast=forecast,
        options=options, stations=_stations(ships["lat"].to_numpy(), ships["lon"].to_numpy()), types=SHIP_TYPES,
    )  # fmt: skip


def _stations(lat: Any, lon: Any) -> list[tuple[float, float]]:
    """Up to two places with the most ships around them, near enough to each other to share a shift."""
    every = len(lat) // 2000 + 1
    lat, lon = lat[::every], lon[::every]
    xy = np.column_stack(Projection(*centre(lat, lon)).to_plane(lat, lon))
    apart = np.linalg.norm(xy[:, None] - xy, axis=2)
    first = int((apart <= STATION_NM).sum(axis=1).argmax())
    gain = ((apart <= STATION_NM) & (apart[first] > STATION_NM)).sum(axis=1) * (apart[first] <= 8 * STATION_NM)
    chosen = [first, int(gain.argmax())] if gain.any() else [first]
    return [(round(float(lat[k]), 4), round(float(lon[k]), 4)) for k in chosen]
