"""All of an instance's zones in reach: those that are always closed, and the struct `TimedZones` for the others."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from gpudsp._model.columns import starts_of
from gpudsp._model.instance import Instance, Point, closures
from gpudsp._model.zones import shapes_of
from gpudsp._native.structs import CONSTANTS, DTYPES, blank, records
from gpudsp._rules.airspace import INSET_NM, Airspace, corners_of, exits, inset

Box = tuple[float, float, float, float]

# Each timed zone gets an airspace of its own, for detours around it alone, while all of those have no more corners than
# this together. Otherwise such a detour goes around all timed zones.
_MOST_CORNERS_APART = 12_000
_KEPT = 4


class Geometry:
    """What does not depend on the zones' times. `box` holds all that a drone can reach."""

    def __init__(
        self, always: Sequence[Any], timed: Sequence[Any], box: Box, range_nm: float, grid_nm: float, relaxed: bool,
        threads: int,
    ) -> None:  # fmt: skip
        fixed, others = (shapely.intersection(shapes_of(rings), shapely.box(*box)) for rings in (always, timed))
        self.always = Airspace(fixed, range_nm, grid_nm, relaxed, threads)
        self.shapes = inset(others, INSET_NM)
        borders = [corners_of(shape, grid_nm) for shape in self.shapes]
        self.in_reach = [k for k, border in enumerate(borders) if len(border)]
        self.borders, others = [borders[k] for k in self.in_reach], others[self.in_reach]
        apart = 1 < len(others) <= _MOST_CORNERS_APART / (self.always.fields["corners"] + 100)
        groups = [*(others[k : k + 1] for k in range(len(others) * apart)), *[others] * bool(len(others))]
        self.around = [
            Airspace(
                np.append(fixed, group), range_nm, grid_nm, False, threads, 1 if group is others else 1 / len(groups)
            )
            for group in groups
        ]


_geometries: dict[object, Geometry] = {}
_lock = threading.Lock()


class Zones:
    """Relaxed zones, which serve bounds, leave the timed ones out."""

    def __init__(
        self, instance: Instance, box: Box, range_nm: float, grid_nm: float, relaxed: bool, threads: int
    ) -> None:
        spans = [(zone.rings, closures(instance, zone)) for zone in instance.no_fly or ()]
        always = tuple(rings for rings, closed in spans if closed is None)
        timed = [(rings, closed) for rings, closed in spans if closed and not relaxed]
        # A replay plans many times over among the same zones.
        key = always, tuple(rings for rings, _ in timed), box, range_nm, grid_nm, relaxed
        with _lock:
            geometry = _geometries.pop(key, None)
        self._geometry = geometry = geometry or Geometry(*key, threads)
        with _lock:
            _geometries[key] = geometry
            while len(_geometries) > _KEPT:
                del _geometries[next(iter(_geometries))]
        self.always, self._step = geometry.always, instance.step_min
        self._closed = [timed[k][1] for k in geometry.in_reach]
        self.has_timed = bool(self._closed)

    def timed_fields(self, ships: int) -> dict[str, Any]:
        """The struct `TimedZones`, with caches of detours for a search among so many ships."""
        if not self.has_timed:
            return blank("TimedZones")
        borders, around = self._geometry.borders, self._geometry.around
        zone, edge = records("TimedZone", len(borders)), records("Edge", sum(map(len, borders)))
        edge["from"] = np.concatenate([border["at"] for border in borders])
        edge["to"] = np.concatenate([border["at"][border["next"]] for border in borders])
        edges, spans = starts_of(list(map(len, borders))), starts_of(list(map(len, self._closed)))
        zone["west"], zone["south"] = np.minimum.reduceat(edge["from"], edges[:-1]).T
        zone["east"], zone["north"] = np.maximum.reduceat(edge["from"], edges[:-1]).T
        zone["first_edge"], zone["end_edge"] = edges[:-1], edges[1:]
        zone["first_closure"], zone["end_closure"] = spans[:-1], spans[1:]
        zone["around"] = np.minimum(np.arange(len(zone)), len(around) - 1)
        parts = CONSTANTS["STEP_PARTS"] / self._step
        closure = [(math.floor(a * parts + 1e-6), math.ceil(b * parts - 1e-6)) for z in self._closed for a, b in z]
        return {
            "count": len(zone), "everything": len(around) - 1, "zone": zone, "edge": edge,
            "closure": np.array(closure, DTYPES["Closure"]),
            "airspace": [airspace.with_cache(ships // len(around)) for airspace in around],
        }  # fmt: skip

    def touches(self, lines: list[list[Point]]) -> bool:
        """Whether any of some lines meets a zone, closed or not."""
        return (self._geometry.around or [self.always])[-1].touches(lines)

    def exits(self, place: Point, since: float, until: float) -> list[Point]:
        """The ways out, nearest first, if a place is in a zone that is closed at some time between two minutes."""
        shapes = self._geometry.shapes[self._geometry.in_reach]
        closed = [any(a < until and b > since for a, b in spans) for spans in self._closed]
        whole = shapely.union_all([self.always.shape, *shapes[closed]]) if any(closed) else self.always.shape
        return exits(whole, place)
