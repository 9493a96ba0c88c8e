// The first part of a move: load sorties near the focus, take strings of visits out, and perhaps reshape the routes.
// Strings follow Christiaens and Vanden Berghe's slack induction by string removals (2020).
#pragma once
#include "focus.cuh"
#include "timing.cuh"

// Let a sortie launch as early as it can, and give up its pad steps until it is timed again.
DEVICE void loosen(const Move &m, int a) {
    const bool fixed = !is_exit(m.w, a) && pinned(m, m.w.next[a]);
    by_one_lane([&] { m.w.stop[a].hold = 0, m.w.stop[a].has_launch = fixed; });
}

// Queue a visit. False if it must stay: a sortie between two fixed stops cannot vanish.
DEVICE bool remove_visit(const Move &m, int slot) {
    Workspace &w = m.w;
    const int before = w.previous[slot], after = w.next[slot];
    if (queue_full(w) || pinned(m, slot) || (is_entry(w, before) && is_fixed_exit(w, after))) return false;
    by_one_lane([&] { unlink(w, slot), w.queue[w.queued++] = slot; });
    return true;
}

// Remove the visits among `count` slots around one. Returns the slot before the gap.
DEVICE int remove_string(const Move &m, int slot, int count, u64 &random) {
    Workspace &w = m.w;
    for (int back = below(random, count); back && !is_entry(w, w.previous[slot]); --back) slot = w.previous[slot];
    int gap = w.previous[slot];
    for (int loosened = NONE; count && !is_exit(w, slot); --count) {
        const int after = w.next[slot];
        if (!is_stop(slot) && w.loaded_with[slot] != loosened) loosen(m, loosened = w.loaded_with[slot]);
        if (pinned(m, slot)) gap = slot;
        if (!is_stop(slot)) remove_visit(m, slot);
        slot = after;
    }
    return gap;
}

// Load a sortie and, by chance, the drone's sorties on either side, which may then make way for it.
DEVICE int load_around(const Move &m, int id, int before_percent, int after_percent, u64 &random) {
    Workspace &w = m.w;
    enum { ITSELF, AFTER, BEFORE, DONE };
    int a = NONE;
    ROLLED  // A GPU then has one copy of `load_sortie` here, and not three.
        for (int turn = ITSELF; turn < DONE; ++turn) {
        if (turn == AFTER) {
            int b = w.next[a], visits = 0;
            for (; !is_stop(b); b = w.next[b]) ++visits;
            if (visits <= m.a.mix.short_sortie_visits) after_percent = m.a.mix.after_short_percent;
            id = is_fixed_exit(w, b) && percent(random, after_percent) ? w.id[b] : NONE;
        } else if (turn == BEFORE) {
            id = w.node[w.id[a]].previous;
            id = is_entry(w, a) && id >= 0 && percent(random, before_percent) ? id : NONE;
        }
        const int loaded = id == NONE ? NONE : load_sortie(m, id);
        if (turn == ITSELF && ((a = loaded) == NONE || is_exit(w, a))) break;
    }
    return a;
}

DEVICE int entry_of(const Workspace &w, int slot) {
    while (!is_entry(w, slot)) slot = w.previous[slot];
    return slot;
}

// The last slot that a chain has reached by a step, or the first that something new may follow.
DEVICE int slot_at(const Move &m, int slot, int step) {
    const Workspace &w = m.w;
    slot = entry_of(w, slot);
    while (!is_exit(w, slot) && !is_fixed_exit(w, w.next[slot]) &&
           (w.arrive[w.next[slot]] <= step || pinned(m, w.next[slot]))) {
        slot = w.next[slot];
    }
    return slot;
}

// Put a new stop after a slot, and return it, or NONE.
DEVICE int add_stop(const Move &m, int after, int station, u64 &random) {
    const int slot = new_stop(m, station, random);
    if (slot != NONE) by_one_lane([&] { link_after(m.w, after, slot); });
    return slot;
}

DEVICE int launch_stop_at(const Workspace &w, int slot) { return is_stop(slot) ? slot : stop_before(w, slot); }

