"""Maps of an area as images: its sampled futures, or the sites for its stations."""

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, write_atomically
from gpudsp._model.instance import Instance
from gpudsp._model.projection import Projection
from gpudsp._report import chart
from gpudsp._report.briefing import printable

IMAGES = "png", "svg", "pdf"
_MOST_LINES = 20_000


def save_image(figure: Figure, path: PathLike) -> None:
    if (form := os.path.splitext(path)[1][1:].lower()) not in IMAGES:
        raise InputError(f"{path}: a map's extension must be one of .{', .'.join(IMAGES)}")
    figure.savefig(image := io.BytesIO(), format=form, dpi=130)
    write_atomically(path, image.getvalue())


def _chart(instance: Instance, points: Array, title: str) -> tuple[Figure, Any]:
    assert instance.origin
    points = np.vstack([points, *(station.position(0) for station in instance.stations)])
    (west, south), (east, north) = points.min(axis=0) - 4, points.max(axis=0) + 4
    view, figure = (west, south, east, north), Figure(figsize=(9, 7), layout="constrained")
    axes = figure.add_subplot(xlim=view[::2], ylim=view[1::2], aspect=1, xlabel="Nautical miles", facecolor="#f3f8fc")
    for land, ring in chart.shores(Projection(instance.origin.lat, instance.origin.lon), chart.widened(view, 1), view):
        axes.fill(*ring.T, color="#e4dfcf" if land else "#f3f8fc", linewidth=0)
    axes.set_title(printable(title), loc="left", parse_math=False)
    figure.text(0.99, 0.005, chart.CREDIT, ha="right", fontsize=6)
    return figure, axes


def _mark(axes: Any, place: tuple[float, float], label: str, chosen: bool) -> None:
    axes.plot(*place, "s", color="#b3261e" if chosen else "#777", markersize=9 if chosen else 4, zorder=4)
    axes.annotate(
        printable(label), place, (6, 6), textcoords="offset points", fontsize=7 + 2 * chosen, parse_math=False
    )


def futures_map(instance: Instance, tracks: pl.DataFrame) -> Figure:
    assert instance.origin
    places = np.column_stack(
        Projection(instance.origin.lat, instance.origin.lon).to_plane(tracks["lat"], tracks["lon"])
    )
    first = tracks.select(pl.struct("future", "ship").is_first_distinct()).to_series().arg_true().to_numpy()
    heard, lines = tracks["heard"].to_numpy(), np.split(places, first[1:])
    title = f"{tracks['future'].n_unique()} futures from {instance.origin.local_time(0):%d %b %Y %H:%M %Z}"
    figure, axes = _chart(instance, np.quantile(places, [0.02, 0.98], axis=0) if len(places) else places, title)
    for wanted, colour, label in ((True, "#0b5cad", "Ships that are heard"), (False, "#d98200", "Ships yet to come")):
        shown = [line for line, row in zip(lines[:_MOST_LINES], first, strict=False) if heard[row] == wanted]
        axes.add_collection(LineCollection(shown, colors=colour, linewidths=0.7, alpha=0.3, label=label), autolim=False)
    axes.plot(*places[heard & (tracks["minute"] == 0).to_numpy()].T, "k.", markersize=3)
    for station in instance.stations:
        _mark(axes, station.position(0), station.id, True)
    axes.legend(frameon=False)
    return figure


def sites_map(instance: Instance, drones: Mapping[str, int]) -> Figure:
    """All candidates over a day's traffic, with the drones of those that were chosen."""
    figure, axes = _chart(instance, np.empty((0, 2)), "The chosen stations, over one shift's traffic")
    lines = [np.array(vessel.track)[:, 1:] for vessel in instance.vessels[:_MOST_LINES]]
    axes.add_collection(LineCollection(lines, colors="#0b5cad", linewidths=0.6, alpha=0.5), autolim=False)
    for station in instance.stations:
        chosen = station.id in drones
        _mark(axes, station.position(0), f"{station.id}: {drones[station.id]}" if chosen else station.id, chosen)
    return figure
