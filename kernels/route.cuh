// A cell's routes: editing nodes, booking pads, and undoing a move. A whole warp calls whatever writes.
#pragma once
#include "board.cuh"
#include "geometry.cuh"

using Nodes = int (*)[NODE_FIELDS];

struct Cell {
    int id, routes, give, tries;
    const int *segments, *holder, *urge;
    Workshop w;

    __device__ Nodes route(int r) const { return row_of(reinterpret_cast<Nodes>(w.route), r, w.capacity); }
    __device__ i64 *heading(int r) const { return w.heading + r * HEADING_FIELDS; }
    __device__ int size(int r) const { return int(heading(r)[SIZE]); }
    __device__ i64 &queue(int row, int k) const { return w.queue[row * QUEUE + k]; }
};

// Whether a node stands for a drone that was already in the air when planning began.
DEVICE bool pinned(const Tables &t, int who) { return who >= 0 && t.span(who)[PIN] >= 0; }

DEVICE int leg_cost(const Tables &t, int dx, int dy, int steps) {
    return int(length(dx, dy) * (float(STEP_COST / 2) / float(t.reach))) + STEP_COST / 2 * steps;
}

DEVICE int stop_cost(const Tables &t) { return lesser(t.swap, t.endurance / 4) * (STEP_COST / 2); }

DEVICE bool held_by_others(const int *segments, int holder, int cell) {
    return holder != 0 && row_of(segments, holder - 1, SEGMENT_FIELDS)[CELL] != cell;
}

// Whether another drone has the pad at that step (R6).
DEVICE bool busy(const Tables &t, const Cell &c, int r, int station, int step) {
    const int at = t.pad_index(station, step);
    return (c.w.pad[at] != 0 && c.w.pad[at] != r + 1) || held_by_others(c.segments, c.holder[at], c.id);
}

// Take or give back a route's pad steps. A route in mid-move may name one step twice, so all read before any writes.
DEVICE void book(const Tables &t, const Cell &c, int r, bool taken) {
    const Nodes nodes = c.route(r);
    const int size = c.size(r);
    COUNT_LANES(2 * size);
    for (int from = 0; from < 2 * size; from += WARP) {
        const int k = from + lane(), i = k / 2;
        int at = -1;
        if (0 < k && k < 2 * size - 1 && nodes[i][WHO] < 0 && nodes[i][ARRIVE + k % 2] >= 0) {
            at = t.pad_index(~nodes[i][WHO], nodes[i][ARRIVE + k % 2]);
            if (!taken && c.w.pad[at] != r + 1) at = -1;
        }
        const bool first = rank_in(__match_any_sync(ALL_LANES, at)) == 0;
        __syncwarp(ALL_LANES);
        if (at >= 0 && first) c.w.pad[at] = taken ? r + 1 : 0;
        __syncwarp(ALL_LANES);
    }
}

// Copy nodes to another route, or up or down within one.
DEVICE void copy_nodes(const Cell &c, int source, int begin, int target, int to, int count) {
    const int *from = c.route(source)[begin];
    int *into = c.route(target)[to];
    const int words = count * NODE_FIELDS;
    COUNT_LANES(words);
    for (int done = 0; done < words; done += WARP) {
        const int k = to > begin ? words - 1 - done - lane() : done + lane();
        const bool inside = 0 <= k && k < words;
        const int word = inside ? from[k] : 0;
        __syncwarp(ALL_LANES);
        if (inside) into[k] = word;
    }
    __syncwarp(ALL_LANES);
}

DEVICE void copy_route(const Cell &c, int source, int target) {
    copy_nodes(c, source, 0, target, 0, c.size(source));
    if (lane() < HEADING_FIELDS) c.heading(target)[lane()] = c.heading(source)[lane()];
    __syncwarp(ALL_LANES);
}

// Keep a copy of a route before a move first changes it.
DEVICE void touch(const Cell &c, int r) {
    if (c.heading(r)[TOUCHED]) return;
    copy_route(c, r, c.routes + r);
    by_one_lane([&] { c.heading(r)[TOUCHED] = 1; });
}

DEVICE void place_stop(const Tables &t, Nodes nodes, int i, int station) {
    by_one_lane(
        [&] { nodes[i][WHO] = ~station, nodes[i][X] = t.station_x(station), nodes[i][Y] = t.station_y(station); });
}

DEVICE int stop_before(Nodes nodes, int i) {
    do --i;
    while (nodes[i][WHO] >= 0);
    return i;
}

DEVICE int stop_after(Nodes nodes, int i) {
    do ++i;
    while (nodes[i][WHO] >= 0);
    return i;
}

DEVICE void insert_node(const Tables &t, const Cell &c, int r, int i, int who) {
    const Nodes nodes = c.route(r);
    const int size = c.size(r);
    copy_nodes(c, r, i, r, i + 1, size - i);
    if (lane() < NODE_FIELDS) nodes[i][lane()] = lane() == WHO ? who : lane() == HOLD ? 0 : -1;
    by_one_lane([&] { c.heading(r)[SIZE] = size + 1; });
    if (who < 0) place_stop(t, nodes, i, ~who);
}

DEVICE void erase_node(const Cell &c, int r, int i) {
    const int size = c.size(r) - 1;
    copy_nodes(c, r, i + 1, r, i, size - i);
    by_one_lane([&] { c.heading(r)[SIZE] = size; });
}

// Add up a route's weight and cost.
DEVICE void appraise(const Tables &t, const Cell &c, int r) {
    const Nodes nodes = c.route(r);
    i64 weight = 0, bonus = 0, effort = 0;
    FOR_LANES (i, 1, c.size(r)) {
        effort += nodes[i][COST] + (nodes[i][WHO] < 0 ? stop_cost(t) : 0);
        if (const int ship = nodes[i][WHO]; ship >= 0) weight += t.weight[ship], bonus += t.weight[ship] * c.urge[ship];
    }
    weight = warp_sum(weight), bonus = warp_sum(bonus) / URGE_ONE, effort = warp_sum(effort);
    by_one_lane([&] { c.heading(r)[WEIGHT] = weight, c.heading(r)[BONUS] = bonus, c.heading(r)[EFFORT] = effort; });
}
