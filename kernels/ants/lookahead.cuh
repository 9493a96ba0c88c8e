// Flying several iterations at once, so that a colony of 50 ants can fill a GPU.
//
// The pheromone follows only the best plan so far, which seldom changes. So the pheromone of the next iterations can be
// worked out beforehand, and all their ants can fly together. If one of them finds a better plan, the iterations after
// its own are discarded and flown again. The results are those of one iteration at a time.
#pragma once
#include "../rules/features.cuh"
#include "../structs/ants.cuh"

// The ants of one iteration that fly in a wave.
DEVICE int iteration_slots(const Colonies &a) { return a.ant_slots / a.ahead; }

// The iterations that a colony flies now. They end where it would stop if it found nothing better.
DEVICE int iterations_ahead(const Colonies &a, int colony) {
    if (a.ahead == 1) return 1;
    const Colony &rule = a.colony[colony];
    const i64 left = lesser(rule.iterations - rule.ran, rule.patience - (rule.ran - a.tally[colony].found));
    return int(clamped<i64>(left, 1, a.ahead));
}

// The first of the lists of arcs that a colony has for one of those iterations.
DEVICE int first_arc_list(const Colonies &a, int colony, int iteration) {
    return (colony * a.ahead + iteration) * 2 * a.t.ships;
}
