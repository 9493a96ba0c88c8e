"""Choosing the zones of a scenario's files that bar a shift, and saying why the others do not."""

import logging
import unicodedata
from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.streams import find_files
from gpudsp._inputs.zones.files import ZoneFile
from gpudsp._inputs.zones.geometry import Window
from gpudsp._inputs.zones.periods import Span
from gpudsp._inputs.zones.quantities import NM_M
from gpudsp._inputs.zones.volumes import Volume
from gpudsp._model.projection import Projection

log = logging.getLogger("gpudsp")
DOUBT_NM = 30  # A faulty zone may reach this much further than its readable points.
_FAR, _NO_AREA, _SHOWN = "out of reach", "points or lines", 12


class Published(NamedTuple):
    name: str
    shape: Any  # This is on the plane.
    closed: list[Span]


def published_zones(scenario: Scenario, folder: Path, projection: Projection, reach: Any, pads: Any) -> list[Published]:
    """The zones that bar the shift. `reach` is all that a drone can get to, and `pads` is where the stations are."""
    zones, unused = [], {_folded(name): name for name in scenario.airspace.permitted}
    judge = _Judge(scenario, projection, reach, pads)
    for path in (file for pattern in scenario.airspace.no_fly for file in find_files(pattern, folder)):
        file, fates = ZoneFile(path), defaultdict[str, list[str]](list)
        for volume in file.volumes:
            for name in volume.names:
                unused.pop(_folded(name), None)
            fate, shape = judge.fate_of(volume, path)
            fates[fate].append(volume.names[0])
            zones += [] if fate else [Published(volume.names[0], shape, volume.closed_during(judge.shift))]
        for name, fate in file.parts if len(file.parts) > 1 else ():
            log.info("%s: %s.", name, fate)
        _explain(path, fates)
    for name in unused.values():
        log.warning("airspace.permitted has %r, which no zone is named.", name)
    return zones


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class _Judge:
    def __init__(self, scenario: Scenario, projection: Projection, reach: Any, pads: Any) -> None:
        self._options, self._projection, self._reach, self._pads = scenario.airspace, projection, reach, pads
        self._margin_nm, self._permitted = self._options.margin_m / NM_M, set(map(_folded, self._options.permitted))
        self._window = Window(projection, reach.buffer(2 + self._margin_nm).bounds)
        margin = timedelta(minutes=self._options.margin_min)
        self.shift = scenario.start - margin, scenario.start + timedelta(minutes=scenario.horizon_min) + margin

    def fate_of(self, volume: Volume, path: Path) -> tuple[str, Any]:
        """Why a zone is left out, or else nothing and its shape."""
        if volume.fault:
            return self._fate_of_faulty(volume, path), None
        if not volume.polygons:
            return _NO_AREA, None
        shape = self._window.shape_of(volume.polygons)
        if shape.is_empty or shape.distance(self._reach) > self._margin_nm:
            return _FAR, None
        return self._reason(volume, shape.distance(self._pads) <= self._margin_nm), shape

    def _reason(self, volume: Volume, over_station: bool) -> str:
        """A drone climbs through a low zone over its station, so that one counts."""
        options = self._options
        reasons = {
            "permitted": not self._permitted.isdisjoint(map(_folded, volume.names)),
            f"of kind {volume.kind}": volume.kind in map(str.upper, options.ignore_kinds),
            f"above {options.altitude_m:g} m": volume.floor_m > options.altitude_m,
            f"below {options.altitude_m:g} m": 0 < volume.ceiling_m < options.altitude_m and not over_station,
            "not active during the shift": not volume.closed_during(self.shift),
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    def _fate_of_faulty(self, volume: Volume, path: Path) -> str:
        points = volume.points[(np.abs(volume.points) <= (900, 90)).all(axis=1)]
        xy = np.column_stack(self._projection.to_plane(points[:, 1], points[:, 0]))
        hull = shapely.multipoints(xy[np.isfinite(xy).all(axis=1)]).convex_hull
        # Its edges bend on the plane, by far less than its size.
        if not hull.is_empty and hull.distance(self._reach) > DOUBT_NM + hull.length / 8:
            return "faulty but far away"
        if reason := self._reason(volume, True):
            return reason
        where = "may be in reach" if hull.is_empty else "is near the stations"
        raise InputError(
            f"{path}: the zone {volume.names[0]!r} is faulty, and {where}: {volume.fault}; mend it, or list it in "
            "airspace.permitted"
        )


def _explain(path: Path, fates: dict[str, list[str]]) -> None:
    def listed(names: list[str]) -> str:
        unique = list(dict.fromkeys(names))
        return ", ".join(unique[:_SHOWN]) + (f" and {len(unique) - _SHOWN} more" if len(unique) > _SHOWN else "")

    log.info("%s: zones used: %s.", path, listed(fates.get("", [])) or "none")
    for fate, names in fates.items():
        if fate == _FAR and len(fates) == 1:
            hint = " GeoJSON is longitude first." * ("json" in path.name.lower())
            log.warning("%s: all %d zones are out of reach.%s", path, len(names), hint)
        elif fate == _FAR:
            log.info("%s: another %d zones are out of reach.", path, len(names))
        elif fate:
            level = logging.WARNING if fate.startswith(("faulty", _NO_AREA)) else logging.INFO
            log.log(level, "%s: left out as %s: %s.", path, fate, listed(names))
