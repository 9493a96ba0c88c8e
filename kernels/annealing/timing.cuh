// The times of loaded sorties: the earliest legal ones going forward, and the latest going back.
// Each visit waits on the one before, so the lanes share the search for its step.
#pragma once
#include "batteries.cuh"

constexpr int NO_COST_YET = -1;

DEVICE int cost_to(const Tables &t, int slot, Point from, Point to, int steps) {
    return leg_cost(t, from, to, steps) + (is_stop(slot) ? stop_cost(t) : 0);
}

// On a GPU the cost is left to `cost_legs`, which takes it off the chain of visits that wait on each other.
DEVICE void set_leg(const Tables &t, Workspace &w, int slot, Point from, int now, Point to, int arrive) {
    const int cost = WARP > 1 ? NO_COST_YET : cost_to(t, slot, from, to, arrive - now);
    by_one_lane([&] {
        w.from_step[slot] = now, w.from_x[slot] = from.x, w.from_y[slot] = from.y;
        w.arrive[slot] = arrive, w.x[slot] = to.x, w.y[slot] = to.y, w.cost[slot] = cost;
        w.work_left -= LEG_WORK;
    });
}

// Work out the costs of the legs that have just been timed, a lane to a leg.
DEVICE void cost_legs(const Tables &t, Workspace &w) {
    if constexpr (WARP > 1) {
        sync_warp();
        FOR_LANES (k, w.first, w.end) {
            if (w.cost[k] != NO_COST_YET) continue;
            w.cost[k] = cost_to(t, k, {w.from_x[k], w.from_y[k]}, {w.x[k], w.y[k]}, w.arrive[k] - w.from_step[k]);
        }
        sync_warp();
    }
}

// Delay a rigid sortie's visits after a step, all at once. The visit that was inserted has no latest time yet.
DEVICE void shift_visits(Workspace &w, int a, int after, int delay) {
    sync_warp();
    FOR_LANES (k, STOPS, STOPS + padded(w.end - STOPS)) {
        const int shift = (w.sortie[k] == a) & (w.arrive[k] > after) & (w.late[k] >= 0) ? delay : 0;
        w.arrive[k] += shift, w.from_step[k] += shift;
    }
    sync_warp();
}

// Give all of a rigid sortie's visits the same time in hand.
DEVICE void spread_leeway(Workspace &w, int a, int leeway) {
    sync_warp();
    FOR_LANES (k, STOPS, STOPS + padded(w.end - STOPS)) {
        const int in_sortie = -int((w.sortie[k] == a) & (w.previous[k] != NONE));
        w.late[k] = ((w.arrive[k] + leeway) & in_sortie) | (w.late[k] & ~in_sortie);
        w.late_x[k] = (w.x[k] & in_sortie) | (w.late_x[k] & ~in_sortie),
        w.late_y[k] = (w.y[k] & in_sortie) | (w.late_y[k] & ~in_sortie);
    }
    sync_warp();
}

// Launch from stop `a`, no earlier than `since` and just in time for the first ship.
DEVICE Meeting launch_sortie(const Move &m, int a, int since, int limit) {
    const Tables &t = tables_at(m, a);
    Workspace &w = m.w;
    const int station = w.stop[a].station, slot = w.next[a], ship = w.id[slot];
    Meeting met = meeting_at(t, t.span[ship], t.span[ship].first);
    int step = t.span[ship].pin;
    if (step < 0) {
        for (since = opening(t, since); since < limit && busy(m, a, since);) ++since;
        met = first_from_ground<true>(t, ship, station, since, since + 1, limit - 1);
        if (met.start < 0) return met;
        step =
            free_launch<true>(t, station, t.xy[met.position], met.start, since, [&](int at) { return busy(m, a, at); });
        if (BUILT(SEARCHED_STATIONS) && step < 0) return NO_MEETING;
    }
    by_one_lane([&] { w.stop[a].leave = step, w.stop[a].has_launch = 1, w.work_left -= SORTIE_WORK; });
    set_leg(t, w, slot, station_at(t, station, step), step, t.xy[met.position], met.start);
    return met;
}

