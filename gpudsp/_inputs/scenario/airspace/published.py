"""Choosing the zones of a scenario's files that bar a shift, and saying why the others do not."""

import gzip
import logging
import unicodedata
from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._base.files import GZIP_MAGIC, marked_encoding, protect, reading
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.zones.features import volume_of
from gpudsp._inputs.zones.openair import is_openair, read_openair
from gpudsp._inputs.zones.shapes import on_plane, read_features
from gpudsp._inputs.zones.volumes import Volume
from gpudsp._model.projection import Projection

log = logging.getLogger("gpudsp")

DOUBT_NM = 30  # a faulty zone may reach this much further than its readable points
_FAR, _SHOWN = "out of reach", 12


def read_volumes(path: Path) -> list[Volume]:
    protect(path)
    with reading(path), open(path, "rb") as file:
        raw = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file).read(limits.FILE_BYTES + 1)
    if len(raw) > limits.FILE_BYTES:
        raise InputError(f"{path}: holds more than the limit of {limits.FILE_BYTES // 2**20} MiB")
    try:
        text = raw.decode(marked_encoding(raw[:200]) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if not raw.startswith(b"PK") and is_openair(text):
        return list(read_openair(text))
    return [volume_of(feature, number) for number, feature in enumerate(read_features(path), 1)]


def published_zones(scenario: Scenario, folder: Path, projection: Projection, reach: Any) -> list[tuple[str, Any]]:
    """The name of each zone that bars the shift, and its shape on the plane."""
    zones, unused = [], {_folded(name): name for name in scenario.airspace.permitted}
    for path in (file for pattern in scenario.airspace.no_fly for file in find_files(pattern, folder)):
        if not (volumes := read_volumes(path)):
            raise InputError(f"{path}: holds no zone in GeoJSON, KML, a shapefile, OpenAir, ED-269 or ED-318")
        fates: dict[str, list[str]] = defaultdict(list)
        for volume in volumes:
            for name in volume.names:
                unused.pop(_folded(name), None)
            fate, shape = _judge(volume, scenario, projection, reach, path)
            fates[fate].append(volume.names[0])
            zones += [] if fate else [(volume.names[0], shape)]
        _explain(path, fates)
    for name in unused.values():
        log.warning("airspace.permitted has %r, which no zone is named.", name)
    return zones


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _judge(volume: Volume, scenario: Scenario, projection: Projection, reach: Any, path: Path) -> tuple[str, Any]:
    """Why it is left out, or nothing and its shape."""
    points = volume.points[(np.abs(volume.points) <= (900, 90)).all(axis=1)]
    xy = np.column_stack(projection.to_plane(points[:, 1], points[:, 0]))
    hull = shapely.multipoints(xy[np.isfinite(xy).all(axis=1)]).convex_hull
    # Its edges bend on the plane, by far less than its size.
    near = hull.is_empty or hull.distance(reach) <= DOUBT_NM + hull.length / 8
    options, shift = scenario.airspace, (scenario.start, scenario.start + timedelta(minutes=scenario.horizon_min))
    reasons = {
        "permitted": not {_folded(name) for name in volume.names}.isdisjoint(map(_folded, options.permitted)),
        f"of kind {volume.kind}": volume.kind in map(str.upper, options.ignore_kinds),
        f"above {options.altitude_m:g} m": volume.floor_m > options.altitude_m,
        f"below {options.altitude_m:g} m": volume.floor_m <= volume.ceiling_m < options.altitude_m
        and volume.ceiling_m > 0,
        "not active during the shift": near and not volume.applies(shift),
    }
    reason = next((reason for reason, holds in reasons.items() if holds), "")
    try:
        polygons = volume.polygons()
    except ValueError as error:
        if near and not reason:
            where = "may be in reach" if hull.is_empty else "is near the stations"
            raise InputError(
                f"{path}: the zone {volume.names[0]!r} is faulty, and {where}: {error}; mend it, or list it in "
                "airspace.permitted"
            ) from None
        return reason if near else "faulty but far away", None
    if not near:
        return _FAR, None
    if not polygons:
        return "no area", None
    shape = shapely.union_all(on_plane(polygons, projection))
    return reason if shape.distance(reach) <= options.margin_m / 1852 else _FAR, shape


def _explain(path: Path, fates: dict[str, list[str]]) -> None:
    def listed(names: list[str]) -> str:
        unique = list(dict.fromkeys(names))
        return ", ".join(unique[:_SHOWN]) + (f" and {len(unique) - _SHOWN} more" if len(unique) > _SHOWN else "")

    log.info("%s: zones used: %s.", path, listed(fates.get("", [])) or "none")
    for fate, names in fates.items():
        if fate == _FAR:
            level = logging.WARNING if len(fates) == 1 else logging.INFO
            hint = " GeoJSON is longitude first." * (len(fates) == 1 and "json" in path.name.lower())
            log.log(
                level,
                "%s: %s %d zones are out of reach.%s",
                path,
                "all" if len(fates) == 1 else "another",
                len(names),
                hint,
            )
        elif fate:
            level = logging.WARNING if fate.startswith(("faulty", "no area")) else logging.INFO
            log.log(level, "%s: left out as %s: %s.", path, fate.replace("no area", "points or lines"), listed(names))
