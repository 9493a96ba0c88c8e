// The state of a pass of pricing, which finds each drone's best route when ships and pad steps have prices.
#pragma once
#include "tables.cuh"

constexpr int MEMORY_SLOTS = 64;    // The ships and cuts that a label can remember at a ship.
constexpr int FRONT = 1024;         // The labels that a front holds. Past this, two are merged.
constexpr int STORED = 2147483647;  // As `ahead`, this marks a label of a front that is stored at a node already.

// A run of a ship's legal starts, for one drone type, during which a drone can keep up with the ship.
// Its node at a step is `node + step`.
struct Stretch {
    int first, last, offset, stride;  // These mean what they do in a Span.
    int ship, type, stay, node, front;
    int west, south, east, north;
};

// A stretch that a drone can fly to from a given one, with the starts at which it can arrive.
struct Pair {
    int node, ship, first, last;
    int arcs, remoteness;
};

struct Memories {
    const int *size;    // [ships]
    const int *item;    // [ships, MEMORY_SLOTS]: A ship, or the number of ships plus that of a cut, or -1.
    const i64 *member;  // [ships]: A bit for the slot of the ship itself, and for each cut that names it.
};

// A label's value, and the earliest launch that its battery allows. These are read far more often than the rest of the
// label, so they are stored apart from it.
struct LabelValue {
    int value, since;
};

struct Label {
    i64 memory;
    int ahead;  // The label of the next ship, or ~(the pad step of the landing).
    int node;
};

// A node's place, and its labels: where they are stored, their highest value and their lowest `since`.
struct Labelled {
    Point at;
    int first, count, peak, since;
};

// The labels of a stretch that no other label dominates.
struct Front {
    i64 memory[FRONT];
    int value[FRONT], since[FRONT], ahead[FRONT];
    int sure[FRONT];  // The value, less the most that the label's memory can cost.
    int size;
};

// The best launch toward a node. `regret` is how much less it earns than the best sortie from that station and step.
struct BestLaunch {
    int regret, label, pad;
};

// Prices are integers, so that a pass has no rounding error.
struct Pricing {
    Tables t;
    Memories memories;
    int exact;  // Without this, dominance ignores what labels remember, and the pass gives no bound.
    int lead;   // A label is kept only if it leads those with as much battery by this. It is 0 in a pass for a bound.
    int steps;  // The steps of one turn, which is one launch.
    int trace_width;
    i64 most_labels;
    const Stretch *stretch;
    const int *live_start, *live;  // The stretches that have a step in each turn.
    const int *station_start, *station;
    const int *pair_start;
    const Pair *pair;
    const int *latest;     // [nodes]: The last launch from which a drone reaches the node.
    const int *profit;     // [ships]: A ship with a negative profit is left out.
    const int *charge;     // [ships + cuts]
    const int *pad_price;  // [stations, horizon + 1]
    int *clock;
    int *cursor;  // [pairs]: The latest start whose labels have not been offered yet.
    int *ground;  // [types, stations, horizon + 2]: What a drone that is ready there and then can earn.
    i64 *labels;  // How many labels were made. If that passes `most_labels`, the pass must be repeated with more room.
    Labelled *labelled;
    LabelValue *label_value;
    Label *label;
    Front *front;
    BestLaunch *best_launch;  // [nodes]
    int *traced;              // [sorties, trace_width]
};
