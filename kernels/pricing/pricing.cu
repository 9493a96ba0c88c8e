// What a drone can earn at given prices, from every station and step, by labelling backward in time.
//
// A label says: start on this ship at this step, having launched no earlier than `since`, and the rest of the shift
// earns `value`. At each step a warp takes one stretch, of any type, and its lanes share the stretches that may follow.
// A drone can ride along a stretch, so its labels stay in a front from step to step, and each is stored only once.
#include "../rules/station.cuh"
#include "memory.cuh"
#include "../rules/travel.cuh"

constexpr int FLOORS = 128;
constexpr int NO_VALUE = -(1 << 30);
constexpr int DROPPED = 0x7FFFFFFF;  // As a label's `since`, this says that it has left its front.

// One stretch at one step.
struct Visiting {
    const Pricing &a;
    const Tables &t;
    Front &front;
    int *floor;  // For each `since`, a value up to which every label is dominated.
    int ship, profit, now, latest;
    int base, shift;  // These turn a `since` into an index of `floor`.
    Point from;
};

DEVICE int *ground_of(const Pricing &a, int type, int station) {
    return row_of(a.ground, type * a.t.stations + station, a.t.horizon + 2);
}

DEVICE int floor_at(const Visiting &v, int since) { return v.floor[greater(0, since - v.base) >> v.shift]; }

// The first of the floors that a label holds for.
DEVICE int first_floor(const Visiting &v, int since) {
    return (greater(0, since - v.base) + (1 << v.shift) - 1) >> v.shift;
}

// A lead, less the most that a label can lose by what it remembers.
DEVICE int lead_less_memory(const Visiting &v, int lead, u64 memory) {
    const int *item = row_of(v.a.memories.item, v.ship, MEMORY_SLOTS);
    for (memory = v.a.exact ? memory & ~1ull : 0; memory && lead > NO_VALUE; memory &= memory - 1) {
        lead -= v.a.charge[item[lowest_slot(memory)]];
    }
    return lead;
}

// Add a label to the front, unless one there dominates it. In a full front it is merged with the one nearest in
// `since`, into a label that is as good as both, so that the pass still gives a bound.
DEVICE void offer(const Visiting &v, int value, int since, u64 memory, int ahead) {
    Front &f = v.front;
    const int size = f.size;
    bool beaten = false;
    FOR_LANES (k, 0, size) {
        if ((f.since[k] <= since) & (f.value[k] >= value) &&
            lead_less_memory(v, f.value[k] - value, f.memory[k] & ~memory) >= 0) {
            beaten = true;
            break;
        }
    }
    if (ballot(beaten)) return;
    int slot = size;
    FOR_LANES (k, 0, size) {
        const bool outdone = (f.since[k] >= since) & (f.value[k] <= value) &&
                             lead_less_memory(v, value - f.value[k], memory & ~f.memory[k]) >= 0;
        if (outdone) f.since[k] = DROPPED;
        if (f.since[k] == DROPPED) slot = lesser(slot, k);
    }
    slot = warp_min(slot);
    if (slot == FRONT) {
        sync_warp();
        int nearest = DROPPED;
        FOR_LANES (k, 0, FRONT) nearest = lesser(nearest, greater(f.since[k] - since, since - f.since[k]) * FRONT + k);
        slot = warp_min(nearest) % FRONT;
        value = greater(value, f.value[slot]), since = lesser(since, f.since[slot]), memory &= f.memory[slot];
    }
    const int sure = lead_less_memory(v, value, memory) + v.a.lead;
    by_one_lane([&] {
        f.value[slot] = value, f.since[slot] = since, f.memory[slot] = i64(memory), f.ahead[slot] = ahead;
        f.sure[slot] = sure, f.size = greater(size, slot + 1);
    });
    FOR_LANES (k, first_floor(v, since), ((v.latest - v.base) >> v.shift) + 1) v.floor[k] = greater(v.floor[k], sure);
    sync_warp();
}

// Drop the labels that no launch can serve any more, and set the floors from the rest.
DEVICE void open_front(const Visiting &v, bool fresh) {
    const int floors = ((v.latest - v.base) >> v.shift) + 1;
    FOR_LANES (k, 0, floors) v.floor[k] = NO_VALUE;
    sync_warp();
    Front &f = v.front;
    int kept = 0;
    for (int from = 0, size = fresh ? 0 : f.size; from < size; from += WARP) {
        const int k = lesser(from + lane(), size - 1), value = f.value[k], since = f.since[k], sure = f.sure[k];
        const i64 memory = f.memory[k];
        const bool keep = from + lane() < size && since < v.now;
        const unsigned votes = ballot(keep);
        sync_warp();
        if (keep) {
            const int to = kept + count_bits(votes & ((1u << lane()) - 1)), at = first_floor(v, since);
            f.value[to] = value, f.since[to] = since, f.memory[to] = memory, f.sure[to] = sure, f.ahead[to] = STORED;
            if (at < floors) warp_atomic_max(v.floor + at, sure);
        }
        kept += count_bits(votes);
    }
    by_one_lane([&] { f.size = kept; });
    for (int from = 0, highest = NO_VALUE; from < floors; from += WARP) {
        const int k = from + lane();
        highest = running_max(greater(highest, k < floors ? v.floor[k] : NO_VALUE));
        if (k < floors) v.floor[k] = highest;
        highest = from_lane(highest, WARP - 1);
    }
    sync_warp();
}

