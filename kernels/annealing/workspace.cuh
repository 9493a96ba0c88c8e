// The sorties that one move works on, copied out of the routes. On a GPU they lie in shared memory.
//
// Each node has a slot, and slots are linked like the routes, so no edit shifts anything. A chain of slots runs from an
// entry stop, whose landing is not the move's to change, to an exit stop. An exit is fixed if a sortie follows it.
#pragma once
#include "../common/random.cuh"
#include "../rules/station.cuh"
#include "cost.cuh"
#include "patch.cuh"

#ifdef GPUDSP_HOST
constexpr int SLOTS = MOST_SLOTS + 80;  // off a power of two, or all fields would share their cache sets
using Link = int;                       // This is as wide as the other fields of a vector loop.
#else
using Link = short;
constexpr int SLOTS = GPUDSP_SLOTS;  // Each size is compiled when it is first needed.
#endif

constexpr int NONE = -1;
constexpr int STOPS = 12;  // stops fill the slots under this one, downward, and visits those from it on
constexpr int QUEUE = SLOTS > FEWEST_SLOTS ? 64 : 32;  // ships that wait to be inserted
constexpr int LEFT_OUT = 1 << SHIP_BITS;
constexpr int NO_KEY = 0x7FFFFFFF;

struct Stop {
    int leave;                   // -1 at an open exit
    int hold;                    // the earliest launch worth trying
    int due;                     // the latest landing that keeps the sorties after it
    short station;               // NONE once the stop is dropped
    short wait;                  // The steps that the drone waits for a battery after its swap.
    u8 has_landing, has_launch;  // Whether the landing and the launch hold a pad step (R6).
    u8 rigid;  // Whether the sortie's ships can all be met at any time, so that its visits shift as one.
};

struct Focus {
    int ship, step, position;
    bool left_out;
    short stride;  // This and `entry` say where the ranked ships lie in `Proximity`.
    int entry;
};

// What all lanes know alike is kept here too, since a register for each would cost a GPU a third of its warps.
// The smallest workspace has 4,000 bytes. With any more, a multiprocessor would hold 20 of them and not 24.
struct Workspace {
    const Node *node;
    const int *pad;
    Job job;
    short slots;
    short relaunches;      // So many later launches are tried before a sortie counts as too long.
    int overrun;           // Insertions may ask for so many steps past the battery, in the hope of a later launch.
    int steps_left, work;  // These count over a whole launch.
    int work_left;         // The move is dropped once this is negative.
    Focus focus;
    struct {
        int hold, leave, destination;
    } before;  // a sortie as it was before an insertion
    struct {
        short first, count;
    } priced;  // the slots that have a key for the ship that is being inserted
    int id[SLOTS];
    Link previous[SLOTS];
    int arrive[SLOTS], x[SLOTS], y[SLOTS];  // When and where the drone arrives.
    int from_step[SLOTS], from_x[SLOTS],
        from_y[SLOTS];  // The earliest that it can leave the slot before, and where that is.
    int late[SLOTS], late_x[SLOTS], late_y[SLOTS];  // the latest arrival that keeps the rest; -1 with no leg in
    int cost[SLOTS];
    Link sortie[SLOTS];  // a visit's launch stop, and a stop's next landing stop
    int key[SLOTS];      // Keys by which ships or legs are ranked.
    short next[SLOTS];
    signed char loaded_with[SLOTS];  // the launch stop before the move, or NONE
    // The host's builds all share one layout.
    short kind[BUILT(KINDS_OF_DRONES) || WARP == 1 ? SLOTS : 1];
    // How the move changes one station's stock: a step from which on it does, and by how much.
    int effects, effect[BUILT(BATTERIES) || WARP == 1 ? 4 * STOPS : 1][2];
    Stop stop[STOPS];
    int queue[QUEUE];  // a rank, then SHIP_BITS + 1 bits: a slot, or LEFT_OUT and a ship that has none
    int first, end;    // the slots in use
    short queued, ranked;
};

struct Move {
    const Annealing &a;
    Workspace &w;
};

