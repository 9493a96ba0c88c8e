// The records and constants that kernels share with Python, which reads this file (gpudsp/_native/structs.py).
// So it holds plain declarations only: no methods, and one type to a statement.
//
// Time is in steps. Places are integer points on a grid of about 10 cm, so feasibility is exact on any machine.
// They are places in the moving air, in which drones fly as if it were still; only zones lie on the ground.
// Logarithms are base 2, in units of 1 / LOG_ONE.
#pragma once

using i64 = long long;
using u8 = unsigned char;

constexpr int LOG_BITS = 12;
constexpr int LOG_ONE = 4096;
constexpr int SHIP_BITS = 18;
constexpr int FAR = 2000000000;        // further than any two points lie apart; its square fits 63 bits
constexpr int VECTOR = 8;              // ints to a vector on the host; tables are padded by one
constexpr int NEIGHBOURS = 2;          // stations listed for a station
constexpr int ROW_BITS = 10;           // rows are for fewer ships than fit in these
constexpr int LANDING_BITS = 11;       // of a row's entry
constexpr int NO_LANDING = 2047;       // marks a ship that is no candidate
constexpr int ARCS = 31;               // kept above the common pheromone level, on each side of a ship
constexpr int OUTWARD = 0;             // the side of the arcs out of a ship
constexpr int INWARD = 1;              // the side of the arcs from a station into it
constexpr int ANTS_IN_TURN = 2;        // on one of the host's threads
constexpr int HISTORY = 256;           // iterations whose scores a colony remembers
constexpr int STEP_COST = 16;          // of a step in flight: half for its distance, half for its time
constexpr int ANCHORED_SLOWNESS = 16;  // a ship so many times slower than the drone counts as at anchor
constexpr int CACHED_SHIPS = 2048;     // the tables of more outgrow a core's cache, so those are kept in order of place
constexpr int MOVES_TO_A_SHIP = 4;     // in a round, unless that is long
constexpr int BONUS_ONE = 256;         // a bonus that doubles a ship's weight
constexpr int FEWEST_SLOTS = 64;       // nodes that a move can hold
constexpr int MOST_SLOTS = 8192;       // a sortie too long for these is left as it is
constexpr int SHARED_SLOTS = 128;      // up to here a move's nodes fit a GPU's shared memory
constexpr int SLOT_BYTES = 64;         // of a larger workspace, at most
constexpr int TRY_BITS = 16;           // a colony tries at most 2^TRY_BITS moves at once
constexpr int MEMORY_SLOTS = 64;       // ships and cuts that pricing can remember at a ship
constexpr int FRONT = 1024;            // labels of a ship that pricing can tell apart
constexpr int STORED = 2147483647;     // marks a label of a front that has its node already
constexpr int BLOCK = 128;             // threads to a block on a GPU

struct Point {
    int x, y;
};

// A run of steps at which a ship's inspection may start. Span `ship` is that ship's first.
struct Span {
    int first, last;
    int offset, stride;  // its position at a step is xy[offset + stride * step]; a ship at rest has stride 0
    int next;            // the ship's following span, or -1
    int closing;         // the drone's speed plus the ship's top speed
    int final;           // the ship's last start in any span
    int pin;             // -1, or the fixed launch of a drone in the air that this ship stands for
    int inspect;         // the steps that a drone stays
    short anytime;       // whether the ship is at rest and open to inspection for the whole shift
    short anchored;      // whether it hardly matters when in a sortie it is met, as with one that swings at anchor
};

// What a battery and a type's hours allow, at a step. Each grows with the step.
struct Hours {
    int opening;          // the first step from here on at which a sortie may launch
    int deadline;         // the last landing for a launch here
    int earliest_launch;  // for a landing here
};

// The wind up to a step.
struct Air {
    Point drift;
    i64 change;  // the sum of all changes in its velocity, in grid units a step
};

// Of a zone's border, which has the zone on its left.
struct Corner {
    Point at;
    int previous, next;
    int turn;  // the place just outside it at which ways turn, or -1 unless it is convex
};

struct Edge {
    Point from, to;
    int corner;
};

// Where a shortest way to a row's turn starts, how long it is, and the entry of that row that it goes on to.
struct Hop {
    short turn, next;
    float length;
};

