"""Comparing settings over seeds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array


def half_width(values: Array) -> float | None:
    """Half the width of the 95% Student interval for the mean."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values)))


def paired_p(differences: Array) -> float | None:
    """The p-value of the two-sided paired t-test."""
    from scipy.stats import ttest_1samp

    if len(differences) < 2:
        return None
    if np.std(differences, ddof=1) <= 1e-12 * np.abs(differences).max():
        return 0.0 if differences.any() else 1.0
    return float(ttest_1samp(differences, 0).pvalue)


def holm(p: Sequence[float]) -> list[float]:
    """P-values corrected for being tested together. SciPy has only the false discovery rate."""
    order = np.argsort(p)
    corrected = np.maximum.accumulate(np.minimum(1, np.array(p)[order] * np.arange(len(p), 0, -1)))
    return list(corrected[np.argsort(order)].tolist())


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
    tested = [row for row in rows if row["p"] is not None]  # every setting is tested against the leader
    for row, p in zip(tested, holm([row["p"] for row in tested]), strict=True):
        row["p"] = p
    figures = {"runs": pl.Int64} | dict.fromkeys(("mean", "best", "worst", "low", "high", "p"), pl.Float64)
    return pl.DataFrame(rows, schema={name: runs.schema[name] for name in names} | figures)
