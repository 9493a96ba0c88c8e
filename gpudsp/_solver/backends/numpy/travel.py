"""Meetings, launches and landings (Alg. 1), for many drones of one type at once.

Places are in the moving air. Only the geometry of the zones is left to the kernels' own code.
"""

from typing import NamedTuple

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._solver.backends.numpy.arithmetic import leg
from gpudsp._solver.tables.tables import Tables


class Meetings(NamedTuple):
    start: Array  # This is -1 where there is no meeting.
    end: Array
    position: Array  # the indices of the ship's positions then
    leaves_from: Array

    def only(self, chosen: Array) -> "Meetings":
        return Meetings(*(column[chosen] for column in self))


def hours(t: Tables, field: str, step: Array) -> Array:
    """A field of the struct `Hours`."""
    if t.has("HOURS"):
        return np.asarray(t.hours[field][np.clip(step, 0, t.horizon)])
    return np.asarray(step + {"opening": 0, "deadline": t.endurance, "earliest_launch": -t.endurance}[field])


def station_at(t: Tables, station: Array, step: Array) -> Array:
    span = t.station_span[station]
    return np.asarray(t.xy[span["offset"] + span["stride"] * np.clip(step, 0, t.horizon)])


def _lacking(t: Tables, here: Array, now: Array, there: Array, due: Array) -> Array:
    """The steps that legs lack for their detours around the zones (R8)."""
    lacking = np.zeros(len(now), np.int32)
    if t.has("ZONES"):
        legs = {"from": here, "now": now, "to": there, "due": due}
        t.run("judge_legs", len(now), 1, lacking=lacking, **{k: np.array(v, np.int32) for k, v in legs.items()})
    return lacking


def _on_track(t: Tables, span: Array, place: Array, at: Array, step: Array, end: Array, direction: int) -> Array:
    """The first step of each track that a drone can reach from a place at a step, or going back, the last from which
    it can reach that place. It is -1 if there is none by `end`. Steps that cannot do are jumped."""
    found, step, pair = np.full(len(span), -1), step.astype(np.int64), np.arange(len(span))
    while len(pair := pair[direction * (end[pair] - step[pair]) >= 0]):
        row, tried = span[pair], step[pair]
        there = t.xy[row["offset"] + row["stride"] * tried]
        short = leg(t, there - place[pair]) - direction * (tried - at[pair])
        lacking, straight = np.zeros(len(pair), np.int64), short <= 0
        ends = (place[pair][straight], at[pair][straight]), (there[straight], tried[straight])
        lacking[straight] = _lacking(t, *ends[direction < 0], *ends[direction > 0])
        jump = np.maximum(1, np.where(straight, lacking, short - 1) * t.reach // row["closing"])
        step[pair] += direction * np.where(straight & (row["anchored"] > 0), lacking, jump)
        met = straight & (lacking == 0)
        found[pair[met]], pair = tried[met], pair[~met]
    return found


def first_landing(t: Tables, place: Array, now: Array, station: Array, since: Array, limit: Array) -> Array:
    """The first step at which each drone can land. It is past the limit if there is none."""
    if not t.has("BOATS", "WIND", "ZONES"):
        return np.asarray(np.maximum(since, now + leg(t, place - t.station_xy[station])))
    land = _on_track(t, t.station_span[station], place, now, since, limit, 1)
    return np.where(land < 0, limit + 1, land)


def last_launch(t: Tables, station: Array, place: Array, due: Array, since: Array, until: Array) -> Array:
    """The last launch that has each drone at a place when it is due, or -1."""
    launch = _on_track(t, t.station_span[station], place, due, until, since, -1)
    if t.has("ZONES") and len(k := np.flatnonzero((launch < 0) & (since <= until))):
        launch[k] = _on_track(t, t.station_span[station[k]], place[k], due[k], since[k], since[k], -1)
    return launch


def first_meeting(
    t: Tables, ship: Array, place: Array, now: Array, since: Array, leave_by: Array, station: Array
) -> Meetings:
    """`station` is -1 for a drone in the air. One on the ground waits there, unless the station outruns it."""
    found = Meetings(*np.full((4, len(ship)), -1))
    pair, span = np.arange(len(ship)), ship
    while len(pair):
        row = t.span[span]
        first, last = np.maximum(since[pair], row["first"]), np.minimum(leave_by[pair] - row["inspect"], row["last"])
        unsteady = (station[pair] >= 0) & (t.station_span["anytime"][station[pair]] == 0)
        start = _on_track(t, row, place[pair], now[pair], first, np.where(unsteady, -1, last), 1)
        k = np.flatnonzero(unsteady)
        while len(k := k[(start[k] < 0) & (first[k] <= last[k])]):
            there, step = t.xy[row["offset"][k] + row["stride"][k] * first[k]], first[k]
            launch = last_launch(
                t, station[pair[k]], there, step, np.maximum(now[pair[k]], step - t.endurance), step - 1
            )
            start[k], first[k] = np.where(launch >= 0, step, -1), step + 1
        met, position = start >= 0, row["offset"] + row["stride"] * start
        columns = start, start + row["inspect"], position, position + row["stride"] * row["inspect"]
        for column, values in zip(found, columns, strict=True):
            column[pair[met]] = values[met]
        going = ~met & (row["next"] >= 0)
        pair, span = pair[going], row["next"][going]
    return found


def later_start(t: Tables, ship: Array, station: Array, start: Array, launch: Array, land: Array) -> Array:
    """The next start worth trying, where a sortie to a ship alone lands after its deadline."""
    span = t.span[ship]
    speed = (span["closing"] + t.station_span["closing"][station].astype(np.int64) - 2 * t.reach).astype(np.float32)
    pace = np.where(span["next"] >= 0, 0, np.float32(0.499) * np.float32(t.reach) / speed)
    excess = np.maximum(0, land - launch - t.endurance - 2).astype(np.float32)
    shorter = start + 1 + np.minimum(t.horizon, excess * pace).astype(np.int64)
    in_hours = hours(t, "opening", hours(t, "earliest_launch", land)) + 1
    return np.asarray(np.where(t.has("HOURS") & (land <= t.horizon), np.maximum(shorter, in_hours), shorter))