// The zones in reach, joined, with their edges sorted into square cells.
struct Airspace {
    int corners;  // 0 with no zones
    int serial;   // tells it from every other in the process
    int lenient;  // whether it serves bounds: then it has no turns, and detours are understated
    int detours;  // whether those count at all
    int west, south, east, columns, rows;
    float per_cell;
    const Corner *corner;
    const int *cell_start;
    const Edge *edge;
    const Point *turn;
    const i64 *row_start;
    const int *row_size;
    const Hop *hop;  // each row is in order of turn
};

// An instance, made ready for search. It holds only the ships in reach.
// Each type of drone has tables of its own, which share the ships' numbers and one list of positions. The outer tables
// then only guide the search: they have the commonest type's figures, and each ship's widest spans.
struct Tables {
    int ships, drones, stations, horizon, endurance, swap, inspect;
    int reach;           // grid units flown in a step
    float per_reach;     // its inverse
    int tolerance;       // grid units forgiven on a leg, to cover rounding
    int least_distance;  // the floor on a distance in Eq. 14
    int list_steps;      // launch steps that share a candidate list
    int lists;           // of those, to a station
    int types;
    const Span *span;
    const Point *xy;
    const short *nearest;          // the station at which a drone can land soonest from each position
    const i64 *weight;             // scaled to integers
    const float *relative_weight;  // over the largest
    const Point *station_xy;       // for a station that moves, its place over the ground in mid-shift
    const Span *station_span;      // its track; `anytime` says that a drone could keep up with it all shift
    const int *neighbour;          // [stations, NEIGHBOURS]
    const int *first_drone;        // [stations + 1]: drones are numbered station by station
    const int *base;               // [drones]: where each starts
    const int *ready;              // [drones]: its first possible launch
    const i64 *list_start;         // [stations, lists + 1] and an end; a station's last list covers the whole shift
    const int *listed;             // the ships that a sortie from that station at that time might inspect
    const int *log2;               // [LOG_ONE]: of a mantissa
    const short *gumbel;           // [2 LOG_ONE]: quantiles, then the upper tail in finer steps
    // Only the general build reads the rest.
    const Tables *of_type;
    const u8 *drone_type;
    const Hours *hours;  // [horizon + 1]
    const Air *air;      // the same, or none in still air
    Airspace zones;
};

// A plan has one for each ship.
struct Visit {
    int drone;           // or -1, and then the rest means nothing
    int previous, next;  // the drone's ships, across its sorties, or -1
    int start;
    int launch, origin;     // `launch` is -1 but on a sortie's first ship
    int land, destination;  // `land` is -1 but on its last
};

struct Tally {
    i64 score, flying, visits;
    i64 found;  // the iteration that found the plan
};

// What tells one launch of a kernel from another. Its jobs are numbered colony by colony.
struct Launch {
    i64 first;
    int count;
    int jobs;    // to a colony
    int stage;   // the wave of ants, or the pass of a commit
    int resume;  // whether ants go on from the launch before
    int budget;  // moves that an ant may make; 0 makes it land and stop
};

// ---- Ant colonies ----

struct Colony {
    i64 seed, ants, alpha, beta;
    i64 per_drone;  // whether each drone has its own pheromone
    i64 timed;      // whether the heuristic counts waiting
    i64 iterations, patience, target;
    i64 ran, done;
    // A level becomes level * keep + up on the best plan and level * keep - down elsewhere, and is clamped.
    float keep, up, down, lowest, highest, divisor;
    float common;  // the level of every arc that is not listed
};

struct Arc {
    int key;    // drone << SHIP_BITS | the other end
    int log_g;  // over the common level's
    float level;
};

// Where a drone stands as its ant chooses.
struct Place {
    int ship;  // or -1 on the ground
    int station, position;
    Point at;
    int now, launch, deadline;
};

struct Ant {
    Tally tally;
    i64 stream;
    Place place;
    int drone, move, previous, land;
    int apart[18];  // keeps two threads' ants off one cache line
};

struct Colonies {
    Tables t;
    int ant_slots;  // ants of a colony that fly in one wave
    int regions;    // 1, or the number of stations: then an ant builds each station's part side by side
    int row_width;  // 0 where there are no rows
    int ground_row;
    const int *ship_region, *station_region;
    const int *span_row;  // the row after a start on a span is span_row + step; the stations' follow at ground_row
    int *rows;  // [rows, row_width]: log eta << LANDING_BITS | steps to the landing, or from the ground to the meeting
    Colony *colony;
    int *arc_count;  // [colonies, 2, ships]
    int *arc_bits;   // the same shape: `arc_bit` of all the listed arcs, which spares most looks at them
    Arc *arcs;       // [colonies, 2, ships, ARCS]
    Visit *plan;
    Tally *tally;
    i64 *scores;  // [colonies, HISTORY], as a ring
    Ant *ant;     // [colonies, ant_slots, regions]
    Visit *ant_plan;
    int *ant_visited, *ant_ceiling;  // [colonies, ant_slots, ships and padding]
    u8 *ant_pad;                     // [colonies, ant_slots, stations, horizon + 1]
};

