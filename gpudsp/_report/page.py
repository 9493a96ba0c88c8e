"""The HTML report: one file, with its data, scripts and styles inside."""

import itertools
import json
import re
from datetime import timedelta
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from gpudsp._inputs.shore import earth_grid
from gpudsp._model.gap import LOOSE_PERCENT, describe_gap, gap_percent
from gpudsp._model.instance import LAND
from gpudsp._model.plan import Route
from gpudsp._report import chart
from gpudsp._report.briefing import Briefing
from gpudsp._report.colours import drone_colour
from gpudsp._report.reasons import reasons
from gpudsp._solver.tables.problem import Problem, prepare

SCRIPTS = ("shift.js", "map.js", "timeline.js", "ships.js", "sheets.js", "page.js")


def page(briefing: Briefing) -> str:
    plan, problem = briefing.plan, prepare(briefing.instance)
    package, leaflet = resources.files(__package__), metadata.distribution("xstatic-leaflet")

    def library(name: str) -> str:
        text = Path(str(leaflet.locate_file(f"xstatic/pkg/leaflet/data/{name}"))).read_text("utf-8")
        return re.sub(r"//# sourceMappingURL=.*|[\w-]+: url\(.*?\);", "", text)

    data: dict[str, Any] = {
        "instance": briefing.instance.name,
        "horizon": briefing.instance.horizon_min,
        "step": briefing.instance.step_min,
    }
    data |= _chart(briefing) | {"now": briefing.now}
    data["stocks"] = [(station, kind, _flat(counts)) for (station, kind), counts in briefing.batteries.stock.items()]
    data |= {
        "drones": [_drone(briefing.of(route.type), k, route) for k, route in enumerate(plan.drones)],
        "ships": _ships(briefing, problem),
    }
    # After a change of traffic, the plan counts ships that the instance no longer has.
    bounds = [bound for bound in (plan.bound, problem.reachable_weight) if bound is not None]
    changed = bool(plan.state and plan.state.traffic_changed)
    template = jinja2.Environment(autoescape=True).from_string((package / "page.html.jinja").read_text("utf-8"))
    return template.render(
        briefing=briefing,
        origin=briefing.instance.origin,
        inspected=sum(1 for _ in plan.visits()),
        done=sum(briefing.is_done(visit.start_min) for visit in plan.visits()),
        required=_met(briefing, "required"),
        watched=_met(briefing, "watched"),
        missed=[ship for ship in data["ships"] if ship.get("required") and "reason" in ship],
        sorties=sum(len(route.flights()) for route in plan.drones),
        problem=problem,
        bound=None if changed else min(bounds),
        gap=describe_gap(plan.score, min(bounds)).capitalize()
        if briefing.instance.vessels
        else "No ship is in the shift",
        loose=gap_percent(plan.score, min(bounds)) > LOOSE_PERCENT,
        curve=_curve(briefing),
        credit=chart.CREDIT,
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
        styles=[library("leaflet.css"), (package / "page.css").read_text("utf-8")],
        scripts=[library("leaflet.js"), *((package / name).read_text("utf-8") for name in SCRIPTS)],
    )


def _met(briefing: Briefing, flag: str) -> tuple[int, int]:
    """How many of the ships with a flag the plan inspects, and how many there are."""
    ships = {vessel.id for vessel in briefing.instance.vessels if getattr(vessel, flag)}
    return sum(visit.vessel in ships for visit in briefing.plan.visits()), len(ships)


def _flat(points: ArrayLike, digits: int = 4) -> list[float]:
    return list(np.asarray(points, float).round(digits).ravel().tolist())


