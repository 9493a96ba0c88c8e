// The last part of a move: insert the queued ships, each where it costs least.
// All legs are priced side by side from a straight-line estimate of the ship's track, and only the best are timed.
#pragma once
#include "repair.cuh"

constexpr int SLOT_BITS = 13;
static_assert(MOST_SLOTS <= 1 << SLOT_BITS);

// A ship's track about one step, in steps of flight.
struct Course {
    Point at;
    float step, vx, vy, first, last, stay;
};

DEVICE Course course_of(const Tables &t, int ship, int step) {
    constexpr int SPREAD = 4;  // steps on either side, over which the velocity is taken
    const Span &span = span_at(t, ship, step);
    const int middle = clamped(step, span.first, span.last), begin = greater(span.first, middle - SPREAD);
    const int end = lesser(span.last, middle + SPREAD) + stay_with(t, span);
    const Point a = t.xy[span.offset + span.stride * begin], b = t.xy[span.offset + span.stride * end];
    const float scale = t.per_reach / float(greater(1, end - begin));
    return {t.xy[span.offset + span.stride * middle],
            float(middle),
            float(b.x - a.x) * scale,
            float(b.y - a.y) * scale,
            float(span.first),
            float(span.last),
            float(stay_with(t, span))};
}

// Give each leg of one type's drones a key by the cost of putting the ship into it, or NO_KEY, and return the lowest.
// A few legs are overlooked at random, which varies the greedy choice.
template <bool moving, bool typed>
DEVICE int price_legs(const Move &m, int type, const Course &c, unsigned overlook) {
    constexpr float DOUBT = 0.5f;     // steps that a leg is forgiven, since the estimate may be too long
    constexpr int OVERLOOK_BITS = 6;  // one leg in 64
    Workspace &w = m.w;
    const float scale = of_type(m.a.t, type).per_reach, inspect = c.stay;
    const float doubt = moving ? DOUBT : 0.01f;
    // A ship that outruns the drone is taken as a little slower than it, so that the intercept has one solution.
    const float lead = greater(0.1f, 1.0f - c.vx * c.vx - c.vy * c.vy), per_lead = 1.0f / lead;
    const int first = w.first, end_slot = w.end;
    int least = NO_KEY;
    FOR_LANES (k, first, first + padded(end_slot - first)) {
        if (WARP > 1 && typed && type_of_kind(w.kind[k]) != type) continue;
        if (WARP > 1 && w.late[k] < 0) {  // a vector goes on, and is masked below
            w.key[k] = NO_KEY;
            continue;
        }
        const float now = float(w.from_step[k]), late = float(w.late[k]);
        float x = float(c.at.x - w.from_x[k]) * scale, y = float(c.at.y - w.from_y[k]) * scale, flight;
        if constexpr (moving) {
            x += c.vx * (now - c.step), y += c.vy * (now - c.step);
            const float receding = x * c.vx + y * c.vy;
            flight = (receding + square_root(receding * receding + lead * (x * x + y * y))) * per_lead;
        } else {
            flight = length(x, y);
        }
        const float start = greater(c.first, now + float(int(lesser(flight, 1e6f) + (1.0f - doubt)))),
                    end = start + inspect;
        const float inward = moving ? length(x + c.vx * (start - now), y + c.vy * (start - now)) : flight;
        const float dx = moving ? c.vx * (end - c.step) : 0.0f, dy = moving ? c.vy * (end - c.step) : 0.0f;
        const float onward = length(float(c.at.x - w.late_x[k]) * scale + dx, float(c.at.y - w.late_y[k]) * scale + dy);
        const float outward =
            moving ? length(float(c.at.x - w.x[k]) * scale + dx, float(c.at.y - w.y[k]) * scale + dy) : onward;
        const float waited = is_stop(w.previous[k]) ? 0.0f : 1.0f;  // Waiting on the ground is free.
        const float steps = inward + waited * (start - now - inward) + greater(outward, float(w.arrive[k]) - end);
        const float cost = float(STEP_COST / 2) * (inward + outward + steps) - float(w.cost[k]);
        const bool seen = (unsigned(k) * 0x9E3779B9u + overlook) >> (32 - OVERLOOK_BITS) != 0;
        const int fits =
            -int((start <= c.last) & (end + greater(1.0f, onward - doubt) <= late) & seen & (k < end_slot));
        const int key = (float_bits(greater(1.0f, cost + 16 * STEP_COST)) & -(1 << SLOT_BITS)) | k;
        const int same_type = -int(!typed || type_of_kind(w.kind[k]) == type);
        const int found = (key & fits & same_type) | (NO_KEY & ~(fits & same_type));
        w.key[k] = (found & same_type) | (w.key[k] & ~same_type);
        least = lesser(least, found);
    }
    return warp_min(least);
}

