"""Sampling tracks on the time grid: when each ship can be inspected, where it is then, and from which stations."""

import math
from typing import NamedTuple

import numpy as np

from gpudsp._cpu.geometry import squared, steps_to_fly
from gpudsp._jit import entry, inlined, inner
from gpudsp._search.layout import CLOSING, FAR, FINAL, FIRST, LAST, NEXT_SPAN, OFFSET, Array


class Survey(NamedTuple):
    """An instance in steps and grid units, with its tracks laid end to end."""

    horizon: int
    endurance: int
    inspect: int  # the drone's whole stay with a ship
    sniff: int  # the part of it that is the inspection; the rest is slack
    reach: int
    slack: int
    step_min: float
    fix_start: Array  # [vessels + 1]
    fix: Array  # float64 [fixes, 3]: minute, x, y
    window_start: Array  # [vessels + 1]
    window: Array  # [windows, 2]: the first and last start, merged and in order
    station_xy: Array
    opens: Array  # [stations]: no drone can launch from there earlier


@inlined
def _position(s: Survey, vessel: int, cursor: int, step: int) -> tuple[int, int, int]:
    """The ship's place at a step, and the fix before it. `cursor` is any fix that is not later."""
    minute, last = step * s.step_min, s.fix_start[vessel + 1] - 1
    while cursor < last and s.fix[cursor + 1, 0] <= minute:
        cursor += 1
    x, y = s.fix[cursor, 1], s.fix[cursor, 2]
    if cursor < last and minute > s.fix[cursor, 0]:
        share = (minute - s.fix[cursor, 0]) / (s.fix[cursor + 1, 0] - s.fix[cursor, 0])
        x += share * (s.fix[cursor + 1, 1] - x)
        y += share * (s.fix[cursor + 1, 2] - y)
    return math.floor(x + 0.5), math.floor(y + 0.5), cursor


@inner
def _stations_near(s: Survey, vessel: int, near: Array) -> int:
    """List the stations within one battery of the track's bounding box."""
    west = south = math.inf
    east = north = -math.inf
    for k in range(s.fix_start[vessel], s.fix_start[vessel + 1]):
        west, east = min(west, s.fix[k, 1]), max(east, s.fix[k, 1])
        south, north = min(south, s.fix[k, 2]), max(north, s.fix[k, 2])
    count, limit = 0, float(s.endurance) * s.reach + s.slack
    for station in range(len(s.station_xy)):
        x, y = s.station_xy[station, 0], s.station_xy[station, 1]
        if max(west - x, x - east) <= limit and max(south - y, y - north) <= limit:
            near[count] = station
            count += 1
    return count


@inlined
def _square_to(s: Survey, station: int, x: int, y: int) -> int:
    return squared(s.station_xy[station, 0] - x, s.station_xy[station, 1] - y)


@inlined
def _nearest(s: Survey, near: Array, count: int, x: int, y: int) -> tuple[int, int]:
    """The nearest station, and the steps to it."""
    best, least = 0, FAR * FAR
    for k in range(count):
        square = _square_to(s, near[k], x, y)
        if square < least:
            best, least = near[k], square
    return best, steps_to_fly(least, s.reach, s.slack)


@inlined
def _in_range(s: Survey, station: int, x: int, y: int, step: int, home: int) -> bool:
    out = min(s.endurance - s.inspect - home, step - s.opens[station])
    return bool(out >= 1 and _square_to(s, station, x, y) <= min(out * s.reach + s.slack, FAR) ** 2)


@inlined
def _outruns(s: Survey, dx: int, dy: int, steps: int) -> bool:
    return bool(squared(dx, dy) > min(steps * s.reach + s.slack, FAR) ** 2)


@entry
def mark_starts(s: Survey, vessels: Array, offset: Array, near: Array, legal: Array) -> None:
    """Mark each step of each window at which a one-ship sortie could start on the ship."""
    for vessel in vessels:
        count = _stations_near(s, vessel, near)
        before = after = s.fix_start[vessel]
        for w in range(s.window_start[vessel], s.window_start[vessel + 1] if count else 0):
            for step in range(s.window[w, 0], s.window[w, 1] + 1):
                x, y, before = _position(s, vessel, before, step)
                end_x, end_y, after = _position(s, vessel, after, step + s.inspect)
                mid_x, mid_y, _ = (
                    _position(s, vessel, before, step + s.sniff) if s.sniff < s.inspect else (end_x, end_y, 0)
                )
                if _outruns(s, mid_x - x, mid_y - y, s.sniff) or _outruns(
                    s, end_x - mid_x, end_y - mid_y, s.inspect - s.sniff
                ):
                    continue
                home = _nearest(s, near, count, end_x, end_y)[1]
                if step + s.inspect + home <= s.horizon:
                    for k in range(count):
                        if _in_range(s, near[k], x, y, step, home):
                            legal[offset[w] + step] = 1
                            break


@entry
def fill_positions(s: Survey, vessels: Array, span: Array, near: Array, xy: Array, home: Array, nearest: Array) -> None:
    """Fill the position tables, and each span's closing speed."""
    for ship, vessel in enumerate(vessels):
        count = _stations_near(s, vessel, near)
        k = ship
        while k >= 0:
            cursor, fastest = s.fix_start[vessel], 0
            for step in range(span[k, FIRST], span[k, LAST] + s.inspect + 1):
                at = span[k, OFFSET] + step
                x, y, cursor = _position(s, vessel, cursor, step)
                xy[at, 0], xy[at, 1] = x, y
                nearest[at], home[at] = _nearest(s, near, count, x, y)
                if step > span[k, FIRST]:
                    fastest = max(fastest, squared(x - xy[at - 1, 0], y - xy[at - 1, 1]))
            span[k, CLOSING] = min(s.reach + int(math.sqrt(fastest)) + 1, FAR)
            span[ship, FINAL] = span[k, LAST]
            k = span[k, NEXT_SPAN]


@entry
def list_candidates(
    s: Survey, vessels: Array, span: Array, near: Array, xy: Array, bucket: int, cursor: Array, listed: Array
) -> None:
    """Add each ship to the lists of the sorties that might meet it. With `listed` empty, only count."""
    lists = len(cursor) // max(1, len(s.station_xy))
    for ship, vessel in enumerate(vessels):
        for n in range(_stations_near(s, vessel, near)):
            station, first, last, k = near[n], -1, -1, ship
            while k >= 0:
                step = span[k, FIRST]
                while step <= span[k, LAST]:
                    at = span[k, OFFSET] + step
                    gap = math.sqrt(_square_to(s, station, xy[at, 0], xy[at, 1])) - float(s.endurance) * s.reach
                    # The ship is this many steps from crossing the edge of the station's range.
                    steady = int((abs(gap) - s.slack) / max(1, span[k, CLOSING] - s.reach))
                    if gap <= s.slack:
                        first, last = step if first < 0 else first, min(step + max(0, steady), span[k, LAST])
                    step += max(1, steady)
                k = span[k, NEXT_SPAN]
            if first >= 0:
                for b in range(max(0, first - s.endurance) // bucket, last // bucket + 2):
                    index = station * lists + (b if b <= last // bucket else lists - 1)
                    if len(listed):
                        listed[cursor[index]] = np.int32(ship)
                    cursor[index] += 1
