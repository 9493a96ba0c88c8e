"""All of a scenario's zones, as the instance has them."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shapely

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.airspace.outlines import as_zones, grown
from gpudsp._inputs.scenario.intervals import Intervals, overlap
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.zones.periods import Span
from gpudsp._model.instance import LAND, RADIO, require_zone_limits
from gpudsp._model.projection import Projection

log = logging.getLogger("gpudsp")

TOLERANCE_M = 10.0
# The reach is rounded up to this, so that a slightly different wind cuts the zones at the same places.
REACH_UNIT_NM = 5


def no_fly(
    scenario: Scenario, path: Path, projection: Projection, tracks: Mapping[str, Array], radius_nm: float
) -> list[dict[str, Any]]:
    """`tracks` has each station's places. No drone gets further than `radius_nm` from all of them."""
    options, radius = scenario.airspace, REACH_UNIT_NM * math.ceil(1.02 * radius_nm / REACH_UNIT_NM + 0.05)
    # A boat counts as the hull of its track: buffering a line that doubles back can take all memory.
    stations = {name: shapely.multipoints(xy).convex_hull for name, xy in tracks.items()}
    reach, zones = shapely.union_all(shapely.buffer(list(stations.values()), radius)), []
    if all(ranges := [station.range_nm for station in scenario.stations]):
        heard = shapely.union_all(shapely.buffer(list(stations.values()), ranges, quad_segs=16))  # inside the circles
        zones += as_zones(RADIO, shapely.box(*reach.buffer(1).bounds).difference(heard)) * (not heard.contains(reach))
        reach = reach.intersection(heard)
    elif any(ranges):
        without = next(station.id for station in scenario.stations if not station.range_nm)
        log.warning(
            "%s has no range_nm, so its radio is taken to reach everywhere, and no range limits the plan.", without
        )
    if options.no_fly:
        from gpudsp._inputs.scenario.airspace.published import published_zones

        frame = shapely.box(*reach.buffer(1).bounds)
        pads = shapely.union_all(list(stations.values()))
        for name, shape, closed in published_zones(scenario, path.parent, projection, reach, pads):
            outline = grown(
                shape.intersection(frame.buffer(1 + options.margin_m / 1852)), options.margin_m, TOLERANCE_M
            )
            if (active := _active_minutes(scenario, closed)) is None:
                _require_outside(name, shape, outline, stations, path)
            zones += [zone | {"active_min": active} for zone in as_zones(name, outline.intersection(frame))]
    if options.avoid_land:
        from gpudsp._inputs.scenario.airspace.land import land_zone

        zones += as_zones(LAND, land_zone(options, path.parent, projection, reach, stations, radius))
    try:
        require_zone_limits(len(zones), sum(len(ring) for zone in zones for ring in zone["rings"]))
    except ValueError as error:
        raise InputError(f"{path}: in reach, {error}") from None
    return zones


def _active_minutes(scenario: Scenario, closed: list[Span]) -> Intervals | None:
    """When a zone is closed, with its margin. It is None if that is the whole shift."""
    margin, shift = scenario.airspace.margin_min, (0, scenario.horizon_min)
    spans = sorted((scenario.minute(opens) - margin, scenario.minute(closes) + margin) for opens, closes in closed)
    # A span that reaches an end of the shift goes on a little past it, since a drone may be inside at its very ends.
    spans = overlap([shift], spans)
    if scenario.airspace.bar_all_shift or spans == [shift] or len(spans) > limits.CLOSURES:
        return None
    return [(a - (a == 0), b + (b == scenario.horizon_min)) for a, b in spans]


def _require_outside(name: str, shape: Any, outline: Any, stations: Mapping[str, Any], path: Path) -> None:
    for station, place in stations.items():
        if outline.covers(place):
            where = "inside" if shape.covers(place) else "within airspace.margin_m of"
            raise InputError(
                f"{path}: the station {station!r} lies {where} the zone {name!r}; move it, or if you may fly there, "
                "list that zone in airspace.permitted"
            )