template <bool typed>
DEVICE int price_legs_of_type(const Move &m, int type, int ship, int step, unsigned overlook) {
    const Course c = course_of(of_type(m.a.t, type), ship, step);
    const bool moving = c.vx != 0 || c.vy != 0;
    return moving ? price_legs<true, typed>(m, type, c, overlook) : price_legs<false, typed>(m, type, c, overlook);
}

// Give a key to the legs of every drone in the workspace, and return the lowest.
DEVICE int price_all_legs(const Move &m, int ship, int step, u64 &random) {
    Workspace &w = m.w;
    const unsigned overlook = unsigned(below(random, 1 << 30)) << 2;
    if (!has(m.a.t, DRONE_TYPES)) return price_legs_of_type<false>(m, 0, ship, step, overlook);
    unsigned types = 0;
    for (int stop = w.first; stop < STOPS; ++stop) types |= unsigned(in_use(w, stop)) << type_at(m, stop) % 32;
    sync_warp();
    FOR_LANES (k, w.first, w.end) w.key[k] = NO_KEY;
    int least = NO_KEY;
    for (; types; types &= types - 1) {
        least = lesser(least, price_legs_of_type<BUILT(DRONE_TYPES)>(m, lowest_bit(types), ship, step, overlook));
    }
    return least;
}

// After an insertion, time the sortie from stop `a` and those that it pushes. Returns the last landing stop, or NONE.
DEVICE int push_sorties(const Move &m, int a, int inserted, Meeting met, bool trusting) {
    Workspace &w = m.w;
    for (;; inserted = NONE) {
        const int b = w.sortie[a];
        if (time_sortie(m, a, trusting ? w.stop[b].due : exit_limit(m, b), inserted, met) != NONE) return NONE;
        open_launch(m, a);
        if (is_exit(w, b) || (w.stop[b].has_launch && w.stop[b].leave >= ready_at(m, tables_at(m, b), b))) return b;
        a = b;
    }
}

// How an insertion went. An outcome from 0 up is the entry of a chain that has a new sortie, and must be timed again.
using Outcome = int;
constexpr Outcome INSERTED = -1, REFUSED = -2, LOST = -3;

// Put a visit before slot `to`, in a sortie that it may then launch anew.
DEVICE Outcome insert_visit(const Move &m, int slot, int to, Meeting met) {
    const Tables &t = tables_at(m, to);
    Workspace &w = m.w;
    const int from = w.previous[to], a = is_stop(from) ? from : w.sortie[from], b = w.sortie[a];
    const int now = w.from_step[to];
    by_one_lane([&] {
        w.before = {w.stop[a].hold, w.stop[a].leave, w.stop[b].station};
        link_after(w, from, slot), w.sortie[slot] = a, w.late[slot] = -1;
        if (from == a) w.stop[a].hold = now;
    });
    if (from != a) set_leg(t, w, slot, {w.from_x[to], w.from_y[to]}, now, t.xy[met.position], met.start);
    int last;
    bool fits = true;
    // If the visit does not fit, a second pass times the sorties without it.
    while ((last = push_sorties(m, a, fits && from != a ? slot : NONE, met, fits)) == NONE) {
        if (!fits || w.work_left < 0) return LOST;
        fits = false;
        by_one_lane([&] {
            unlink(w, slot), w.stop[a].hold = w.before.leave;
            for (int stop = b; !is_exit(w, stop); stop = w.sortie[stop]) w.stop[stop].has_launch = 0;
        });
    }
    if (!fits) by_one_lane([&] { w.stop[a].hold = w.before.hold; });
    const bool local =
        fits && last == b && w.stop[a].leave == w.before.leave && w.stop[b].station == w.before.destination;
    set_deadlines(m, local ? slot : last, local);
    return fits ? INSERTED : REFUSED;
}

