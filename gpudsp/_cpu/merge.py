"""The end of a round: settle which cell gets each pad step (R6), and join the cells' drafts into a plan.

Pad steps in use when the round began stay with their cell, so a draft that is dropped can always fall back.
"""

from gpudsp._cpu.cell import cell_size, cell_stream, load_route, open_cell, segment_of, store_route
from gpudsp._cpu.chance import fork
from gpudsp._cpu.construct import copy_plan, fill
from gpudsp._cpu.lean import flat, lean
from gpudsp._cpu.route import appraise, book
from gpudsp._cpu.ruin import repair
from gpudsp._jit import entry, inlined, inner
from gpudsp._search.board import (
    CELL,
    COUNT,
    DROPPED,
    FIRST_SHIP,
    GROUPS,
    LANE,
    MERGED,
    OUTCOME,
    PASSES,
    PENDING,
    REPLICA,
    SLICES,
    TEMPERATURE,
    WEIGHT,
    Board,
    Workshop,
)
from gpudsp._search.layout import (
    DRONE,
    FLYING,
    FROM,
    HEAD,
    LAND,
    LAUNCH,
    NEXT,
    SCORE,
    START,
    TO,
    VISITS,
    Array,
    Tables,
)

FIND_CLASH, CLAIM, FIND_LOSS, HOLD_PADS = range(4)


@inner
def visit_pads(t: Tables, b: Board, cell: int, r: int, action: int, claim: int) -> bool:
    """Do one thing at each pad step of a route's draft. True if a search found what it looks for."""
    replica, segment = b.verdict[cell, REPLICA], segment_of(t, b, cell, r)
    plan, ship, found = b.draft[replica], b.chain[replica, segment, FIRST_SHIP], False
    for _ in range(b.chain[replica, segment, COUNT]):
        for station, step in ((plan[FROM, ship], plan[LAUNCH, ship]), (plan[TO, ship], plan[LAND, ship])):
            if step < 0:
                continue
            if action == FIND_CLASH:
                found |= b.holder[station, step] != 0 and b.segment[b.holder[station, step] - 1, CELL] != cell
            elif action == CLAIM:
                b.claim[station, step] = max(b.claim[station, step], claim)
            elif action == FIND_LOSS:
                found |= b.claim[station, step] != claim
            else:
                b.holder[station, step] = segment + 1
        ship = plan[NEXT, ship]
    return found


@inlined
def visit_all_pads(t: Tables, b: Board, cell: int, action: int, turn: int) -> bool:
    claim, found = 1 + cell + turn * b.orders[SLICES] * b.orders[GROUPS], False
    for r in range(cell_size(t, b.orders, cell)):
        found |= visit_pads(t, b, cell, r, action, claim)
    return found


@inner
def mend_draft(t: Tables, b: Board, w: Workshop, cell: int, turn: int) -> bool:
    """Retime a draft around the pad steps that other cells have won. False if that costs too much."""
    replica = b.verdict[cell, REPLICA]
    stream = fork(cell_stream(b, cell, replica), -2 - turn)
    c = lean(open_cell(t, b, w, cell, stream))
    for r in range(c.routes):
        load_route(t, c, r, segment_of(t, b, cell, r), b.draft[replica], b.chain[replica, segment_of(t, b, cell, r)])
    lost, removed = 0, 0
    for r in range(c.routes):
        if removed >= 0 and visit_pads(t, b, cell, r, FIND_CLASH, 0):
            book(c, r, False)
            removed = repair(t, c, r, removed, -1, fork(stream, 3 + r))
            lost += c.heading[r, WEIGHT]
            appraise(t, c, r)
            lost -= c.heading[r, WEIGHT]
    b.gain[cell, replica] -= lost
    mended = removed >= 0 and (lost == 0 or b.gain[cell, replica] + 3 * b.orders[TEMPERATURE] >= 0)
    for r in range(c.routes):
        if mended:
            store_route(c, r, b.draft[replica], b.chain[replica, segment_of(t, b, cell, r)])
        else:
            book(c, r, False)
    return bool(mended)


@inlined
def claim_pads(t: Tables, b: Board, w: Workshop, cell: int, turn: int) -> None:
    if turn == 0:
        best = 0
        for replica in range(1, len(b.gain[0])):
            best = replica if b.gain[cell, replica] > b.gain[cell, best] else best
        b.verdict[cell, REPLICA], b.verdict[cell, OUTCOME] = best, PENDING
    if b.verdict[cell, OUTCOME] == PENDING:
        if turn == 0 or mend_draft(t, b, w, cell, turn):
            visit_all_pads(t, b, cell, CLAIM, turn)
        else:
            b.verdict[cell, OUTCOME] = DROPPED


@inlined
def award_pads(t: Tables, b: Board, cell: int, turn: int) -> None:
    if b.verdict[cell, OUTCOME] == PENDING and not visit_all_pads(t, b, cell, FIND_LOSS, turn):
        visit_all_pads(t, b, cell, HOLD_PADS, turn)
        b.verdict[cell, OUTCOME] = MERGED


@inlined
def link_route(t: Tables, b: Board, plan: Array, tally: Array, drone: int) -> None:
    """Follow a drone through the slices, taking each segment from its cell's draft if that was merged."""
    lane, previous = drone, -1
    plan[HEAD, drone] = -1
    for k in range(b.orders[SLICES]):
        segment = k * t.drones + lane
        cell = b.segment[segment, CELL]
        merged, replica = b.verdict[cell, OUTCOME] == MERGED, b.verdict[cell, REPLICA]
        source = b.draft[replica] if merged else plan
        chain = flat(b.chain[replica, segment]) if merged else flat(b.segment[segment])
        ship, lane = chain[FIRST_SHIP], chain[LANE]
        for _ in range(chain[COUNT]):
            following = source[NEXT, ship]
            for field in (START, LAUNCH, FROM, LAND, TO):
                plan[field, ship] = source[field, ship]
            plan[DRONE, ship], plan[NEXT, ship] = drone, -1
            if previous < 0:
                plan[HEAD, drone] = ship
            else:
                plan[NEXT, previous] = ship
            tally[SCORE] += t.weight[ship]
            tally[FLYING] += max(0, plan[LAND, ship]) - max(0, plan[LAUNCH, ship])
            tally[VISITS] += 1
            previous, ship = ship, following


@entry
def keep_better(plan: Array, tally: Array, best: Array, best_tally: Array) -> None:
    """Keep the plan with the higher score or, of two equal ones, with less flying."""
    if (tally[SCORE], -tally[FLYING]) > (best_tally[SCORE], -best_tally[FLYING]):
        copy_plan(lean(plan), lean(tally), lean(best), lean(best_tally))


@entry
def merge(t: Tables, b: Board, w: Workshop, plan: Array, tally: Array) -> None:
    t, b, w, plan, tally = lean(t), lean(b), lean(w), lean(plan), lean(tally)
    cells = b.orders[SLICES] * b.orders[GROUPS]
    for turn in range(PASSES):
        for cell in range(cells):
            claim_pads(t, b, w, cell, turn)
        for cell in range(cells):
            award_pads(t, b, cell, turn)
    fill(tally, 0)
    for drone in range(t.drones):
        link_route(t, b, plan, tally, drone)
