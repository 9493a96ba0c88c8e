// The arguments of the kernels that run only on the host.
//
// Several of them fill lists of unknown length, and are run twice. With a null pointer for the list, they only count
// its items in `cursor`. In the second run, `cursor` says where each list continues.
#pragma once
#include "pricing.cuh"

// A launch, as the host's threads take it.
struct Task {
    i64 kernel, arguments;  // These are addresses.
    Launch launch;
    int size;   // The bytes of one instance's arguments.
    int grain;  // The fewest jobs that are handed to another thread.
};

// The lengths of the arrays that the search needs for one colony or ant.
struct Sizes {
    int nodes, resources, calendar, stock, padded_ships;
};

struct Sizing {
    Tables t;
    Sizes *sizes;
};

// An instance in steps and grid units, with its ships' tracks laid end to end.
struct Sampling {
    Tables t;
    int slack;              // The steps of a stay that follow the inspection itself.
    int anchored_slowness;  // A ship that is this many times slower than the drone counts as at anchor.
    double step_min;
    double range;               // How far a drone gets over the ground on one battery.
    const int *stay;            // [vessels]
    const double *station_box;  // [stations, 4]: The west, south, east and north of its track over the ground.
    const i64 *fix_start;
    const double *fix;  // [fixes, 3]: A minute, and x and y over the ground.
    const i64 *window_start;
    const i64 *window;  // [windows, 2]: The first and last start. A ship's windows are merged and in order.
    const i64 *opens;   // [stations]: No drone can launch from the station earlier.
    const i64 *vessel;  // The vessel of each job.
    const i64 *window_offset;
    u8 *legal;  // For each step of each window: 1 if an inspection may start, or 3 if the ship is also at rest.
    Span *span;
    Point *xy;
    short *nearest;
    i64 *cursor;
    int *listed;
};

// An airspace that is being built.
struct Surveying {
    Airspace zones;
    int turns;
    const double *range;  // [turns]: How far from each turn its paths lead.
    const int *turn_corner;
    const int *by_east;  // The turns, from west to east.
    const int *sample;   // If this is not null, the jobs are only these turns.
    i64 *cursor;
    Edge *edge;
    int *link;
    int *row_size;
    Hop *hop;
};

// A flight between two places over the ground, whose times are steps after `now` and need not be whole.
struct Tracing {
    Tables t;
    int now;
    int most;  // The waypoints that there is room for.
    int from_x, from_y, to_x, to_y;
    double leave, due;
    double *waypoint;  // [most, 3]: The time, x and y.
};

struct Legs {
    Tables t;
    const Point *from, *to;
    const int *now, *due;
    int *lacking;
};

// An arc of the exact model. Each end is a ship and a node, or else -1 and a pad step.
struct Connection {
    int type, tail_ship, tail, head_ship, head, departure, arrival;
};

// A time-expanded network that is being built.
struct Network {
    Tables t;
    int stretches;
    const Stretch *stretch;
    const int *sample;
    const u8 *halt;
    int *latest, *home;  // [nodes]: The last launch that reaches the node, and the first landing after it.
    u8 *breaks;
    i64 *cursor;
    int *station;
    Pair *pair;
    Connection *arc;
};

struct Terms {
    Memories memories;
    const i64 *ship_start;
    const int *ship;
    i64 *cursor;
    int *term;
};

// The states on the ground that a sortie joins, and its two pad steps.
struct Ends {
    int launch, ready, launch_pad, landing_pad;
};

struct SoftPaths {
    int sorties, places, states;  // One more state is for the drones that have finished.
    double softness;
    const Ends *ends;
    const i64 *term_start;
    const int *term;
    const double *price, *pad_price;  // A cut's price is negative.
    double *gain, *share;             // [sorties]
    double *ground, *flow;            // [states + 1]: The flow starts as the supply of drones.
    double *use, *pad_use;
};

struct Curve {
    const Point *point;
    i64 *key;
};

struct Trimming {
    Tables t;
    Visit *plan;  // [plans, ships]
};

constexpr int FIX_KEPT = 0;
constexpr int FIX_REPEATED = 1;
constexpr int FIX_JUMPED = 2;
constexpr int FIX_OF_ANOTHER_SHIP = 3;

// Ships' fixes, laid end to end. Each ship's fixes are in time order.
struct Fixes {
    double top_speed_kn, jitter_nm;
    int least_fixes;
    const i64 *start, *ms;
    const double *lat, *lon;
    u8 *chain, *verdict;
};

struct Thinning {
    i64 count;
    double tolerance;
    const double *track;  // [count, 3]
    u8 *keep;
};
