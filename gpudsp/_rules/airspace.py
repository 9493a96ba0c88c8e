"""Zones that are taken as closed, as the struct `Airspace` of `kernels/structs`, and the detours around them."""

import math
from typing import Any

import numpy as np
import shapely

from gpudsp._base import memory
from gpudsp._base.arrays import Array
from gpudsp._base.stopping import raise_if_stopped
from gpudsp._model.columns import starts_of
from gpudsp._model.instance import TOLERANCE_NM, Point
from gpudsp._native import host
from gpudsp._native.structs import CONSTANTS, DTYPES, blank, pack, records

# Plans keep off borders that lie a little inside the zones, by less than the rules forgive, and turn just outside the
# zones. So a station or a ship may touch an edge, and rounding never decides. Bounds forgive more than the rules do.
INSET_NM, CLEARANCE_NM, RELAXED_INSET_NM = 0.3 * TOLERANCE_NM, 0.5 * TOLERANCE_NM, 1.4 * TOLERANCE_NM
_LONGEST_MITRE = 60  # At the tip of a sharp corner, a turn lies at most this many clearances out.
_CELLS_TO_AN_EDGE, _MOST_COLUMNS, _SMALLEST_CELL = 8, 2048, 4096
_CACHE_BITS = 12, 20  # The cache of detours has this few or this many entries, as powers of two.
_CACHED_TO_A_SHIP = 512
# The table of paths is complete if that takes no more than the first amount of work. Otherwise it keeps to each turn's
# nearest ones, as far as the second amount allows. A unit is about a nanosecond.
_WHOLE_TABLE_WORK, _PARTIAL_TABLE_WORK = 5e8, 1.5e8
_PAIR_WORK, _LINK_WORK, _RELAXING_WORK = 40, 3000, 3
_SAMPLE, _FEWEST_NEIGHBOURS = 48, 16
ZONES = CONSTANTS["ZONES"]
_EXITS = 64  # So many places on a zone's border are tried as ways out of it.


class Airspace:
    """No detour is longer than `range_nm`. Where several airspaces are built, each has a `share` of the work."""

    def __init__(
        self, shapes: Any, range_nm: float, grid_nm: float, relaxed: bool, threads: int, share: float = 1
    ) -> None:
        self._grid_nm, self._threads = grid_nm, threads
        if relaxed:  # A drone may fly along the edge that two zones share.
            self.shape = shapely.disjoint_subset_union_all(inset(shapes, RELAXED_INSET_NM))
        else:
            self.shape = _joined_and_inset(shapes)
        shapely.prepare(self.shape)
        raise_if_stopped()
        corner = corners_of(self.shape, grid_nm)
        self.fields: dict[str, Any] = blank("Airspace") | {"relaxed": int(relaxed), "detours": 1}
        if len(corner):
            self.fields |= {"corners": len(corner), "corner": corner, "longest": range_nm / grid_nm}
            self.fields |= _cells(corner["at"])
            self._list_edges()
            if not relaxed:
                self._find_detours(range_nm / grid_nm, share)
        self._packed, self._turns = pack("Airspace", self.fields, host.address), records("Point", 2 * len(corner) + 1)

    def with_cache(self, ships: int) -> dict[str, Any]:
        """The struct's fields, with an empty cache of detours for a search among so many ships."""
        if self.fields["relaxed"] or not self.fields["corners"]:
            return dict(self.fields)
        bits = min(max(_CACHE_BITS[0], (ships * _CACHED_TO_A_SHIP).bit_length()), _CACHE_BITS[1])
        return self.fields | {"known_bits": bits, "known": records("KnownDetour", 1 << bits)}

    def detour(self, a: Point, b: Point) -> list[Point] | None:
        """The turns between two places, as the kernels choose them, or None if there is no detour."""
        if not self.fields["corners"]:
            return []
        if shapely.contains_xy(self.shape, *a):  # The kernels see only the borders that a leg crosses.
            return None
        ends = (math.floor(value / self._grid_nm + 0.5) for value in (*a, *b))
        turns = host.address(self._turns), len(self._turns)
        count = host.library(ZONES).trace_detour(host.address(self._packed), *ends, *turns)
        return None if count < 0 else [(x * self._grid_nm, y * self._grid_nm) for x, y in self._turns[:count].tolist()]

    def touches(self, lines: list[list[Point]]) -> bool:
        """Whether any of some lines meets a zone."""
        shapes = (shapely.Point(line[0]) if len(set(line)) < 2 else shapely.LineString(line) for line in lines)
        return any(map(self.shape.intersects, shapes))

    def _run(self, kernel: str, jobs: int, threads: int, **values: Any) -> None:
        host.run_kernel(kernel, jobs, threads, ZONES, **{"zones": self.fields, "turns": 0} | values)

    def _list_edges(self) -> None:
        counts, corners = np.zeros(self.fields["rows"] * self.fields["columns"], np.int64), self.fields["corners"]
        self._run("list_edges", corners, 1, cursor=counts)
        start = starts_of(counts)
        memory.require(int(start[-1]) * DTYPES["Edge"].itemsize, "the zones' edges", "simplify the zones")
        edge = records("Edge", start[-1])
        self._run("list_edges", corners, 1, cursor=start[:-1].copy(), edge=edge)
        self.fields |= {"cell_start": start.astype(np.int32), "edge": edge}

    def _find_detours(self, longest: float, share: float) -> None:
        corner, threads = self.fields["corner"], self._threads
        convex, turn = _turns(corner, CLEARANCE_NM / self._grid_nm)
        corner["turn"][convex], self.fields["turn"] = np.arange(len(convex)), turn
        counts, size = np.zeros(len(turn), np.int64), np.zeros(len(turn), np.int32)
        shared = {"turns": len(turn), "turn_corner": convex.astype(np.int32), "row_size": size}
        shared |= {"range": np.full(len(turn), longest), "by_east": np.argsort(turn[:, 0]).astype(np.int32)}
        if nearest := self._affordable_neighbours(shared, share):
            from scipy.spatial import KDTree

            shared["range"] = np.minimum(longest, KDTree(turn).query(turn, [nearest], workers=threads)[0][:, 0])
            self.fields["partial"] = 1
        self._run("link_turns", len(turn), threads, cursor=counts, **shared)
        start, self.fields["row_start"] = starts_of(counts), starts_of(size)
        hops = int(self.fields["row_start"][-1])
        needed = hops * DTYPES["Hop"].itemsize + 4 * int(start[-1])
        memory.require(needed, "the detours around the zones", "simplify them")
        link, hop = np.empty(start[-1], np.int32), records("Hop", hops)
        self._run("link_turns", len(turn), threads, cursor=start[:-1].copy(), link=link, **shared)
        self._run("fill_hops", len(turn), threads, cursor=start, link=link, hop=hop, **shared)
        self.fields |= {"row_size": size, "hop": hop}

    def _affordable_neighbours(self, shared: dict[str, Any], share: float) -> int:
        """How many of its nearest turns each turn can have paths to, by a sample. It is 0 if it can have all."""
        turns, links = shared["turns"], np.zeros(_SAMPLE, np.int64)
        if turns <= _SAMPLE:
            return 0
        sample = np.linspace(0, turns - 1, _SAMPLE).astype(np.int32)
        self._run("link_turns", _SAMPLE, self._threads, cursor=links, sample=sample, **shared)
        in_range, linked = float(shared["row_size"][:_SAMPLE].mean()), float(links.mean())

        def work(nearest: float) -> float:
            # Nearer turns are in sight more often, but never more than about one in five.
            some = min(linked, nearest / 5)
            return float(turns * (nearest * (_PAIR_WORK + _RELAXING_WORK * some) + _LINK_WORK * some))

        if work(nearest := in_range) <= share * _WHOLE_TABLE_WORK:
            return 0
        while nearest > _FEWEST_NEIGHBOURS and work(nearest) > share * _PARTIAL_TABLE_WORK:
            nearest *= 0.8
        return max(2, int(nearest))


