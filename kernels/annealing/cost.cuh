// The cost of flying, which the annealing deducts from the score so that it frees time for more ships.
#pragma once
#include "../rules/travel.cuh"
#include "../structs/annealing.cuh"

DEVICE int leg_cost(const Tables &t, Point a, Point b, int steps) {
    return int(distance(a, b) * (float(STEP_COST / 2) * t.per_reach)) + STEP_COST / 2 * steps;
}

// A landing costs a part of the time that the battery swap takes.
DEVICE int stop_cost(const Tables &t) { return lesser(t.swap, t.endurance / 4) * (STEP_COST / 2); }
