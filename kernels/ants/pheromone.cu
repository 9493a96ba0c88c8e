// The pheromone update (Eq. 17 and 18) and the end of an iteration.
#include "../common/random.cuh"
#include "../rules/objective.cuh"
#include "lookahead.cuh"

DEVICE float next_level(const Colony &rule, float level, bool on_best) {
    return clamped(level * rule.keep + (on_best ? rule.up : -rule.down), rule.lowest, rule.highest);
}

DEVICE int log_influence(const Tables &t, const Colony &rule, float level) {
    return table_log2(t, 1.0f + (level - 1.0f) / rule.divisor);
}

// The plan's arc out of a ship, or from a station into it, or -1. Arcs into a station get no deposit.
DEVICE int best_arc(const Visit &visit, bool per_drone, int side) {
    if (visit.drone < 0) return -1;
    const int owner = per_drone ? visit.drone << SHIP_BITS : 0;
    if (side == OUTWARD) return visit.land < 0 ? owner | visit.next : -1;
    return visit.launch >= 0 ? owner | visit.origin : -1;
}

// Update the arcs on one side of a ship, and return how many are listed. When the list is full, the weakest gives way.
// The new list may be the old one.
DEVICE int update_arcs(const Tables &t, const Colony &rule, float old_common, const Arc *old, Arc *arcs, int count,
                       int chosen) {
    const float fresh = next_level(rule, old_common, true), common = next_level(rule, old_common, false);
    int kept = 0, weakest = 0;
    for (int k = 0; k < count; ++k) {
        const int key = old[k].key;
        const float level = next_level(rule, old[k].level, key == chosen);
        if (key == chosen) chosen = -1;
        if (level <= common) continue;
        arcs[kept].key = key, arcs[kept].level = level;
        if (level < arcs[weakest].level || (level == arcs[weakest].level && key < arcs[weakest].key)) weakest = kept;
        ++kept;
    }
    if (chosen >= 0 && fresh > common) arcs[kept < ARCS ? kept++ : weakest] = {chosen, 0, fresh};
    for (int k = 0; k < kept; ++k)
        arcs[k].log_g = log_influence(t, rule, arcs[k].level) - log_influence(t, rule, common);
    return kept;
}

// A job is a side of a ship.
KERNEL(deposit, Colonies, 1, 8) {
    const Tables &t = a.t;
    const Colony &rule = a.colony[job.colony];
    if (rule.done || job.number >= 2 * t.ships) return;
    const int side = job.number >= t.ships;
    const int chosen = best_arc(row_of(a.plan, job.colony, t.ships)[job.number - side * t.ships], rule.per_drone, side);
    const int last = a.ahead > 1 ? a.passed[job.colony] - 1 : 0;
    float common = rule.common;
    for (int k = 0; k < last; ++k) common = next_level(rule, common, false);
    int before = first_arc_list(a, job.colony, last) + job.number, count = a.arc_count[before];
    for (int iteration = 0; iteration < a.ahead; ++iteration) {
        const int list = first_arc_list(a, job.colony, iteration) + job.number;
        Arc *arcs = row_of(a.arcs, list, ARCS);
        if (chosen >= 0 || count)
            count = update_arcs(t, rule, common, row_of(a.arcs, before, ARCS), arcs, count, chosen);
        int bits = 0;
        for (int k = 0; k < count; ++k) bits |= arc_bit(arcs[k].key, side);
        a.arc_count[list] = count, a.arc_bits[list] = bits;
        before = list, common = next_level(rule, common, false);
    }
}

// Lower the common level, record the iteration's best score, and stop the colony if it is through.
KERNEL(conclude, Colonies, 1, 8) {
    Colony &rule = a.colony[job.colony];
    const Tally &best = a.tally[job.colony];
    if (rule.done) return;
    const int passed = a.ahead > 1 ? a.passed[job.colony] : 1;
    for (int k = 0; k < passed; ++k) rule.common = next_level(rule, rule.common, false);
    rule.ran += passed;
    row_of(a.scores, job.colony, HISTORY)[(rule.ran - 1) % HISTORY] = merit(best);
    rule.done = rule.ran >= rule.iterations || merit(best) >= rule.target || rule.ran - best.found >= rule.patience;
}
