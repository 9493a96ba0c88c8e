// The state of the hybrid's annealing.
#pragma once
#include "tables.cuh"

constexpr int STEP_COST = 16;      // The cost of a step in flight. Half is for its distance, and half for its time.
constexpr int BONUS_ONE = 256;     // The bonus that doubles a ship's weight.
constexpr int FEWEST_SLOTS = 64;   // The nodes that the smallest workspace holds.
constexpr int MOST_SLOTS = 8192;   // A sortie that does not fit in this many is left as it is.
constexpr int SHARED_SLOTS = 128;  // A workspace of up to this many fits in a GPU's shared memory.
constexpr int SLOT_BYTES = 64;     // The most that a slot of a larger workspace takes, which anneal.cu asserts.
constexpr int TRY_BITS = 16;       // A colony tries at most 2^TRY_BITS moves at once.

// A move counts its work in units of about 50 of a GPU's instructions. These are for choosing its focus and judging it,
// for loading a visit, for timing a leg, for finding a launch and a landing, for setting a visit's latest time, and for
// pricing all legs for a ship.
constexpr int MOVE_WORK = 60;
constexpr int LOADING_WORK = 2;
constexpr int LEG_WORK = 2;
constexpr int SORTIE_WORK = 9;
constexpr int DEADLINE_WORK = 2;
constexpr int PRICING_WORK = 12;

// Routes are linked lists of nodes. The ships come first, then each drone's first stop, then a spare stop for each
// ship. A drone arrives at a stop by landing, and leaves it by launching.
struct Node {
    int previous, next;  // These are -1 at the ends of a route, and on a node that is not in use.
    int arrive, leave;   // `arrive` is -1 for a ship that is left out.
    short station;
    short kind;  // At a stop, this is the drone's type and end station; see annealing/patch.cuh.
    int cost;    // The cost of the leg that leads here.
};

// What a move does to a node. One move may change a stop's landing while another changes its launch.
struct Change {
    int id;
    int inbound;       // Whether `previous`, `arrive` and `cost` change.
    int outbound;      // Whether `next` and `leave` change.
    int resources[7];  // What no other move of the same step may touch, or -1.
    Node node;
};

// An accepted move that waits to be committed.
struct Patch {
    int changes;  // This is 0 where the move was rejected.
    int priority;
    i64 work;  // What the job did in its last launch. Only the model of a GPU's time reads this.
    Tally gain;
};

// A colony's instructions for one round.
struct Schedule {
    i64 stream;
    i64 temperature, cooling;  // The temperature at the first step, and its fall at each later one.
    i64 charge;                // The score that is deducted for a unit of cost.
    int active;
    int steps;                 // Colonies of one batch can have rounds of different lengths.
    int most_work;             // A move is dropped once its work passes this.
    int slots;                 // The nodes that a move may hold.
    int bonus_rise;            // A ship that is left out gains this much bonus. One that is inspected loses half of it.
    int slow_rise, slow_fall;  // The gain and loss of the slow bonus, which is ignored while `slow_rise` is 0.
    int required_rise;         // This takes the place of `bonus_rise` for a required ship.
    int restart;               // Whether the routes are first linked anew from `plan`.
    int first, last;           // Moves centre on the steps from one to the other.
};

struct Standing {
    Tally current, best;
    int step;
    int improved;  // Whether the routes are the best so far, and are not yet stored.
    int demand;    // The slots that a move needed, if that was more than it had.
};

// The ships sorted along a space-filling curve over the ground, once for each period of the shift.
struct Proximity {
    int period_steps, periods;
    const int *period_start;
    const int *ship, *x, *y;
    const int *ship_entry, *entry;  // A ship's place in a period's order is entry[ship_entry[ship] + period].
};

// How moves are drawn. gpudsp/_base/tuning.py gives each number, with its reason.
struct Mix {
    int required_percent, left_out_percent, carve_percent, force_percent, reconnect_percent, stop_percent,
        second_focus_percent;
    int most_strings, longest_string, left_out_tried, most_ejections;
    int before_percent, after_percent, overrun_percent;
    float blur, time_pace;
    int wide_focus_percent, swept_ships, sweep_steps;
    int drawn_drone_percent, drawn_to_reshape_percent, next_door_percent, anywhere_percent;
    int short_sortie_visits, after_short_percent, visits_looked_at, beside_gap_slots, same_sortie_percent;
    int new_stop_percent, left_out_at_second_focus, eject_beside_percent;
    float ejection_blur;
    int heavy_first_percent, far_first_percent, near_first_percent, tight_first_percent;
    int legs_timed, starts_tried_alone, relaunches, patient_percent, patient_relaunches;
};

struct Annealing {
    Tables t;
    Proximity near;
    Mix mix;
    int tries;       // The moves that a colony tries at each step.
    int passes;      // The chances that a move gets to win its resources.
    int patch_size;  // The most changes in a patch.
    const Schedule *schedule;
    Standing *standing;
    Node *node;
    int *pad;         // [colonies, stations, horizon + 1]: A calendar whose holders are 1 + the number of a stop.
    int *stock;       // [colonies, a stock]
    int *bonus;       // [colonies, ships]: Weight that is added for the search alone, in parts of BONUS_ONE.
    int *slow_bonus;  // The floor under `bonus`, in parts of BONUS_ONE squared. A restart keeps it.
    Patch *patch;
    Change *change;
    i64 *claim;   // [colonies, resources]: The highest bid.
    int *taken;   // [colonies, resources]: 1 + the last step at which a committed move had the resource.
    Visit *plan;  // The plan from which the routes are linked at a restart.
    Tally *tally;
    Visit *best;
    u8 *scratch;  // A GPU's workspaces, where they do not fit in its shared memory.
};
