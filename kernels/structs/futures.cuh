// Sampled futures of the traffic, and the rollouts that value a drone's orders over them.
#pragma once
#include "tables.cuh"

constexpr int ORDERS = 24;  // A drone has at most this many orders in a row.

// What an order tells a drone to do.
constexpr int NO_ORDER = 0;  // This ends a drone's list. From there on it follows the rollouts' own rule.
constexpr int PURSUE = 1;    // Fly to ship `target`, and wait there until step `until` if it cannot be inspected yet.
constexpr int LOITER = 2;    // Fly toward `place`, and stay there until step `until`.
constexpr int LAND = 3;      // Land at station `target`.
constexpr int WAIT = 4;      // Stay on the ground until step `until`.

// The ships in each future, from step `first` on. Places are in the moving air, as in `Tables`.
struct Futures {
    int count, ships, steps, first;
    const Point *xy;      // [count, steps, ships]
    const u8 *open;       // [count, steps, ships]: For how many steps from this one on the ship can be inspected.
    const float *weight;  // [count, ships]: Ships that nobody has heard yet differ from future to future.
    const u8 *required;   // [ships]
    const int *inspect;   // [ships]: The steps that an inspection takes, or -1 for the drone's time.
};

struct Order {
    Point place;  // This is over the ground.
    int kind, target, until;
};

// A drone in a rollout.
struct Flyer {
    Point at;     // This means nothing on the ground.
    int free;     // The step at which it needs its next order.
    int station;  // This is -1 in the air.
    int launch;   // The step of its last launch.
    int pad;      // The pad step of its last landing, or -1.
    int origin;   // The station of its last launch.
    int type, end_station;
    int next;    // Its next order.
    int avoids;  // A ship that it has just failed to meet, or -1.
};

// How an order went in one future.
struct Fulfilment {
    Point place;  // Where the inspection began, or else where the drone was at the end, over the ground.
    int begun;    // The step at which the drone set out.
    int start;    // The step of the inspection or the landing, or -1 if the order failed.
    int end;
};

// What a rollout has gained, with later inspections counting less, and the weight that it has inspected.
struct Gain {
    float required, weight, score;
};

// A battery that is taken or charged in a rollout.
struct BatteryEvent {
    int shelf, step, change;  // `shelf` is where the station's batteries begin in a stock.
};

// gpudsp/_base/tuning.py gives the numbers of the rule, each with its reason.
struct RolloutRule {
    int notice, idle, longest_chase, swap_percent;
};

struct Rollouts {
    Tables t;
    Futures futures;
    RolloutRule rule;
    int drones;
    int chooser, position;  // The drone whose order is being chosen, and that order's place in its list.
    int candidates;
    int most_events;
    const Flyer *drone;
    const Order *order;      // [drones, ORDERS]
    const Order *candidate;  // [candidates]
    const float *discount;   // [futures.steps]
    Gain *gain;              // [futures.count, candidates]
    Fulfilment *fulfilment;  // [futures.count, candidates, ORDERS]: These are the chooser's.
    Flyer *flyer;            // [jobs, drones]
    u8 *taken;               // [jobs, futures.ships]
    BatteryEvent *event;     // [jobs, most_events]
};

// One ship's future, as a copy of what followed a moment of the past. The copy is moved to the ship's last fix, and is
// turned and stretched to its velocity.
struct Analogue {
    int row, first, end;         // The past minute that stands for now, and the rows of the passage that it lies in.
    float from_x, from_y, x, y;  // The last fix then, and the ship's last fix now.
    float cosine, sine;          // These are multiplied by the ratio of the speeds.
    float pull;                  // The share by which the copy in time returns to the past track itself.
};

struct Drawing {
    Tables t;
    int ships, steps, first;
    float step_min, per_grid_nm, pull_min;
    int columns, rows;  // A map of the control area, if there is one.
    float west, south, per_cell;
    const u8 *inside;
    const float *past;         // [rows, 2]: A row for each minute, in nautical miles.
    const u8 *counts;          // [rows]: Whether the ship could be inspected during that minute.
    const Analogue *analogue;  // [futures, ships]
    Point *xy;
    u8 *open;
};
