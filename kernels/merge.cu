// The end of a round: settle which cell gets each pad step (R6), and join the cells' drafts into a plan.
// Pad steps in use when the round began stay with their cell, so a draft that is dropped can always fall back.
#include "cell.cuh"
#include "ruin.cuh"

// Call `visit(pad index, segment)` at each pad step of a cell's draft, a lane to a route.
// Returns a bit for each route where some call said true.
template <class Visit>
DEVICE unsigned visit_pads(const Tables &t, const Board &b, int cell, Visit visit) {
    bool found = false;
    FOR_LANES (r, 0, cell_size(t, b, cell)) {
        const int replica = b.verdict(cell)[REPLICA], segment = segment_of(t, b, cell, r);
        const Plan plan = plan_of(t, b.drafts, replica);
        const int *chain = b.chain(replica, segment);
        for (int ship = chain[FIRST_SHIP], left = chain[COUNT]; left > 0; --left, ship = plan(NEXT, ship)) {
            if (plan(LAUNCH, ship) >= 0) found |= visit(t.pad_index(plan(FROM, ship), plan(LAUNCH, ship)), segment);
            if (plan(LAND, ship) >= 0) found |= visit(t.pad_index(plan(TO, ship), plan(LAND, ship)), segment);
        }
    }
    return ballot(found);
}

// Later turns outbid earlier ones, so claims need no clearing between turns.
DEVICE int claim_of(const Board &b, int cell, int turn) { return 1 + cell + turn * b.cells(); }

// Retime a draft around the pad steps that other cells have won. False if that costs too much.
DEVICE bool mend_draft(const Tables &t, const Board &b, const Workshop &w, int cell, int turn) {
    const int replica = b.verdict(cell)[REPLICA];
    const u64 stream = fork(cell_stream(b, cell, replica), -2 - turn);
    const Cell c = open_cell(t, b, w, cell, stream);
    const Plan draft = plan_of(t, b.drafts, replica);
    for (int r = 0; r < c.routes; ++r) {
        const int segment = segment_of(t, b, cell, r);
        load_route(t, c, r, segment, draft, b.chain(replica, segment));
    }
    const unsigned clashing =
        visit_pads(t, b, cell, [&](int at, int) { return held_by_others(b.segments, b.holder[at], cell); });
    i64 lost = 0;
    int removed = 0;
    for (int r = 0; r < c.routes && removed >= 0; ++r) {
        if (!(clashing >> r & 1)) continue;
        book(t, c, r, false);
        removed = repair(t, c, r, removed, -1, fork(stream, 3 + r));
        lost += c.heading(r)[WEIGHT];
        appraise(t, c, r);
        lost -= c.heading(r)[WEIGHT];
    }
    by_one_lane([&] { b.gain(cell)[replica] -= lost; });
    const bool mended = removed >= 0 && (lost == 0 || b.gain(cell)[replica] + 3 * b.orders[TEMPERATURE] >= 0);
    for (int r = 0; r < c.routes; ++r) {
        if (mended) {
            store_route(t, c, r, draft, b.chain(replica, segment_of(t, b, cell, r)));
        } else {
            book(t, c, r, false);
        }
    }
    return mended;
}

// A warp to a colony and each of `cells` cells: choose the best replica, or mend it, and claim its pad steps.
extern "C" __global__ void __launch_bounds__(BLOCK, 2)
    claim_pads(TABLES_PARAMS, BOARD_PARAMS, WORKSHOP_PARAMS, int cells, int turn, i64 first, int count) {
    if (warp_slot() >= count) return;
    const int cell = int((first + warp_slot()) % cells);
    const Tables t = TABLES;
    const Board b = BOARD(t, (first + warp_slot()) / cells);
    if (cell >= b.cells()) return;
    if (turn == 0) {
        i64 best = -NOWHERE, chosen = 0;
        FOR_LANES (replica, 0, replicas) {
            if (b.gain(cell)[replica] > best) best = b.gain(cell)[replica], chosen = replica;
        }
        chosen = warp_min(best == warp_max(best) ? chosen : replicas);
        by_one_lane([&] { b.verdict(cell)[REPLICA] = int(chosen), b.verdict(cell)[OUTCOME] = PENDING; });
    }
    if (b.verdict(cell)[OUTCOME] != PENDING) return;
    if (turn == 0 || mend_draft(t, b, WORKSHOP(t), cell, turn)) {
        visit_pads(t, b, cell, [&](int at, int) { return atomicMax(b.claim + at, claim_of(b, cell, turn)), false; });
    } else {
        by_one_lane([&] { b.verdict(cell)[OUTCOME] = DROPPED; });
    }
}