DEVICE int kind_at(const Move &m, int slot) { return has(m.a.t, KINDS_OF_DRONES) ? m.w.kind[slot] : 0; }
DEVICE int type_at(const Move &m, int slot) { return type_of_kind(kind_at(m, slot)); }

// Where the drone on whose route a slot is lands after an inspection, if that is its last landing.
DEVICE int last_station_at(const Move &m, const Tables &t, int slot, int position) {
    return last_station(t, end_of_kind(kind_at(m, slot)), position);
}

// The tables of the drone whose route a slot is on.
DEVICE const Tables &tables_at(const Move &m, int slot) { return of_type(m.a.t, type_at(m, slot)); }

DEVICE bool is_stop(int slot) { return slot < STOPS; }
DEVICE bool is_entry(const Workspace &w, int slot) { return w.previous[slot] == NONE; }
DEVICE bool is_exit(const Workspace &w, int slot) { return w.next[slot] == NONE; }
DEVICE bool is_fixed_exit(const Workspace &w, int slot) { return is_exit(w, slot) && w.stop[slot].leave >= 0; }
DEVICE bool in_use(const Workspace &w, int slot) {
    return is_stop(slot) ? w.stop[slot].station != NONE : !is_entry(w, slot);
}

DEVICE bool queue_full(const Workspace &w) { return w.queued == lesser(QUEUE, w.slots / 2); }

// Whether a slot stands for a drone that was already in the air when planning began.
DEVICE bool pinned(const Move &m, int slot) { return !is_stop(slot) && m.a.t.span[m.w.id[slot]].pin >= 0; }

DEVICE int stop_before(const Workspace &w, int slot) {
    do slot = w.previous[slot];
    while (!is_stop(slot));
    return slot;
}

DEVICE int stop_after(const Workspace &w, int slot) {
    do slot = w.next[slot];
    while (!is_stop(slot));
    return slot;
}

DEVICE int find_slot(const Workspace &w, int id, int begin, int end) {
    int found = 0;
    FOR_LANES (k, begin, end) found |= w.id[k] == id ? k + 1 : 0;
    return warp_max(found) - 1;
}

// The lowest of some keys that is over `above`, or NO_KEY. Keys are not negative.
DEVICE int key_over(const int *keys, int count, int above) {
    unsigned least =
        unsigned(NO_KEY) -
        unsigned(above + 1);  // Keys are compared as differences, which wrap around for those not over `above`.
    FOR_LANES (k, 0, count) least = lesser(least, unsigned(keys[k]) - unsigned(above + 1));
    return int(warp_min(least)) + above + 1;
}

// The functions from here to `load_sortie` are for one lane.

DEVICE void link(Workspace &w, int from, int to) { w.next[from] = short(to), w.previous[to] = from; }

DEVICE void link_after(Workspace &w, int from, int slot) {
    if (!is_exit(w, from)) link(w, slot, w.next[from]);
    link(w, from, slot);
    if (BUILT(KINDS_OF_DRONES)) w.kind[slot] = w.kind[from];
}

DEVICE void unlink(Workspace &w, int slot) {
    const int before = w.previous[slot], after = w.next[slot];
    w.next[before] = short(after);
    if (after != NONE) w.previous[after] = before;
    w.previous[slot] = NONE, w.next[slot] = NONE, w.late[slot] = -1, w.cost[slot] = 0;
    if (is_stop(slot)) w.stop[slot].station = NONE;
}

DEVICE void init_slot(Workspace &w, int slot, int id, int arrive, int cost, int launch_stop) {
    w.id[slot] = id, w.previous[slot] = NONE, w.next[slot] = NONE, w.arrive[slot] = arrive, w.late[slot] = -1;
    w.cost[slot] = cost, w.loaded_with[slot] = (signed char)launch_stop;
}

DEVICE void load_stop(const Move &m, int slot, int id) {
    const Node &node = m.w.node[id];
    init_slot(m.w, slot, id, node.arrive, 0, NONE);
    m.w.stop[slot] = {node.leave, node.leave, 0, node.station, 0, node.previous >= 0, node.next >= 0, 0};
    if (BUILT(KINDS_OF_DRONES)) m.w.kind[slot] = node.kind;
    m.w.first = slot;
}