// Time the slots after `slot`, which is met as `met`, up to the landing. Returns NONE, or the slot that cannot be made
// by `limit`. With `settle`, the rest stands once a visit keeps its time.
DEVICE int fly_sortie(const Move &m, int slot, Meeting met, int limit, bool settle) {
    const Tables &t = tables_at(m, slot);
    Workspace &w = m.w;
    const int a = w.sortie[slot];
    // In a wind, the zones move through the air, so a leg's length depends on when it is flown.
    // It does so among timed zones too.
    const bool steady = !(has(t, WIND) && has(t, ZONES)) && !has(t, TIMED_ZONES);
    bool rigid = steady && t.span[w.id[slot]].anytime && (!settle || w.stop[a].rigid);
    for (slot = w.next[slot]; !is_stop(slot); slot = w.next[slot]) {
        const Point from = t.xy[met.leaves_from];
        const int now = end_of(t, met);
        met = first_meeting<true>(t, w.id[slot], from, now, now + 1, limit - 1);
        if (met.start < 0) return slot;
        const int before = w.arrive[slot], delay = met.start - before;
        rigid &= t.span[w.id[slot]].anytime;
        if (settle && rigid && delay > 0) shift_visits(w, a, before, delay);
        set_leg(t, w, slot, from, now, t.xy[met.position], met.start);
        if (settle && !delay) break;
        if (settle && rigid && delay > 0) {
            slot = w.previous[w.sortie[a]];
            met = meeting_at(t, t.span[w.id[slot]], w.arrive[slot]);
        }
    }
    by_one_lane([&] { w.stop[a].rigid = rigid; });
    if (!is_stop(slot)) return NONE;
    if (is_exit(w, slot) && !is_fixed_exit(w, slot)) {
        const int last = last_station_at(m, t, slot, met.leaves_from);
        by_one_lane([&] { w.stop[slot].station = short(last), w.stop[slot].has_landing = 0; });
    }
    const int station = w.stop[slot].station, now = end_of(t, met);
    const int land =
        free_landing<true>(t, t.xy[met.leaves_from], now, station, limit, [&](int at) { return busy(m, slot, at); });
    if (land > limit) return slot;
    set_leg(t, w, slot, t.xy[met.leaves_from], now, station_at(t, station, land), land);
    by_one_lane([&] { w.stop[slot].has_landing = 1; });
    return NONE;
}

// Time the sortie from stop `a`, launching later until the battery lasts. Returns NONE or the slot at fault.
// If `inserted` is a slot, it alone is new, its leg is set, and it is met as `met`.
DEVICE int find_times(const Move &m, int a, int limit, int inserted, Meeting met) {
    const Tables &t = tables_at(m, a);
    Workspace &w = m.w;
    const int b = w.sortie[a], before = w.stop[a].leave;
    const int ready = ready_at(m, t, a);
    if (counts_batteries(t)) by_one_lane([&] { w.stop[a].wait = short(lesser(ready - w.arrive[a] - t.swap, 0x7FFF)); });
    int since = greater(ready, w.stop[a].hold), tries = m.w.relaunches, excess = t.horizon;
    for (;;) {
        const int slot = inserted == NONE ? w.next[a] : inserted;
        if (inserted == NONE && (met = launch_sortie(m, a, since, limit)).start < 0) return slot;
        if (const int fault = fly_sortie(m, slot, met, limit, inserted != NONE); fault != NONE) return fault;
        const int over = w.arrive[b] - deadline(t, w.stop[a].leave);
        if (over <= 0) return NONE;
        if (pinned(m, w.next[a]) || (tries <= 0 && before <= since) || w.work_left < 0) return b;
        // A landing never comes earlier for a later launch, so the battery rules out any launch much before it.
        // The last resort is the launch that served the sortie before.
        since = greater(greater(since + 1, earliest_launch(t, w.arrive[b])), tries <= 0 ? before : 0);
        tries -= over < excess ? 1 : 4;
        by_one_lane([&] { w.stop[a].hold = since; });
        inserted = NONE, excess = over;
    }
}

