"""The time-expanded network that pricing and the exact model share.

A stretch is a run of a ship's legal starts over which a drone can keep up with it. Within one, an earlier meeting is
never worse, since the drone can ride along. A ship that outruns the drone has a stretch to a step, so no such dominance
is claimed for it.
"""

import heapq
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._model.columns import owners, starts_of
from gpudsp._native.structs import FAR, records
from gpudsp._solver.tables.problem import Problem
from gpudsp._solver.tables.tables import Tables

_SAMPLE = 64


class Network:
    """Nodes are numbered stretch by stretch."""

    def __init__(self, problem: Problem, threads: int = 1, halt: Array | None = None) -> None:
        self.problem, self.t, self.weights = problem, problem.tables, problem.ships.weight[problem.vessels]
        self._threads, self._halt = threads, np.zeros(1, np.uint8) if halt is None else halt
        self.stretch = spans = np.concatenate([_spans(t, kind) for kind, t in enumerate(self.t.by_type)])
        starts = starts_of(spans["last"] - spans["first"] + 1)
        spans["node"], span = starts[:-1] - spans["first"], owners(starts)
        self.step = (np.arange(len(span)) - spans["node"][span]).astype(np.int32)
        position = spans["offset"][span] + spans["stride"][span] * self.step
        self.at, ends = self.t.xy[position], self.t.xy[position + (spans["stride"] * spans["stay"])[span]]
        self.ship, self.type = spans["ship"][span], spans["type"][span].astype(np.uint8)
        self.latest, self.home, breaks = *np.zeros((2, len(span)), np.int32), np.zeros(len(span), np.uint8)
        _set_boxes(spans, self.at, ends, starts[:-1])
        self._run("survey_nodes", len(spans), _forgiving(self.t))
        self._run("mark_breaks", len(spans), breaks=breaks)
        begins = np.flatnonzero(breaks)
        cut = spans[span[begins]]
        cut["first"], cut["last"] = self.step[begins], self.step[np.append(begins[1:], len(span))[: len(begins)] - 1]
        _set_boxes(cut, self.at, ends, begins)
        self.stretch = cut[np.argsort(-cut["last"], kind="stable")]
        # A pass goes back from the horizon in turns. The steps of one turn do not depend on each other.
        self.turn_steps = int(self.stretch["stay"].min(initial=self.t.horizon)) + 1
        self._turns = [(self.t.horizon - self.stretch[end]) // self.turn_steps for end in ("last", "first")]
        self.stretch["front"] = _share_fronts(*self._turns)

    def __len__(self) -> int:
        return len(self.step)

    def _run(self, kernel: str, jobs: int, t: Tables | None = None, **arrays: Any) -> None:
        shared = {"stretch": self.stretch, "stretches": len(self.stretch), "latest": self.latest, "home": self.home}
        (t or self.t).run(kernel, jobs, self._threads, halt=self._halt, **shared, **arrays)

    def _listed(self, kernel: str, field: str, struct: str) -> tuple[Array, Array, Array]:
        """Where each stretch's list begins and ends, and all lists."""
        cursor = np.zeros(len(self.stretch), np.int64)
        self._run(kernel, len(cursor), cursor=cursor)
        start = starts_of(cursor)
        items, cursor = records(struct, start[-1]), start[:-1].copy()
        self._run(kernel, len(cursor), None, cursor=cursor, **{field: items})
        return start, cursor, items

    def estimate_arcs(self) -> int:
        """About how many legs there are between ships."""
        sample = np.unique(np.linspace(0, len(self.stretch), _SAMPLE, endpoint=False).astype(np.int32))
        counts = np.zeros(len(sample) * bool(len(self)), np.int64)
        self._run("find_pairs", len(counts), sample=sample, cursor=counts)
        return int(counts.sum()) * len(self.stretch) // len(sample)

    def stations(self) -> tuple[Array, Array]:
        start, _, stations = self._listed("list_stations", "station", "int")
        return start.astype(np.int32), stations

    def pairs(self) -> tuple[Array, Array]:
        """They are not all there after a halt."""
        start, end, pairs = self._listed("find_pairs", "pair", "Pair")
        return starts_of(end - start[:-1]).astype(np.int32), pairs[np.arange(len(pairs)) < end[owners(start)]]

    def arcs(self) -> Array:
        return self._listed("list_arcs", "arc", "Connection")[2]

    def live(self) -> tuple[Array, Array]:
        """The stretches that have a step in each turn."""
        first, last = self._turns
        start = starts_of(last - first + 1)
        stretch = owners(start)
        turn = np.arange(len(stretch)) - start[stretch] + first[stretch]
        counts = np.bincount(turn, minlength=self.t.horizon // self.turn_steps + 1)
        return starts_of(counts).astype(np.int32), stretch[np.argsort(turn, kind="stable")].astype(np.int32)

    def node_of(self, kind: int, ship: int, start: int) -> int | None:
        s = self.stretch
        rows = s[(s["ship"] == ship) & (s["type"] == kind) & (s["first"] <= start) & (start <= s["last"])]
        return int(rows["node"][0]) + start if len(rows) else None


def _spans(t: Tables, kind: int) -> Array:
    ship, row, following = np.empty(len(t.span), np.int64), np.arange(t.ships), t.span["next"]
    ship[row] = row
    while len(row := row[following[row] >= 0]):
        ship[following[row]], row = ship[row], following[row]
    spans = records("Stretch", len(ship))
    for field in ("first", "last", "offset", "stride"):
        spans[field] = t.span[field]
    spans["ship"], spans["type"], spans["stay"] = ship, kind, t.span["inspect"]
    return spans[spans["first"] <= spans["last"]]


def _share_fronts(first_turns: Array, last_turns: Array) -> list[int]:
    """Stretches that have no turn in common can use one front."""
    fronts, in_use = [], list[tuple[int, int]]()
    for first, last in zip(first_turns.tolist(), last_turns.tolist(), strict=True):
        fronts.append(heapq.heappop(in_use)[1] if in_use and in_use[0][0] < first else len(in_use))
        heapq.heappush(in_use, (last, fronts[-1]))
    return fronts


def _set_boxes(stretch: Array, starts: Array, ends: Array, begins: Array) -> None:
    if len(begins):
        stretch["west"], stretch["south"] = np.minimum.reduceat(np.minimum(starts, ends), begins).T
        stretch["east"], stretch["north"] = np.maximum.reduceat(np.maximum(starts, ends), begins).T


def _forgiving(t: Tables) -> Tables:
    """Tables that forgive the tolerances on every step, so that no chain of legs beats a straight one."""

    def faster(typed: Tables) -> Tables:
        track, more = typed.station_span.copy(), 3 * typed.tolerance
        track["closing"] = np.minimum(track["closing"].astype(np.int64) + more, FAR)
        return typed.replace(reach=typed.reach + more, per_reach=1 / (typed.reach + more), station_span=track)

    return faster(t).replace(of_type=t.of_type and [faster(typed) for typed in t.of_type])