// Add a battery stop in a gap, or drop, move, relocate or prolong one beside it.
DEVICE void change_stop(const Move &m, int gap, int station, u64 &random) {
    enum { ADD, DROP, MOVE, RELOCATE, RELOCATE_NEXT_DOOR, PROLONG, KINDS };
    const Tables &t = m.a.t;
    Workspace &w = m.w;
    const int kind = below(random, KINDS), a = launch_stop_at(w, gap);
    if (kind == PROLONG) {
        const int hold = w.stop[a].leave + 1 + below(random, tables_at(m, a).endurance / 4 + 1);
        return by_one_lane([&] { w.stop[a].hold = hold; });
    }
    const int b = stop_after(w, gap), stop = is_entry(w, a) || (!is_exit(w, b) && below(random, 2)) ? b : a;
    const bool inner = !is_exit(w, stop) && !pinned(m, w.next[stop]);
    if (kind != ADD && inner) {
        loosen(m, stop), loosen(m, stop_before(w, stop));
        if (kind == RELOCATE_NEXT_DOOR)
            station = t.neighbour[w.stop[stop].station * NEIGHBOURS + below(random, NEIGHBOURS)];
        if (kind >= RELOCATE) return by_one_lane([&] { w.stop[stop].station = short(station); });
        if (gap == stop) gap = w.previous[stop];
        by_one_lane([&] { unlink(w, stop); });
    }
    if (kind != DROP) add_stop(m, gap, station, random);
}

// Exchange all that two drones of one kind do after two slots, with the sorties that follow their chains.
DEVICE void swap_tails(const Move &m, int one, int other, u64 &random) {
    Workspace &w = m.w;
    if (entry_of(w, one) == entry_of(w, other) || kind_at(m, one) != kind_at(m, other)) return;
    ROLLED
    for (int k = 0; k < 2; ++k) {
        const int slot = k ? other : one;
        if (is_exit(w, slot) && add_stop(m, slot, w.stop[slot].station, random) == NONE) return;
        loosen(m, launch_stop_at(w, slot));
    }
    const int tail = w.next[one], other_tail = w.next[other];
    by_one_lane([&] { link(w, one, other_tail), link(w, other, tail); });
}

// Fly the visits between two slots of one sortie the other way round (2-opt).
DEVICE void reverse_between(const Move &m, int before, int after) {
    Workspace &w = m.w;
    if (pinned(m, w.next[before])) return;
    by_one_lane([&] {
        int ahead = after;
        for (int slot = w.next[before], next; slot != after; ahead = slot, slot = next) {
            next = w.next[slot];
            link(w, slot, ahead);
        }
        link(w, before, ahead);
    });
}

// Join the ends of two gaps anew. In one sortie, that reverses what lies between them.
DEVICE void reconnect(const Move &m, int one, int other, u64 &random) {
    Workspace &w = m.w;
    if (one == other || is_exit(w, one) || is_exit(w, other)) return swap_tails(m, one, other, random);
    const int a = launch_stop_at(w, other);
    if (a == launch_stop_at(w, one)) {
        const bool ordered = w.arrive[one] < w.arrive[other];
        return reverse_between(m, ordered ? one : other, w.next[ordered ? other : one]);
    }
    // Among ships at rest a sortie may be flown either way, so a head can also be joined to a head.
    if (!is_stop(other) && m.a.t.span[w.id[other]].anchored && !pinned(m, w.next[a])) {
        const int b = stop_after(w, other), after = w.next[other];
        const int flown = w.arrive[one] - w.stop[launch_stop_at(w, one)].leave;
        const int ahead = flown - (w.arrive[other] - w.stop[a].leave), behind = flown - (w.arrive[b] - w.arrive[other]);
        if (greater(behind, -behind) < greater(ahead, -ahead)) {
            reverse_between(m, a, b);
            other = after == b ? a : after;
        }
    }
    swap_tails(m, one, other, random);
}

// Put the focus ship after a slot whatever it displaces, perhaps with a stop on either side. Returns its slot, or NONE.
DEVICE int force_in(const Move &m, int after, const Focus &f, bool launch_before, bool land_after, u64 &random) {
    Workspace &w = m.w;
    const int station = m.a.t.nearest[f.position], slot = new_visit(m, f.ship, f.step);
    if (slot == NONE || ((land_after || is_exit(w, after)) && add_stop(m, after, station, random) == NONE)) return NONE;
    loosen(m, launch_stop_at(w, after));
    by_one_lane([&] { link_after(w, after, slot); });
    if (launch_before) add_stop(m, after, station, random);
    return slot;
}

