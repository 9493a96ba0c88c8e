"""A study's figures: convergence, a heat map over two settings, and coverage against fleet size."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpudsp._base.files import write_atomically
from gpudsp._report.colours import COLOURS
from gpudsp._solver.search.run import Improvement
from gpudsp._study.statistics import half_width, with_measure

MOST_CURVES = 8


def draw(
    folder: Path, runs: pl.DataFrame, names: Sequence[str], history: Callable[[int], Sequence[Improvement]]
) -> None:
    done = with_measure(runs).with_columns(everything=0)
    if done.is_empty():
        return
    unit = "Weight inspected (% of total)" if runs["instance"].n_unique() > 1 else "Score"
    varied = [name for name in names if done[name].n_unique() > 1]
    figures = {"convergence": _convergence(done, varied, history, unit, False)}
    figures["convergence-time"] = _convergence(done, varied, history, unit, True)
    if len(varied) >= 2:
        figures["heatmap"] = _heat_map(done, varied, unit)
    if "drones" in varied:
        figures["coverage"] = _coverage(done, [name for name in varied if name != "drones"])
    for name, figure in figures.items():
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        write_atomically(folder / f"{name}.png", image.getvalue())


def _axes(x: str, y: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(7, 4.3))
    figure.subplots_adjust(0.12, 0.13, 0.96, 0.92)
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _leaders(done: pl.DataFrame, names: Sequence[str]) -> list[tuple[str, str, pl.DataFrame]]:
    """The label, colour and runs of the best settings."""
    groups = sorted(done.partition_by(["everything", *names]), key=lambda group: -group["value"].to_numpy().mean())
    labels = [", ".join(f"{name}={group[name][0]}" for name in names) or "all runs" for group in groups]
    return list(zip(labels, COLOURS, groups[:MOST_CURVES], strict=False))


def _convergence(
    done: pl.DataFrame,
    names: Sequence[str],
    history: Callable[[int], Sequence[Improvement]],
    unit: str,
    in_time: bool,
) -> Figure:
    figure, axes = _axes("Seconds, shared with the other runs of a batch" if in_time else "Iteration", unit)
    iterations = np.unique(np.geomspace(1, max(2, 1.2 * done["best_iteration"].to_numpy().max()), 120).round())
    ticks = max(1e-3, done["seconds"].to_numpy().max()) * np.geomspace(1e-3, 1, 120) if in_time else iterations
    for label, colour, group in _leaders(done, names):
        total = np.zeros(len(ticks))
        for run, score, value in group.select("run", "score", "value").iter_rows():
            points = np.array([(-1, 0, 0), *history(run)])
            total += points[np.searchsorted(points[:, int(in_time)], ticks, "right") - 1, 2] * (
                value / score if score else 0
            )
        axes.semilogx(ticks, total / group.height, color=colour, label=label, drawstyle="steps-post")
    axes.set_title("Mean of the best so far", loc="left")
    axes.legend(frameon=False, fontsize=8)
    return figure


def _heat_map(done: pl.DataFrame, names: Sequence[str], unit: str) -> Figure:
    across, up = names[:2]
    figure, axes = _axes(across, up)
    xs, ys = (done[name].unique().sort().to_list() for name in (across, up))
    cells = np.full((len(ys), len(xs)), np.nan)
    for x, y, value in done.group_by(across, up).agg(pl.col("value").mean()).iter_rows():
        cells[ys.index(y), xs.index(x)] = value
    image = axes.imshow(cells, origin="lower", aspect="auto", cmap="viridis")
    for (row, column), value in np.ndenumerate(cells if cells.size <= 100 else np.empty((0, 0))):
        axes.text(column, row, f"{value:.5g}", ha="center", va="center", color="k" if image.norm(value) > 0.5 else "w")
    axes.set_xticks(range(len(xs)), map(str, xs))
    axes.set_yticks(range(len(ys)), map(str, ys))
    axes.set_title("Mean over " + ", ".join(["seeds", *names[2:]]), loc="left")
    figure.colorbar(image, label=unit)
    return figure


def _coverage(done: pl.DataFrame, names: Sequence[str]) -> Figure:
    figure, axes = _axes("Drones at each station", "Weight inspected (% of total)")
    share = (100 * pl.col("score") / pl.col("total_weight")).fill_nan(0).mean()
    for label, colour, group in _leaders(done, names):
        seeds = group.group_by("drones", "seed").agg(score=share).group_by("drones").agg("score").sort("drones")
        samples = [np.array(values) for values in seeds["score"].to_list()]
        means, errors = [values.mean() for values in samples], [half_width(values) or 0 for values in samples]
        axes.errorbar(seeds["drones"], means, errors, color=colour, label=label, marker="o", capsize=3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title("Coverage against fleet size, with 95% intervals", loc="left")
    axes.legend(frameon=False, fontsize=8)
    return figure


def gains(curve: Sequence[dict[str, Any]]) -> Figure:
    """What each further drone or spare battery adds, from the curve of a `Siting`."""
    figure, axes = _axes("Number", "Mean score of a shift")
    for item, colour in zip(("drones", "spares"), COLOURS, strict=False):
        if points := [(row["count"], row["score"]) for row in curve if row["item"] == item]:
            axes.plot(*zip(*points, strict=True), color=colour, marker="o", label=item.capitalize())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title("What each further drone or battery adds", loc="left")
    axes.legend(frameon=False)
    return figure
