"""The start of a round: cut a plan into cells, and deal out the uninspected ships."""

import numpy as np

from gpudsp._cpu.chance import below, fork
from gpudsp._cpu.construct import fill
from gpudsp._cpu.geometry import length, locate
from gpudsp._cpu.lean import lean
from gpudsp._cpu.ruin import nearest_start
from gpudsp._jit import entry, inlined
from gpudsp._search.board import (
    CELL,
    COUNT,
    DEADLINE,
    FIRST_CUT,
    FIRST_SHIP,
    FIXED,
    GROUP,
    GROUPS,
    LANE,
    MOST_URGE,
    POOL,
    READY,
    SAMPLES,
    SLICE_STEPS,
    SLICES,
    STATION,
    STREAM,
    URGE,
    Board,
)
from gpudsp._search.layout import (
    DRONE,
    FINAL,
    FIRST,
    FROM,
    HEAD,
    LAND,
    LAUNCH,
    NEXT,
    SHIP_BITS,
    SHIP_MASK,
    START,
    TO,
    Array,
    Tables,
)


@inlined
def slice_start(t: Tables, orders: Array, k: int) -> int:
    if k == 0 or k == orders[SLICES]:
        return t.horizon if k else 0
    return int(orders[FIRST_CUT] + (k - 1) * orders[SLICE_STEPS])


