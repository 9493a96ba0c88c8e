// The pheromone update (Eq. 17 and 18) and the end of an iteration.
#include "chance.cuh"

DEVICE float next_level(const float *rule, float level, bool on_best) {
    level = level * rule[KEEP] + (on_best ? rule[UP] : -rule[DOWN]);
    return lesser(rule[HIGHEST], greater(rule[LOWEST], level));
}

DEVICE int log_influence(const Tables &t, const float *rule, float level) {
    return table_log2(t, 1.0f + (level - 1.0f) / rule[DIVISOR]);
}

// The plan's arc out of a ship, or from a station into it, or -1. Arcs into a station get no deposit.
DEVICE int best_arc(Plan plan, bool per_drone, int side, int ship) {
    if (plan(DRONE, ship) < 0) return -1;
    const int owner = per_drone ? plan(DRONE, ship) << SHIP_BITS : 0;
    if (side == OUTWARD) return plan(LAND, ship) < 0 ? owner | plan(NEXT, ship) : -1;
    return plan(LAUNCH, ship) >= 0 ? owner | plan(FROM, ship) : -1;
}

// Update one ship's slots, and return how many are in use. When all are, the weakest arc gives way.
DEVICE int update_arcs(const Tables &t, const float *rule, int *arc, int *bonus, float *level, int count, int chosen) {
    const float fresh = next_level(rule, level[SLOTS], true), common = next_level(rule, level[SLOTS], false);
    int kept = 0, weakest = 0;
    for (int slot = 0; slot < count; ++slot) {
        const float value = next_level(rule, level[slot], arc[slot] == chosen);
        if (arc[slot] == chosen) chosen = -1;
        if (value > common) {
            arc[kept] = arc[slot], level[kept] = value;
            if (value < level[weakest] || (value == level[weakest] && arc[kept] < arc[weakest])) weakest = kept;
            ++kept;
        }
    }
    if (chosen >= 0 && fresh > common) {
        const int slot = kept < SLOTS ? kept++ : weakest;
        arc[slot] = chosen, level[slot] = fresh;
    }
    level[SLOTS] = common;
    for (int slot = 0; slot < kept; ++slot) {
        bonus[slot] = log_influence(t, rule, level[slot]) - log_influence(t, rule, common);
    }
    return kept;
}

// A thread to a colony, side and ship.
extern "C" __global__ void __launch_bounds__(BLOCK)
    deposit(TABLES_PARAMS, int *arcs, int *arc, int *bonus, float *level, const i64 *settings, const float *rules,
            int *plan, i64 first, int count) {
    if (thread_slot() >= count) return;
    const i64 job = first + thread_slot(), colony = job / (2 * ships);
    const i64 *own = row_of(settings, colony, COLONY_FIELDS);
    if (own[DONE]) return;
    const Tables t = TABLES;
    const int chosen = best_arc(plan_of(t, plan, colony), own[PER_DRONE], int(job / ships % 2), int(job % ships));
    arcs[job] = update_arcs(t, row_of(rules, colony, RULE_FIELDS), row_of(arc, job, SLOTS), row_of(bonus, job, SLOTS),
                            row_of(level, job, SLOTS + 1), arcs[job], chosen);
}

// A thread to a colony: record the iteration's best score, and stop the colony if it is through.
extern "C" __global__ void __launch_bounds__(BLOCK)
    conclude(i64 *settings, const i64 *tally, i64 *scores, int columns, int column, i64 first, int count) {
    if (thread_slot() >= count) return;
    const i64 colony = first + thread_slot();
    i64 *own = row_of(settings, colony, COLONY_FIELDS);
    const i64 *best = row_of(tally, colony, TALLY_FIELDS);
    row_of(scores, colony, columns)[column] = own[DONE] ? -1 : best[SCORE];
    if (own[DONE]) return;
    ++own[RAN];
    own[DONE] = own[RAN] >= own[ITERATIONS] || best[SCORE] >= own[TARGET] || own[RAN] - best[FOUND] >= own[PATIENCE];
}