def inset(shapes: Any, depth: float) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):  # GEOS can leave these flags raised on slivers.
        return shapely.buffer(shapes, -depth, join_style="mitre", mitre_limit=2)


def exits(shape: Any, place: Point) -> list[Point]:
    """Clear places that a straight line leads out to, the nearest first. There are none from outside the shape."""
    if not shapely.intersects_xy(shape, *place):
        return []
    point, parts = shapely.Point(place), shapely.get_parts(shape.buffer(2 * CLEARANCE_NM))
    around = parts[shapely.intersects(parts, point)][0]
    border = around.boundary
    others = shapely.get_coordinates(
        shapely.line_interpolate_point(border, np.arange(_EXITS) / _EXITS, normalized=True)
    )
    others = others[np.argsort(np.hypot(*(others - place).T))].tolist()
    inside = around.buffer(CLEARANCE_NM)
    direct = ((x, y) for x, y in others if inside.covers(shapely.LineString([place, (x, y)])))
    return [shapely.shortest_line(border, point).coords[0], *direct]


def corners_of(shape: Any, grid_nm: float) -> Array:
    """A shape's borders on the kernels' grid, as `Corner` records."""
    parts = shapely.set_precision(shapely.transform(shapely.get_parts(shape), lambda xy: xy / grid_nm), 1)
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(parts)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    kept = np.diff(ring, append=-1) == 0  # A ring repeats its first point.
    points, ring = points[kept], ring[kept]
    corner, starts = records("Corner", len(points), -1), starts_of(np.bincount(ring))
    place, first, size = np.arange(len(ring)) - starts[ring], starts[ring], np.diff(starts)[ring]
    corner["at"], corner["previous"], corner["next"] = points, first + (place - 1) % size, first + (place + 1) % size
    return corner


def _joined_and_inset(shapes: Any) -> Any:
    """Each part is inset by itself, since GEOS takes far longer over thousands of parts at once."""
    parts = shapely.get_parts(inset(shapely.get_parts(shapely.disjoint_subset_union_all(shapes)), INSET_NM))
    return shapely.multipolygons(parts[~shapely.is_empty(parts)]) if len(parts) else shapely.MultiPolygon()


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
    outward = (inward + onward)[:, ::-1] * (1, -1) + (inward - onward)  # Both terms lie along the bisector.
    mitre = 1 / np.maximum(np.hypot(*(inward + onward).T) / 2, 1 / _LONGEST_MITRE)
    offset = outward * (clearance * mitre / np.hypot(*outward.T))[:, None]
    return convex, np.round(at[convex] + offset).astype(np.int32)
