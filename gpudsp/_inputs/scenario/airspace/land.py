"""Land as a zone, with a corridor from each station ashore to open water."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shapely

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.airspace.outlines import grown
from gpudsp._inputs.scenario.scenario import AirspaceSection
from gpudsp._inputs.shore import land_in
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.zones.files import read_shape
from gpudsp._inputs.zones.geometry import polygons_in
from gpudsp._inputs.zones.quantities import NM_M
from gpudsp._model.projection import Projection

log = logging.getLogger("gpudsp")

FINEST_M = 20.0
# Within so many miles of a station, the outline is so many times coarser than the finest.
DETAIL = ((20, 1), (40, 4), (math.inf, 20))
CORNERS = 8_000  # With more corners than this, the outline is drawn more coarsely.
# Water smaller than this share of the largest in reach is a pond, or a basin that the margin has closed.
OPEN_WATER = 0.1


def land_zone(
    options: AirspaceSection,
    folder: Path,
    projection: Projection,
    reach: Any,
    stations: Mapping[str, Any],
    radius_nm: float,
) -> Any:
    """`stations` has each one's point, or the hull of a boat's track."""
    frame = shapely.box(*reach.buffer(1).bounds)
    if isinstance(options.avoid_land, str):
        shore = read_shape(find_files(options.avoid_land, folder)[0], projection, frame)
    else:
        shore = land_in(projection, frame.bounds, "f")
    area, tolerance = reach.buffer(0.5, quad_segs=4), FINEST_M / 2
    if (shore := shore.intersection(area)).is_empty:
        log.log(logging.WARNING if isinstance(options.avoid_land, str) else logging.INFO, "No land is in reach.")
        return shore
    bands, pads = [], shapely.union_all(list(stations.values()))
    for miles, coarser in DETAIL:
        near = pads.buffer(miles) if miles < math.inf else area
        bands.append((shore.intersection(near), coarser))
        shore = shore.difference(near)
    land, corridors = None, dict[str, Any]()
    while land is None or (shapely.get_num_coordinates(land) > CORNERS and tolerance < NM_M):
        tolerance *= 2
        outlines = [grown(band, options.margin_m, coarser * tolerance) for band, coarser in bands]
        waters = polygons_in(area.difference(shapely.union_all(outlines)))
        kept, corridors = _open_water(waters, stations, radius_nm)
        cut = shapely.buffer(list(corridors.values()), options.corridor_m / 2 / NM_M, quad_segs=2)
        land = area.difference(shapely.union_all([*kept, *cut]))
        land = land.buffer(-1e-6).buffer(1e-6, join_style="mitre").simplify(1e-5)  # drops slivers along the area's edge
    log.info("Near the stations, land is avoided by %g to %g m.", options.margin_m, options.margin_m + 2 * tolerance)
    for name, line in corridors.items():
        log.info("%s has a corridor of %.0f m to open water.", name, line.length * NM_M)
    return land


def _open_water(waters: list[Any], stations: Mapping[str, Any], radius_nm: float) -> tuple[list[Any], dict[str, Any]]:
    kept, corridors = set[int](), {}
    for name, place in stations.items():
        sizes = shapely.area(shapely.intersection(waters, place.buffer(radius_nm)))
        if not len(waters) or not sizes.max():
            raise InputError(f"the station {name!r} has no water within {radius_nm:.0f} nm; is it in the right place?")
        open_waters = [k for k, size in enumerate(sizes) if size >= OPEN_WATER * sizes.max()]
        kept.update(open_waters)
        if place.geom_type == "Point" and not any(waters[k].contains(place) for k in open_waters):
            corridors[name] = min(
                (shapely.shortest_line(place, waters[k]) for k in open_waters), key=lambda line: line.length
            )
    return [waters[k] for k in sorted(kept)], corridors
