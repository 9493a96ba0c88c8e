// Which of two plans is better, and how a plan's tally is kept. gpudsp/_rules/objective.py says the same for Python.
#pragma once
#include "features.cuh"

// What a plan achieves: its required ships, and then its score. The pair is packed into one number that orders plans.
// The published colonies compare nothing else.
DEVICE i64 merit(const Tally &tally) { return tally.required * (1ll << SCORE_BITS) + tally.score; }

DEVICE bool is_required(const Tables &t, int ship) { return has(t, REQUIRED_SHIPS) && t.span[ship].required; }

// Of two plans with equal merit, the one with less flying is better.
DEVICE bool is_better(const Tally &one, const Tally &other) {
    return merit(one) > merit(other) || (merit(one) == merit(other) && one.flying < other.flying);
}

// Count a ship into a tally with a `sign` of 1, or out of it with -1.
DEVICE void count_visit(const Tables &t, Tally &tally, int ship, int sign) {
    tally.visits += sign, tally.score += sign * t.weight[ship];
    if (is_required(t, ship)) tally.required += sign;
}

// Call `visit(total, other_total)` for each of the totals of two tallies.
template <class Visit>
DEVICE void for_totals(Tally &one, const Tally &other, Visit visit) {
    visit(one.score, other.score), visit(one.flying, other.flying), visit(one.visits, other.visits);
    if (BUILT(REQUIRED_SHIPS)) visit(one.required, other.required);
}
