"""The few orders that are worth a rollout, out of all that a drone could be given."""

import math
from typing import NamedTuple

import numpy as np

from gpudsp._base import tuning
from gpudsp._base.arrays import Array
from gpudsp._rules.wind import in_moving_air, over_ground
from gpudsp._shift.futures.sampling import Sample
from gpudsp._shift.rollouts import LAND, LOITER, PURSUE, WAIT, Order
from gpudsp._solver.tables.tables import Tables

_GLANCED_AT = 24  # Candidates are picked from this many of the futures.
_STATIONS_TRIED = 3
_SOON_MIN, _CELL_MIN = 35, 4  # Ships that appear this soon are counted in cells of this many minutes of flight.
_LEAST_CHANCE = 0.04


class Position(NamedTuple):
    """Where a drone will probably be once it has carried out its orders so far."""

    step: int
    place: tuple[int, int]  # This is over the ground.
    station: int  # This is -1 in the air.
    launch: int


class Candidates:
    def __init__(self, sample: Sample, t: Tables, first: int, step_min: float, required: Array) -> None:
        known, self._t, self._first, self._step_min = len(sample.known.ids), t, first, step_min
        self._xy = np.median(sample.xy[: _GLANCED_AT // 3, :, :known], axis=0)
        self._open = sample.open[:_GLANCED_AT, :, :known]
        self._weight, self._required = sample.weight[0, :known], required[:known]
        self._busy_places = self._where_ships_appear(sample)

    def _steps(self, minutes: float) -> int:
        return math.ceil(minutes / self._step_min)

    def _where_ships_appear(self, sample: Sample) -> tuple[Array, Array]:
        """Places over the ground, and the weight that can soon be inspected at each and cannot be now."""
        is_open = sample.open[:_GLANCED_AT, : self._steps(_SOON_MIN) + 1] > self._t.inspect
        future, ship = np.nonzero(is_open.any(axis=1) & ~is_open[:, 0])
        step = is_open[future, :, ship].argmax(axis=1)
        place = over_ground(self._t.air, sample.xy[future, step, ship], np.minimum(self._first + step, self._t.horizon))
        cell = np.unique(place // (self._t.reach * self._steps(_CELL_MIN)), axis=0, return_inverse=True)[1].ravel()
        count, weight = np.bincount(cell), np.bincount(cell, sample.weight[future, ship])
        return np.column_stack([np.bincount(cell, axis) / count for axis in place.T]), weight

    def of(self, t: Tables, at: Position, end_station: int, barred: set[int], kept: Order | None) -> list[Order]:
        """`t` is the tables of the drone's type. An order that is `kept` comes first, brought up to date."""
        options, pause = tuning.DECIDING, at.step + self._steps(tuning.DECIDING.loiter_min)
        promise, until = self._promise(t, at)
        promise[list(barred)] = 0
        best = np.lexsort((-promise, -(self._required * (promise > 0))))[: options.ships_tried]
        found = [Order(kind=PURSUE, target=ship, until=int(until[ship])) for ship in best[promise[best] > 0].tolist()]
        places, weight = self._busy_places
        away = np.hypot(*(places - at.place).T) / t.reach * self._step_min
        for k in np.argsort(-weight * np.exp(-away / options.discount_min))[: options.places_tried]:
            found.append(Order((int(places[k, 0]), int(places[k, 1])), LOITER, until=pause))
        if at.station >= 0:
            found.insert(0, Order(kind=WAIT, until=pause))
        else:
            nearest = np.argsort(np.hypot(*(t.station_xy - at.place).T))[:_STATIONS_TRIED].tolist()
            found[:0] = [
                Order(kind=LAND, target=station) for station in ([end_station] if end_station >= 0 else nearest)
            ]
            found.append(Order(at.place, LOITER, until=pause))
        if kept is None or (kept.kind == PURSUE and kept.target in barred):
            return found
        kept = kept._replace(
            until={PURSUE: int(until[kept.target]) if kept.kind == PURSUE else 0, LAND: 0}.get(kept.kind, pause)
        )
        return [kept, *(order for order in found if order != kept)]

    def _promise(self, t: Tables, at: Position) -> tuple[Array, Array]:
        """For each known ship: its weight by its chance and by how soon it can be met, and how long to wait for it."""
        options, ships, steps = tuning.DECIDING, np.arange(self._xy.shape[1]), len(self._xy)
        flown = np.arange(steps) + self._first - at.step
        here = in_moving_air(t.air, np.array(at.place), min(at.step, t.horizon))
        in_reach = (np.hypot(*(self._xy - here).T) <= flown * t.reach) & (flown > 0)
        meeting, patience = in_reach.argmax(axis=1), self._steps(options.patience_min)
        in_time = in_reach.any(axis=1) & (flown[meeting] + t.inspect < t.endurance - (at.step - at.launch))
        tries = np.minimum(meeting + np.array([[0], [patience // 2], [patience]]), steps - 1)
        chance = (self._open[:, tries, ships] >= max(1, t.inspect)).any(axis=1).mean(axis=0)
        soon = np.exp(-2 * flown[meeting].clip(0) * self._step_min / options.discount_min)
        promise = in_time * (chance >= _LEAST_CHANCE) * chance * soon * (self._weight + self._required)
        # A ship that is open now is given up when it closes. One that is not is waited for.
        open_now = (self._open[:, min(max(0, at.step - self._first), steps - 1)] > 0).mean(axis=0) >= 0.5
        return promise, np.where(open_now, 0, self._first + meeting + patience)