def _chart(briefing: Briefing) -> dict[str, Any]:
    stations = [
        {"id": s.id, "track": _flat(briefing.station_track(s)), "boat": bool(s.track)}
        for s in briefing.instance.stations
    ]
    found: dict[str, Any] = {"view": briefing.view, "stations": stations, "reach": briefing.widest_radius_nm}
    found["zones"] = [
        (
            ", ".join(filter(None, (zone.id, briefing.hours_of(zone)))),
            zone.id == LAND,
            list(map(_flat, zone.rings)),
            zone.active_min,
        )
        for zone in briefing.instance.no_fly or ()
    ]
    ends = (0, briefing.instance.horizon_min)
    minutes = sorted({*ends, *(at for at, _, _ in briefing.instance.wind_kn or () if ends[0] < at < ends[1])})
    found["wind"] = (
        _flat([(at, *np.multiply(60, briefing.wind.at(at))) for at in (*minutes, ends[1])]) if briefing.wind else None
    )
    found["area"] = [_flat(ring) for ring in briefing.instance.area or ()]
    if briefing.projection and briefing.instance.origin:
        box = chart.widened(briefing.view, 4)
        lat, lon = earth_grid(briefing.projection, box)
        found["start"] = 1000 * briefing.instance.origin.start.timestamp()
        # The offset from UTC can change during a shift, but only on a quarter of an hour.
        first = -(found["start"] / 60_000 % 15)
        quarters = np.arange(first, min(briefing.instance.horizon_min, 44_640) + 15, 15).tolist()
        clocks = [(at, briefing.local_time(at)) for at in quarters]
        offsets = [(at, (time.utcoffset() or timedelta()).total_seconds() / 60, time.tzname()) for at, time in clocks]
        found["offsets"] = [next(same) for _, same in itertools.groupby(offsets, lambda offset: offset[1:])]
        found["earth"] = {
            "box": box,
            "size": len(lat),
            "lat": _flat(lat, 5),
            "lon": _flat(lon, 5),
            "shores": [(land, _flat(ring, 3)) for land, ring in chart.shores(briefing.projection, box, briefing.view)],
            "lines": [
                (*line[:2], _flat(line[2], 3)) for line in chart.graticule(briefing.projection, briefing.view, box)
            ],
        }
    return found


def _drone(briefing: Briefing, index: int, route: Route) -> dict[str, Any]:
    sorties = [
        {
            "path": _flat(briefing.outline(s)),
            "phases": "".join(phase.kind[0] for phase in briefing.phases_of(s)),
            "to": s.to,
        }
        for s in route.flights()
    ]
    events = list(briefing.events(route))
    places = [e.at[1:] for e in events] if not briefing.projection else briefing.earth([e.at for e in events])
    rows = [
        (
            e.sortie,
            e.kind,
            round(e.at[0], 4),
            *(round(value, 5) for value in place),
            e.station or e.ship,
            e.battery_min,
            briefing.course(e.onward),
            briefing.batteries.taken.get((route.id, e.sortie)) if e.kind == "launch" else None,
        )
        for e, place in zip(events, places, strict=True)
    ]
    base = {
        "station": route.station,
        "type": route.type,
        **briefing.drone.model_dump(include={"endurance_min", "swap_min"}),
    }
    return {"id": route.id, "colour": drone_colour(index), **base, "sorties": sorties, "events": rows}


def _ships(briefing: Briefing, problem: Problem) -> list[dict[str, Any]]:
    plan, why = briefing.plan, reasons(problem)
    visits = {v.vessel: (k, v.start_min) for k, r in enumerate(plan.drones) for s in r.sorties for v in s.visits}
    chances, urgent = {visit.vessel: visit.chance for visit in plan.visits()}, plan.state.urgent if plan.state else ()
    missed = {visit.vessel for route in plan.drones for s in route.flights() for visit in s.missed or ()}
    ships = []
    for vessel in briefing.instance.vessels:
        ship: dict[str, Any] = {"id": vessel.id, "name": vessel.name, "type": vessel.type, "weight": vessel.weight}
        ship |= {"required": vessel.required or vessel.id in urgent or None, "why": vessel.why}
        ship["chance"] = chances.get(vessel.id)
        if vessel.id in visits:
            ship["drone"], ship["start"] = visits.pop(vessel.id)
        else:
            ship["reason"] = "the inspection failed" if vessel.id in missed else why[vessel.id]
        ship["tracks"] = [_flat(track, 3) for track in briefing.tracks(vessel)]
        ships.append({key: value for key, value in ship.items() if value is not None})
    weights = plan.state.inspected if plan.state else {}
    gone = (
        {"id": s, "weight": weights.get(s, 0), "drone": k, "start": at, "tracks": []} for s, (k, at) in visits.items()
    )
    return [*ships, *gone]


def _curve(briefing: Briefing) -> dict[str, Any] | None:
    """The convergence history as a path in a unit square."""
    if len(history := briefing.plan.history or ()) < 2:
        return None
    (_, low), (last, high) = history[0], history[-1]
    steps = (f"H{at / (last or 1):.4f}V{1 - (score - low) / (high - low or 1):.4f}" for at, score in history)
    return {"path": "M0 1" + "".join(steps), "low": low, "high": high, "last": last}
