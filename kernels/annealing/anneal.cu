// Simulated annealing by ruin and recreate, a warp to a move.
#include "commit.cuh"
#include "recreate.cuh"

// The change in all that the search values: weight and bonus, less the charge for flying.
DEVICE i64 weigh_move(const Move &m, i64 charge) {
    const Workspace &w = m.w;
    const Tables &t = m.a.t;
    const int *bonus = row_of(m.a.bonus, m.w.job.colony, t.ships);
    i64 value = 0;
    int cost = 0;
    FOR_LANES (slot, w.first, w.end) {
        const int id = w.id[slot], was_in = w.loaded_with[slot] != NONE;
        cost += w.cost[slot] - (was_in ? m.w.node[id].cost : 0);
        if (!is_stop(slot) && in_use(w, slot) != was_in) {
            const i64 weight = t.weight[id] + t.weight[id] * bonus[id] / BONUS_ONE;
            value += was_in ? -weight : weight;
        }
    }
    return warp_sum(value - cost * charge);
}

// How many more required ships the plan would inspect.
DEVICE int required_gain(const Move &m) {
    const Workspace &w = m.w;
    if (!has(m.a.t, REQUIRED_SHIPS)) return 0;
    int gain = 0;
    FOR_LANES (slot, STOPS, w.end) {
        if (is_required(m.a.t, w.id[slot])) gain += in_use(w, slot) - (w.loaded_with[slot] != NONE);
    }
    return warp_sum(gain);
}

// Whether every drone whose last landing the move has loaded still makes it at its end station (R11).
DEVICE bool ends_hold(const Move &m) {
    const Workspace &w = m.w;
    bool astray = false;
    FOR_LANES (k, w.first, STOPS) {
        if (!in_use(w, k) || !is_exit(w, k) || is_fixed_exit(w, k) || is_first_stop(m.a.t, w.id[k])) continue;
        const int end = end_of_kind(kind_at(m, k));
        astray |= end >= 0 && end != w.stop[k].station;
    }
    return !ballot(astray);
}

// The loss that a move may make: the temperature times an exponential draw.
DEVICE i64 tolerated_loss(const Tables &t, i64 temperature, u64 &random) {
    constexpr int BITS = 24;
    return temperature * (BITS * LOG_ONE - table_log2(t, float(1 + below(random, (1 << BITS) - 1)))) >> LOG_BITS;
}

// How a slot differs from its node. Adds the difference to `gain`.
DEVICE Change change_at(const Move &m, int slot, Tally &gain) {
    const Workspace &w = m.w;
    const Tables &t = m.a.t;
    const int id = w.id[slot];
    const Node old = m.w.node[id];
    Node now = UNUSED;
    if (in_use(w, slot)) {
        now = {is_entry(w, slot) ? old.previous : w.id[w.previous[slot]],
               is_exit(w, slot) ? -1 : w.id[w.next[slot]],
               w.arrive[slot],
               -1,
               -1,
               short(is_stop(slot) ? kind_at(m, slot) : 0),
               is_entry(w, slot) ? old.cost : w.cost[slot]};
        if (is_stop(slot)) now.leave = w.stop[slot].leave, now.station = w.stop[slot].station;
        if (is_stop(slot) && is_fixed_exit(w, slot)) now.next = old.next;
    }
    const bool moved = now.station != old.station, lands = moved || now.arrive != old.arrive;
    const bool launches = moved || now.leave != old.leave;
    Change c{id,
             lands || now.previous != old.previous || now.cost != old.cost,
             launches || now.next != old.next,
             {-1, -1, -1, -1, -1, -1, -1},
             now};
    const int sortie = w.loaded_with[slot] == NONE ? id : w.id[w.loaded_with[slot]];
    if (!is_stop(slot)) {
        c.resources[0] = sortie;
        count_visit(t, gain, id, (now.arrive >= 0) - (old.arrive >= 0));
        return c;
    }
    if (c.inbound) c.resources[0] = sortie;
    if (c.outbound) c.resources[1] = id;
    if (c.inbound != c.outbound && (c.inbound ? now.arrive > old.arrive : old.next < 0 || now.leave < old.leave)) {
        c.resources[2] = ground_time_resource(t, id);
    }
    if (lands && now.previous >= 0) c.resources[3] = pad_resource(t, now.station, now.arrive);
    if (launches && now.next >= 0) c.resources[4] = pad_resource(t, now.station, now.leave);
    if (has(t, BATTERIES) && !is_first_stop(t, id)) {  // A stock falls with a later landing or an earlier launch.
        if (old.previous >= 0 && (moved || now.arrive > old.arrive))
            c.resources[5] = stock_resource(of_type(t, type_of_kind(old.kind)), old.station);
        if (now.next >= 0 && (moved || old.next < 0 || now.leave < old.leave))
            c.resources[6] = stock_resource(tables_at(m, slot), now.station);
    }
    gain.flying += (now.previous >= 0 ? now.arrive : 0) - (old.previous >= 0 ? old.arrive : 0);
    gain.flying -= (now.next >= 0 ? now.leave : 0) - (old.next >= 0 ? old.leave : 0);
    return c;
}