OUTLINED int time_sortie(const Move &m, int a, int limit, int inserted, Meeting met) {
    const int fault = find_times(m, a, limit, inserted, met);
    cost_legs(tables_at(m, a), m.w);
    return fault;
}

// The least time from a stop's landing to its launch, as it was when its sortie was last timed.
DEVICE int time_on_ground(const Tables &t, const Workspace &w, int stop) {
    return t.swap + (has(t, BATTERIES) ? w.stop[stop].wait : 0);
}

// The last step at which a chain can land at its exit.
DEVICE int exit_limit(const Move &m, int b) {
    return is_fixed_exit(m.w, b) ? last_landing_at(m, tables_at(m, b), b) : m.a.t.horizon;
}

// Refresh the latest times back from `slot`, which is a landing stop or a visit whose successor's are current.
// With `settle`, the rest stands once a visit keeps its time. They only screen insertions: `time_sortie` decides.
OUTLINED void set_deadlines(const Move &m, int slot, bool settle) {
    const Tables &t = tables_at(m, slot);
    Workspace &w = m.w;
    int due = 0;
    Point to{};
    if (!is_stop(slot)) due = w.late[w.next[slot]], to = {w.late_x[w.next[slot]], w.late_y[w.next[slot]]};
    for (;;) {
        if (is_stop(slot)) {
            if (is_entry(w, slot)) return;
            const int a = w.sortie[w.previous[slot]];
            due = lesser(greater(w.stop[slot].due, w.arrive[slot]), deadline(t, w.stop[a].leave) + m.w.overrun);
            to = station_at(t, w.stop[slot].station, due);
        } else {
            const Meeting met = last_meeting(t, w.id[slot], to, due, w.arrive[slot]);
            due = met.start, to = t.xy[met.position];
            if (const int a = w.sortie[slot]; w.stop[a].rigid) {
                spread_leeway(w, a, due - w.arrive[slot]);
                slot = w.next[a], due = w.late[slot], to = {w.x[slot], w.y[slot]}, settle = false;
            }
        }
        if (settle && due == w.late[slot]) return;
        by_one_lane(
            [&] { w.late[slot] = due, w.late_x[slot] = to.x, w.late_y[slot] = to.y, w.work_left -= DEADLINE_WORK; });
        slot = w.previous[slot];
        if (is_stop(slot)) {
            const int leave = w.stop[slot].leave;
            const int by = greater(leave, last_launch<true>(t, w.stop[slot].station, to, due, leave, due - 1));
            by_one_lane([&] { w.stop[slot].due = by - time_on_ground(t, w, slot); });
        }
    }
}

// A ship put before a sortie's first may have the launch moved up, as far as the battery allows.
DEVICE void open_launch(const Move &m, int a) {
    Workspace &w = m.w;
    const Tables &t = tables_at(m, a);
    const int first = w.next[a],
              earliest = greater(w.arrive[a] + time_on_ground(t, w, a), earliest_launch(t, w.arrive[w.sortie[a]]));
    const bool fixed = pinned(m, first);
    by_one_lane([&] {
        w.from_step[first] = fixed ? t.horizon : earliest;
        if (has(t, MOVING_STATIONS)) {
            const Point station = station_at(t, w.stop[a].station, earliest);
            w.from_x[first] = station.x, w.from_y[first] = station.y;
        }
    });
}

// Note which sortie the slots after stop `a` belong to. Returns its landing stop.
DEVICE int index_sortie(Workspace &w, int a) {
    by_one_lane([&] {
        int slot = w.next[a];
        for (; !is_stop(slot); slot = w.next[slot]) w.sortie[slot] = a;
        w.sortie[a] = slot;
    });
    return w.sortie[a];
}
