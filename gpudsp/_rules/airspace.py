"""The zones in reach as the struct `Airspace` of `kernels/structs`, and the detours around them."""

import functools
import math
from typing import Any

import numpy as np
import shapely

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._model.columns import starts_of
from gpudsp._model.instance import TOLERANCE_NM, Point, Zone
from gpudsp._model.zones import shape_of
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, DTYPES, blank, pack, records

# Plans keep off borders that lie a little inside the zones, by less than the rules forgive, and turn just outside the
# zones. So a station or a ship may touch an edge, and rounding never decides. Bounds forgive more than the rules do.
INSET_NM, CLEARANCE_NM, RELAXED_INSET_NM = 0.3 * TOLERANCE_NM, 0.5 * TOLERANCE_NM, 1.4 * TOLERANCE_NM
_LONGEST_MITRE = 60  # clearances, at the tip of a sharp corner
_CELLS_TO_AN_EDGE, _MOST_COLUMNS, _SMALLEST_CELL = 8, 2048, 4096
_CACHE_BITS = 12, 20  # The cache of detours has this few or this many entries, as powers of two.
_CACHED_TO_A_SHIP = 256
ZONES = CONSTANTS["ZONES"]

Box = tuple[float, float, float, float]


class Airspace:
    """`box` holds all that a drone can reach, and no detour is longer than `range_nm`."""

    def __init__(self, zones: tuple[Zone, ...], box: Box, range_nm: float, grid_nm: float, relaxed: bool) -> None:
        self._grid_nm, shapes = grid_nm, shapely.intersection([shape_of(zone) for zone in zones], shapely.box(*box))
        if relaxed:  # a drone may fly along the edge that two zones share
            self.shape = shapely.union_all(_inset(shapes, RELAXED_INSET_NM))
        else:
            self.shape = _inset(shapely.union_all(shapes), INSET_NM)
        shapely.prepare(self.shape)
        on_grid = shapely.set_precision(shapely.transform(self.shape, lambda xy: xy / grid_nm), 1)
        corner = _corners(shapely.get_rings(shapely.get_parts(shapely.orient_polygons(on_grid))))
        self.fields: dict[str, Any] = blank("Airspace") | {"relaxed": int(relaxed), "detours": 1}
        if len(corner):
            self.fields |= {"corners": len(corner), "corner": corner, **_cells(corner["at"])}
            self._list_edges()
            if not relaxed:
                self._find_detours(range_nm / grid_nm)
        self._packed, self._turns = pack("Airspace", self.fields, host.address), records("Point", len(corner) + 1)

    def with_cache(self, ships: int) -> dict[str, Any]:
        """The struct's fields, with an empty cache of detours for a search among so many ships."""
        if self.fields["relaxed"]:
            return dict(self.fields)
        bits = min(max(_CACHE_BITS[0], (ships * _CACHED_TO_A_SHIP).bit_length()), _CACHE_BITS[1])
        return self.fields | {"known_bits": bits, "known": records("KnownDetour", 1 << bits)}

    def detour(self, a: Point, b: Point) -> list[Point] | None:
        """The turns between two places, as the kernels choose them, or None if there is no detour."""
        if not self.fields["corners"]:
            return []
        ends = (math.floor(value / self._grid_nm + 0.5) for value in (*a, *b))
        count = host.library(ZONES).trace_detour(host.address(self._packed), *ends, host.address(self._turns))
        return None if count < 0 else [(x * self._grid_nm, y * self._grid_nm) for x, y in self._turns[:count].tolist()]

    def touches(self, lines: list[list[Point]]) -> bool:
        """Whether any of some lines meets a zone."""
        return bool(self.shape.intersects(shapely.MultiLineString(lines)))

    def nearest_exit(self, place: Point) -> Point | None:
        """The nearest clear place, if this one is in a zone."""
        if not shapely.intersects_xy(self.shape, *place):
            return None
        border = self.shape.buffer(2 * CLEARANCE_NM).boundary
        x, y = shapely.shortest_line(border, shapely.Point(place)).coords[0]
        return x, y

    def _run(self, kernel: str, jobs: int, threads: int, **values: Any) -> None:
        host.run_kernel(kernel, jobs, threads, ZONES, **{"zones": self.fields, "turns": 0, "range": 0.0} | values)

    def _list_edges(self) -> None:
        counts, corners = np.zeros(self.fields["rows"] * self.fields["columns"], np.int64), self.fields["corners"]
        self._run("list_edges", corners, 1, cursor=counts)
        start = starts_of(counts)
        memory.require(int(start[-1]) * DTYPES["Edge"].itemsize, "the zones' edges", "simplify the zones")
        edge = records("Edge", start[-1])
        self._run("list_edges", corners, 1, cursor=start[:-1].copy(), edge=edge)
        self.fields |= {"cell_start": start.astype(np.int32), "edge": edge}

    def _find_detours(self, longest: float) -> None:
        corner = self.fields["corner"]
        convex, turn = _turns(corner, CLEARANCE_NM / self._grid_nm)
        corner["turn"][convex], self.fields["turn"] = np.arange(len(convex)), turn
        counts, size, threads = np.zeros(len(turn), np.int64), np.zeros(len(turn), np.int32), host.usable_cores()
        shared = {"turns": len(turn), "range": longest, "turn_corner": convex.astype(np.int32), "row_size": size}
        self._run("link_turns", len(turn), threads, cursor=counts, **shared)
        start, self.fields["row_start"] = starts_of(counts), starts_of(size)
        hops = int(self.fields["row_start"][-1])
        memory.require(
            hops * DTYPES["Hop"].itemsize + 4 * int(start[-1]), "the detours around the zones", "simplify them"
        )
        link, hop = np.empty(start[-1], np.int32), records("Hop", hops)
        self._run("link_turns", len(turn), threads, cursor=start[:-1].copy(), link=link, **shared)
        self._run("fill_hops", len(turn), threads, cursor=start, link=link, hop=hop, **shared)
        self.fields |= {"row_size": size, "hop": hop}


