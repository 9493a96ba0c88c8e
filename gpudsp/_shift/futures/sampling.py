"""Sampling whole futures: for each known ship a copy of what followed a like moment, and the ships yet to be heard."""

import math
import zlib
from collections.abc import Collection
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._inputs.scenario.priorities import Priority
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._native import host
from gpudsp._native.structs import records
from gpudsp._shift.futures import prior
from gpudsp._shift.futures.moments import MEMORY_MIN, MOVING_KN, describe_fixes, describe_moments
from gpudsp._shift.futures.past import Past
from gpudsp._solver.tables.tables import Tables

RELEARN_MIN = 360  # The past is learnt anew this often, counted from the start of the shift.
_ARRIVAL_SAMPLES = 24  # The futures share this many samples of the ships that are yet to be heard.
_FASTEST_APPROACH_KN = 30
_PORT_SHARE = 0.5  # A ship whose destination is one of the scenario's ports makes for it in this share of the futures.
_AREA_CELLS = 512


class Known(NamedTuple):
    """The ships that have been heard lately."""

    ids: list[str]
    priorities: list[Priority]
    place: Array  # Of each one's last fix.
    velocity: Array
    age: Array
    figures: Array


class Sample(NamedTuple):
    """The first ships are the known ones. The arrays are those of the struct `Futures`."""

    known: Known
    xy: Array
    open: Array
    weight: Array


