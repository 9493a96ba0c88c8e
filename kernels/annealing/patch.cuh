// Moves are tried side by side on the same routes. An accepted one becomes a patch, which bids for all that it changes:
// sorties, ships that were left out, spare stops, pad steps, the ground time between two sorties, and the batteries of
// a station whose stock it lowers. Patches that win
// all their bids do not clash, and are committed together.
#pragma once
#include "../rules/objective.cuh"
#include "../rules/station.cuh"
#include "../structs/annealing.cuh"

constexpr int PRIORITY_BITS = 16;
#define UNUSED (Node{-1, -1, -1, -1, -1, 0, 0})

// Drones of one kind can take over each other's sorties: they have the same type and the same end station.
constexpr int TYPE_BITS = 5;
constexpr int KINDS_OF_DRONES = DRONE_TYPES | END_STATIONS;
DEVICE short kind_of(const Tables &t, int drone) {
    return short(type_of(t, drone) | (end_station_of(t, drone) + 1) << TYPE_BITS);
}
DEVICE int type_of_kind(int kind) { return kind & ((1 << TYPE_BITS) - 1); }
DEVICE int end_of_kind(int kind) { return (kind >> TYPE_BITS) - 1; }

// A drone's first stop has no landing, and its launch needs no battery from the station.
DEVICE bool is_first_stop(const Tables &t, int id) { return id < t.ships + t.drones; }

DEVICE int node_count(const Tables &t) { return 2 * t.ships + t.drones; }

// A sortie is named by its launch stop. Pad steps share their resources, which at worst delays a patch.
DEVICE int resource_count(const Tables &t) {
    return 3 * node_count(t) + (has(t, BATTERIES) ? t.types * t.stations : 0);
}
DEVICE int stock_resource(const Tables &t, int station) { return 3 * node_count(t) + t.type * t.stations + station; }
DEVICE int ground_time_resource(const Tables &t, int stop) { return node_count(t) + stop; }
DEVICE int pad_resource(const Tables &t, int station, int step) {
    return 2 * node_count(t) + pad_index(t, station, step) % node_count(t);
}

DEVICE Patch &patch_of(const Annealing &a, Job job) { return a.patch[i64(job.colony) * a.tries + job.number]; }

DEVICE Change *changes_of(const Annealing &a, Job job) {
    return row_of(a.change, i64(job.colony) * a.tries + job.number, a.patch_size);
}

// Later steps and passes outbid earlier ones, so bids need clearing only between rounds.
DEVICE i64 bid_of(const Annealing &a, Job job, int pass) {
    const i64 turn = 1 + i64(a.standing[job.colony].step) * a.passes + pass;
    return (turn << PRIORITY_BITS | patch_of(a, job).priority) << TRY_BITS | job.number;
}

// Whether `visit(index)` says true for any resource of a patch. It is called for all.
template <class Visit>
DEVICE bool any_resource(const Annealing &a, Job job, Visit visit) {
    const Change *changes = changes_of(a, job);
    bool found = false;
    FOR_LANES (k, 0, patch_of(a, job).changes) {
        for (int r = 0; r < (BUILT(BATTERIES) ? 7 : 5); ++r) {
            const int resource = changes[k].resources[r];
            if (resource >= 0) found |= visit(i64(job.colony) * resource_count(a.t) + resource);
        }
    }
    return ballot(found);
}

DEVICE void place_bids(const Annealing &a, Job job, int pass) {
    const i64 bid = bid_of(a, job, pass);
    any_resource(a, job, [&](i64 resource) { return atomic_max(a.claim + resource, bid), false; });
}
