// The stock of batteries as a move would leave it (R10).
//
// A stop adds a battery once the one that it landed with is charged, and takes one at its launch. So its two effects
// cancel after both have happened, and a drone can always wait for its own battery. While a move is under way, a stop
// counts only once its landing and its launch are timed. `stock_holds` has the last word.
#pragma once
#include "workspace.cuh"

// List the move's effects on the stock at a station, for drones of the type of `t`. Stop `self` has no new ones.
DEVICE void list_effects(const Move &m, const Tables &t, int station, int self) {
    Workspace &w = m.w;
    by_one_lane([&] {
        w.effects = 0;
        const auto list = [&](bool had, int old_step, bool has_now, int step, int effect) {
            if (had && has_now && old_step == step) return;
            if (had) w.effect[w.effects][0] = old_step, w.effect[w.effects++][1] = -effect;
            if (has_now) w.effect[w.effects][0] = step, w.effect[w.effects++][1] = effect;
        };
        for (int k = w.first; k < STOPS; ++k) {
            if (is_first_stop(t, w.id[k])) continue;
            const Node &old = w.node[w.id[k]];
            const Stop &stop = w.stop[k];
            const bool was_here = old.station == station && type_of_kind(old.kind) == t.type;
            const bool launches = !is_exit(w, k) || stop.leave >= 0;
            const bool is_here = k != self && stop.station == station && type_at(m, k) == t.type && stop.has_landing &&
                                 (stop.has_launch || !launches);
            list(was_here, charged_at(t, old.arrive), is_here, charged_at(t, w.arrive[k]), 1);
            list(was_here && old.next >= 0, old.leave, is_here && launches, stop.leave, -1);
        }
    });
}

struct Shortage {
    int first, last;  // With no shortage, these are the horizon + 1 and -1.
};

// The steps in a range at which the stock, with the listed effects, is under `needed`.
DEVICE Shortage find_shortage(const Move &m, const Tables &t, int station, int from, int to, int needed) {
    const Workspace &w = m.w;
    const int *stock = row_of(m.a.stock, w.job.colony, stock_size(t)) + stock_index(t, station);
    Shortage found{t.horizon + 1, -1};
    FOR_LANES (step, greater(0, from), lesser(to, t.horizon + 1)) {
        int left = stock[step];
        for (int k = 0; k < w.effects; ++k) left += step >= w.effect[k][0] ? w.effect[k][1] : 0;
        if (left < needed) found = {lesser(found.first, step), step};
    }
    return {warp_min(found.first), warp_max(found.last)};
}

// The first step at which a drone can launch from a stop: after its swap, and with a charged battery.
DEVICE int ready_at(const Move &m, const Tables &t, int stop) {
    const Workspace &w = m.w;
    const int swapped = w.arrive[stop] + t.swap, station = w.stop[stop].station;
    if (!counts_batteries(t) || is_first_stop(t, w.id[stop])) return swapped;
    list_effects(m, t, station, stop);
    return greater(swapped, find_shortage(m, t, station, swapped, charged_at(t, w.arrive[stop]), 1).last + 1);
}

// The last landing at a stop whose launch is fixed. If no other battery is to spare, the drone's own must charge first.
DEVICE int last_landing_at(const Move &m, const Tables &t, int stop) {
    const Workspace &w = m.w;
    const int leave = w.stop[stop].leave, limit = leave - t.swap, station = w.stop[stop].station;
    if (!counts_batteries(t)) return limit;
    list_effects(m, t, station, stop);
    const Shortage shortage = find_shortage(m, t, station, leave, charged_at(t, limit), 1);
    return shortage.last < 0 ? limit : clamped(shortage.first - t.charge, w.node[w.id[stop]].arrive, limit);
}

DEVICE bool stock_holds_at(const Move &m, int kind, int station) {
    const Workspace &w = m.w;
    const Tables &t = of_type(m.a.t, type_of_kind(kind));
    if (station == NONE || !counts_batteries(t)) return true;
    list_effects(m, t, station, NONE);
    int first = t.horizon + 1, last = 0, sum = 0;
    for (int k = 0; k < w.effects; ++k)
        first = lesser(first, w.effect[k][0]), last = greater(last, w.effect[k][0]), sum += w.effect[k][1];
    return find_shortage(m, t, station, first, sum < 0 ? t.horizon + 1 : last, 0).last < 0;
}

// Whether every launch still has a battery, at the stations that a finished move has touched.
DEVICE bool stock_holds(const Move &m) {
    const Workspace &w = m.w;
    for (int k = w.first; k < STOPS; ++k) {
        const Node &old = w.node[w.id[k]];
        const int station = w.stop[k].station;
        if (station != old.station && !stock_holds_at(m, old.kind, old.station)) return false;
        const bool changed = station != old.station || w.arrive[k] != old.arrive || w.stop[k].leave != old.leave;
        if (changed && station != NONE && !stock_holds_at(m, kind_at(m, k), station)) return false;
    }
    return true;
}
