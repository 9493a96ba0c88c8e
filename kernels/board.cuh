// The arrays of the hybrid's improvement step. gpudsp/_search/board.py explains them.
#pragma once
#include "layout.cuh"

enum : int { MAX_GROUP = 16, SAMPLES = 4, POOL = 256, MAX_REMOVED = 40, PICKS = 12, QUEUE = 52, STEP_COST = 16 };
enum : int { SPARE_FOCUS = 30, SWAP_TAILS = 12, FORCE_IN = 13, CHANGE_STOP = 20 };
enum : int {
    MOST_STRINGS = 3,
    SHORT_STRING = 5,
    LONG_STRING = 10,
    CARVE_POOL = 8,
    REPAIRS = 12,
    BLINK = 50,
    URGE_ONE = 256,
    MOST_URGE = 2048
};
enum : int {
    STREAM,
    SLICES,
    SLICE_STEPS,
    FIRST_CUT,
    GROUP,
    GROUPS,
    MOVES,
    TEMPERATURE,
    CHARGE,
    RECORD,
    URGE,
    ORDER_FIELDS
};
enum : int { FIRST_SHIP, COUNT, LANE, STATION, READY, DEADLINE, FIXED, CELL, SEGMENT_FIELDS, CHAIN_FIELDS = 3 };
enum : int { REPLICA, OUTCOME };
enum : int { PENDING, MERGED, DROPPED };
enum : int { WHO, ARRIVE, LEAVE, X, Y, LATE, LATE_X, LATE_Y, COST, HOLD, DUE, NODE_FIELDS = 12 };
enum : int { SIZE, EXIT, LIMIT, ANCHORED, WEIGHT, EFFORT, TOUCHED, BONUS, HEADING_FIELDS };

constexpr i64 NOWHERE = 1ll << 62;

// One colony's board.
struct Board {
    const i64 *orders;
    int *segments, *member, *whereabouts;
    i64 *offers;
    int *holder, *claim, *drafts, *chains;
    i64 *gains;
    int *verdicts, *urge;
    int most_segments, replicas;

    __device__ int order(int field) const { return int(orders[field]); }
    __device__ int cells() const { return order(SLICES) * order(GROUPS); }
    __device__ int *segment(int index) const { return row_of(segments, index, SEGMENT_FIELDS); }
    __device__ int *chain(int replica, int index) const {
        return row_of(chains, i64(replica) * most_segments + index, CHAIN_FIELDS);
    }
    __device__ i64 *offer(int cell) const { return row_of(offers, cell, POOL); }
    __device__ i64 *gain(int cell) const { return row_of(gains, cell, replicas); }
    __device__ int *verdict(int cell) const { return row_of(verdicts, cell, 2); }
};

#define BOARD_PARAMS                                                                                           \
    int most_slices, int replicas, const i64 *orders, int *segment, int *member, int *whereabouts, i64 *offer, \
        int *holder, int *claim, int *draft, int *chain, i64 *gain, int *verdict, int *urge

DEVICE Board board_of(const Tables &t, i64 colony, BOARD_PARAMS) {
    const int segments = most_slices * t.drones;
    const i64 cells = most_slices * ((t.drones + 1) / 2);
    return {row_of(orders, colony, ORDER_FIELDS),
            row_of(segment, colony, i64(segments) * SEGMENT_FIELDS),
            row_of(member, colony, segments),
            row_of(whereabouts, colony, i64(segments) * SAMPLES * 2),
            row_of(offer, colony, cells * POOL),
            row_of(holder, colony, t.pads()),
            row_of(claim, colony, t.pads()),
            row_of(draft, colony * replicas, PLAN_FIELDS * t.columns()),
            row_of(chain, colony * replicas, i64(segments) * CHAIN_FIELDS),
            row_of(gain, colony, cells * replicas),
            row_of(verdict, colony, cells * 2),
            row_of(urge, colony, t.ships),
            segments,
            replicas};
}

#define BOARD(t, colony)                                                                                          \
    board_of(t, colony, most_slices, replicas, orders, segment, member, whereabouts, offer, holder, claim, draft, \
             chain, gain, verdict, urge)

// One warp's room for a cell.
struct Workshop {
    int *route;
    i64 *heading;
    int *pool;
    i64 *queue;
    u8 *pad;
    int capacity;
};

#define WORKSHOP_PARAMS int capacity, int pool_size, int *route, i64 *heading, int *pool, i64 *queue, u8 *pad

DEVICE Workshop workshop_of(const Tables &t, int slot, WORKSHOP_PARAMS) {
    const i64 routes = 2 * lesser<int>(t.drones, MAX_GROUP);
    return {row_of(route, slot, routes * capacity * NODE_FIELDS),
            row_of(heading, slot, routes * HEADING_FIELDS),
            row_of(pool, slot, pool_size),
            row_of(queue, slot, 3 * QUEUE),
            row_of(pad, slot, t.pads()),
            capacity};
}

#define WORKSHOP(t) workshop_of(t, warp_slot(), capacity, pool_size, route, heading, pool, queue, pad)