// The launch of a sortie to a ship alone during a stop, or -1.
DEVICE int launch_alone(const Move &m, int stop, int ship) {
    const Tables &t = tables_at(m, stop);
    Workspace &w = m.w;
    const int station = w.stop[stop].station, now = opening(t, ready_at(m, t, stop)), due = w.stop[stop].due;
    const bool returns = !is_exit(w, stop) || is_fixed_exit(w, stop);
    for (int since = now + 1, tries = 0; tries < m.a.mix.starts_tried_alone; ++tries) {
        by_one_lane([&] { w.work_left -= SORTIE_WORK / 2; });
        const Meeting met = first_from_ground<true>(t, ship, station, now, since, due - 1);
        if (met.start < 0) break;
        const int launch = last_launch<true>(t, station, t.xy[met.position], met.start, now, met.start - 1);
        const int to = returns ? station : last_station_at(m, t, stop, met.leaves_from), end = end_of(t, met);
        const int land = first_landing<true>(t, t.xy[met.leaves_from], end, to, end + 1, due);
        if (land > due) break;
        if (land <= deadline(t, launch)) return launch;
        since = later_start(t, ship, station, met.start, launch, land);
    }
    return -1;
}

// Split a stop in two around a sortie to one ship. The half that other sorties know keeps the stop's identity.
DEVICE Outcome insert_sortie(const Move &m, int slot, int stop, int launch, u64 &random) {
    Workspace &w = m.w;
    const bool fixed = is_fixed_exit(w, stop);
    const int added = add_stop(m, fixed ? w.previous[stop] : stop, w.stop[stop].station, random);
    if (added == NONE) return REFUSED;
    const int a = fixed ? added : stop, b = fixed ? stop : added;
    by_one_lane([&] {
        if (!fixed) w.stop[b] = w.stop[a];
        w.stop[b].has_landing = w.stop[b].has_launch = 0, w.stop[a].has_launch = 0, w.stop[a].hold = launch;
        w.stop[b].has_launch = fixed;
        link_after(w, a, slot);
    });
    const int entry = entry_of(w, a);
    drop_empty_sorties(m, entry);
    return entry;
}

DEVICE Outcome insert_ship(const Move &m, int ship, int slot, int step, u64 &random) {
    Workspace &w = m.w;
    int key = price_all_legs(m, ship, step, random);
    by_one_lane([&] { w.priced = {short(w.first), short(w.end - w.first)}, w.work_left -= PRICING_WORK; });
    for (int tries = 0; key != NO_KEY && tries < m.a.mix.legs_timed; ++tries) {
        const int to = key & ((1 << SLOT_BITS) - 1), now = w.from_step[to];
        const Tables &t = tables_at(m, to);
        const Meeting met = first_meeting<true>(t, ship, {w.from_x[to], w.from_y[to]}, now, now + 1, w.late[to] - 1);
        if (met.start >= 0 &&
            in_time<true>(t, t.xy[met.leaves_from], end_of(t, met), {w.late_x[to], w.late_y[to]}, w.late[to])) {
            if (slot == NONE && (slot = new_visit(m, ship, step)) == NONE) return REFUSED;
            if (const Outcome outcome = insert_visit(m, slot, to, met); outcome != REFUSED) return outcome;
            ++tries;
        }
        key = key_over(w.key + w.priced.first, w.priced.count, key);
    }
    for (int stop = STOPS - 1; stop >= w.first; --stop) {
        if (BUILT(DRONE_TYPES) && !in_use(w, stop)) continue;  // Such a stop has no type.
        const Tables &t = tables_at(m, stop);
        const Span &span = t.span[ship];
        const int ready = w.arrive[stop] + t.swap;
        if (w.stop[stop].due < greater(ready + 1, span.first) + stay_with(t, span) + 1 || ready >= span.final) continue;
        if (!in_use(w, stop) || (!is_exit(w, stop) && pinned(m, w.next[stop]))) continue;
        if (const int launch = launch_alone(m, stop, ship); launch >= 0) {
            if (slot == NONE && (slot = new_visit(m, ship, step)) == NONE) return REFUSED;
            return insert_sortie(m, slot, stop, launch, random);
        }
    }
    return REFUSED;
}