// Load the sortie that launches from a stop or holds a ship. Returns its launch stop, or NONE if there is no room.
// Slots and stops are kept spare for the move itself.
OUTLINED int load_sortie(const Move &m, int id) {
    constexpr int SPARE_STOPS = 2, SPARE_SLOTS = 6;
    Workspace &w = m.w;
    const int ships = m.a.t.ships;
    while (id < ships) id = m.w.node[id].previous;
    int a = find_slot(w, id, w.first, STOPS);
    if (a != NONE && !is_exit(w, a)) return a;
    int visits = 0, landing = m.w.node[id].next;
    for (; 0 <= landing && landing < ships; landing = m.w.node[landing].next) ++visits;
    if (const int demand = STOPS + 2 * visits + SPARE_SLOTS; demand > m.w.slots && lane() == 0) {
        atomic_max(&m.a.standing[m.w.job.colony].demand, demand);  // room for two such sorties
    }
    int b = landing < 0 ? NONE : find_slot(w, landing, w.first, STOPS);
    const int stops = (a == NONE) + (b == NONE && landing >= 0);
    if (w.first - stops < SPARE_STOPS || w.end + visits + SPARE_SLOTS > m.w.slots) return NONE;
    const bool new_a = a == NONE, new_b = b == NONE;
    if (new_a) a = w.first - 1;
    if (new_b) b = w.first - stops;
    by_one_lane([&] {
        if (new_a) load_stop(m, a, id);
        if (landing < 0) return;
        if (new_b) load_stop(m, b, landing);
        int from = a, slot = w.end;
        for (int ship = m.w.node[id].next; ship != landing; ship = m.w.node[ship].next, from = slot++) {
            init_slot(w, slot, ship, m.w.node[ship].arrive, m.w.node[ship].cost, a);
            link(w, from, slot);
            if (BUILT(KINDS_OF_DRONES)) w.kind[slot] = w.kind[a];
        }
        link(w, from, b);
        w.cost[b] = m.w.node[landing].cost, w.loaded_with[b] = (signed char)a, w.end = slot;
        w.work_left -= LOADING_WORK * visits;
    });
    return a;
}

// A new stop, not yet linked, or NONE. Half of the spare stops or more are free, unless sorties have one ship each.
DEVICE int new_stop(const Move &m, int station, u64 &random) {
    constexpr int PROBES = 64;
    const Tables &t = m.a.t;
    Workspace &w = m.w;
    const int slot = w.first - 1, spare = below(random, t.ships);
    for (int k = 0; k < lesser(PROBES, t.ships) && slot >= 0; ++k) {
        const int id = t.ships + t.drones + (spare + k) % t.ships;
        if (m.w.node[id].previous >= 0 || find_slot(w, id, w.first, STOPS) != NONE) continue;
        by_one_lane([&] {
            init_slot(w, slot, id, -1, 0, NONE);
            w.stop[slot] = {-1, 0, 0, short(station), 0, 0, 0, 0}, w.first = slot;
        });
        return slot;
    }
    return NONE;
}

DEVICE int new_visit(const Move &m, int ship, int step) {
    const int slot = m.w.end;
    if (slot == m.w.slots) return NONE;
    by_one_lane([&] { init_slot(m.w, slot, ship, step, 0, NONE), m.w.end = slot + 1; });
    return slot;
}

// Whether another movement has the pad at that step (R6).
DEVICE bool busy(const Move &m, int self, int step) {
    const Workspace &w = m.w;
    const int station = w.stop[self].station, holder = holder_of(m.a.t, w.pad, station, step) - 1;
    bool taken = false, loaded = false;
    FOR_LANES (k, w.first, STOPS) {
        const Stop &stop = w.stop[k];
        taken |= (k != self) & (stop.station == station) &
                 ((stop.has_landing & (w.arrive[k] == step)) | (stop.has_launch & (stop.leave == step)));
        loaded |= w.id[k] == holder;
    }
    return ballot(taken) || (holder >= 0 && !ballot(loaded));
}
