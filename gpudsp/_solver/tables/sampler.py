"""When one type of drone can inspect each ship, and where the ship is then."""

from typing import Any, NamedTuple

import numpy as np

from gpudsp._base import limits
from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._base.tuning import ANCHORED_SLOWNESS
from gpudsp._model.columns import ShipColumns, inspection_times, owners, starts_of
from gpudsp._model.features import whole_steps
from gpudsp._native.host import run_kernel
from gpudsp._native.structs import FAR
from gpudsp._rules.grid import WINDOW_MIN
from gpudsp._rules.travel import Travel
from gpudsp._solver.tables.fleet import first_launches
from gpudsp._solver.tables.tables import Tables

SMALLER = "use a longer step_min, a shorter shift or fewer ships"
_AT_REST = 3  # This marks a ship at rest in `Sampling.legal`.


class Runs(NamedTuple):
    """Runs of legal starts, in order of vessel and then of time."""

    vessel: Array
    first: Array
    last: Array
    moves: Array


class Sampler:
    """Holds the fields of the struct `Sampling`."""

    def __init__(self, travel: Travel, ships: ShipColumns, t: Tables, threads: int) -> None:
        self.stay = np.full(len(ships), t.inspect, np.int32)
        if t.has("INSPECTION_TIMES"):
            steps = whole_steps(travel.instance, inspection_times(travel.instance.vessels)) + travel.slack
            self.stay[:] = np.where(np.isnan(steps), t.inspect, np.minimum(steps, t.horizon + 1))
        self._threads, (self._window_start, self._window) = threads, _windows(travel, ships, self.stay)
        fastest = max(t.reach + 1, travel.reach / travel.grid_nm) + travel.wind.strongest * travel.step / travel.grid_nm
        self._fields: dict[str, Any] = {
            "slack": min(travel.slack, t.horizon + 1), "step_min": float(travel.step), "fix_start": ships.fix_start,
            "fix": ships.fix / (1, travel.grid_nm, travel.grid_nm), "window_start": self._window_start,
            "window": self._window, "opens": first_launches(travel, t, t.type), "stay": self.stay,
            "anchored_slowness": ANCHORED_SLOWNESS,
            "station_box": travel.station_boxes / travel.grid_nm, "range": min(2.0 * FAR, t.endurance * fastest + 64),
        }  # fmt: skip

    def by_place_and_time(self, t: Tables, vessels: Array, first: Array) -> Array:
        """An order in which the ships that one move touches lie close together in memory."""
        fix, starts = self._fields["fix"], self._fields["fix_start"]
        centre = (np.add.reduceat(fix[:, 1:], starts[:-1]) / np.diff(starts)[:, None])[vessels]
        size = max(t.endurance * t.reach / 4, np.ptp(centre, axis=0).max() / 2**15)  # half of a sortie's range
        cell, key = ((centre - centre.min(axis=0)) / size).astype(np.int32), np.empty(len(vessels), np.int64)
        run_kernel("hilbert_keys", len(key), point=cell, key=key)
        return np.lexsort((first, key))

    def run(self, kernel: str, t: Tables, vessels: Array, threads: int = 0, **arrays: Array) -> None:
        t.run(kernel, len(vessels), threads or self._threads, vessel=vessels, **self._fields, **arrays)

    def always_open(self, t: Tables) -> Array:
        """Whether each vessel is at one place, and may be inspected, for the whole shift."""
        last = t.horizon - 1 - self.stay[owners(self._window_start)]
        whole = np.append((self._window[:, 0] == 1) & (self._window[:, 1] == last), False)
        place, starts = self._fields["fix"][:, 1:], self._fields["fix_start"]
        moves = np.append(0, np.cumsum((place[1:] != place[:-1]).any(axis=1)))
        return np.asarray(whole[self._window_start[:-1]] & (moves[starts[1:] - 1] == moves[starts[:-1]]))

    def allow_for_leaps(self, t: Tables) -> None:
        """Let relaxed tables ignore detours, if some ship could carry a drone around a zone faster than it flies."""
        if t.zones["corners"]:
            leaps = np.zeros(len(self.stay), np.uint8)
            self.run("mark_leaps", t, np.arange(len(leaps)), legal=leaps)
            t.zones = t.zones | {"detours": int(not leaps.any())}

    def find_runs(self, t: Tables, vessels: Array) -> Runs:
        first, last = self._window.T
        wanted = np.isin(owners(self._window_start), vessels)
        # A blank cell before each window, and one at the end, keep runs apart.
        edge = np.cumsum(np.concatenate([[1], (last - first + 2) * wanted]))
        offset, marks = edge[:-1] - first, np.zeros(edge[-1], np.uint8)
        self.run("mark_starts", t, vessels, window_offset=offset, legal=marks)
        legal = marks != 0
        begin, end = np.flatnonzero(legal[1:] != legal[:-1]).reshape(-1, 2).T
        window = np.searchsorted(edge, begin + 1, side="right") - 1
        owner = np.searchsorted(self._window_start, window, side="right") - 1
        least = np.minimum.reduceat(marks, np.column_stack([begin, end]).ravel() + 1)[::2] if len(begin) else begin
        # Where stations move, the nearest one changes even for a ship at rest.
        moves = (least != _AT_REST) | t.station_span["stride"].any()
        return Runs(owner, begin + 1 - offset[window], end - offset[window], moves)


def _windows(travel: Travel, ships: ShipColumns, stay: Array) -> tuple[Array, Array]:
    """Where each vessel's windows begin in the list, and their first and last starts, merged and in order."""
    instance, horizon, (ship, ends) = travel.instance, travel.horizon, ships.windows
    first = np.maximum(1, np.ceil((ends[:, 0] - WINDOW_MIN) / travel.step)).astype(np.int64)
    last = np.minimum(horizon - 1, np.floor((ends[:, 1] + WINDOW_MIN) / travel.step)).astype(np.int64) - stay[ship]
    ship, first, last = (column[first <= last] for column in (ship, first, last))
    # With each ship on a stretch of time of its own, one running maximum merges all.
    apart = ship * (horizon + 2)
    reached = np.maximum.accumulate(last + apart)
    fresh = np.flatnonzero(first + apart > np.append(-2, reached[:-1]) + 1)
    windows = np.column_stack([first[fresh], (reached - apart)[np.roll(fresh, -1) - 1]])
    if (positions := int((windows[:, 1] - windows[:, 0] + 1).sum())) > limits.POSITIONS:
        raise InputError(
            f"{instance.name}: the ships' windows hold {positions:,} steps, past the limit of {limits.POSITIONS:,}; "
            f"{SMALLER}"
        )
    return starts_of(np.bincount(ship[fresh], minlength=len(ships))), windows