// Hovering pays only until a pad step has no price: from then on a drone could wait on the ground.
DEVICE void offer_landings(const Visiting &v, int type, int station) {
    const Tables &t = v.t;
    const int limit = lesser(t.horizon, deadline(t, v.latest)), *ground = ground_of(v.a, type, station);
    for (int land = v.now; (land = first_landing<true>(t, v.from, v.now, station, land + 1, limit)) <= limit;) {
        const int pad = pad_index(t, station, land), since = greater(0, earliest_launch(t, land));
        const int value = v.profit - v.a.pad_price[pad] + ground[lesser(land + t.swap, t.horizon + 1)];
        if (value > floor_at(v, since)) offer(v, value, since, v.a.memories.member[v.ship], ~pad);
        if (!v.a.pad_price[pad]) break;
    }
}

// Go back from `start` to the first node of a pair that has a label worth offering, or that is out of reach as yet.
DEVICE bool find_promising(const Visiting &v, const Pair &pair, int &start) {
    for (; start >= pair.first && start > v.now; --start) {
        const Labelled &there = v.a.labelled[pair.node + start];
        if (!covers(v.t, start - v.now, squared(v.from, there.at))) break;
        if (there.since > v.latest || there.peak + v.profit <= floor_at(v, there.since)) continue;
        for (const LabelValue *w = v.a.label_value + there.first, *end = w + there.count;
             w < end && w->since <= v.latest; ++w) {
            if (w->value + v.profit > floor_at(v, w->since)) return true;
        }
    }
    return false;
}

DEVICE void offer_label(const Visiting &v, int ship, int label) {
    const int since = v.a.label_value[label].since;
    int value = v.a.label_value[label].value + v.profit;
    if (WARP > 1 && value <= floor_at(v, since)) return;  // Another lane's label may have raised the floor.
    const u64 memory = remember(v.a.memories, v.ship, ship, v.a.label[label].memory,
                                [&](int item) { value = greater(NO_VALUE, value - v.a.charge[item]); });
    if (value > floor_at(v, since)) offer(v, value, since, memory, label);
}

// Offer all that a start at this step can go on to in a pair, and a start one step later could not.
DEVICE int offer_pair(const Visiting &v, const Pair &pair, int start) {
    do {
        const Labelled &there = v.a.labelled[pair.node + start];
        if (steps_lacking<true>(v.t, v.from, v.now, there.at, start)) break;
        for (int from = there.first, end = from + there.count; from < end; from += WARP) {
            const LabelValue mine = v.a.label_value[lesser(from + lane(), end - 1)];
            const bool in_time = from + lane() < end && mine.since <= v.latest;
            unsigned votes = ballot(in_time && mine.value + v.profit > floor_at(v, mine.since));
            for (; votes; votes &= votes - 1) offer_label(v, pair.ship, from + lowest_bit(votes));
            if (ballot(!in_time)) break;
        }
        --start;
    } while (find_promising(v, pair, start));
    return start;
}

// Store the front's new labels at their node, in order of `since`.
DEVICE void store_labels(const Visiting &v, int node) {
    const Front &f = v.front;
    const auto is_new = [&](int k) { return (f.ahead[k] != STORED) & (f.since[k] != DROPPED); };
    int count = 0, peak = NO_VALUE, since = DROPPED;
    sync_warp();
    FOR_LANES (k, 0, f.size) count += is_new(k);
    count = warp_sum(count);
    const i64 first = from_lane(count && lane() == 0 ? atomic_add(v.a.labels, i64(count)) : 0, 0);
    if (first + count > v.a.most_labels) count = 0;
    FOR_LANES (k, 0, count ? f.size : 0) {
        if (!is_new(k)) continue;
        int rank = 0;
        for (int other = 0; other < f.size; ++other)
            rank += is_new(other) & (f.since[other] < f.since[k] + (other < k));
        v.a.label_value[first + rank] = {f.value[k], f.since[k]},
                                v.a.label[first + rank] = {f.memory[k], f.ahead[k], node};
        peak = greater(peak, f.value[k]), since = lesser(since, f.since[k]);
    }
    peak = warp_max(peak), since = warp_min(since);
    by_one_lane([&] {
        Labelled &stored = v.a.labelled[node];
        stored.first = int(lesser<i64>(first, v.a.most_labels)), stored.count = count;
        stored.peak = peak, stored.since = since;
    });
}

