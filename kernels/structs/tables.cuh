// An instance and a plan, as the kernels read them.
#pragma once
#include "common.cuh"

// The optional features of an instance, as bits of `Tables::features`. gpudsp/_model/features.py finds them.
constexpr int INSPECTION_TIMES = 1;
constexpr int DRONE_TYPES = 2;
constexpr int HOURS = 4;
constexpr int BOATS = 8;
constexpr int WIND = 16;
constexpr int ZONES = 32;
constexpr int REQUIRED_SHIPS = 64;
constexpr int BATTERIES = 128;
constexpr int END_STATIONS = 256;
constexpr int TIMED_ZONES = 512;  // An instance with these always has ZONES too.

constexpr int SCORE_BITS = 44;    // A plan's scaled score fits in this many bits.
constexpr int STEP_PARTS = 1024;  // The times of zones are counted in this many parts of a step.

constexpr int NEIGHBOURS = 2;  // The nearest other stations that are listed for each station.

// A run of steps at which a ship's inspection may start. A ship's first span has the ship's number.
struct alignas(16) Span {
    int first, last;
    int offset, stride;  // The position at a step is xy[offset + stride * step]. A ship at rest has stride 0.
    int next;            // The ship's following span, or -1.
    int closing;         // The drone's speed plus the ship's top speed.
    int final;           // The ship's last start in any of its spans.
    int pin;             // Where the ship stands in for a drone in the air, that drone's launch step; otherwise -1.
    int inspect;         // The steps that a drone stays with the ship.
    int required;        // Whether the ship must be inspected.
    int anytime;         // Whether the ship is at rest, and can be inspected during the whole shift.
    int anchored;        // Whether it moves so little that the time of its visit hardly matters.
};

// What the battery and a drone type's flying hours allow at a step. No field falls as the step rises.
struct Hours {
    int opening;          // The first step, from this one on, at which a sortie may launch.
    int deadline;         // The last landing of a sortie that launches at this step.
    int earliest_launch;  // The first launch of a sortie that lands at this step.
};

// The wind's effect from step 0 up to a step.
struct Air {
    Point drift;  // How far it has carried the air.
    i64 change;   // The sum of all changes in its velocity, in grid units a step.
};

// A corner of a zone's border. The zone lies to the left of the edge that leads to `next`.
struct Corner {
    Point at;
    int previous, next;
    int turn;  // The point just outside the corner at which detours turn, or -1 if the corner is not convex.
};

struct Edge {
    Point from, to;
    int corner;  // The corner at which it begins.
};

// An entry in the table of shortest paths between turns. The table has a row for each goal.
struct Hop {
    short turn;    // Where the path starts.
    short next;    // The entry of the same row at which it continues.
    float length;  // The length of the whole path to the goal.
};

// A remembered detour. Threads write these without a lock, so the two places are stored XORed with the detour. An entry
// that is half written then matches no leg (Hyatt and Mann, 2002).
struct KnownDetour {
    i64 from, to, detour;
};

// The union of the zones in reach, with its edges sorted into square cells.
struct Airspace {
    int corners;     // This is 0 where there are no zones.
    int known_bits;  // The cache of detours has 2^known_bits entries.
    int relaxed;     // Whether it serves bounds. Then it has no turns, and understates every detour.
    int partial;     // Whether the table of paths has only those between turns that lie near each other.
    float longest;   // No detour that is longer than this could be flown.
    int detours;     // Whether detours count at all.
    int west, south, east, columns, rows;
    float per_cell;
    const Corner *corner;
    const int *cell_start;
    const Edge *edge;
    const Point *turn;
    const i64 *row_start;
    const int *row_size;
    const Hop *hop;      // Each row is sorted by turn.
    KnownDetour *known;  // This may be null. No result depends on it.
};

// A span of time in which a zone is closed, in parts of a step.
struct Closure {
    int from, to;
};

// A zone that is closed only at times.
struct TimedZone {
    int west, south, east, north;
    int first_edge, end_edge;
    int first_closure, end_closure;
    int around;  // The airspace in which a detour goes around it.
};

struct TimedZones {
    int count;
    int everything;  // The airspace that has all zones, whether timed or not.
    const TimedZone *zone;
    const Edge *edge;
    const Closure *closure;
    const Airspace *airspace;
};

// An instance that is ready for search. It holds only the ships in reach.
//
// With DRONE_TYPES, each type has its tables in `of_type`, and all share the ships' numbers and one list of positions.
// The outer tables then only guide the search: they have the commonest type's figures, and each ship's widest spans.
struct Tables {
    int features;
    int ships, drones, stations, horizon, endurance, swap, inspect;
    int reach;           // The grid units that a drone flies in a step.
    float per_reach;     // The inverse of `reach`.
    int charge;          // The steps that a battery takes to charge, or 0 if no drone of this type ever waits for one.
    int required;        // How many of the ships must be inspected.
    int far_steps;       // In this many steps a drone can fly further than FAR.
    int tolerance;       // The grid units by which a leg may fall short, to allow for rounding.
    int least_distance;  // The floor on a distance in Eq. 14.
    int list_steps;      // The launch steps that share a list of candidates.
    int lists;           // How many such lists a station has.
    int types, type;     // How many types there are, and which one these tables describe.
    const Span *span;
    const Point *xy;
    const short *nearest;          // For each position, the station at which a drone can land soonest.
    const i64 *weight;             // Scaled to integers.
    const float *relative_weight;  // Divided by the largest weight.
    const int *heuristic;          // [ships + stations, ships]: A user's log eta from each to each ship, or null.
    const Point *station_xy;       // A boat has its place over the ground in mid-shift.
    const Span *station_span;      // Each station's track. `anytime` says that a drone could always keep up with it.
    const int *neighbour;          // [stations, NEIGHBOURS]
    const int *first_drone;        // [stations + 1]: Drones are numbered station by station.
    const int *base;               // [drones]: The station at which each starts.
    const int *ready;              // [drones]: The first step at which each can launch.
    const i64 *list_start;         // [stations, lists + 1] and an end. A station's last list covers the whole shift.
    const int *listed;             // The ships that a sortie from a station at a time might inspect.
    const int *log2;               // [LOG_ONE]: The logarithms of mantissas.
    const short *gumbel;           // [2 LOG_ONE]: The Gumbel quantiles, and then the upper tail in finer steps.
    const Tables *of_type;         // With any feature but DRONE_TYPES, this is one copy of these tables.
    const u8 *drone_type;          // [drones]
    const Hours *hours;            // [horizon + 1], only with HOURS.
    const Air *air;                // [horizon + 1], only with WIND.
    const int *required_ship;      // [required]
    const short *end_station;      // [drones]: Where each must land last, or -1. This is only there with END_STATIONS.
    const int *stock;  // The spare batteries before any flight, as in rules/station.cuh. Only with BATTERIES.
    Airspace zones;    // These are the zones that are always closed.
    TimedZones timed;
};

// A plan is an array of these, with one for each ship.
struct Visit {
    int drone;           // For a ship that is left out this is -1, and the other fields mean nothing.
    int previous, next;  // The drone's ships before and after, across its sorties, or -1.
    int start;
    int launch, origin;     // `launch` is -1 except on a sortie's first ship.
    int land, destination;  // `land` is -1 except on its last.
};

// The totals by which plans are compared; see rules/objective.cuh.
struct Tally {
    i64 score, flying, visits, required;
    i64 found;  // The iteration that found the plan.
};
