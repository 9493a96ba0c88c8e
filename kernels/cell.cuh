// Between a plan's linked lists and a cell's routes.
#pragma once
#include "chance.cuh"
#include "timing.cuh"

DEVICE int cell_size(const Tables &t, const Board &b, int cell) {
    return lesser(b.order(GROUP), t.drones - cell % b.order(GROUPS) * b.order(GROUP));
}

DEVICE int segment_of(const Tables &t, const Board &b, int cell, int r) {
    const int first = cell / b.order(GROUPS) * t.drones;
    return first + b.member[first + cell % b.order(GROUPS) * b.order(GROUP) + r];
}

DEVICE u64 cell_stream(const Board &b, int cell, int replica) {
    return fork(fork(fork(b.orders[STREAM], 0), cell), replica);
}

DEVICE Cell open_cell(const Tables &t, const Board &b, const Workshop &w, int cell, u64 stream) {
    const int give = below(stream, 1, 3) == 0 ? below(stream, 0, t.endurance / 8 + 1) : 0;
    return {cell, cell_size(t, b, cell), give, below(stream, 2, 4) == 0 ? 24 : 4, b.segments, b.holder, b.urge, w};
}

// Lay out a segment as a route, with the times that the plan gives it.
DEVICE void load_route(const Tables &t, const Cell &c, int r, int segment, Plan plan, const int *chain) {
    const Nodes nodes = c.route(r);
    const int *own = row_of(c.segments, segment, SEGMENT_FIELDS);
    const int *exit = row_of(c.segments, segment - segment % t.drones + chain[LANE], SEGMENT_FIELDS);
    by_one_lane([&] {
        i64 *heading = c.heading(r);
        heading[SIZE] = heading[TOUCHED] = 0;
        heading[EXIT] = chain[LANE], heading[LIMIT] = exit[DEADLINE], heading[ANCHORED] = exit[FIXED];
    });
    insert_node(t, c, r, 0, ~own[STATION]);
    by_one_lane([&] { nodes[0][ARRIVE] = own[READY] - t.swap; });
    for (int ship = chain[FIRST_SHIP], left = chain[COUNT]; left > 0; --left, ship = plan(NEXT, ship)) {
        const int i = c.size(r), launch = plan(LAUNCH, ship);
        if (launch >= 0) {
            int *stop = nodes[i - 1];
            by_one_lane([&] { stop[LEAVE] = launch, stop[HOLD] = launch > stop[ARRIVE] + t.swap ? launch : 0; });
        }
        insert_node(t, c, r, i, ship);
        set_visit(t, nodes, i, {plan(START, ship), locate(t, ship, plan(START, ship))});
        if (plan(LAND, ship) >= 0) {
            insert_node(t, c, r, i + 1, ~plan(TO, ship));
            set_landing(t, nodes, i + 1, plan(LAND, ship));
        }
    }
    book(t, c, r, true);
    set_deadlines(t, c, r, 0, c.size(r) - 1);
    appraise(t, c, r);
}

// Write a route as a draft, and give back its pad steps.
DEVICE void store_route(const Tables &t, const Cell &c, int r, Plan plan, int *chain) {
    const Nodes nodes = c.route(r);
    const int size = c.size(r);
    i64 count = 0;
    FOR_LANES (i, 1, size - 1) {
        const int ship = nodes[i][WHO], before = nodes[i - 1][WHO], after = nodes[i + 1][WHO];
        if (ship < 0) continue;
        plan(START, ship) = nodes[i][ARRIVE];
        plan(LAUNCH, ship) = before < 0 ? nodes[i - 1][LEAVE] : -1, plan(FROM, ship) = ~before;
        plan(LAND, ship) = after < 0 ? nodes[i + 1][ARRIVE] : -1, plan(TO, ship) = ~after;
        plan(NEXT, ship) = after >= 0 ? after : i + 2 < size ? nodes[i + 2][WHO] : -1;
        ++count;
    }
    count = warp_sum(count);
    by_one_lane([&] {
        chain[FIRST_SHIP] = count ? nodes[1][WHO] : -1, chain[COUNT] = int(count),
        chain[LANE] = int(c.heading(r)[EXIT]);
    });
    book(t, c, r, false);
}
