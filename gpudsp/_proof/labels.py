"""One drone's most profitable path over ship, time and battery, by labelling backward in time.

A label says: start on this ship at this step, having launched no earlier than `since`, and the rest of the shift
earns `value`. It remembers which of the ship's neighbours the sortie still visits, and bars those (ng-routes;
Baldacci, Mingozzi and Roberti 2011). No path that inspects each ship once earns more than the best label.
"""

import math
from typing import NamedTuple

from gpudsp._arrays import Array
from gpudsp._proof.jit import entry, inlined
from gpudsp._proof.network import FIRST, LAST, OFFSET, SHIP, Network, flight, makes, to_station

NEIGHBOURHOOD = 24
FRONT = 512
# AHEAD is the next label, or ~(the pad step of the landing). A pad step is station × (horizon + 1) + step.
SINCE, MEMORY, AHEAD, START, VESSEL = range(5)
WAIT = -1  # in `choice`; a flight to another station with no ship is WAIT - 1 - station
DONE, CROWDED, FULL, HALTED = range(4)
_SETTLED = -(1 << 31)


class Prices(NamedTuple):
    """What a pass prices, and how thoroughly."""

    profit: Array  # float64 [ships]; ships with none are left out
    toll: Array  # float64 [stations, horizon + 1]: the price of a movement
    neighbours: Array  # int32 [ships, NEIGHBOURHOOD], padded with -1
    breadth: int  # successors tried for a ship, with memory left out of dominance; 0 for an exact pass
    ferries: int  # whether a drone may change station with no ship, as it could by way of one that was left out
    begin: int  # the first step that matters


class Labels(NamedTuple):
    """A pass's results, and its working room."""

    ground: Array  # float64 [stations, horizon + 2]: what a drone that is ready there and then can earn
    choice: Array  # int32, the same shape: the label that it launches to
    value: Array  # float64 [labels]
    label: Array  # int32 [labels, 5]
    node: Array  # int32 [positions, 2]: where its labels begin and end
    peak: Array  # float64 [positions]: their highest value
    floor: Array  # float64 [ships, a power of two]: by `since`, the value under which any label is dominated
    front: Array  # int32 [ships, FRONT, 3]: the undominated labels of the ship's current stretch
    front_value: Array  # float64 [ships, FRONT]
    front_size: Array  # int32 [ships]
    links: Array  # int32 [pairs, 2]: a stretch's profitable pairs, each with the next step to take labels from
    link_end: Array  # int64 [stretches]
    live: Array  # int32 [ships]
    bit: Array  # int32 [ships]: a neighbour's bit in the memory of the ship in hand, else 0
    status: Array  # int64 [2]: how the pass ended, and its count of labels


@inlined
def _worth(m: Prices, ship: int, memory: int) -> float:
    """The most that a label can lose by what it remembers."""
    total, slot = 0.0, 0
    while memory:
        if memory & 1:
            total += m.profit[m.neighbours[ship, slot]]
        memory, slot = memory >> 1, slot + 1
    return total


@inlined
def _beats(m: Prices, ship: int, lead: float, memory: int, other_memory: int) -> bool:
    return bool(lead >= 0 and (m.breadth > 0 or lead >= _worth(m, ship, memory & ~other_memory)))


@inlined
def _offer(m: Prices, d: Labels, ship: int, step: int, value: float, since: int, memory: int, ahead: int) -> None:
    """Add a label to a ship's front, unless one there dominates it."""
    front, values, size = d.front[ship], d.front_value[ship], d.front_size[ship]
    for k in range(size - 1, -1, -1):
        if front[k, SINCE] <= since and _beats(m, ship, values[k] - value, front[k, MEMORY], memory):
            return
    kept = 0
    for k in range(size):
        outdone = since <= front[k, SINCE] and _beats(m, ship, value - values[k], memory, front[k, MEMORY])
        if not outdone and front[k, SINCE] < step:
            values[kept] = values[k]
            for field in (SINCE, MEMORY, AHEAD):
                front[kept, field] = front[k, field]
            kept += 1
    if kept == FRONT:
        d.status[0] = CROWDED
        return
    values[kept], front[kept, SINCE], front[kept, MEMORY], front[kept, AHEAD] = value, since, memory, ahead
    d.front_size[ship] = kept + 1
    floor, sure = d.floor[ship], value if m.breadth else value - _worth(m, ship, memory)
    while since < step and floor[since & (len(floor) - 1)] < sure:
        floor[since & (len(floor) - 1)] = sure
        since += 1