// The same jobs: a cell whose claims all stand holds its pad steps, and is merged.
extern "C" __global__ void __launch_bounds__(BLOCK, 8)
    award_pads(TABLES_PARAMS, BOARD_PARAMS, int cells, int turn, i64 first, int count) {
    if (warp_slot() >= count) return;
    const int cell = int((first + warp_slot()) % cells);
    const Tables t = TABLES;
    const Board b = BOARD(t, (first + warp_slot()) / cells);
    if (cell >= b.cells() || b.verdict(cell)[OUTCOME] != PENDING) return;
    if (visit_pads(t, b, cell, [&](int at, int) { return b.claim[at] != claim_of(b, cell, turn); })) return;
    visit_pads(t, b, cell, [&](int at, int owner) { return b.holder[at] = owner + 1, false; });
    by_one_lane([&] { b.verdict(cell)[OUTCOME] = MERGED; });
}

// Follow a drone through the slices, taking each segment from its cell's draft if that was merged.
DEVICE void link_route(const Tables &t, const Board &b, Plan plan, i64 *tally, int drone) {
    int *link = &plan(HEAD, drone);
    i64 score = 0, flying = 0, visits = 0;
    for (int k = 0, track = drone; k < b.order(SLICES); ++k) {
        const int segment = k * t.drones + track;
        const int *verdict = b.verdict(b.segment(segment)[CELL]);
        const bool merged = verdict[OUTCOME] == MERGED;
        const Plan source = merged ? plan_of(t, b.drafts, verdict[REPLICA]) : plan;
        const int *chain = merged ? b.chain(verdict[REPLICA], segment) : b.segment(segment);
        for (int ship = chain[FIRST_SHIP], left = chain[COUNT]; left > 0; --left, ship = source(NEXT, ship)) {
            for (int field = START; field <= TO; ++field) plan(field, ship) = source(field, ship);
            plan(DRONE, ship) = drone, *link = ship, link = &plan(NEXT, ship);
            score += t.weight[ship], flying += greater(0, plan(LAND, ship)) - greater(0, plan(LAUNCH, ship)), ++visits;
        }
        track = chain[LANE];
    }
    *link = -1;
    u64 *sums = reinterpret_cast<u64 *>(tally);  // integer sums are the same in any order
    atomicAdd(sums + SCORE, u64(score)), atomicAdd(sums + FLYING, u64(flying)), atomicAdd(sums + VISITS, u64(visits));
}

// A thread to a colony and drone. `cut` has cleared the tallies.
extern "C" __global__ void __launch_bounds__(BLOCK)
    link_routes(TABLES_PARAMS, BOARD_PARAMS, int *plan, i64 *tally, i64 first, int count) {
    if (thread_slot() >= count) return;
    const i64 job = first + thread_slot(), colony = job / drones;
    const Tables t = TABLES;
    const Board b = BOARD(t, colony);
    if (!b.order(SLICES)) return;
    link_route(t, b, plan_of(t, plan, colony), row_of(tally, colony, TALLY_FIELDS), int(job % drones));
}

// A warp to a colony: keep the plan with the higher score or, of two equal ones, with less flying.
extern "C" __global__ void __launch_bounds__(BLOCK)
    keep_better(TABLES_PARAMS, int *plan, const i64 *tally, int *best, i64 *best_tally, i64 first, int count) {
    if (warp_slot() >= count) return;
    const i64 colony = first + warp_slot();
    const i64 *now = row_of(tally, colony, TALLY_FIELDS);
    i64 *kept = row_of(best_tally, colony, TALLY_FIELDS);
    if (now[SCORE] > kept[SCORE] || (now[SCORE] == kept[SCORE] && now[FLYING] < kept[FLYING])) {
        const Tables t = TABLES;
        copy_plan(plan_of(t, plan, colony), now, plan_of(t, best, colony), kept);
    }
}
