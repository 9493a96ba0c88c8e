"""Which ships lie near each other, period by period, so that a move finds its neighbours without a search."""

from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.host import run_kernel
from gpudsp._rules.wind import over_ground
from gpudsp._solver.tables.tables import Tables, positions_at

PERIODS_TO_A_BATTERY = 6  # a ship then sails about as far in a period as a drone flies between two visits
MOST_PERIODS = 256
MOST_ENTRIES = 4_000_000  # 64 MB
_SIDE = 1 << 15  # The side of the curve's grid. Half of it is left free for shifting.


def proximity(t: Tables, threads: int) -> dict[str, Any]:
    """The fields of the struct `Proximity`."""
    span = t.span[: t.ships]
    steps = int((span["final"] - span["first"]).sum(dtype=np.int64))
    period_steps = max(t.endurance // PERIODS_TO_A_BATTERY, t.horizon // MOST_PERIODS + 1, steps // MOST_ENTRIES)
    first, periods = span["first"] // period_steps, t.horizon // period_steps + 1
    counts = span["final"] // period_steps - first + 1
    ship_entry = (np.cumsum(counts) - counts - first).astype(np.int32)
    ship = np.repeat(np.arange(t.ships, dtype=np.int32), counts)
    period = np.arange(len(ship), dtype=np.int32) - ship_entry[ship]
    xy = _places_near(t, ship, period * period_steps + period_steps // 2)

    # A curve parts some near neighbours. Shifted for each period, it parts others each time.
    low, size = xy.min(axis=0), 1 + max(int(np.ptp(xy[:, 0])), int(np.ptp(xy[:, 1])))
    shift = (np.arange(periods)[:, None] * np.array([20_251, 13_573]) % _SIDE).astype(np.int32)
    grid, key = (xy - low) // np.int32(size // _SIDE + 1) + shift[period], np.empty(len(ship), np.int64)
    run_kernel("hilbert_keys", len(key), threads, point=grid, key=key)
    # With the entry's number in the low bits, any sort gives the same order.
    order = np.sort(period.astype(np.int64) << 55 | key << 23 | np.arange(len(key))) & ((1 << 23) - 1)
    entry = np.empty(len(order), np.int32)
    entry[order] = np.arange(len(order))
    return {
        "period_steps": period_steps, "periods": periods, "ship": ship[order], "x": xy[order, 0], "y": xy[order, 1],
        "period_start": np.cumsum([0, *np.bincount(period, minlength=periods)], dtype=np.int32),
        "ship_entry": ship_entry, "entry": entry,
    }  # fmt: skip


def _places_near(t: Tables, ship: Array, step: Array) -> Array:
    """Each ship's place over the ground at its first legal start from a step on, or else at its last."""
    span = ship.copy()
    while len(t.span) > t.ships and (passed := (step > t.span["last"][span]) & (t.span["next"][span] >= 0)).any():
        span[passed] = t.span["next"][span[passed]]
    step = np.clip(step, t.span["first"][span], t.span["last"][span])
    return over_ground(t.air, t.xy[positions_at(t, span, step)], step)


def regions(t: Tables) -> tuple[Array, Array]:
    """For each station, the nearest one that has drones; and for each ship, that of its nearest station."""
    manned = np.flatnonzero(np.diff(t.first_drone))
    square = ((t.station_xy[:, None].astype(np.int64) - t.station_xy[manned]) ** 2).sum(axis=2)
    station_region = manned[square.argmin(axis=1)].astype(np.int32)
    station_region[manned] = manned
    ships, span = np.arange(t.ships), t.span[: t.ships]
    return station_region, station_region[t.nearest[positions_at(t, ships, (span["first"] + span["last"]) // 2)]]
