// Simulated annealing by ruin and rebuild, a warp to a replica of a cell.
#include "cell.cuh"
#include "rebuild.cuh"

// Append to the pool each `ship(k)` for k under `count` that is not negative. It may read the pool itself.
template <class Ship>
DEVICE int gather(const Cell &c, int spare, int count, Ship ship) {
    COUNT_LANES(count);
    for (int from = 0; from < count; from += WARP) {
        const int own = from + lane() < count ? ship(from + lane()) : -1;
        const unsigned votes = ballot(own >= 0);
        __syncwarp(ALL_LANES);
        if (own >= 0) c.w.pool[spare + rank_in(votes)] = own;
        spare += __popc(votes);
    }
    __syncwarp(ALL_LANES);
    return spare;
}

DEVICE int fill_pool(const Cell &c, const i64 *offers) {
    return gather(c, 0, POOL, [&](int slot) { return offers[slot] ? int(offers[slot] & SHIP_MASK) : -1; });
}

// After an accepted move, swap the ships now inspected for those left out. Returns the pool's size.
DEVICE int update_pool(const Cell &c, int spare, int count, int forced) {
    if (forced >= 0 && lane() == 0) c.w.pool[forced] = -1;
    FOR_LANES (k, 0, count) {
        if (c.queue(1, k) >= 0) c.w.pool[c.queue(1, k)] = int(c.queue(0, k));
    }
    __syncwarp(ALL_LANES);
    spare = gather(c, 0, spare, [&](int k) { return c.w.pool[k]; });
    return gather(c, spare, count, [&](int k) { return c.queue(1, k) < 0 ? int(c.queue(0, k)) : -1; });
}

// Adds up the change in weight, and returns the change in all that the search values.
DEVICE i64 weigh_move(const Tables &t, const Cell &c, i64 charge, i64 &weight) {
    i64 rest = 0;
    for (int r = 0; r < c.routes; ++r) {
        if (!c.heading(r)[TOUCHED]) continue;
        appraise(t, c, r);
        weight += c.heading(r)[WEIGHT] - c.heading(c.routes + r)[WEIGHT];
        rest += c.heading(r)[BONUS] - c.heading(c.routes + r)[BONUS];
        rest -= (c.heading(r)[EFFORT] - c.heading(c.routes + r)[EFFORT]) * charge;
    }
    return weight + rest;
}

DEVICE void end_move(const Tables &t, const Cell &c, bool accepted) {
    for (int r = 0; r < c.routes && !accepted; ++r) {
        if (c.heading(r)[TOUCHED]) book(t, c, r, false);
    }
    for (int r = 0; r < c.routes && !accepted; ++r) {
        if (!c.heading(r)[TOUCHED]) continue;
        copy_route(c, c.routes + r, r);
        book(t, c, r, true);
    }
    __syncwarp(ALL_LANES);
    if (lane() < c.routes) c.heading(lane())[TOUCHED] = 0;
    __syncwarp(ALL_LANES);
}

// The loss that a move may make: the temperature times an exponential draw.
DEVICE i64 tolerance(const Tables &t, i64 temperature, u64 stream) {
    return temperature * (24 * LOG_ONE - table_log2(t, float(1 + below(stream, 0, (1 << 24) - 1)))) >> LOG_BITS;
}

// Jobs run over colonies, then `cells` cells, then replicas. Each anneals a cell into a draft and notes the gain.
extern "C" __global__ void __launch_bounds__(BLOCK, 2)
    anneal(TABLES_PARAMS, BOARD_PARAMS, WORKSHOP_PARAMS, int *plan, int cells, int halted, i64 first, int count) {
    if (warp_slot() >= count) return;
    const i64 job = first + warp_slot(), colony = job / replicas / cells;
    const int replica = int(job % replicas), cell = int(job / replicas % cells);
    const Tables t = TABLES;
    const Board b = BOARD(t, colony);
    if (cell >= b.cells()) return;

    const u64 stream = cell_stream(b, cell, replica);
    const Cell c = open_cell(t, b, WORKSHOP(t), cell, stream);
    for (int r = 0; r < c.routes; ++r) {
        const int index = segment_of(t, b, cell, r);
        load_route(t, c, r, index, plan_of(t, plan, colony), b.segment(index));
    }
    int spare = fill_pool(c, b.offer(cell));
    i64 gained = 0, won = 0;
    for (int move = 0; move < b.order(MOVES) && !halted && won < b.orders[RECORD]; ++move) {
        const u64 chance = fork(stream, 3 + move);
        const Focus f = choose_focus(t, c, spare, fork(chance, 0));
        int forced, queued = ruin(t, c, f, spare, forced, fork(chance, 1));
        const int taken = forced >= 0 ? f.pick : -1;
        bool accepted = false;
        if (queued >= 0) {
            queued = pick_spare(t, c, f, spare, taken, queued, fork(chance, 2));
            if (rebuild(t, c, f, queued, fork(chance, 3))) {
                i64 added = 0;
                const i64 change = weigh_move(t, c, b.orders[CHARGE], added);
                accepted = change + tolerance(t, b.orders[TEMPERATURE], fork(chance, 4)) >= 0;
                if (accepted) spare = update_pool(c, spare, queued, taken), gained += change, won += added;
            }
        }
        end_move(t, c, accepted);
    }
    for (int r = 0; r < c.routes; ++r) {
        store_route(t, c, r, plan_of(t, b.drafts, replica), b.chain(replica, segment_of(t, b, cell, r)));
    }
    if (lane() == 0) b.gain(cell)[replica] = won < b.orders[RECORD] ? gained : (1ll << 60) + won;
}
