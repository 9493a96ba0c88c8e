// The second part of a move: time the loaded sorties, and eject visits until they are legal.
#pragma once
#include "ruin.cuh"

// Merge stops with no visit between them. False if a sortie between two fixed stops has vanished.
DEVICE bool drop_empty_sorties(const Move &m, int entry) {
    Workspace &w = m.w;
    for (int a = entry; !is_exit(w, a);) {
        const int b = w.next[a];
        if (!is_stop(b)) {
            a = index_sortie(w, a);
        } else if (!is_fixed_exit(w, b)) {
            by_one_lane([&] {
                w.stop[a].hold = w.stop[b].hold, w.stop[a].leave = w.stop[b].leave, w.stop[a].has_launch = 0;
                unlink(w, b);
            });
        } else if (a == entry) {
            return false;
        } else {
            const int earlier = stop_before(w, a);
            by_one_lane([&] { unlink(w, a); });
            a = earlier;
        }
    }
    return true;
}

// The visit to give up when a sortie fails at a slot: one beside the fault, or the one that earns least for its time.
DEVICE int choose_ejection(const Move &m, int a, int fault, int forced, u64 &random) {
    const Workspace &w = m.w;
    const bool beside = !is_stop(fault) && percent(random, m.a.mix.eject_beside_percent);
    const u64 stream = below(random, 1 << 30);
    int chosen = NONE;
    float least = 0;
    for (int slot = is_stop(fault) ? w.previous[fault] : fault, seen = 0; slot != a; slot = w.previous[slot]) {
        if (slot == forced || pinned(m, slot)) continue;
        const float blur = 1.0f + float(noise(stream, slot)) * (m.a.mix.ejection_blur / float(1 << 20));
        const Tables &t = tables_at(m, a);
        const float spent =
            float(w.cost[slot] + w.cost[w.next[slot]] + STEP_COST * (1 + stay_with(t, t.span[w.id[slot]])));
        const float earned = beside ? blur : blur * m.a.t.relative_weight[w.id[slot]] / spent;
        const float value = is_required(t, w.id[slot]) ? earned * 1e6f : earned;  // Such a ship goes last.
        if (chosen == NONE || value < least) chosen = slot, least = value;
        if (beside && ++seen == 2) break;
    }
    return chosen;
}

DEVICE bool repair_chain(const Move &m, int entry, int forced, u64 &random) {
    Workspace &w = m.w;
    int a = entry, ejected = 0;
    while (!is_exit(w, a)) {
        if (w.work_left < 0) return false;
        const int fault = time_sortie(m, a, exit_limit(m, w.sortie[a]), NONE, {});
        if (fault == NONE) {
            open_launch(m, a);
            a = w.sortie[a];
            continue;
        }
        // A sortie that starts too late may be mended by the one before it.
        int slot = choose_ejection(m, a, fault, forced, random);
        if (a != entry && slot == NONE) {
            const int stop = a;
            a = stop_before(w, a);
            slot = choose_ejection(m, a, stop, forced, random);
        }
        if (slot == NONE || ejected++ == m.a.mix.most_ejections || !remove_visit(m, slot)) return false;
        if (!is_stop(w.next[a])) continue;
        if (!drop_empty_sorties(m, entry)) return false;
        a = entry;
    }
    const int limit = exit_limit(m, a);
    by_one_lane([&] { w.stop[a].due = limit; });
    set_deadlines(m, a, false);
    return true;
}

// Get the ruined chains ready to be timed. False if the move has failed.
DEVICE bool tidy_chains(const Move &m) {
    Workspace &w = m.w;
    for (int a = STOPS - 1; a >= w.first; --a) {
        if (in_use(w, a) && is_entry(w, a) && !drop_empty_sorties(m, a)) return false;
    }
    by_one_lane([&] {
        for (int a = w.first; a < STOPS; ++a) {
            if (in_use(w, a) && !is_exit(w, a) && !w.stop[a].has_launch) w.stop[w.sortie[a]].has_landing = 0;
        }
    });
    return true;
}
