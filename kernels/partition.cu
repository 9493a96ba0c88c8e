// The start of a round: cut a plan into cells, and deal out the uninspected ships.
#include "ruin.cuh"

DEVICE int slice_start(const Tables &t, const Board &b, int k) {
    if (k == 0 || k == b.order(SLICES)) return k ? t.horizon : 0;
    return b.order(FIRST_CUT) + (k - 1) * b.order(SLICE_STEPS);
}

DEVICE int sample_step(const Tables &t, const Board &b, int sample) {
    const int begin = slice_start(t, b, sample / SAMPLES), end = slice_start(t, b, sample / SAMPLES + 1);
    return begin + (end - begin) * (2 * (sample % SAMPLES) + 1) / (2 * SAMPLES);
}

DEVICE int *place_of(const Tables &t, const Board &b, int sample, int drone) {
    return row_of(b.whereabouts, i64(sample) * t.drones + drone, 2);
}

// Give each of a drone's sorties to the slice that has its middle, and hold its pad steps.
DEVICE void cut_route(const Tables &t, const Board &b, Plan plan, int drone) {
    int ship = plan(HEAD, drone), station = t.base[drone], ready = t.ready[drone];
    for (int k = 0; k < b.order(SLICES); ++k) {
        const int index = k * t.drones + drone, cut = slice_start(t, b, k + 1);
        int *segment = b.segment(index);
        segment[FIRST_SHIP] = ship, segment[COUNT] = 0, segment[LANE] = drone, segment[CELL] = -1;
        segment[STATION] = station, segment[READY] = ready;
        while (ship >= 0) {
            int last = ship, count = 1;
            for (; plan(LAND, last) < 0; ++count) last = plan(NEXT, last);
            if (plan(LAUNCH, ship) + plan(LAND, last) > 2 * cut) break;
            b.holder[t.pad_index(plan(FROM, ship), plan(LAUNCH, ship))] = index + 1;
            b.holder[t.pad_index(plan(TO, last), plan(LAND, last))] = index + 1;
            segment[COUNT] += count;
            ship = plan(NEXT, last), station = plan(TO, last), ready = plan(LAND, last) + t.swap;
        }
        if (ready > t.horizon + t.swap) {  // an earlier segment took the rest of the shift
            segment[DEADLINE] = -1, segment[FIXED] = 0;
        } else if (ship < 0 && (k == b.order(SLICES) - 1 || below(fork(b.orders[STREAM], 1), index, 2))) {
            segment[DEADLINE] = t.horizon, segment[FIXED] = 0, ready = t.horizon + t.swap + 1;
        } else {
            ready = greater(ready, ship >= 0 ? lesser(cut, plan(LAUNCH, ship)) : cut);
            segment[DEADLINE] = lesser(ready - t.swap, t.horizon), segment[FIXED] = 1;
        }
    }
}

// Note where a drone is heading at each sample time.
DEVICE void sample_route(const Tables &t, const Board &b, Plan plan, int drone) {
    int ship = plan(HEAD, drone), station = t.base[drone];
    for (int sample = 0; sample < b.order(SLICES) * SAMPLES; ++sample) {
        for (const int step = sample_step(t, b, sample); ship >= 0 && plan(START, ship) < step;) {
            if (plan(LAND, ship) >= 0) station = plan(TO, ship);
            ship = plan(NEXT, ship);
        }
        const int *xy = ship >= 0 ? row_of(t.xy, locate(t, ship, plan(START, ship)), 2) : t.station_xy + 2 * station;
        int *place = place_of(t, b, sample, drone);
        place[0] = xy[0], place[1] = xy[1];
    }
}

// A blurred distance to a drone, with the drone in the low bits.
DEVICE i64 apart(const Tables &t, const Board &b, int sample, int drone, int x, int y, u64 stream) {
    const int *place = place_of(t, b, sample, drone);
    return (i64(length(place[0] - x, place[1] - y)) + t.reach) * (16 + below(stream, drone, 32)) << SHIP_BITS | drone;
}

