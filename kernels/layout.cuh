// The arrays that every back end works on. gpudsp/_search/layout.py explains them.
#pragma once
#include "warp.cuh"

enum : int { LOG_BITS = 12, LOG_ONE = 4096, SHIP_BITS = 18, SHIP_MASK = 262143, FAR = 2000000000, NEIGHBOURS = 2 };
enum : int { LANDING_BITS = 11, NO_LANDING = 2047 };
enum : int { FIRST, LAST, OFFSET, NEXT_SPAN, CLOSING, FINAL, PIN, SPAN_FIELDS = 8 };
enum : int { DRONE, NEXT, START, LAUNCH, FROM, LAND, TO, HEAD, PLAN_FIELDS };
enum : int { SCORE, FLYING, VISITS, FOUND, TALLY_FIELDS };
enum : int { SEED, ANTS, ALPHA, BETA, PER_DRONE, TIMED, ITERATIONS, PATIENCE, TARGET, RAN, DONE, COLONY_FIELDS };
enum : int { KEEP, UP, DOWN, LOWEST, HIGHEST, DIVISOR, INITIAL, RULE_FIELDS };
enum : int { OUTWARD, INWARD, SLOTS = 31 };

struct Tables {
    int ships, drones, stations, horizon, endurance, swap, inspect, reach, slack, near, bucket, buckets;
    const int *spans, *xy, *home;
    const short *nearest;
    const i64 *weight;
    const float *appeal;
    const int *station_xy, *neighbour, *base, *ready;
    const i64 *list_start;
    const int *listed, *log2;
    const short *gumbel;

    __device__ const int *span(int k) const { return row_of(spans, k, SPAN_FIELDS); }
    __device__ int x(int at) const { return row_of(xy, at, 2)[0]; }
    __device__ int y(int at) const { return row_of(xy, at, 2)[1]; }
    __device__ int station_x(int station) const { return station_xy[2 * station]; }
    __device__ int station_y(int station) const { return station_xy[2 * station + 1]; }
    __device__ int columns() const { return greater(ships, drones); }
    __device__ int pads() const { return stations * (horizon + 1); }
    __device__ int pad_index(int station, int step) const { return station * (horizon + 1) + step; }
};

// Kernels take plain parameters, not structs, so that the host can check each against the signature.
#define TABLES_PARAMS                                                                                             \
    int ships, int drones, int stations, int horizon, int endurance, int swap, int inspect, int reach, int slack, \
        int near, int bucket, int buckets, const int *span, const int *xy, const int *home, const short *nearest, \
        const i64 *weight, const float *appeal, const int *station_xy, const int *neighbour, const int *base,     \
        const int *ready, const i64 *list_start, const int *listed, const int *log2, const short *gumbel
#define TABLES                                                                                                     \
    Tables {                                                                                                       \
        ships, drones, stations, horizon, endurance, swap, inspect, reach, slack, near, bucket, buckets, span, xy, \
            home, nearest, weight, appeal, station_xy, neighbour, base, ready, list_start, listed, log2, gumbel    \
    }

struct Plan {
    int *cells;
    int columns;

    __device__ int &operator()(int field, int column) const { return cells[field * columns + column]; }
};

DEVICE Plan plan_of(const Tables &t, int *plans, i64 index) {
    return {row_of(plans, index, PLAN_FIELDS * t.columns()), t.columns()};
}

// One colony's pheromone.
struct Trail {
    const int *arcs, *arc, *bonus;
    int ships;

    __device__ int count(int side, int ship) const { return arcs[side * ships + ship]; }
    __device__ int slot(int side, int ship, int k) const { return (side * ships + ship) * SLOTS + k; }
};

DEVICE void copy_plan(Plan plan, const i64 *tally, Plan to_plan, i64 *to_tally) {
    __syncwarp(ALL_LANES);
    FOR_LANES (k, 0, PLAN_FIELDS * plan.columns) to_plan.cells[k] = plan.cells[k];
    if (lane() < TALLY_FIELDS) to_tally[lane()] = tally[lane()];
}
