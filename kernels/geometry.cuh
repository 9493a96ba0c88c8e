// Flight times and meetings with moving ships. Estimates are in single precision; integers decide.
#pragma once
#include "layout.cuh"

struct Meeting {
    int start;  // or -1
    int at;     // the index of the ship's position
};

DEVICE i64 squared(int dx, int dy) { return i64(dx) * dx + i64(dy) * dy; }

DEVICE float length(int dx, int dy) { return sqrtf(float(dx) * float(dx) + float(dy) * float(dy)); }

DEVICE int radius(const Tables &t, int steps) { return int(lesser<i64>(i64(steps) * t.reach + t.slack, FAR)); }

DEVICE bool covers(const Tables &t, int steps, i64 square) { return square <= squared(radius(t, steps), 0); }

// Never more than the true distance.
DEVICE int at_least(i64 square) { return int(sqrtf(float(square)) * 0.999999f); }

// The fewest steps that a leg takes (R2).
DEVICE int leg(const Tables &t, int dx, int dy) {
    const i64 square = squared(dx, dy);
    int steps = greater(1, (at_least(square) - t.slack) / t.reach);
    while (!covers(t, steps, square)) ++steps;
    return steps;
}

// The index of a ship's position at a step of one of its spans.
DEVICE int locate(const Tables &t, int ship, int step) {
    while (step > t.span(ship)[LAST]) ship = t.span(ship)[NEXT_SPAN];
    return t.span(ship)[OFFSET] + step;
}

// Steps that must pass before a gap can close.
DEVICE int steps_apart(i64 square, int flown, int closing) { return greater(1, (at_least(square) - flown) / closing); }

// The first step in [since, until] at which a drone that leaves (x, y) now can start on a ship. One lane's search.
DEVICE Meeting earliest(const Tables &t, int ship, int x, int y, int now, int since, int until) {
    for (; ship >= 0; ship = t.span(ship)[NEXT_SPAN]) {
        const int *span = t.span(ship);
        const int last = lesser(until, span[LAST]);
        for (int step = greater(since, span[FIRST]); step <= last;) {
            const int at = span[OFFSET] + step;
            const i64 square = squared(t.x(at) - x, t.y(at) - y);
            if (covers(t, step - now, square)) return {step, at};
            step += steps_apart(square, radius(t, step - now), span[CLOSING]);
        }
    }
    return {-1, 0};
}

// The same by a whole warp, 32 steps at a time: one read of memory where a lane alone would chain several.
DEVICE Meeting warp_earliest(const Tables &t, int ship, int x, int y, int now, int since, int until) {
    for (; ship >= 0; ship = t.span(ship)[NEXT_SPAN]) {
        const int *span = t.span(ship);
        const int last = lesser(until, span[LAST]);
        for (int from = greater(since, span[FIRST]); from <= last;) {
            COUNT_LANES(lesser(WARP, last - from + 1));
            const int step = lesser(from + lane(), last), at = span[OFFSET] + step;
            const i64 square = squared(t.x(at) - x, t.y(at) - y);
            if (const unsigned met = ballot(covers(t, step - now, square))) {
                const int start = from + __ffs(met) - 1;
                return {start, span[OFFSET] + start};
            }
            const int next = step + steps_apart(square, radius(t, step - now), span[CLOSING]);
            from = __shfl_sync(ALL_LANES, next, WARP - 1);
        }
    }
    return {-1, 0};
}

// The last start on a ship after which the drone is at (x, y) by `due`; `since` if none is later. A warp's search.
DEVICE int latest(const Tables &t, int ship, int x, int y, int due, int since) {
    int found = since;
    for (; ship >= 0; ship = t.span(ship)[NEXT_SPAN]) {
        const int *span = t.span(ship);
        const int first = greater(since + 1, span[FIRST]);
        for (int from = lesser(due - 1 - t.inspect, span[LAST]); from >= first;) {
            COUNT_LANES(lesser(WARP, from - first + 1));
            const int step = greater(from - lane(), first), at = span[OFFSET] + t.inspect + step;
            const i64 square = squared(t.x(at) - x, t.y(at) - y);
            if (const unsigned met = ballot(covers(t, due - step - t.inspect, square))) {
                found = from - (__ffs(met) - 1);
                break;
            }
            const int next = step - steps_apart(square, radius(t, due - step - t.inspect), span[CLOSING]);
            from = __shfl_sync(ALL_LANES, next, WARP - 1);
        }
    }
    return found;
}