DEVICE void write_patch(const Move &m, Job job, int priority) {
    Change *changes = changes_of(m.a, job);
    Tally gain{};
    int count = 0;
    for (int from = m.w.first; from < m.w.end; from += WARP) {
        const Change c = from + lane() < m.w.end ? change_at(m, from + lane(), gain) : Change{};
        const unsigned votes = ballot(c.inbound || c.outbound);
        if (c.inbound || c.outbound) changes[count + count_bits(votes & ((1u << lane()) - 1))] = c;
        count += count_bits(votes);
    }
    for_totals(gain, gain, [](i64 &total, i64 part) { total = warp_sum(part); });
    by_one_lane([&] { patch_of(m.a, job) = {count, priority, 0, gain}; });
}

// A move is judged by its required ships first, and only then by the Metropolis rule.
DEVICE void judge_move(const Move &m, u64 &random) {
    const Job job = m.w.job;
    const Schedule &schedule = m.a.schedule[job.colony];
    const i64 temperature = schedule.temperature - m.a.standing[job.colony].step * schedule.cooling;
    const i64 value = weigh_move(m, schedule.charge), tolerated = tolerated_loss(m.a.t, temperature, random);
    const int required = required_gain(m);
    if (required ? required < 0 : value + tolerated < 0) return;
    if ((has(m.a.t, END_STATIONS) && !ends_hold(m)) || (has(m.a.t, BATTERIES) && !stock_holds(m))) return;
    // Where patches clash, the one that gains most wins. Losses all rank alike, or a wide search would only ever
    // take the smallest.
    write_patch(
        m, job,
        required ? (1 << PRIORITY_BITS) - 1 : float_bits(float(greater<i64>(value, 1))) >> (31 - PRIORITY_BITS));
}

#ifndef GPUDSP_HOST
template <int slots = SLOTS>
DEVICE Workspace &workspace(const Annealing &a) {
    if constexpr (slots <= SHARED_SLOTS) {
        SHARED(Workspace, shared, BLOCK / WARP);
        return shared[threadIdx.x / WARP];
    } else {
        static_assert(sizeof(Workspace) <= slots * SLOT_BYTES);
        return reinterpret_cast<Workspace *>(a.scratch)[(blockIdx.x * blockDim.x + threadIdx.x) / WARP];
    }
}
#endif

// The routes are only read here. A move that is accepted leaves a patch.
DEVICE void try_move(const Annealing &a, Job job, Workspace &w) {
    const Tables &t = a.t;
    const Schedule &schedule = a.schedule[job.colony];
    const int step = a.standing[job.colony].step;
    u64 random = fork(fork(schedule.stream, step), job.number);
    const int overrun = below(random, t.endurance * a.mix.overrun_percent / 100 + 1);
    const int relaunches = percent(random, a.mix.patient_percent) ? a.mix.patient_relaunches : a.mix.relaunches;
    const Move m{a, w};
    by_one_lane([&] {
        w.node = row_of(a.node, job.colony, node_count(t)), w.pad = row_of(a.pad, job.colony, calendar_size(t));
        w.slots = short(schedule.slots), w.overrun = overrun, w.relaunches = short(relaunches);
        w.first = w.end = STOPS, w.queued = 0, w.work_left = schedule.most_work - MOVE_WORK;
    });

    set_focus(m, choose_focus(m, step, schedule.stream, random), random);
    const int forced = ruin(m, random);
    if (tidy_chains(m) && recreate(m, forced, random)) judge_move(m, random);
}

// A job is one move. A colony that tries only one move at a step has no other warp to wait for. Its job then makes
// `launch.budget` whole steps, and `launch.stage` says whether it keeps its best plan as it goes.
KERNEL(try_moves, Annealing, WARP, 6) {
#ifdef GPUDSP_HOST
    Workspace &w = *static_cast<Workspace *>(scratch);
#else
    Workspace &w = workspace(a);
#endif
    if (!a.schedule[job.colony].active) return;
    by_one_lane([&] { w.job = job, w.steps_left = launch.budget, w.work = 0, patch_of(a, job).changes = 0; });
    while (a.standing[w.job.colony].step <= a.schedule[w.job.colony].steps) {
        try_move(a, w.job, w);
        by_one_lane([&] { w.work += a.schedule[w.job.colony].most_work - w.work_left, --w.steps_left; });
        const bool accepted = patch_of(a, w.job).changes;
        if (!launch.budget) {
            if (accepted) place_bids(a, w.job, 0);
            break;
        }
        if (accepted) apply_patch(a, w.job);
        by_one_lane([&] { count_step(a, w.job.colony, launch.stage); });
        store_routes(a, launch, w.job);
        if (!w.steps_left) break;
    }
    by_one_lane([&] { patch_of(a, w.job).work = w.work; });
}