// Fill places `begin` to `end` of a slice's groups: a random drone, and those nearest to it at a random time.
DEVICE void group_drones(const Tables &t, const Board &b, int k, int begin, int end) {
    const int first = k * t.drones;
    const u64 stream = fork(fork(b.orders[STREAM], 2), k);
    for (int place = begin; place < end; ++place) {
        const int leader = place - place % b.order(GROUP);
        const int sample = k * SAMPLES + below(fork(stream, leader), t.drones, SAMPLES);
        const int *centre = place_of(t, b, sample, leader == place ? 0 : b.member[first + leader]);
        const u64 chance = fork(stream, place);
        i64 best = NOWHERE;
        FOR_LANES (drone, 0, t.drones) {
            if (b.segment(first + drone)[CELL] >= 0) continue;
            best = lesser(best, leader == place ? i64(below(chance, drone, 1 << 30)) << SHIP_BITS | drone
                                                : apart(t, b, sample, drone, centre[0], centre[1], chance));
        }
        const int drone = int(warp_min(best) & SHIP_MASK);
        by_one_lane([&] {
            b.member[first + place] = drone;
            b.segment(first + drone)[CELL] = k * b.order(GROUPS) + place / b.order(GROUP);
        });
    }
}

// Offer a ship to the cell of a drone that is near it at a random time. Near, heavy ships win a slot.
DEVICE void offer_ship(const Tables &t, const Board &b, int ship) {
    const u64 stream = fork(fork(b.orders[STREAM], 3), ship);
    const int *span = t.span(ship);
    const int step = nearest_start(t, ship, span[FIRST] + below(stream, t.drones, span[FINAL] - span[FIRST] + 1));
    const int steps = b.order(SLICE_STEPS);
    const int k = lesser(b.order(SLICES) - 1, greater(0, step - b.order(FIRST_CUT) + steps) / steps);
    const int begin = slice_start(t, b, k), end = slice_start(t, b, k + 1);
    const int sample = k * SAMPLES + (step - begin) * SAMPLES / (end - begin), at = locate(t, ship, step);
    i64 best = NOWHERE;
    for (int drone = 0; drone < t.drones; ++drone) {
        best = lesser(best, apart(t, b, sample, drone, t.x(at), t.y(at), stream));
    }
    const i64 priority = 1 + (i64(t.appeal[ship] * float(1 << 20)) << 20) / (1 + (best >> SHIP_BITS) / t.reach);
    const int slot = t.ships <= POOL ? ship : below(stream, t.drones + 1, POOL);
    const int cell = b.segment(k * t.drones + int(best & SHIP_MASK))[CELL];
    atomicMax(b.offer(cell) + slot, priority << SHIP_BITS | ship);  // a maximum is the same in any order
}

// A thread to a colony and drone.
extern "C" __global__ void __launch_bounds__(BLOCK, 8)
    cut(TABLES_PARAMS, BOARD_PARAMS, int *plan, i64 *tally, i64 first, int count) {
    if (thread_slot() >= count) return;
    const i64 colony = (first + thread_slot()) / drones;
    const int drone = int((first + thread_slot()) % drones);
    const Tables t = TABLES;
    const Board b = BOARD(t, colony);
    if (!b.order(SLICES)) return;
    cut_route(t, b, plan_of(t, plan, colony), drone);
    sample_route(t, b, plan_of(t, plan, colony), drone);
    for (int field = 0; field < TALLY_FIELDS && drone == 0; ++field) row_of(tally, colony, TALLY_FIELDS)[field] = 0;
}

// A warp to a colony and each of `slices` slices.
extern "C" __global__ void __launch_bounds__(BLOCK)
    group(TABLES_PARAMS, BOARD_PARAMS, int slices, int begin, int end, i64 first, int count) {
    if (warp_slot() >= count) return;
    const i64 job = first + warp_slot();
    const Tables t = TABLES;
    const Board b = BOARD(t, job / slices);
    if (job % slices < b.order(SLICES)) group_drones(t, b, int(job % slices), begin, end);
}

// A thread to a colony and ship.
extern "C" __global__ void __launch_bounds__(BLOCK)
    offer_ships(TABLES_PARAMS, BOARD_PARAMS, int *plan, i64 first, int count) {
    if (thread_slot() >= count) return;
    const i64 colony = (first + thread_slot()) / ships;
    const int ship = int((first + thread_slot()) % ships);
    const Tables t = TABLES;
    const Board b = BOARD(t, colony);
    if (!b.order(SLICES)) return;
    int &drone = plan_of(t, plan, colony)(DRONE, ship);
    const int rise = b.order(URGE);
    b.urge[ship] = lesser<int>(rise ? MOST_URGE : 0, greater(0, b.urge[ship] + (drone < 0 ? rise : -(rise / 2))));
    if (drone < 0) offer_ship(t, b, ship);
    drone = -1;  // `link_routes` names the drones again
}