# A replay plans many times over in the same zones.
@functools.lru_cache(2)
def airspace(rings: tuple[Any, ...], box: Box, range_nm: float, grid_nm: float, relaxed: bool) -> Airspace:
    return Airspace(
        tuple(Zone.model_construct(id="", rings=polygon) for polygon in rings), box, range_nm, grid_nm, relaxed
    )


def _inset(shapes: Any, depth: float) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):  # GEOS can leave these flags raised on slivers
        return shapely.buffer(shapes, -depth, join_style="mitre", mitre_limit=2)


def _corners(rings: Array) -> Array:
    points, ring = shapely.get_coordinates(rings, return_index=True)
    kept = np.diff(ring, append=-1) == 0  # a ring repeats its first point
    points, ring = points[kept], ring[kept]
    corner, starts = records("Corner", len(points), -1), starts_of(np.bincount(ring))
    place, first, size = np.arange(len(ring)) - starts[ring], starts[ring], np.diff(starts)[ring]
    corner["at"], corner["previous"], corner["next"] = points, first + (place - 1) % size, first + (place + 1) % size
    return corner


def _cells(points: Array) -> dict[str, Any]:
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    width, height = east - west, north - south
    even = math.sqrt(width * height / (_CELLS_TO_AN_EDGE * len(points)))
    cell = max(even, max(width, height) / _MOST_COLUMNS, _SMALLEST_CELL)
    grid = {"columns": int(width / cell) + 1, "rows": int(height / cell) + 1, "per_cell": 1 / cell}
    return {"west": west, "south": south, "east": east, **grid}


def _turns(corner: Array, clearance: float) -> tuple[Array, Array]:
    """The convex corners, and the places off them that clear both edges."""
    at = corner["at"].astype(np.int64)
    inward, onward = at - at[corner["previous"]], at[corner["next"]] - at
    convex = np.flatnonzero(inward[:, 0] * onward[:, 1] > inward[:, 1] * onward[:, 0])
    inward, onward = (edge[convex] / np.hypot(*edge[convex].T)[:, None] for edge in (inward, onward))
    outward = (inward + onward)[:, ::-1] * (1, -1) + (inward - onward)  # both terms lie along the bisector
    mitre = 1 / np.maximum(np.hypot(*(inward + onward).T) / 2, 1 / _LONGEST_MITRE)
    offset = outward * (clearance * mitre / np.hypot(*outward.T))[:, None]
    return convex, np.round(at[convex] + offset).astype(np.int32)