// ---- Annealing ----

// Routes are linked lists. Nodes are the ships, then each drone's first stop, then as many spare stops as ships.
// A stop arrives by landing and leaves by launching.
struct Node {
    int previous, next;  // -1 at the ends of a route; a node on none has no `previous` and is no first stop
    int arrive, leave;   // `arrive` is -1 for a ship that is left out
    short station, type;
    int cost;  // of the leg in
};

// What a move does to a node. Two moves may each change one half of a stop.
struct Change {
    int id;
    int inbound, outbound;  // whether `previous`, `arrive` and `cost` change; whether `next` and `leave` do
    int resources[5];       // what it must have to itself, or -1
    Node node;
};

// An accepted move that waits to be committed.
struct Patch {
    int changes;  // 0 for none
    int priority;
    Tally gain;
};

// A colony's instructions for a round.
struct Schedule {
    i64 stream;
    i64 temperature, cooling;  // at the first step, and the fall with each
    i64 charge;                // for a unit of cost
    int active;
    int slots;                 // nodes that a move may hold
    int bonus_rise;            // for a ship that is left out; one that is inspected loses half as much
    int slow_rise, slow_fall;  // the same for the slow bonus, which counts only while it rises
    int restart;               // whether its routes are first linked anew from `plan`
};

struct Standing {
    Tally current, best;
    int step;
    int improved;  // whether the routes are the best so far, and not yet stored
    int demand;    // slots that a move would have liked, if more than it had
};

// Ships sorted along a space-filling curve over the ground, once for each period of the shift.
struct Proximity {
    int period_steps, periods;
    const int *period_start;
    const int *ship, *x, *y;
    const int *ship_entry, *entry;  // a ship's place in a period is entry[ship_entry[ship] + period]
};

// How moves are drawn. gpudsp/_search/mix.py gives the numbers and their reasons.
struct Mix {
    int left_out_percent, carve_percent, force_percent, reconnect_percent, stop_percent, second_focus_percent;
    int most_strings, longest_string, left_out_tried, most_ejections;
    int before_percent, after_percent, overrun_percent;
    float blur, time_pace;
};

struct Annealing {
    Tables t;
    Proximity near;
    Mix mix;
    int tries;       // moves that a colony tries at each step
    int passes;      // chances for a move to win its resources
    int patch_size;  // changes
    const Schedule *schedule;
    Standing *standing;
    Node *node;
    int *pad;         // [colonies, stations, horizon + 1]: 1 + the stop that has it, or 0
    int *bonus;       // [colonies, ships]: weight added for the search alone, in parts of BONUS_ONE
    int *slow_bonus;  // the same, in parts of BONUS_ONE squared: the least that `bonus` falls to. Restarts keep it
    Patch *patch;
    Change *change;
    i64 *claim;   // [colonies, resources]: the highest bid
    int *taken;   // the same shape: 1 + the last step at which a committed move had it
    Visit *plan;  // routes are linked from here
    Tally *tally;
    Visit *best;
    u8 *scratch;  // a GPU's workspaces, where they do not fit its shared memory
};

// ---- Pricing ----

// A run of a ship's legal starts, for one type, along which a drone can ride. Its node at a step is `node + step`.
struct Stretch {
    int first, last, offset, stride;  // as a span's
    int ship, type, stay, node, front;
    int west, south, east, north;
};

// A stretch that may follow another, with the starts at which it can.
struct Pair {
    int node, ship, first, last;
    int arcs, remoteness;
};

struct Memories {
    const int *size;    // [ships]
    const int *item;    // [ships, MEMORY_SLOTS]: a ship, ships + a cut, or -1
    const i64 *member;  // [ships]: the slots of the ship itself and of the cuts that name it
};

// The part of a label that decides whether it is worth a look.
struct Worth {
    int value, since;
};

struct Label {
    i64 memory;
    int ahead;  // the next label, or ~(the pad step of the landing)
    int node;
};

// A node's place, and its labels: where they lie, their highest value and their lowest `since`.
struct Labelled {
    Point at;
    int first, count, peak, since;
};

