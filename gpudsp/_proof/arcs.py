"""The arcs of the time-expanded model, less those that cannot matter.

A drone that meets a ship early can ride along to any later step of the stretch. So an arc need only reach a stretch at
its earliest step, and need only leave from the last step that still does. An arc that no battery could cover is left
out, and so is hovering for more steps than there can be movements to avoid.
"""

import numpy as np

from gpudsp._arrays import Array
from gpudsp._proof.jit import entry, inlined
from gpudsp._proof.network import FIRST, LAST, OFFSET, SHIP, Network, makes

# An end is a ship and its position's index, or -1 and a pad step. ARRIVAL is the step at the head.
TAIL_SHIP, TAIL, HEAD_SHIP, HEAD, DEPARTURE, ARRIVAL = range(6)


def list_arcs(n: Network) -> Array:
    arcs = np.empty((_fill_arcs(n, np.empty((0, 6), np.int32)), 6), np.int32)
    _fill_arcs(n, arcs)
    return arcs


@inlined
def _put(arcs: Array, count: int, tail_ship: int, tail: int, head_ship: int, head: int, leave: int, arrive: int) -> int:
    if len(arcs):
        arcs[count, TAIL_SHIP], arcs[count, TAIL], arcs[count, DEPARTURE] = tail_ship, tail, leave
        arcs[count, HEAD_SHIP], arcs[count, HEAD], arcs[count, ARRIVAL] = head_ship, head, arrive
    return count + 1


@inlined
def _in_battery(n: Network, launch: int, at: int, start: int) -> bool:
    return bool(start + n.inspect + n.out[at + n.inspect] - launch <= n.endurance)


@inlined
def _between_ships(n: Network, a: Array, b: Array, arcs: Array, count: int) -> int:
    start = b[LAST] + 1
    for step in range(a[LAST], a[FIRST] - 1, -1):
        at, before = a[OFFSET] + step, start
        x, y = n.xy[at + n.inspect, 0], n.xy[at + n.inspect, 1]
        while start > b[FIRST] and makes(n, x, y, b[OFFSET] + start - 1, start - 1 - step - n.inspect):
            start -= 1
        if start < before and _in_battery(n, step - n.out[at], b[OFFSET] + start, start):
            count = _put(arcs, count, a[SHIP], at, b[SHIP], b[OFFSET] + start, step, start)
    return count


@inlined
def _with_station(n: Network, a: Array, station: int, arcs: Array, count: int) -> int:
    x, y, pads = n.station_xy[station, 0], n.station_xy[station, 1], station * (n.horizon + 1)
    start, hover = a[LAST] + 1, 0
    for launch in range(a[LAST] - 1, max(0, a[FIRST] - n.endurance) - 1, -1):
        hover += 1
        while start > a[FIRST] and makes(n, x, y, a[OFFSET] + start - 1, start - 1 - launch):
            start, hover = start - 1, 0
        if start <= a[LAST] and hover < 2 * n.ships and _in_battery(n, launch, a[OFFSET] + start, start):
            count = _put(arcs, count, -1, pads + launch, a[SHIP], a[OFFSET] + start, launch, start)
    step = a[FIRST] - 1
    for land in range(a[FIRST] + n.inspect + 1, min(n.horizon, a[LAST] + n.endurance) + 1):
        hover += 1
        while step < a[LAST] and makes(n, x, y, a[OFFSET] + step + 1 + n.inspect, land - step - 1 - n.inspect):
            step, hover = step + 1, 0
        if step >= a[FIRST] and hover < 2 * n.ships and land - step + n.out[a[OFFSET] + step] <= n.endurance:
            count = _put(arcs, count, a[SHIP], a[OFFSET] + step, -1, pads + land, step, land)
    return count


@entry
def _fill_arcs(n: Network, arcs: Array) -> int:
    """Count the arcs and, if there is room, write them."""
    count = 0
    for k in range(len(n.stretch)):
        a = n.stretch[k]
        for step in range(a[FIRST], a[LAST]):
            count = _put(arcs, count, a[SHIP], a[OFFSET] + step, a[SHIP], a[OFFSET] + step + 1, step, step + 1)
        for p in range(n.pair_start[k], n.pair_start[k + 1]):
            if n.pair[p] < 0:
                count = _with_station(n, a, ~n.pair[p], arcs, count)
            else:
                count = _between_ships(n, a, n.stretch[n.pair[p]], arcs, count)
    return count