class Sampler:
    """With a `learner`, the past is learnt anew on that, and the older one serves until it is ready."""

    def __init__(self, shift: Shift, seed: int, threads: int, learner: Executor | None = None) -> None:
        self._learner = learner
        self._learning: Future[Past] | None = None
        self._shift, self._seed, self._threads = shift, seed, threads
        self._past: Past | None = None
        self._chances: dict[str, Array] = {}
        self._area = self._map_area()

    def past_at(self, minute: float) -> Past:
        until = min(minute, RELEARN_MIN * max(0, math.floor(minute / RELEARN_MIN)))
        if self._past is None or (self._past.until != until and not self._learner):
            self._past = Past(self._shift, until, self._threads)
        elif self._learning and self._learning.done():
            learnt, self._learning = self._learning, None
            self._past = learnt.result()
        elif self._learner and self._past.until != until and not self._learning:
            self._learning = self._learner.submit(Past, self._shift, until, 1)
        return self._past

    def known_at(self, minute: float, ahead_min: float, without: Collection[str] = ()) -> Known:
        """The ships that count, and that could come into reach in time."""
        shift, past = self._shift, self.past_at(minute)
        heard = shift.heard_by_the_minute(minute - MEMORY_MIN, minute)
        fixes, last = describe_fixes(heard, shift.projection, shift.ships), heard.starts[1:] - 1
        reach = shift.conditions.range_nm + _FASTEST_APPROACH_KN * ahead_min / 60
        near = np.hypot(*(fixes.place[last, None] - shift.station_places).T).min(axis=0, initial=np.inf) <= reach
        recent = np.flatnonzero(near & (minute - fixes.minute[last] <= shift.forecast.stale_min)).tolist()
        priorities = {k: shift.priority(heard.ids[k]) for k in recent if heard.ids[k] not in without}
        counted = {k: priority for k, priority in priorities.items() if priority}
        ids, rows = [heard.ids[k] for k in counted], last[list(counted)]
        habits = past.habits_of(ids, fixes.habits[rows])
        figures = describe_moments(fixes, rows, np.full(len(rows), minute), habits, shift.day_offset)
        return Known(
            ids, list(counted.values()), fixes.place[rows], fixes.velocity[rows], minute - fixes.minute[rows], figures
        )

    def sample(
        self, known: Known, minute: float, count: int, t: Tables, step_min: float, grid_nm: float, steps: int,
        without: Collection[str] = (),
    ) -> Sample:  # fmt: skip
        """Futures of so many steps from a minute on, on the grid of some tables."""
        past = self.past_at(minute)
        coming, weight = self._arrivals(past, minute, steps * step_min, {*known.ids, *without}, count)
        analogue = np.hstack([self._copies(past, known, count), coming])
        weight = np.hstack([np.tile(np.array([p.weight for p in known.priorities], np.float32), (count, 1)), weight])
        shape = count, steps, analogue.shape[1]
        xy, is_open = records("Point", shape), np.zeros(shape, np.uint8)
        numbers = {"ships": shape[2], "steps": steps, "first": round(minute / step_min), "step_min": float(step_min)}
        numbers |= {"per_grid_nm": 1 / grid_nm, "pull_min": float(tuning.LEARNING.pull_min)}
        host.run_kernel(
            "draw_futures", count, self._threads, t.features, t=t.on_device(), past=past.places, counts=past.counts,
            analogue=analogue, xy=xy, open=is_open, **numbers, **self._area,
        )  # fmt: skip
        return Sample(known, xy, is_open, weight)

    def _chances_of(self, ships: list[str], count: int) -> Array:
        """Each ship keeps its random numbers from decision to decision, so that orders do not change by chance."""
        kept = {ship: found for ship in ships if (found := self._chances.get(ship)) is not None and len(found) >= count}
        for ship in set(ships) - kept.keys():
            kept[ship] = np.random.default_rng([self._seed, zlib.crc32(ship.encode())]).random((count, 3))
        self._chances = kept
        return np.reshape([kept[ship][:count] for ship in ships], (len(ships), count, 3)).T

    def _copies(self, past: Past, known: Known, count: int) -> Array:
        copy, (pick, unlike, bound) = records("Analogue", (count, len(known.ids))), self._chances_of(known.ids, count)
        pace = known.velocity @ (1, 1j)
        moving = 60 * np.abs(pace) >= MOVING_KN
        track = (pick * prior.TRACKS).astype(int) + prior.TRACKS * ~moving
        copy["first"] = past.first_prior_row + track * prior.MINUTES
        copy["row"], copy["end"] = copy["first"] + known.age.round().astype(int), copy["first"] + prior.MINUTES
        turn = np.tile(np.where(moving, 60 * pace / prior.KNOTS, 1), (count, 1))
        learnt = (unlike >= past.prior_share) & (past.forest is not None)
        for k, ship in enumerate(known.ids if self._shift.ports else ()):
            if (port := self._shift.port_of(ship)) is not None and moving[k]:
                heads_there = bound[:, k] < _PORT_SHARE
                turn[heads_there, k] = np.abs(turn[0, k]) * np.exp(1j * np.angle((port - known.place[k]) @ (1, 1j)))
                learnt[heads_there, k] = False
        if past.forest is not None and known.ids:
            row, first, end, place, velocity = (
                column[past.forest.draw(known.figures, pick)] for column in past.moments
            )
            then = velocity @ (1, 1j)
            both = moving & (60 * np.abs(then) >= MOVING_KN)
            ratio = np.where(both, pace / np.where(both, then, 1), 1)
            apart = np.hypot(*(place - known.place).T).T / tuning.LEARNING.pull_nm
            pull = np.exp(-(apart**2) - (2 * np.angle(ratio)) ** 2) * both
            turn = np.where(learnt, ratio / np.abs(ratio) * np.clip(np.abs(ratio), 0.5, 2), turn)
            values = {
                "row": row,
                "first": first,
                "end": end,
                "from_x": place[..., 0],
                "from_y": place[..., 1],
                "pull": pull,
            }
            for name, value in values.items():
                copy[name] = np.where(learnt, value, copy[name])
        copy["cosine"], copy["sine"], (copy["x"], copy["y"]) = turn.real, turn.imag, known.place.T
        return copy

    def _arrivals(
        self, past: Past, minute: float, ahead_min: float, known: set[str], count: int
    ) -> tuple[Array, Array]:
        """Each future takes the arrivals of an earlier day at about this time, or with less than a day, of any time."""
        rng, arrivals, samples = np.random.default_rng(self._seed), past.arrivals, []
        days = np.arange(1, int((minute - past.since) // 1440) + 1)
        for chance, spread in rng.random((min(count, _ARRIVAL_SAMPLES), 2)):
            then = past.since + chance * max(0, past.until - ahead_min - past.since)
            if len(days):
                then = (
                    minute
                    - 1440 * days[int(chance * len(days))]
                    + (2 * spread - 1) * tuning.LEARNING.arrival_spread_min
                )
            found = np.arange(*np.searchsorted(arrivals.minute, [(then := round(then)) + 1, then + ahead_min]))
            found = found[np.unique(arrivals.ship[found], return_index=True)[1]]
            names = (past.ids[ship] for ship in arrivals.ship[found].tolist())
            weights = np.array([0 if name in known else self._usual_weight(name) for name in names], float)
            samples.append((then, found[weights > 0], weights[weights > 0]))
        most = max(len(found) for _, found, _ in samples)
        copy, weight = records("Analogue", (len(samples), most)), np.zeros((len(samples), most), np.float32)
        copy["cosine"], copy["row"], copy["end"] = 1, 1, 1  # A slot that is not used is never open.
        for k, (then, found, weights) in enumerate(samples):
            used, weight[k, : len(found)] = copy[k, : len(found)], weights
            used["first"], used["end"] = arrivals.row[found], arrivals.end[found]
            used["row"] = arrivals.row[found] - (arrivals.minute[found] - then)
        return copy[np.arange(count) % len(samples)], weight[np.arange(count) % len(samples)]

    def _usual_weight(self, ship: str) -> float:
        return priority.weight if (priority := self._shift.priority(ship)) else 0

    def _map_area(self) -> dict[str, Any]:
        if (area := self._shift.area) is None:
            return {"columns": 0, "rows": 0, "west": 0.0, "south": 0.0, "per_cell": 0.0}
        reach, places = self._shift.conditions.range_nm, self._shift.station_places
        (west, south), cell = places.min(axis=0) - reach, (np.ptp(places, axis=0).max() + 2 * reach) / _AREA_CELLS
        middles = (np.arange(_AREA_CELLS) + 0.5) * cell
        inside = area.holds(*np.meshgrid(west + middles, south + middles)).astype(np.uint8)
        grid = {"west": float(west), "south": float(south), "per_cell": float(1 / cell)}
        return {"columns": _AREA_CELLS, "rows": _AREA_CELLS, "inside": inside, **grid}
