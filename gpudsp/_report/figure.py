"""Routes over a timeline, for a paper or a notebook."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path

from gpudsp._model.gap import describe_gap
from gpudsp._model.instance import LAND as LAND_ZONE
from gpudsp._model.zones import shape_of
from gpudsp._report import chart
from gpudsp._report.briefing import Box, Briefing, printable
from gpudsp._report.colours import drone_colour

WIDTH, MAP_WIDTH = 7.2, 6.4  # inches
MOST_LABELS = 24
SEA, LAND, SHORE, TRACK, INK = "#f4f8fb", "#e9e4d8", "#b5ad99", "#8b98a5", "#1b2530"
ZONE = "#b3261e"
BARS = {"flight": (0.5, 0.5), "hover": (0.16, 0.5), "inspection": (0.8, 1.0)}  # height and opacity


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it with no need of pyplot."""
        return _encoded(self, "png", 120)


def _encoded(figure: Figure, form: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=form, dpi=dpi)
    return stream.getvalue()


def image(briefing: Briefing, form: str) -> bytes:
    return _encoded(draw(briefing), form, 200)


def draw(briefing: Briefing) -> Figure:
    west, south, east, north = briefing.view
    map_height = float(np.clip(MAP_WIDTH * (north - south) / (east - west), 1.5, 4.4))
    scale = max((east - west) / MAP_WIDTH, (north - south) / map_height)
    x, y, dx, dy = (west + east) / 2, (south + north) / 2, scale * MAP_WIDTH / 2, scale * map_height / 2
    rows = float(np.clip(0.24 * len(briefing.plan.drones), 0.5, 3.2))
    height = 0.35 + map_height + 0.75 + rows + 0.7
    figure = _Shown(figsize=(WIDTH, height))
    left, width = 0.66 / WIDTH, MAP_WIDTH / WIDTH
    above = figure.add_axes((left, (1.45 + rows) / height, width, map_height / height))
    _draw_map(briefing, above, (x - dx, y - dy, x + dx, y + dy))
    _draw_timeline(briefing, figure.add_axes((left, 0.7 / height, width, rows / height)))
    plan, ships = briefing.plan, sum(1 for _ in briefing.plan.visits())
    gap = f", {describe_gap(plan.score, plan.bound)}" if plan.bound is not None else ""
    title = f"{briefing.instance.name}: {ships} of {len(briefing.vessels)} ships, score {plan.score:.10g}{gap}"
    above.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    for axes in figure.axes:
        axes.tick_params(labelsize=7.5, length=2)
    return figure


def _draw_map(briefing: Briefing, axes: Any, view: Box) -> None:
    axes.set(xlim=view[::2], ylim=view[1::2], facecolor=SEA)
    if briefing.projection:
        _draw_chart(briefing, axes, view)
    else:
        axes.set_ylabel("Nautical miles", fontsize=8)
    inspected = {visit.vessel for visit in briefing.plan.visits()}
    fine = min(1.0, (150 / max(1, len(briefing.vessels))) ** 0.35)  # thinner marks for more ships
    tracks = [(v.id, np.array(track)[:, 1:]) for v in briefing.vessels.values() for track in briefing.tracks(v)]
    axes.add_collection(LineCollection([xy for _, xy in tracks], colors=TRACK, lw=0.5 * fine, alpha=0.45 * fine))
    left_out = np.reshape(
        list({ship: xy[len(xy) // 2] for ship, xy in tracks if ship not in inspected}.values()), (-1, 2)
    )
    axes.scatter(*left_out.T, s=9 * fine**2, marker="x", color=TRACK, lw=0.7 * fine)
    for ring in briefing.instance.area or ():
        axes.plot(*np.transpose(ring), color=INK, lw=0.8, ls="-.")
    for index, route in enumerate(briefing.plan.drones):
        paths = [np.array(briefing.of(route.type).outline(sortie))[:, 1:] for sortie in route.flights()]
        axes.add_collection(LineCollection(paths, colors=drone_colour(index), lw=fine, zorder=3))
        visits = np.reshape([event.at[1:] for event in briefing.events(route) if event.kind == "inspect"], (-1, 2))
        axes.scatter(*visits.T, s=13 * fine**2, color=drone_colour(index), ec="white", lw=0.4 * fine, zorder=4)
    _draw_sky(briefing, axes)
    for station, boat in briefing.stations.items():
        place = boat.position(0)
        if boat.track:
            axes.plot(*np.transpose(briefing.station_track(boat))[1:], color=INK, lw=1, ls=":", zorder=2.4)
        axes.add_patch(
            Circle(
                place,
                briefing.widest_radius_nm,
                visible=not boat.track,
                fill=False,
                ec=INK,
                lw=0.5,
                ls=(0, (4, 4)),
                alpha=0.5 * fine,
            )
        )
        axes.plot(*place, "s", color=INK, mec="white", ms=6, zorder=5)
        if len(briefing.stations) <= MOST_LABELS:
            axes.annotate(
                printable(station), place, (0, -6), textcoords="offset points", ha="center", va="top", fontsize=7.5,
                parse_math=False, zorder=3.5, bbox={"fc": "white", "ec": "none", "alpha": 0.55, "pad": 0.5},
            )  # fmt: skip
    _legend(axes, 0.22, [
        Line2D([], [], color=drone_colour(0), marker="o", ms=3.5, lw=1, label="Route and inspection"),
        Line2D([], [], color=TRACK, marker="x", ms=4, lw=0.5, label="Track; × left out"),
        Line2D([], [], color=INK, marker="s", ms=5, lw=0.5, ls="--", label="Station and its reach"),
        *[Patch(fc=ZONE, ec=ZONE, alpha=0.3, label="No-fly zone")] * bool(briefing.instance.no_fly),
    ])  # fmt: skip


def _draw_sky(briefing: Briefing, axes: Any) -> None:
    for zone in briefing.instance.no_fly or ():
        # Holes are left open only if they wind against the outline.
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape_of(zone))))
        path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
        axes.add_patch(PathPatch(path, fc="none" if zone.id == LAND_ZONE else ZONE, ec=ZONE, alpha=0.3, lw=0.5))
        if zone.active_min is not None:  # A figure has no time, so a zone that is closed only at times is hatched.
            axes.patches[-1].set(fc="none", hatch="///")
    if briefing.wind:
        words = dict.fromkeys(briefing.wind_in_words(minute) for minute in (0, briefing.instance.horizon_min))
        box = {"fc": "white", "ec": "none", "alpha": 0.7, "pad": 1.5}
        axes.text(0.01, 0.985, f"Wind {' to '.join(words)}", fontsize=7.5, va="top", transform=axes.transAxes, bbox=box)


