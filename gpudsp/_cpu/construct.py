"""Ants build plans (Alg. 2), and a colony keeps its best."""

from typing import NamedTuple

import numpy as np

from gpudsp._cpu.chance import fork
from gpudsp._cpu.hopes import prefetch
from gpudsp._cpu.lean import flat, lean, raised
from gpudsp._cpu.moves import Place, Taste, next_visit
from gpudsp._jit import entry, inlined, inner
from gpudsp._search.layout import (
    ALPHA,
    BETA,
    DRONE,
    FLYING,
    FOUND,
    FROM,
    HEAD,
    INWARD,
    LAND,
    LAUNCH,
    NEXT,
    PER_DRONE,
    PLAN_FIELDS,
    RAN,
    SCORE,
    SEED,
    SHIP_BITS,
    START,
    TALLY_FIELDS,
    TIMED,
    TO,
    VISITS,
    Array,
    Rows,
    Tables,
    Trail,
)

SEATS = 2  # ants that take turns on a thread, so that one's row can arrive from memory while the other moves


class Nest(NamedTuple):
    """One thread's room for its ants."""

    plan: Array  # int32 [SEATS, PLAN_FIELDS, columns]
    tally: Array  # int64 [SEATS, TALLY_FIELDS]
    pad: Array  # uint8 [SEATS, stations, horizon + 1]
    hopes: Array  # int32 [ships]
    halt: Array  # uint8 [1], set by another thread


class Ant(NamedTuple):
    """An ant between two moves. It flies the drones one after another, and is through when `drone` passes the last."""

    number: int
    seat: int
    stream: np.uint64
    move: int
    drone: int
    previous: int  # the drone's last ship
    land: int  # the step that is kept for its landing
    place: Place


@inlined
def fill(array: Array, value: int) -> None:
    cells = flat(array)
    for k in range(len(cells)):
        cells[k] = value


@inlined
def on_ground(t: Tables, station: int, now: int) -> Place:
    row = len(t.home) + station * (t.horizon + 1) + now
    x, y = int(t.station_xy[station, 0]), int(t.station_xy[station, 1])
    return Place(-1, station, row, x, y, now, -1, t.horizon)


@inlined
def in_air(t: Tables, ship: int, station: int, launch: int, start: int, at: int) -> Place:
    x, y = int(t.xy[at + t.inspect, 0]), int(t.xy[at + t.inspect, 1])
    return Place(ship, station, at, x, y, start + t.inspect, launch, min(launch + t.endurance, t.horizon))


@inlined
def free_step(t: Tables, pad: Array, station: int, step: int) -> int:
    while step < t.horizon and pad[station, step]:
        step += 1
    return step


@inlined
def at_base(t: Tables, pad: Array, drone: int) -> Place:
    return on_ground(t, int(t.base[drone]), free_step(t, pad, t.base[drone], t.ready[drone]))


@inlined
def hatch(t: Tables, nest: Nest, stream: np.uint64, number: int, seat: int) -> Ant:
    fill(nest.plan[seat, DRONE], -1)
    fill(nest.plan[seat, HEAD], -1)
    fill(nest.pad[seat], 0)
    fill(nest.tally[seat], 0)
    return Ant(number, seat, fork(stream, number), 0, 0, -1, -1, at_base(t, nest.pad[seat], 0))


@inlined
def advance(t: Tables, rows: Rows, trail: Trail, settings: Array, colony: int, inward: int, nest: Nest, a: Ant) -> Ant:
    """One move. A halted ant lands, so its plan is legal as far as it goes."""
    plan, pad, tally, p = nest.plan[a.seat], nest.pad[a.seat], nest.tally[a.seat], a.place
    drone, previous, move = a.drone, a.previous, a.move
    ship = start = at = launch = land = -1
    if p.now < t.horizon and not raised(nest.halt):
        own = settings[colony]
        owner = drone << SHIP_BITS if own[PER_DRONE] else 0
        taste = Taste(colony, own[ALPHA], own[BETA], own[TIMED], owner, inward, fork(a.stream, move))
        ship, start, at, launch, land = next_visit(t, rows, trail, p, taste, plan, pad, nest.hopes)
        move += 1
    if ship >= 0:
        plan[DRONE, ship], plan[START, ship], plan[NEXT, ship], plan[LAND, ship] = drone, start, -1, -1
        plan[LAUNCH, ship], plan[FROM, ship] = (launch if p.ship < 0 else -1), p.station
        if previous < 0:
            plan[HEAD, drone] = ship
        else:
            plan[NEXT, previous] = ship
        pad[p.station, launch] = 1
        tally[SCORE] += t.weight[ship]
        tally[VISITS] += 1
        p, previous = in_air(t, ship, p.station, launch, start, at), ship
    elif p.ship >= 0:
        station = int(t.nearest[p.row + t.inspect])
        plan[LAND, p.ship], plan[TO, p.ship], pad[station, a.land] = a.land, station, 1
        tally[FLYING] += a.land - p.launch
        p = on_ground(t, station, free_step(t, pad, station, a.land + t.swap))
    else:
        drone, previous = drone + 1, -1
        p = at_base(t, pad, min(drone, t.drones - 1))
    if len(rows.row) and p.now < t.horizon:
        prefetch(rows.row[p.row])
    return Ant(a.number, a.seat, a.stream, move, drone, previous, land, p)


@inner
def copy_plan(plan: Array, tally: Array, to_plan: Array, to_tally: Array) -> None:
    for field in range(PLAN_FIELDS):
        for column in range(len(plan[0])):
            to_plan[field, column] = plan[field, column]
    for field in range(TALLY_FIELDS):
        to_tally[field] = tally[field]


@inner
def fly_ants(
    t: Tables, rows: Rows, trail: Trail, settings: Array, colony: int, first: int, last: int, nest: Nest,
    plan: Array, tally: Array,
) -> None:  # fmt: skip
    """Fly ants `first` to `last`, and let the first of the best replace `plan` if it scores more."""
    strongest = 0
    for ship in range(t.ships):
        for slot in range(trail.arcs[colony, INWARD, ship]):
            strongest = max(strongest, trail.bonus[colony, INWARD, ship, slot])
    stream, inward = fork(np.uint64(settings[colony, SEED]), settings[colony, RAN]), strongest * settings[colony, ALPHA]
    flying = min(last - first, SEATS if len(rows.row) else 1)
    ant = hatch(t, nest, stream, first, 0)
    other, hatched, leader = hatch(t, nest, stream, first + 1, 1) if flying > 1 else ant, first + flying, -1
    while flying:
        ant = advance(t, rows, trail, settings, colony, inward, nest, ant)
        if ant.drone == t.drones:
            own = nest.tally[ant.seat]
            if own[SCORE] > tally[SCORE] or (own[SCORE] == tally[SCORE] and ant.number < leader):
                own[FOUND], leader = settings[colony, RAN] + 1, ant.number
                copy_plan(nest.plan[ant.seat], own, plan, tally)
            if hatched < last and not raised(nest.halt):
                ant, hatched = hatch(t, nest, stream, hatched, ant.seat), hatched + 1
            else:
                ant, flying = other, flying - 1
        if flying > 1:
            ant, other = other, ant


@entry
def construct(
    t: Tables, rows: Rows, trail: Trail, settings: Array, colony: int, first: int, last: int, nest: Nest,
    plan: Array, tally: Array,
) -> None:  # fmt: skip
    fly_ants(lean(t), lean(rows), lean(trail), lean(settings), colony, first, last, lean(nest), lean(plan), lean(tally))