// Rank the queue in one of several orders; the lowest goes first.
DEVICE void rank_queue(const Move &m, Point centre, u64 &random) {
    constexpr int RANK_BITS = 30 - SHIP_BITS, TOP = (1 << RANK_BITS) - 2;
    const Tables &t = m.a.t;
    Workspace &w = m.w;
    const Mix &mix = m.a.mix;
    const int heavy = mix.heavy_first_percent, far = heavy + mix.far_first_percent;
    const int near = far + mix.near_first_percent, tight = near + mix.tight_first_percent;
    const int order = below(random, 100);
    const float blur = float(below(random, 3)) / float(1 << 20);
    const u64 stream = fork(random, 0);
    FOR_LANES (k, 0, w.queued) {
        const int item = w.queue[k], ship = item & LEFT_OUT ? item - LEFT_OUT : w.id[item];
        const float drawn = float(noise(stream, k));
        float value = 1.0f + drawn / float(1 << 20);
        if (order < heavy) {
            value = 1.0f / (t.relative_weight[ship] * (1.0f + drawn * blur) + 1e-6f);
        } else if (order < near) {
            value =
                1.0f + distance(centre, t.xy[meeting_near(t, ship, item & LEFT_OUT ? 0 : w.arrive[item]).position]) *
                           t.per_reach;
            value = order < far ? 1e6f / value : value;
        } else if (order < tight) {
            value += float(t.span[ship].final - t.span[ship].first);
            value *= 1.0f + drawn * (0.25f / float(1 << 20));
        }
        if (is_required(t, ship)) value = 0.25f + drawn * (0.25f / float(1 << 20));
        // A float's bits grow with its logarithm.
        w.queue[k] = item | clamped((float_bits(value) - float_bits(0.25f)) >> 16, 0, TOP) << (SHIP_BITS + 1);
    }
    by_one_lane([&] { w.ranked = w.queued; });
}

// Time the chains, and insert the queued ships. False if the move has failed. The chain that was loaded first has its
// choice of pad steps.
//
// Both tasks share one call of `repair_chain`. A GPU has a copy of the code for each call, and stalls once the copies
// outgrow its instruction cache.
DEVICE bool recreate(const Move &m, int forced, u64 &random) {
    Workspace &w = m.w;
    for (int stop = STOPS, key = -1;;) {
        Outcome chain = INSERTED;
        if (stop > w.first) {
            if (--stop, in_use(w, stop) && is_entry(w, stop)) chain = stop;
        } else {
            if (stop != NONE) rank_queue(m, m.a.t.xy[w.focus.position], random);
            // The routes are legal between two insertions, so a move that is out of work can still be judged.
            if ((stop == NONE && w.work_left < 0) || (key = key_over(w.queue, w.ranked, key)) == NO_KEY) return true;
            stop = forced = NONE;
            const int item = key & (2 * LEFT_OUT - 1);
            const bool left_out = item & LEFT_OUT;
            chain = insert_ship(m, left_out ? item - LEFT_OUT : w.id[item], left_out ? NONE : item,
                                left_out ? w.focus.step : w.arrive[item], random);
        }
        if (chain == LOST || (chain >= 0 && !repair_chain(m, chain, forced, random))) return false;
    }
}
