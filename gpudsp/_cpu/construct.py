"""Ants build plans (Alg. 2), and a colony keeps its best."""

from typing import NamedTuple

import numpy as np

from gpudsp._cpu.chance import fork
from gpudsp._cpu.lean import flat, lean, raised
from gpudsp._cpu.moves import Place, Taste, choose, meeting, movements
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


class Nest(NamedTuple):
    """One thread's room for an ant."""

    plan: Array
    tally: Array
    pad: Array  # uint8 [stations, horizon + 1]
    hopes: Array  # int32 [ships]
    halt: Array  # uint8 [1], set by another thread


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


@inner
def fly_ant(
    t: Tables, rows: Rows, trail: Trail, settings: Array, colony: int, ant: int, inward: int, nest: Nest
) -> None:
    """Fly the drones one after another. A halted ant lands, so its plan is legal as far as it goes."""
    plan, pad, tally = nest.plan, nest.pad, nest.tally
    fill(plan[DRONE], -1)
    fill(plan[HEAD], -1)
    fill(pad, 0)
    fill(tally, 0)
    stream, move = fork(fork(np.uint64(settings[colony, SEED]), settings[colony, RAN]), ant), 0
    alpha, beta, timed = settings[colony, ALPHA], settings[colony, BETA], settings[colony, TIMED]
    for drone in range(t.drones):
        owner = drone << SHIP_BITS if settings[colony, PER_DRONE] else 0
        p = on_ground(t, int(t.base[drone]), free_step(t, pad, t.base[drone], t.ready[drone]))
        previous = land = -1
        while p.now < t.horizon:
            taste = Taste(colony, alpha, beta, timed, owner, inward, fork(stream, move))
            ship = -1 if raised(nest.halt) else choose(t, rows, trail, p, taste, plan, pad, nest.hopes)
            move += 1
            if ship >= 0:
                start, at = meeting(t, p, ship)
                launch, land = movements(t, p, pad, start, at)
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
                plan[LAND, p.ship], plan[TO, p.ship], pad[station, land] = land, station, 1
                tally[FLYING] += land - p.launch
                p = on_ground(t, station, free_step(t, pad, station, land + t.swap))
            else:
                break
    tally[FOUND] = settings[colony, RAN] + 1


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
    """Fly ants `first` to `last`, and let each replace `plan` if it scores more."""
    strongest = 0
    for ship in range(t.ships):
        for slot in range(trail.arcs[colony, INWARD, ship]):
            strongest = max(strongest, trail.bonus[colony, INWARD, ship, slot])
    for ant in range(first, last):
        fly_ant(t, rows, trail, settings, colony, ant, strongest * settings[colony, ALPHA], nest)
        if nest.tally[SCORE] > tally[SCORE]:
            copy_plan(nest.plan, nest.tally, plan, tally)
        if raised(nest.halt):
            break


@entry
def construct(
    t: Tables, rows: Rows, trail: Trail, settings: Array, colony: int, first: int, last: int, nest: Nest,
    plan: Array, tally: Array,
) -> None:  # fmt: skip
    fly_ants(lean(t), lean(rows), lean(trail), lean(settings), colony, first, last, lean(nest), lean(plan), lean(tally))