// Call `visit(launch, label, value)` for the launches to a node that matter, each with its best label.
template <class Visit>
DEVICE void for_launches(const Pricing &a, const Stretch &s, int station, int step, Visit visit) {
    const Tables &t = of_type(a.t, s.type);
    const Labelled &stored = a.labelled[s.node + step];
    if (!stored.count) return;
    for (int launch = step;
         (launch = last_launch<false>(t, station, stored.at, step, stored.since, launch - 1)) >= stored.since;) {
        int best = stored.first;
        for (int label = best; label < stored.first + stored.count && a.label_value[label].since <= launch; ++label) {
            if (a.label_value[label].value > a.label_value[best].value) best = label;
        }
        const int pad_price = a.pad_price[pad_index(t, station, launch)];
        visit(launch, best, a.label_value[best].value - pad_price);
        if (!pad_price) break;
    }
}

// Find the labels of a stretch at a step.
DEVICE void extend_stretch(const Pricing &a, int index, int step) {
    const Stretch &s = a.stretch[index];
    const Tables &t = of_type(a.t, s.type);
#ifdef GPUDSP_HOST
    int floor[FLOORS];
#else
    SHARED(int, floors, FLOORS *BLOCK / WARP);
    int *floor = floors + threadIdx.x / WARP * FLOORS;
#endif
    const int base = greater(0, step - t.endurance), latest = a.latest[s.node + step];
    int shift = 0;
    while ((step - base) >> shift >= FLOORS) ++shift;
    const Visiting v{a,
                     t,
                     a.front[s.front],
                     floor,
                     s.ship,
                     a.profit[s.ship],
                     step + s.stay,
                     greater(base, latest),
                     base,
                     shift,
                     t.xy[s.offset + s.stride * (step + s.stay)]};
    const int first_pair = a.pair_start[index], end_pair = a.pair_start[index + 1];
    if (step == s.last) {
        FOR_LANES (p, first_pair, end_pair) a.cursor[p] = a.pair[p].last;
    }
    open_front(v, step == s.last);
    if (v.profit >= 0 && latest >= base) {
        for (int k = a.station_start[index]; k < a.station_start[index + 1]; ++k)
            offer_landings(v, s.type, a.station[k]);
        for (int from = first_pair; from < end_pair; from += WARP) {
            const int p = from + lane();
            int start = p < end_pair ? a.cursor[p] : 0;
            for (unsigned votes = ballot(p < end_pair && find_promising(v, a.pair[p], start)); votes;
                 votes &= votes - 1) {
                const int voter = lowest_bit(votes),
                          after = offer_pair(v, a.pair[from + voter], from_lane(start, voter));
                if (lane() == voter) start = after;
            }
            if (p < end_pair) a.cursor[p] = start;
        }
    }
    store_labels(v, s.node + step);
    FOR_LANES (k, a.station_start[index], a.station_start[index + 1]) {
        int *ground = ground_of(a, s.type, a.station[k]);
        for_launches(a, s, a.station[k], step, [&](int at, int, int value) { atomic_max(ground + at, value); });
    }
}

// A label looks only at steps that lie more than one inspection ahead. So `a.steps` steps can be done at once, as long
// as each stretch takes its steps in order. A job is a stretch that has some of the steps up to the clock.
KERNEL(extend_labels, Pricing, WARP, 6) {
    const int last = *a.clock, turn = (a.t.horizon - last) / a.steps;
    if (job.number >= a.live_start[turn + 1] - a.live_start[turn]) return;
    const int index = a.live[a.live_start[turn] + job.number];
    for (int step = lesser(last, a.stretch[index].last); step > last - a.steps && step >= a.stretch[index].first;
         --step) {
        extend_stretch(a, index, step);
        sync_warp();
    }
}

// A drone on the ground may wait. Then the clock goes back.
KERNEL(close_step, Pricing, WARP, 8) {
    const int last = *a.clock;
    FOR_LANES (k, 0, a.t.types * a.t.stations) {
        int *ground = row_of(a.ground, k, a.t.horizon + 2);
        for (int step = last; step > last - a.steps && step >= 0; --step)
            ground[step] = greater(ground[step], ground[step + 1]);
    }
    by_one_lane([&] { *a.clock = last - a.steps; });
}

// A job is a stretch. For each of its nodes, find the launch to it that falls least short of the best from there.
KERNEL(choose_launches, Pricing, WARP, 8) {
    const Stretch &s = a.stretch[job.number];
    FOR_LANES (step, s.first, s.last + 1) {
        BestLaunch best{DROPPED, -1, -1};
        for (int k = a.station_start[job.number]; k < a.station_start[job.number + 1]; ++k) {
            const int station = a.station[k], *ground = ground_of(a, s.type, station);
            for_launches(a, s, station, step, [&](int at, int label, int value) {
                if (ground[at] - value < best.regret) best = {ground[at] - value, label, pad_index(a.t, station, at)};
            });
        }
        a.best_launch[s.node + step] = best;
    }
}

// A job is a label. Write its sortie's nodes and then ~(the pad step of its landing), as far as there is room.
KERNEL(trace_sorties, Pricing, 1, 8) {
    int *row = row_of(a.traced, job.number, a.trace_width), label = row[0];
    for (int k = 0; k < a.trace_width; ++k) {
        row[k] = label < 0 ? label : a.label[label].node;
        label = label < 0 ? label : a.label[label].ahead;
    }
}