def _draw_chart(briefing: Briefing, axes: Any, view: Box) -> None:
    assert briefing.projection
    box = chart.widened(view, 1.1)
    if rings := list(chart.shores(briefing.projection, box, view)):
        fills = [LAND if land else SEA for land, _ in rings]
        axes.add_collection(PolyCollection([ring for _, ring in rings], fc=fills, ec=SHORE, lw=0.4))
    ticks: tuple[dict[float, str], dict[float, str]] = ({}, {})
    for label, parallel, line in chart.graticule(briefing.projection, view, box):
        axes.plot(*line.T, color=TRACK, lw=0.3, alpha=0.4)
        along, across = (0, 1) if parallel else (1, 0)
        if view[across] < (at := float(np.interp(view[along], line[:, along], line[:, across]))) < view[across + 2]:
            ticks[across][at] = label
    axes.set_xticks(list(ticks[0]), list(ticks[0].values()))
    axes.set_yticks(list(ticks[1]), list(ticks[1].values()))
    span = view[2] - view[0]
    miles = max(k * 10.0**power for power in range(-2, 4) for k in (1, 2, 5) if k * 10.0**power <= span / 5)
    axes.plot(
        [0.03, 0.03 + miles / span], [0.04, 0.04], color=INK, lw=2, transform=axes.transAxes, solid_capstyle="butt"
    )
    axes.text(0.03, 0.055, f"{miles:g} nm", fontsize=7.5, transform=axes.transAxes)
    axes.text(0.995, 0.008, chart.CREDIT, fontsize=5, ha="right", va="bottom", color=TRACK, transform=axes.transAxes)


def _draw_timeline(briefing: Briefing, axes: Any) -> None:
    routes, origin = briefing.plan.drones, briefing.instance.origin
    for row, route in enumerate(routes):
        colour, flights, typed = drone_colour(row), route.flights(), briefing.of(route.type)
        phases = [phase for sortie in flights for phase in typed.phases_of(sortie)]
        for kind, (height, alpha) in BARS.items():
            spans = [(phase.begin[0], phase.end[0] - phase.begin[0]) for phase in phases if phase.kind == kind]
            axes.broken_barh(spans, (row - height / 2, height), fc=colour, alpha=alpha, lw=0, antialiased=False)
        swaps = [(sortie.land_min, typed.drone.swap_min) for sortie in flights[:-1]]
        axes.broken_barh(swaps, (row - 0.15, 0.3), fc=INK, lw=0)
        starts = [visit.start_min for sortie in flights for visit in sortie.visits]
        if not typed.inspection() or len(routes) <= MOST_LABELS:
            axes.vlines(starts, row - 0.4, row + 0.4, color="white" if typed.inspection() else colour, lw=0.6)
    labelled = range(0, len(routes), 1 + (len(routes) - 1) // MOST_LABELS or 1)
    axes.set_yticks(
        labelled,
        [
            "\n".join(printable(text) for text in (routes[row].id, (routes[row].type or "")[:10]) if text)
            for row in labelled
        ],
        parse_math=False,
    )
    axes.set(xlim=(0, briefing.instance.horizon_min or 1), ylim=(max(1, len(routes)) - 0.4, -0.6))
    axes.set_xlabel(
        f"Minutes from {origin.time(0):%Y-%m-%d %H:%M} UTC" if origin else "Minutes", fontsize=8, labelpad=2
    )
    axes.spines[["top", "right", "left"]].set_visible(False)
    _legend(axes, 0.38, [
        Patch(fc=drone_colour(0), alpha=0.5, label="Flight"),
        Line2D([], [], color=drone_colour(0), alpha=0.5, lw=2, label="Hovering"),
        Patch(fc=drone_colour(0), label="Inspection"),
        Line2D([], [], color=INK, lw=3, label="Battery swap"),
    ])  # fmt: skip


def _legend(axes: Any, inches_below: float, handles: list[Any]) -> None:
    below = -inches_below / (axes.get_position().height * axes.figure.get_figheight())
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, below), ncols=len(handles), frameon=False,
        fontsize=7.5, borderaxespad=0,
    )  # fmt: skip