// Clear a chain's way for a sortie to the focus ship alone. Returns the ship's slot, or NONE.
// A ship at the edge of range needs a whole battery at just the right time, which no small change frees.
DEVICE int carve_sortie(const Move &m, int a, const Focus &f, u64 &random) {
    const Tables &t = tables_at(m, a);
    Workspace &w = m.w;
    const Meeting met = meeting_near(t, f.ship, f.step);
    const int station = t.nearest[has(t, DRONE_TYPES) ? met.position : f.position], end = end_of(t, met);
    const int launch = last_launch<true>(t, station, t.xy[met.position], met.start, 0, met.start - 1);
    const int land = first_landing<true>(t, t.xy[met.leaves_from], end, station, end + 1, t.horizon);
    if (BUILT(DRONE_TYPES | SEARCHED_STATIONS) && (launch < 0 || met.start < t.span[f.ship].first)) return NONE;
    ROLLED
    for (int k = 0; k < 2; ++k) {  // Whoever has the pad then must be timed around it.
        const int step = k ? land : launch;
        const int holder = 0 <= step && step <= t.horizon ? holder_of(t, w.pad, station, step) - 1 : NONE;
        if (holder == NONE) continue;
        const int other = load_sortie(m, m.w.node[holder].leave == step ? holder : m.w.node[holder].previous);
        if (other != NONE && !pinned(m, w.next[other])) by_one_lane([&] { w.stop[other].has_launch = 0; });
    }
    int gap = entry_of(w, a);
    for (int slot = w.next[gap], after; slot != NONE && !is_exit(w, slot); slot = after) {
        after = w.next[slot];
        const int arrive = w.arrive[slot];
        const Point at = is_stop(slot) ? station_at(t, w.stop[slot].station, arrive)
                                       : t.xy[meeting_near(t, w.id[slot], arrive).position];
        const bool there = is_stop(slot) && w.stop[slot].station == station;
        const int away = there ? 0 : t.inspect + leg(t, at, station_at(t, station, arrive));
        if (pinned(m, slot) || arrive + away <= launch - t.swap) {
            gap = slot;
        } else if (arrive - away >= land + t.swap) {
            break;
        } else if (is_stop(slot)) {
            by_one_lane([&] { unlink(w, slot); });
        } else {
            remove_visit(m, slot);
        }
    }
    const int slot = force_in(m, gap, f, !is_stop(gap), true, random);
    if (slot != NONE && is_stop(w.previous[slot])) by_one_lane([&] { w.stop[w.previous[slot]].hold = launch; });
    return slot;
}

// Queue the nearest ships that are left out.
DEVICE void queue_left_out(const Move &m, int count, int forced) {
    Workspace &w = m.w;
    for (int key = LEFT_OUT_KEYS - 1; count && !queue_full(w) && (key = key_over(w.key, NEARBY, key)) != NO_KEY;
         --count) {
        const int ship = ranked_ship(m, key);
        bool known = ship == forced || m.a.t.weight[ship] == 0;
        FOR_LANES (k, 0, w.queued) known |= w.queue[k] == (LEFT_OUT | ship);
        if (!ballot(known)) by_one_lane([&] { w.queue[w.queued++] = LEFT_OUT | ship; });
    }
}

struct Gaps {
    int first, second;
};

// Whether a visit of a ruined sortie is passed over. One that comes much earlier or later than the gap is as good as
// one of another sortie.
DEVICE bool beside_gap(const Move &m, int slot, int gap, u64 &random) {
    const Workspace &w = m.w;
    if (percent(random, m.a.mix.same_sortie_percent)) return false;
    if (gap == NONE) return true;
    for (int k = 0, ahead = slot, behind = slot; k < m.a.mix.beside_gap_slots; ++k) {
        if (!is_stop(ahead)) ahead = w.next[ahead];
        if (!is_stop(behind)) behind = w.previous[behind];
        if (ahead == gap || behind == gap || (is_stop(ahead) && is_stop(behind))) return true;
    }
    return false;
}

