// Whether a straight flight is inside a zone while that zone is closed (R8). Places are over the ground.
#pragma once
#include "airspace.cuh"

// Where a drone is at a time. Times are steps after a leg's `now`, so that single precision is enough for them.
struct Waypoint {
    float at;
    Point place;
};

struct Conflict {
    int zone;      // This is -1 if the flight is clear.
    float enters;  // The share of the flight after which it enters the zone, or -1 if it starts inside.
    float opens;   // When the zone opens again.
};

// The first zone that an even flight is in while it is closed. The drone stays at the flight's end until `stays`.
// A zone that the line enters more than once counts from its first entry to its last exit.
DEVICE_CALL Conflict first_conflict(const TimedZones &timed, int now, Waypoint from, Waypoint to, float stays) {
    const Point a = from.place, b = to.place;
    const auto time_of = [&](int parts) { return float(parts - now * STEP_PARTS) * (1.0f / STEP_PARTS); };
    Conflict found{-1, 2, 0};
    for (int k = 0; k < timed.count; ++k) {
        const TimedZone &z = timed.zone[k];
        if (greater(a.x, b.x) < z.west || lesser(a.x, b.x) > z.east || greater(a.y, b.y) < z.south ||
            lesser(a.y, b.y) > z.north)
            continue;
        const auto opens_after = [&](float since, float until) {
            float opens = -1;
            for (const Closure *c = timed.closure + z.first_closure; c < timed.closure + z.end_closure; ++c) {
                if (time_of(c->from) < until && time_of(c->to) > since) opens = time_of(c->to);
            }
            return opens;
        };
        if (opens_after(from.at, greater(to.at, stays)) < 0) continue;
        bool starts_inside = false, ends_inside = false;
        float enters = 1, exits = -1;
        for (const Edge *e = timed.edge + z.first_edge; e < timed.edge + z.end_edge; ++e) {
            const i64 near = side(e->from, e->to, a), far = side(e->from, e->to, b);
            const bool rises = e->to.y > e->from.y;
            starts_inside ^= (e->to.y > a.y) != (e->from.y > a.y) && (near > 0) == rises;
            ends_inside ^= (e->to.y > b.y) != (e->from.y > b.y) && (far > 0) == rises;
            if (near == far || !opposite(near, far, true) || !opposite(side(a, b, e->from), side(a, b, e->to), true))
                continue;
            const float share = float(near) / float(near - far);
            enters = lesser(enters, share), exits = greater(exits, share);
        }
        if (exits < 0 && !starts_inside) continue;
        const float since = from.at + (starts_inside ? 0.0f : enters) * (to.at - from.at);
        const float until = ends_inside ? greater(to.at, stays) : from.at + greater(exits, 0.0f) * (to.at - from.at);
        const float opens = opens_after(since, until);
        if (starts_inside) enters = -1;
        if (opens >= 0 && enters < found.enters) found = {k, enters, opens};
    }
    return found;
}