@inlined
def sample_step(t: Tables, orders: Array, sample: int) -> int:
    begin, end = slice_start(t, orders, sample // SAMPLES), slice_start(t, orders, sample // SAMPLES + 1)
    return begin + (end - begin) * (2 * (sample % SAMPLES) + 1) // (2 * SAMPLES)


@inlined
def cut_route(t: Tables, b: Board, plan: Array, drone: int) -> None:
    """Give each of a drone's sorties to the slice that has its middle, and hold its pad steps."""
    ship, station, ready = plan[HEAD, drone], t.base[drone], t.ready[drone]
    for k in range(b.orders[SLICES]):
        index, cut = k * t.drones + drone, slice_start(t, b.orders, k + 1)
        segment = b.segment[index]
        segment[FIRST_SHIP], segment[COUNT], segment[LANE], segment[CELL] = ship, 0, drone, -1
        segment[STATION], segment[READY] = station, ready
        while ship >= 0:
            last, count = ship, 1
            while plan[LAND, last] < 0:
                last, count = plan[NEXT, last], count + 1
            if plan[LAUNCH, ship] + plan[LAND, last] > 2 * cut:
                break
            b.holder[plan[FROM, ship], plan[LAUNCH, ship]] = b.holder[plan[TO, last], plan[LAND, last]] = index + 1
            segment[COUNT] += count
            ship, station, ready = plan[NEXT, last], plan[TO, last], plan[LAND, last] + t.swap
        if ready > t.horizon + t.swap:  # an earlier segment took the rest of the shift
            segment[DEADLINE], segment[FIXED] = -1, 0
        elif ship < 0 and (k == b.orders[SLICES] - 1 or below(fork(np.uint64(b.orders[STREAM]), 1), index, 2)):
            segment[DEADLINE], segment[FIXED], ready = t.horizon, 0, t.horizon + t.swap + 1
        else:
            ready = max(ready, min(cut, plan[LAUNCH, ship]) if ship >= 0 else cut)
            segment[DEADLINE], segment[FIXED] = min(ready - t.swap, t.horizon), 1


@inlined
def sample_route(t: Tables, b: Board, plan: Array, drone: int) -> None:
    """Note where a drone is heading at each sample time."""
    ship, station = plan[HEAD, drone], t.base[drone]
    for sample in range(b.orders[SLICES] * SAMPLES):
        step = sample_step(t, b.orders, sample)
        while ship >= 0 and plan[START, ship] < step:
            station = plan[TO, ship] if plan[LAND, ship] >= 0 else station
            ship = plan[NEXT, ship]
        for axis in range(2):
            place = t.xy[locate(t, ship, plan[START, ship]), axis] if ship >= 0 else t.station_xy[station, axis]
            b.whereabouts[sample, drone, axis] = place


@inlined
def apart(t: Tables, b: Board, sample: int, drone: int, x: int, y: int, stream: np.uint64) -> int:
    """A blurred distance to a drone, with the drone in the low bits."""
    distance = int(length(b.whereabouts[sample, drone, 0] - x, b.whereabouts[sample, drone, 1] - y))
    return (distance + t.reach) * (16 + below(stream, drone, 32)) << SHIP_BITS | drone


@inlined
def group_drones(t: Tables, b: Board, k: int) -> None:
    """Split a slice's drones into groups: a random drone, and those nearest to it at a random time."""
    first, stream = k * t.drones, fork(fork(np.uint64(b.orders[STREAM]), 2), k)
    sample = x = y = 0
    for place in range(t.drones):
        chance, best = fork(stream, place), 1 << 62
        leads = place % b.orders[GROUP] == 0
        for drone in range(t.drones):
            if b.segment[first + drone, CELL] < 0:
                key = below(chance, drone, 1 << 30) << SHIP_BITS | drone
                best = min(best, key if leads else apart(t, b, sample, drone, x, y, chance))
        drone = best & SHIP_MASK
        b.member[first + place] = drone
        b.segment[first + drone, CELL] = k * b.orders[GROUPS] + place // b.orders[GROUP]
        if leads:
            sample = k * SAMPLES + below(chance, t.drones, SAMPLES)
            x, y = b.whereabouts[sample, drone, 0], b.whereabouts[sample, drone, 1]


@inlined
def offer_ship(t: Tables, b: Board, ship: int) -> None:
    """Offer a ship to the cell of a drone that is near it at a random time. Near, heavy ships win a slot."""
    stream = fork(fork(np.uint64(b.orders[STREAM]), 3), ship)
    step = t.span[ship, FIRST] + below(stream, t.drones, t.span[ship, FINAL] - t.span[ship, FIRST] + 1)
    step = nearest_start(t, ship, step)
    k = min(b.orders[SLICES] - 1, max(0, step - b.orders[FIRST_CUT] + b.orders[SLICE_STEPS]) // b.orders[SLICE_STEPS])
    begin, end = slice_start(t, b.orders, k), slice_start(t, b.orders, k + 1)
    sample, at = k * SAMPLES + (step - begin) * SAMPLES // (end - begin), locate(t, ship, step)
    best = 1 << 62
    for drone in range(t.drones):
        best = min(best, apart(t, b, sample, drone, t.xy[at, 0], t.xy[at, 1], stream))
    priority = 1 + (int(t.appeal[ship] * np.float32(1 << 20)) << 20) // (1 + (best >> SHIP_BITS) // t.reach)
    slot = ship if t.ships <= POOL else below(stream, t.drones + 1, POOL)
    cell = b.segment[k * t.drones + (best & SHIP_MASK), CELL]
    b.offer[cell, slot] = max(b.offer[cell, slot], priority << SHIP_BITS | ship)


@entry
def partition(t: Tables, b: Board, plan: Array) -> None:
    t, b, plan = lean(t), lean(b), lean(plan)
    fill(b.holder, 0)
    fill(b.claim, 0)
    for cell in range(b.orders[SLICES] * b.orders[GROUPS]):
        fill(b.offer[cell], 0)
    for drone in range(t.drones):
        cut_route(t, b, plan, drone)
        sample_route(t, b, plan, drone)
    for k in range(b.orders[SLICES]):
        group_drones(t, b, k)
    for ship in range(t.ships):
        urge = b.orders[URGE]
        b.urge[ship] = min(
            MOST_URGE if urge else 0, max(0, b.urge[ship] + (urge if plan[DRONE, ship] < 0 else -(urge // 2)))
        )
        if plan[DRONE, ship] < 0:
            offer_ship(t, b, ship)
        plan[DRONE, ship] = -1  # `link_route` names the drones again