// Remove strings around the visits nearest to the focus, each from another sortie as far as may be.
DEVICE Gaps remove_strings(const Move &m, int strings, int longest, u64 &random) {
    Workspace &w = m.w;
    Gaps gaps{NONE, NONE};
    for (int key = -1, looks = 0; strings && looks < m.a.mix.visits_looked_at; ++looks) {
        if ((key = key_over(w.key, NEARBY, key)) >= LEFT_OUT_KEYS) break;
        const int ship = ranked_ship(m, key);
        int slot = find_slot(w, ship, STOPS, w.end);
        if (slot == NONE) {
            if (load_around(m, ship, m.a.mix.before_percent, m.a.mix.after_percent, random) == NONE) break;
            slot = find_slot(w, ship, STOPS, w.end);
        } else if (!in_use(w, slot) ||
                   (!w.stop[w.loaded_with[slot]].has_launch && beside_gap(m, slot, gaps.first, random))) {
            continue;
        }
        const int gap = remove_string(m, slot, 1 + below(random, longest), random);
        (gaps.first == NONE ? gaps.first : gaps.second) = gap;
        --strings;
    }
    return gaps;
}

// Returns the slot of a ship that was forced in, or NONE.
DEVICE int ruin(const Move &m, u64 &random) {
    const Tables &t = m.a.t;
    const Mix &mix = m.a.mix;
    Workspace &w = m.w;
    const Focus &f = w.focus;
    enum { STRINGS, CHANGE_STOP, RECONNECT, FORCE, CARVE } kind = STRINGS;
    if (f.left_out && percent(random, mix.carve_percent)) {
        kind = CARVE;
    } else if (f.left_out && percent(random, mix.force_percent)) {
        kind = FORCE;
    } else if (percent(random, mix.reconnect_percent)) {
        kind = RECONNECT;
    } else if (percent(random, mix.stop_percent)) {
        kind = CHANGE_STOP;
    }

    int drawn = NONE;
    if (kind == CARVE || key_over(w.key, NEARBY, -1) >= LEFT_OUT_KEYS ||
        percent(random, kind >= RECONNECT ? mix.drawn_to_reshape_percent : mix.drawn_drone_percent)) {
        const int id = stop_of_nearby_drone(m, t.nearest[f.position], f.step, random);
        drawn = load_around(m, id, kind == CARVE ? 100 : 0, kind == CARVE ? 100 : mix.after_percent, random);
    }
    int strings =
        kind == CARVE ? below(random, 2) : greater(1 + below(random, mix.most_strings), kind == RECONNECT ? 2 : 1);
    Gaps gaps{NONE, NONE};
    // A second focus on a loaded sortie lets a move save time in one place and spend it in another.
    for (bool second = false;; second = true, strings = 1) {
        const Gaps made = remove_strings(m, strings, kind >= FORCE ? 1 : mix.longest_string, random);
        if (!second) gaps = made;
        queue_left_out(m, second ? mix.left_out_at_second_focus : mix.left_out_tried, kind >= FORCE ? f.ship : NONE);
        if (second || kind != STRINGS || w.end == STOPS || !percent(random, mix.second_focus_percent)) break;
        const int ship = w.id[STOPS + below(random, w.end - STOPS)];
        set_focus(m, focus_on(m, ship, random), random);
    }

    const int near = drawn != NONE ? drawn : gaps.first, other = drawn != NONE ? gaps.first : gaps.second;
    const auto stands = [&](int slot) { return slot != NONE && in_use(w, slot); };
    if (!stands(near)) return NONE;
    if (kind == CARVE) return carve_sortie(m, near, f, random);
    if (kind == FORCE) {
        const bool launch_before = percent(random, mix.new_stop_percent),
                   land_after = percent(random, mix.new_stop_percent);
        const int after = drawn == NONE && below(random, 2) ? near : slot_at(m, near, f.step);
        return force_in(m, after, f, launch_before, land_after, random);
    }
    if (kind == RECONNECT && stands(other)) {
        // Where the time of a visit matters, two routes are best cut at one time; elsewhere, at one place.
        if (drawn == NONE && t.span[f.ship].anchored) {
            reconnect(m, near, other, random);
        } else {
            swap_tails(m, slot_at(m, near, f.step), slot_at(m, other, f.step), random);
        }
    } else if (kind == CHANGE_STOP && stands(gaps.first)) {
        change_stop(m, gaps.first, t.nearest[f.position], random);
    }
    return NONE;
}
