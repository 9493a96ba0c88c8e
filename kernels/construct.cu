// Ants build plans (Alg. 2), a warp to an ant, and a colony keeps its best.
#include "moves.cuh"

// What an ant carries from one launch to the next.
struct Ant {
    Place p;
    int drone, move, previous, land;
};

DEVICE Place on_ground(const Tables &t, int positions, const u8 *pad, int station, int now) {
    while (now < t.horizon && pad[t.pad_index(station, now)]) ++now;
    const int row = positions + t.pad_index(station, now);
    return {-1, station, row, t.station_x(station), t.station_y(station), now, -1, t.horizon};
}

DEVICE Place in_air(const Tables &t, int ship, int station, int launch, Meeting m) {
    const int at = m.at + t.inspect, deadline = lesser(launch + t.endurance, t.horizon);
    return {ship, station, m.at, t.x(at), t.y(at), m.start + t.inspect, launch, deadline};
}

// Job j is ant j % most_ants of colony j / most_ants. Each launch makes at most `moves` moves, to stay short.
// A halted ant lands, so its plan is legal as far as it goes.
extern "C" __global__ void __launch_bounds__(BLOCK, 6)
    construct(TABLES_PARAMS, int positions, int row_count, const int *row, const int *arcs, const int *arc,
              const int *bonus, const i64 *settings, int most_ants, int *ant_plan, i64 *ant_tally, u8 *ant_pad,
              int *ant_state, int begin, int moves, int halted, i64 first, int count) {
    const int slot = warp_slot();
    if (slot >= count) return;
    const i64 colony = (first + slot) / most_ants, number = (first + slot) % most_ants;
    const i64 *own = row_of(settings, colony, COLONY_FIELDS);
    if (own[DONE] || number >= own[ANTS]) return;

    const Tables t = TABLES;
    const Rows rows{row_count, row};
    const i64 slots = 2ll * ships * SLOTS;
    const Trail trail{row_of(arcs, colony, 2 * ships), row_of(arc, colony, slots), row_of(bonus, colony, slots), ships};
    const Plan plan = plan_of(t, ant_plan, slot);
    i64 *tally = row_of(ant_tally, slot, TALLY_FIELDS);
    u8 *pad = row_of(ant_pad, slot, t.pads());
    Ant *saved = reinterpret_cast<Ant *>(ant_state) + slot;

    Ant a;
    if (begin) {
        FOR_LANES (k, 0, plan.columns) plan(DRONE, k) = plan(HEAD, k) = -1;
        FOR_LANES (k, 0, t.pads()) pad[k] = 0;
        if (lane() < TALLY_FIELDS) tally[lane()] = lane() == FOUND ? own[RAN] + 1 : 0;
        __syncwarp(ALL_LANES);
        a = {on_ground(t, positions, pad, base[0], ready[0]), 0, 0, -1, -1};
    } else {
        a = *saved;
    }
    const u64 stream = fork(fork(own[SEED], own[RAN]), number);
    for (; moves > 0 && a.drone < drones; --moves) {
        const Place p = a.p;
        int ship = -1;
        if (p.now < horizon) {
            const int owner = own[PER_DRONE] ? a.drone << SHIP_BITS : 0;
            const Taste taste{int(own[ALPHA]), int(own[BETA]), int(own[TIMED]), owner, fork(stream, a.move++)};
            if (!halted) ship = choose(t, rows, trail, p, taste, plan, pad);
        }
        if (ship >= 0) {
            const Meeting m = meeting(t, p, ship);
            const Movements sortie = movements(t, p, pad, m);
            by_one_lane([&] {
                plan(DRONE, ship) = a.drone, plan(START, ship) = m.start, plan(NEXT, ship) = plan(LAND, ship) = -1;
                plan(LAUNCH, ship) = p.ship < 0 ? sortie.launch : -1, plan(FROM, ship) = p.station;
                (a.previous < 0 ? plan(HEAD, a.drone) : plan(NEXT, a.previous)) = ship;
                pad[t.pad_index(p.station, sortie.launch)] = 1;
                tally[SCORE] += weight[ship], ++tally[VISITS];
            });
            a.p = in_air(t, ship, p.station, sortie.launch, m), a.previous = ship, a.land = sortie.land;
        } else if (p.ship >= 0) {
            const int station = nearest[p.row + inspect];
            by_one_lane([&] {
                plan(LAND, p.ship) = a.land, plan(TO, p.ship) = station;
                pad[t.pad_index(station, a.land)] = 1;
                tally[FLYING] += a.land - p.launch;
            });
            a.p = on_ground(t, positions, pad, station, a.land + swap);
        } else if (++a.drone < drones) {
            a.p = on_ground(t, positions, pad, base[a.drone], ready[a.drone]), a.previous = -1;
        }
    }
    by_one_lane([&] { *saved = a; });
}

// A warp to a colony: of its ants among the `flown` jobs from `first_ant`, the first with the top score replaces its
// plan if it scores more. With `fresh`, the plan from before this iteration does not count.
extern "C" __global__ void __launch_bounds__(BLOCK)
    elect(TABLES_PARAMS, const i64 *settings, int most_ants, int *ant_plan, const i64 *ant_tally, int *plan, i64 *tally,
          i64 first_ant, int flown, int fresh, i64 first, int count) {
    if (warp_slot() >= count) return;
    const i64 colony = first + warp_slot(), zero = colony * most_ants - first_ant;
    const i64 *own = row_of(settings, colony, COLONY_FIELDS);
    if (own[DONE]) return;
    const i64 begin = greater<i64>(0, zero), end = lesser<i64>(flown, zero + own[ANTS]);
    i64 score = -1, winner = flown;
    FOR_LANES (slot, begin, end) {
        const i64 candidate = row_of(ant_tally, slot, TALLY_FIELDS)[SCORE];
        if (candidate > score) score = candidate, winner = slot;
    }
    const i64 top = warp_max(score);
    winner = warp_min(score == top ? winner : flown);
    i64 *best = row_of(tally, colony, TALLY_FIELDS);
    if (top > (fresh && zero >= 0 ? -1 : best[SCORE])) {
        const Tables t = TABLES;
        copy_plan(plan_of(t, ant_plan, winner), row_of(ant_tally, winner, TALLY_FIELDS), plan_of(t, plan, colony),
                  best);
    }
}
