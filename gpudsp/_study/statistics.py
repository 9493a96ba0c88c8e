"""Comparing settings over seeds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpudsp._search.layout import Array


def half_width(values: Array) -> float | None:
    """Of the 95% Student interval for the mean."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values)))


def paired_p(differences: Array) -> float | None:
    """Of the two-sided paired t-test."""
    from scipy.special import stdtr

    if len(differences) < 2:
        return None
    if (spread := np.std(differences, ddof=1)) <= 1e-12 * np.abs(differences).max():
        return 0.0 if differences.any() else 1.0
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) * math.sqrt(len(differences)) / spread))


def with_measure(runs: pl.DataFrame) -> pl.DataFrame:
    """Finished runs, with `value`: the score for one instance, and for several the percent of total weight."""
    share = (100 * pl.col("score") / pl.col("total_weight")).fill_nan(0)
    return runs.drop_nulls("score").with_columns(value=share if runs["instance"].n_unique() > 1 else pl.col("score"))


def summarise(runs: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """A row for each setting, the leader first. Several instances are averaged within each seed."""
    rows: list[dict[str, Any]] = []
    done = with_measure(runs).with_columns(everything=0)
    groups = done.partition_by(["everything", *names], maintain_order=True) if done.height else []
    groups.sort(key=lambda group: -group["value"].to_numpy().mean())
    for group in groups:
        by_seed = group.group_by("seed").agg(pl.col("value").mean()).sort("seed")["value"].to_numpy()
        pairs = group.join(groups[0], ["instance", "seed"]).sort("instance", "seed")
        mean, half = float(by_seed.mean()), half_width(by_seed)
        rows.append(
            {name: group[name][0] for name in names}
            | {"runs": group.height, "mean": mean, "best": by_seed.max(), "worst": by_seed.min()}
            | {"low": None if half is None else mean - half, "high": None if half is None else mean + half}
            | {"p": paired_p((pairs["value"] - pairs["value_right"]).to_numpy()) if rows else None}
        )
    tested, floor = sorted((row for row in rows if row["p"] is not None), key=lambda row: row["p"]), 0.0
    for k, row in enumerate(tested):  # Holm's correction, since every setting is tested against the leader
        row["p"] = floor = max(floor, min(1.0, row["p"] * (len(tested) - k)))
    figures = {"runs": pl.Int64} | dict.fromkeys(("mean", "best", "worst", "low", "high", "p"), pl.Float64)
    return pl.DataFrame(rows, schema={name: runs.schema[name] for name in names} | figures)
