"""Telling a user why a scenario has nothing to inspect, and where and when its traffic really is."""

from collections.abc import Callable

import polars as pl

from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.traffic.traffic import bounding_box, iso, utc


def whereabouts(
    scenario: Scenario, sample: pl.DataFrame, is_near: Callable[[pl.Expr, pl.Expr], pl.Expr], has_ships: bool
) -> str:
    """`sample` is drawn from all fixes. `is_near` says which latitudes and longitudes lie near the stations."""
    west, south, east, north = bounding_box(sample["lat"].to_numpy(), sample["lon"].to_numpy())
    first, last = utc(sample["time"].min()), utc(sample["time"].max())
    shift = f"the shift, {iso(scenario.start)} to {iso(utc(scenario.epoch_ms(scenario.horizon_min)))},"

    def near(lat: str, lon: str) -> bool:
        return not sample.filter(is_near(pl.col(lat), pl.col(lon))).is_empty()

    causes = []
    if scenario.minute(last) < 0 or scenario.minute(first) > scenario.horizon_min:
        causes.append(f"{shift} misses the traffic")
    if has_ships or not near("lat", "lon"):
        swapped = near("lon", "lat") and not near("lat", "lon")
        causes.append("the stations are far from the traffic" + "; latitude and longitude look swapped" * swapped)
    chosen = " inside the area (GeoJSON is longitude first)" * bool(scenario.area)
    chosen += " that passes the filters" * bool(scenario.filter.model_fields_set)
    return (
        f"{', and '.join(causes) or f'{shift} has no ship{chosen}'}. The traffic runs from {iso(first)} to "
        f"{iso(last)}, at about latitude {south:.2f} to {north:.2f} and longitude {west:.2f} to {east:.2f}."
    )