@inlined
def _open_stretch(n: Network, m: Prices, d: Labels, k: int) -> None:
    ship, end, ships = n.stretch[k, SHIP], n.pair_start[k], 0
    d.front_size[ship] = 0
    for slot in range(len(d.floor[ship])):
        d.floor[ship, slot] = -math.inf
    for p in range(n.pair_start[k], n.pair_start[k + 1]):
        other = n.pair[p]
        if other < 0 or m.profit[n.stretch[other, SHIP]] > 0:
            d.links[end, 0] = other
            if other >= 0:
                d.links[end, 1] = min(n.stretch[other, LAST], n.stretch[k, LAST] + n.endurance)
                ships += 1
            end += 1
            if m.breadth and ships == m.breadth:
                break
    d.link_end[k] = end


@inlined
def _land(n: Network, m: Prices, d: Labels, ship: int, step: int, at: int, station: int) -> None:
    """Hovering pays only until a pad step is free of toll: from then on, the drone could wait on the ground."""
    first = step + n.inspect + to_station(n, at + n.inspect, station)
    for land in range(first, min(n.horizon, step - n.out[at] + n.endurance) + 1):
        value = m.profit[ship] - m.toll[station, land] + d.ground[station, min(land + n.swap, n.horizon + 1)]
        since = max(0, land - n.endurance)
        if value > d.floor[ship, since & (len(d.floor[0]) - 1)]:
            _offer(m, d, ship, step, value, since, 0, ~(station * (n.horizon + 1) + land))
        if m.toll[station, land] == 0:
            break


@inlined
def _extend(m: Prices, d: Labels, ship: int, step: int, latest: int, other: int, there: int) -> None:
    """Put a ship before each label of another's position. The sortie cannot have launched after `latest`."""
    floor, profit, mask = d.floor[ship], m.profit[ship], len(d.floor[0]) - 1
    for label in range(d.node[there, 0], d.node[there, 1]):
        since, value = d.label[label, SINCE], d.value[label] + profit
        if since > latest or value <= floor[since & mask]:
            continue
        old, slot, memory = d.label[label, MEMORY], 0, d.bit[other]
        while old:
            if old & 1:
                memory |= d.bit[m.neighbours[other, slot]]
            old, slot = old >> 1, slot + 1
        if memory >> NEIGHBOURHOOD == 0:
            _offer(m, d, ship, step, value, since, memory, label)


@inlined
def _mark_neighbours(m: Prices, d: Labels, ship: int, on: int) -> None:
    d.bit[ship] = on << NEIGHBOURHOOD
    for slot in range(NEIGHBOURHOOD):
        if m.neighbours[ship, slot] < 0:
            break
        d.bit[m.neighbours[ship, slot]] = on << slot


@inlined
def _gather(n: Network, m: Prices, d: Labels, k: int, step: int) -> None:
    """Offer all that a start at this step can go on to, and a start one step later could not."""
    ship, at = n.stretch[k, SHIP], n.stretch[k, OFFSET] + step
    x, y, now, latest = n.xy[at + n.inspect, 0], n.xy[at + n.inspect, 1], step + n.inspect, step - n.out[at]
    floor, mask = d.floor[ship], len(d.floor[0]) - 1
    floor[(step - n.endurance) & mask] = -math.inf  # the ring's new slot
    _mark_neighbours(m, d, ship, 1)
    for p in range(n.pair_start[k], d.link_end[k] if latest >= 0 else 0):
        if d.links[p, 0] < 0:
            _land(n, m, d, ship, step, at, ~d.links[p, 0])
            continue
        other, start = n.stretch[d.links[p, 0]], d.links[p, 1]
        while start >= other[FIRST] and makes(n, x, y, other[OFFSET] + start, start - now):
            there, least = other[OFFSET] + start, max(0, start + n.inspect + 1 - n.endurance)
            if least <= latest and d.peak[there] + m.profit[ship] > floor[least & mask]:
                _extend(m, d, ship, step, latest, other[SHIP], there)
            start -= 1
        d.links[p, 1] = start
    _mark_neighbours(m, d, ship, 0)


