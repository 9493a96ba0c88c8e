"""A last pass over a plan: move each launch to where its sortie flies least."""

import numpy as np

from gpudsp._cpu.geometry import earliest, leg
from gpudsp._cpu.lean import lean
from gpudsp._jit import entry, inlined, inner
from gpudsp._search.layout import DRONE, FROM, HEAD, LAND, LAUNCH, NEXT, PIN, START, TO, Array, Tables

TRIALS = 256  # launches tried across a sortie's slack, before a finer search around the best


def trim_flying(t: Tables, plan: Array) -> Array:
    plan = plan.copy()
    pad = np.zeros((t.stations, t.horizon + 1), np.uint8)
    for step, station in ((LAUNCH, FROM), (LAND, TO)):
        moves = (plan[DRONE] >= 0) & (plan[step] >= 0)
        pad[plan[station, moves], plan[step, moves]] = 1
    _trim(t, plan, pad, np.empty((t.ships, 2), np.int64))
    return plan


@inner
def _fly(t: Tables, plan: Array, pad: Array, ship: int, launch: int, limit: int, write: bool) -> int:
    """The steps in the air of the sortie that begins with `ship`, for a launch; more than the horizon if it fails."""
    station, now = plan[FROM, ship], launch
    x, y = t.station_xy[station, 0], t.station_xy[station, 1]
    if pad[station, launch]:
        return t.horizon + 1
    while True:
        start, at = earliest(t, ship, x, y, now, now + 1, limit)
        if start < 0:
            return t.horizon + 1
        if write:
            plan[START, ship] = start
        now, x, y = start + t.inspect, t.xy[at + t.inspect, 0], t.xy[at + t.inspect, 1]
        if plan[LAND, ship] >= 0:
            break
        ship = plan[NEXT, ship]
    station = plan[TO, ship]
    now += leg(t, t.station_xy[station, 0] - x, t.station_xy[station, 1] - y)
    while now <= limit and pad[station, now]:
        now += 1
    return now - launch if now <= limit else t.horizon + 1


@inlined
def _trim_sortie(t: Tables, plan: Array, pad: Array, first: int, last: int, ready: int, limit: int) -> None:
    launch, land = plan[LAUNCH, first], plan[LAND, last]
    pad[plan[FROM, first], launch] = pad[plan[TO, last], land] = 0
    least, stride = land - launch, max(1, (limit - ready) // TRIALS)
    begin, end = ready, limit
    while True:
        for step in range(begin, end, stride):
            airborne = _fly(t, plan, pad, first, step, limit, False)
            if airborne < least:
                least, launch = airborne, step
        if stride == 1:
            break
        begin, end, stride = max(ready, launch - stride), min(limit, launch + stride), max(1, stride // 4)
    if least < land - plan[LAUNCH, first]:
        _fly(t, plan, pad, first, launch, limit, True)
        plan[LAUNCH, first], plan[LAND, last] = launch, launch + least
    pad[plan[FROM, first], launch] = pad[plan[TO, last], plan[LAND, last]] = 1


@entry
def _trim(t: Tables, plan: Array, pad: Array, sorties: Array) -> None:
    t, plan, pad = lean(t), lean(plan), lean(pad)
    for drone in range(t.drones):
        ship, count = plan[HEAD, drone], 0
        while ship >= 0:
            if plan[LAUNCH, ship] >= 0:
                sorties[count, 0] = ship
            if plan[LAND, ship] >= 0:
                sorties[count, 1] = ship
                count += 1
            ship = plan[NEXT, ship]
        limit = t.horizon
        for k in range(count - 1, -1, -1):  # last first, since a later launch leaves room for the sortie before
            first = sorties[k, 0]
            if t.span[first, PIN] < 0:
                ready = plan[LAND, sorties[k - 1, 1]] + t.swap if k else t.ready[drone]
                _trim_sortie(t, plan, pad, first, sorties[k, 1], ready, limit)
            limit = plan[LAUNCH, first] - t.swap
