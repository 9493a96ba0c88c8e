// The wind's drift: converting between places in the moving air and places over the ground.
#pragma once
#include "features.cuh"

DEVICE Point drift_at(const Tables &t, int step) { return has(t, WIND) ? t.air[step].drift : Point{}; }

DEVICE Point over_ground(const Tables &t, Point place, int step) {
    const Point drift = drift_at(t, step);
    return {place.x + drift.x, place.y + drift.y};
}

DEVICE Point in_moving_air(const Tables &t, Point place, int step) {
    const Point drift = drift_at(t, step);
    return {place.x - drift.x, place.y - drift.y};
}

// How far the wind carries the air between two steps.
DEVICE Point drift_between(const Tables &t, int now, int due) { return in_moving_air(t, drift_at(t, due), now); }

// The most by which the wind's velocity differs from its mean between two steps, in grid units a step.
DEVICE i64 wind_change(const Tables &t, int now, int due) {
    return has(t, WIND) ? t.air[due].change - t.air[now].change : 0;
}