@inlined
def _settle(n: Network, m: Prices, d: Labels, k: int, step: int) -> None:
    """Store the position's new labels, and offer each to the launches that can reach it."""
    ship, at, count = n.stretch[k, SHIP], n.stretch[k, OFFSET] + step, d.status[1]
    d.node[at, 0], d.peak[at] = count, -math.inf
    for f in range(d.front_size[ship]):
        if d.front[ship, f, AHEAD] != _SETTLED:
            for field in (SINCE, MEMORY, AHEAD):
                d.label[count, field] = d.front[ship, f, field]
            d.value[count], d.label[count, START], d.label[count, VESSEL] = d.front_value[ship, f], step, ship
            d.front[ship, f, AHEAD], d.peak[at] = _SETTLED, max(d.peak[at], d.value[count])
            count += 1
    d.node[at, 1] = d.status[1] = count
    for p in range(n.pair_start[k], d.link_end[k] if count > d.node[at, 0] else 0):
        if d.links[p, 0] >= 0:
            break
        station = ~d.links[p, 0]
        latest = step - to_station(n, at, station)
        for label in range(d.node[at, 0], count):
            for launch in range(latest, d.label[label, SINCE] - 1, -1):
                if d.value[label] - m.toll[station, launch] > d.ground[station, launch]:
                    d.ground[station, launch] = d.value[label] - m.toll[station, launch]
                    d.choice[station, launch] = label
                if m.toll[station, launch] == 0:
                    break


@inlined
def ferry_steps(n: Network, a: int, b: int) -> int:
    dx, dy = int(n.station_xy[a, 0] - n.station_xy[b, 0]), int(n.station_xy[a, 1] - n.station_xy[b, 1])
    return max(n.inspect + 2, flight(n, dx, dy))


@inlined
def _close_step(n: Network, m: Prices, d: Labels, step: int) -> None:
    for a in range(len(n.station_xy)):
        if d.ground[a, step + 1] >= d.ground[a, step]:
            d.ground[a, step], d.choice[a, step] = d.ground[a, step + 1], WAIT
        for b in range(len(n.station_xy) * m.ferries):
            steps = ferry_steps(n, a, b) if d.ground[b, step + 1] > d.ground[a, step] else n.endurance + 1
            ready = min(step + steps + n.swap, n.horizon + 1)
            if steps <= n.endurance and d.ground[b, ready] > d.ground[a, step]:
                d.ground[a, step], d.choice[a, step] = d.ground[b, ready], WAIT - 1 - b


@entry
def sweep(n: Network, m: Prices, d: Labels, halt: Array) -> None:
    """Fill `ground` and `choice`, which the caller has set to 0 and WAIT."""
    waiting = live = d.status[1] = 0
    d.status[0] = DONE
    for step in range(n.horizon, m.begin - 1, -1):
        while waiting < len(n.stretch) and n.stretch[waiting, LAST] == step:
            if m.profit[n.stretch[waiting, SHIP]] > 0:
                _open_stretch(n, m, d, waiting)
                d.live[live] = waiting
                live += 1
            waiting += 1
        kept = 0
        for index in range(live):
            if halt[0] or d.status[1] + FRONT > len(d.value):
                d.status[0] = HALTED if halt[0] else FULL
                return
            k = d.live[index]
            _gather(n, m, d, k, step)
            _settle(n, m, d, k, step)
            d.live[kept] = k
            kept += n.stretch[k, FIRST] < step
        live = kept
        _close_step(n, m, d, step)


@entry
def best_openers(n: Network, d: Labels, regret: Array, opener: Array) -> None:
    """For each ship, the launch to it that falls least short of the best from there: its label and pad step."""
    for k in range(len(n.stretch)):
        ship = n.stretch[k, SHIP]
        for step in range(n.stretch[k, FIRST], n.stretch[k, LAST] + 1 if regret[ship] >= 0 else 0):
            at = n.stretch[k, OFFSET] + step
            for p in range(n.pair_start[k], n.pair_start[k + 1] if d.node[at, 1] > d.node[at, 0] else 0):
                if n.pair[p] >= 0:
                    break
                station = ~n.pair[p]
                launch = step - to_station(n, at, station)
                for label in range(d.node[at, 0], d.node[at, 1]):
                    if launch >= d.label[label, SINCE] and d.ground[station, launch] - d.value[label] < regret[ship]:
                        regret[ship] = max(0.0, d.ground[station, launch] - d.value[label])
                        opener[ship, 0], opener[ship, 1] = label, station * (n.horizon + 1) + launch
