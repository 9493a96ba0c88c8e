// The state of the ant colonies.
#pragma once
#include "tables.cuh"

constexpr int ROW_BITS = 10;      // Rows of candidates are precomputed only for fewer than 2^ROW_BITS ships.
constexpr int LANDING_BITS = 11;  // The low bits of a row's entry, which count steps.
constexpr int NO_LANDING = 2047;  // In those bits, this marks a ship that is not a candidate.
constexpr int ARCS = 31;          // The arcs above the common pheromone level that are kept on each side of a ship.
constexpr int OUTWARD = 0;        // The side that has the arcs out of a ship.
constexpr int INWARD = 1;         // The side that has the arcs from a station into it.
constexpr int ANTS_IN_TURN = 2;   // The ants that take turns on one of the host's threads.
constexpr int HISTORY = 256;      // The iterations whose scores a colony remembers.

struct Colony {
    i64 seed, ants, alpha, beta;
    i64 per_drone;  // Whether each drone has separate pheromone.
    i64 timed;      // Whether the heuristic counts waiting.
    i64 iterations, patience, target;
    i64 ran, done;
    // A level becomes level * keep + up on the best plan and level * keep - down elsewhere, and is then clamped.
    float keep, up, down, lowest, highest, divisor;
    float common;  // The level of every arc that is not listed.
};

struct Arc {
    int key;    // drone << SHIP_BITS | the ship or station at the other end
    int log_g;  // The logarithm of its influence, less that of the common level.
    float level;
};

// Where a drone is while its ant chooses the next ship.
struct Place {
    int ship;  // This is -1 on the ground.
    int station, position;
    Point at;
    int now, launch, deadline;
};

struct Ant {
    Tally tally;
    i64 stream;
    Place place;
    int drone, move, previous, land;
    int padding[18];  // Keeps the ants of two threads off one cache line.
};

struct Colonies {
    Tables t;
    int ant_slots;  // The ants of a colony that fly in one wave.
    int ahead;      // The iterations that are flown at once; see ants/lookahead.cuh. They share the slots equally.
    int regions;    // Either 1 or the number of stations. With more than 1, each station's part is built separately.
    int row_width;  // This is 0 where there are no rows.
    const int *ship_region, *station_region;
    const int
        *first_span;      // [types]: Where each type's spans begin in `span_row`. The stations come first, as one span.
    const int *span_row;  // The row that follows a start on a span is span_row + step.
    int *rows;  // [rows, row_width]: log eta << LANDING_BITS | steps to the landing, or from the ground to the meeting
    Colony *colony;
    int *passed;     // [colonies]: How many of the iterations that were flown at once have turned out to count.
    int *arc_count;  // [colonies, ahead, 2, ships]
    int *arc_bits;   // Likewise: The `arc_bit` of every listed arc, which saves most searches of the list.
    Arc *arcs;       // [colonies, ahead, 2, ships, ARCS]
    Visit *plan;
    Tally *tally;
    i64 *scores;  // [colonies, HISTORY], as a ring
    Ant *ant;     // [colonies, ant_slots, regions]
    Visit *ant_plan;
    int *ant_visited;  // [colonies, ant_slots, ships and padding]
    int *ant_stock;    // [colonies, ant_slots, a stock]
    u8 *ant_pad;       // [colonies, ant_slots, stations, horizon + 1]: Each ant's calendar.
};