struct Front {
    i64 memory[FRONT];
    int value[FRONT], since[FRONT], ahead[FRONT];
    int sure[FRONT];  // the value less all that the memory can cost
    int size;
};

struct Opener {
    int regret, label, pad;
};

// Prices are integers, so a pass is exact.
struct Pricing {
    Tables t;
    Memories memories;
    int exact;  // if not, a label's memory does not save it from being dominated, and a pass gives no bound
    int lead;   // that a label needs over those with as much battery, to be kept; 0 in a pass that gives a bound
    int trace_width;
    i64 most_labels;
    const Stretch *stretch;
    const int *live_start, *live;  // the stretches that hold each step
    const int *station_start, *station;
    const int *pair_start;
    const Pair *pair;
    const int *latest;  // [nodes]: no sortie to there launches later
    const int *profit;  // [ships]; one with a negative profit is left out
    const int *charge;  // [ships + cuts]
    const int *toll;    // [stations, horizon + 1]
    int *clock;
    int *cursor;  // [pairs]: the latest start whose labels are not yet offered
    int *ground;  // [types, stations, horizon + 2]: what a drone that is ready there and then can earn
    i64 *labels;  // their count, which may pass `most_labels`; then the pass is void
    Labelled *labelled;
    Worth *worth;
    Label *label;
    Front *front;
    Opener *opener;  // [nodes]
    int *traced;     // [sorties, trace_width]
};

// ---- Host only ----

// A launch, as the host's threads take it.
struct Task {
    i64 kernel, arguments;  // addresses
    Launch launch;
    int grain;  // jobs that repay handing over to another thread
};

// An instance in steps and grid units, with its tracks laid end to end.
struct Sampling {
    Tables t;
    int slack;  // the part of a stay that is not the inspection
    double step_min;
    double range;               // over the ground, on one battery
    const int *stay;            // [vessels]
    const double *station_box;  // [stations, 4]: west, south, east and north of its track over the ground
    const i64 *fix_start;
    const double *fix;  // [fixes, 3]: minute, x, y over the ground
    const i64 *window_start;
    const i64 *window;  // [windows, 2]: the first and last start, merged and in order
    const i64 *opens;   // [stations]: no drone can launch from there earlier
    const i64 *vessel;  // of each job
    const i64 *window_offset;
    u8 *legal;  // for each step of each window: 1 if an inspection may start, 3 if the ship has not moved either
    Span *span;
    Point *xy;
    short *nearest;
    i64 *cursor;  // where each list goes on
    int *listed;  // or none, to count
};

// An airspace that is being built.
struct Surveying {
    Airspace zones;
    int turns;
    double range;
    const int *turn_corner;
    i64 *cursor;  // where each list goes on
    Edge *edge;   // or none, to count
    int *link;    // the same
    int *row_size;
    Hop *hop;
};

struct Legs {
    Tables t;
    const Point *from, *to;
    const int *now, *due;
    int *lacking;
};

// An arc of the exact model. An end is a ship and a node, or -1 and a pad step.
struct Connection {
    int type, tail_ship, tail, head_ship, head, departure, arrival;
};

// A network that is being built.
struct Network {
    Tables t;
    int stretches;
    const Stretch *stretch;
    const int *sample;
    const u8 *halt;
    int *latest, *home;  // [nodes]: the last launch to there, and the first landing after
    u8 *breaks;
    i64 *cursor;  // where each list goes on
    int *station;
    Pair *pair;
    Connection *arc;
};

struct Terms {
    Memories memories;
    const i64 *ship_start;
    const int *ship;
    i64 *cursor;
    int *term;  // or none, to count
};

// The states that a sortie joins, and its pad steps.
struct Ends {
    int launch, ready, launch_pad, landing_pad;
};

struct SoftPaths {
    int sorties, places, states;  // one more state is for drones that are done
    double softness;
    const Ends *ends;
    const i64 *term_start;
    const int *term;
    const double *price, *toll;  // a cut's price is negative
    double *gain, *share;        // [sorties]
    double *ground, *flow;       // [states + 1]; the flow starts as the supply
    double *use, *pad_use;
};

struct Curve {
    const Point *point;
    i64 *key;
};

struct Trimming {
    Tables t;
    Visit *plan;
    u8 *pad;
};

constexpr int FIX_KEPT = 0;
constexpr int FIX_REPEATED = 1;
constexpr int FIX_JUMPED = 2;
constexpr int FIX_OF_ANOTHER_SHIP = 3;

// Ships' fixes, laid end to end and each ship's in time order.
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
