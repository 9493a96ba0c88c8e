// Timing a leg turn by turn, in a wind that changes and among zones that are closed only at times (R2, R8).
//
// The drone flies each piece as early as it can. Before a zone that it could not cross while it is open, it waits at
// the border. If it would then be late, it tries to go around that zone, and at last around all zones.
#pragma once
#include "drift.cuh"
#include "timed_zones.cuh"

constexpr float NEVER_ARRIVES = 1e9f;

// One leg that is being timed.
struct Leg {
    int now;
    float due;
    Waypoint here;
    int blocked_by;  // The first timed zone that was in the way, or -1.
};

// The grid units of air that a drone has to spare if it flies evenly from where it is to a waypoint. Between two steps
// the drift is interpolated, and the most by which that can be wrong is taken off.
DEVICE float air_to_spare(const Tables &t, const Leg &leg, Waypoint to) {
    float x = float(to.place.x - leg.here.place.x), y = float(to.place.y - leg.here.place.y), doubt = 0;
    for (int end = 0; has(t, WIND) && end < 2; ++end) {
        const float at = end ? to.at : leg.here.at, sign = end ? -1.0f : 1.0f;
        const int step = lesser(leg.now + int(at), t.horizon - 1);
        const float share = at - float(step - leg.now);
        const Point whole = drift_between(t, leg.now, step), last = drift_between(t, step, step + 1);
        x += sign * (float(whole.x) + share * float(last.x)), y += sign * (float(whole.y) + share * float(last.y));
        doubt += 1.0f + float(wind_change(t, step, step + 1)) * share * (1.0f - share);
    }
    return float(t.reach) * 0.99998f * (to.at - leg.here.at) - length(x, y) - doubt;
}

// The first time at which the drone can be at a place.
DEVICE_CALL float arrival_at(const Tables &t, const Leg &leg, Point place) {
    if (!has(t, WIND)) return leg.here.at + distance(leg.here.place, place) * t.per_reach * 1.00003f;
    const float last = lesser(leg.due + float(t.endurance), float(t.horizon - leg.now));
    float early = leg.here.at, lacking = air_to_spare(t, leg, {early, place});
    while (early < last) {
        float late = float(int(early) + 1), spare = air_to_spare(t, leg, {late, place});
        if (spare < 0) {
            early = late, lacking = spare;
            continue;
        }
        for (int k = 0; k < 4; ++k) {  // This is the secant method, aimed a little late so that it stays on that side.
            const float guess = lesser(late, early + (late - early) * (lacking / (lacking - spare)) + 1e-4f);
            const float found = air_to_spare(t, leg, {guess, place});
            (found < 0 ? early : late) = guess, (found < 0 ? lacking : spare) = found;
        }
        return late;
    }
    return NEVER_ARRIVES;
}

// Whether the drone can stay where it is until a time.
DEVICE bool can_hover(const Tables &t, const Leg &leg, float until) {
    return !has(t, WIND) || air_to_spare(t, leg, {until, leg.here.place}) >= 0;
}

// Fly on to a place, waiting for zones on the way. The `last` place must be reached by the time that the leg is due,
// and the drone stays there until then. `sure` says that an even flight is known to make it. Returns whether the drone
// gets there, and leaves its time in `leg.here`, even if that is too late.
template <class Visit>
DEVICE bool fly_on(const Tables &t, Leg &leg, Point place, bool last, bool sure, Visit visit) {
    constexpr int MOST_WAITS = 6;
    constexpr float STAND_OFF = 3;  // The drone waits this many grid units before a border.
    const auto is_clear = [&](Waypoint to) { return first_conflict(t.timed, leg.now, leg.here, to, 0).zone < 0; };
    for (int waits = 0; waits <= MOST_WAITS; ++waits, sure = false) {
        const bool fits = last && (sure || air_to_spare(t, leg, {leg.due, place}) >= 0);
        Waypoint to{fits && !has(t, TIMED_ZONES) ? leg.due : arrival_at(t, leg, place), place};
        if (fits && (to.at > leg.due || !can_hover(t, {leg.now, leg.due, to, -1}, leg.due))) to.at = leg.due;
        if (to.at > leg.due || (last && !fits)) return leg.here = to, false;
        const Conflict conflict = has(t, TIMED_ZONES)
                                      ? first_conflict(t.timed, leg.now, leg.here, to, last ? leg.due : 0)
                                      : Conflict{-1, 0, 0};
        if (conflict.zone < 0) return visit(leg.here = to), true;
        if (leg.blocked_by < 0) leg.blocked_by = conflict.zone;
        if (conflict.enters < 0) break;
        const Point from = leg.here.place;
        const float share = conflict.enters - STAND_OFF / greater(STAND_OFF, distance(from, place));
        if (share * distance(from, place) > STAND_OFF) {
            const Point border{from.x + int(share * float(place.x - from.x)),
                               from.y + int(share * float(place.y - from.y))};
            if (to = {arrival_at(t, leg, border), border}; to.at >= NEVER_ARRIVES || !is_clear(to)) break;
            visit(leg.here = to);
        }
        if (conflict.opens <= leg.here.at) continue;
        if (to = {conflict.opens, leg.here.place}; to.at >= leg.due) return leg.here = to, false;
        if (!can_hover(t, leg, to.at) || !is_clear(to)) break;
        visit(leg.here = to);
    }
    return leg.here.at = NEVER_ARRIVES, false;
}

// Time a leg whose straight line is known to fit its time. This calls `begin()` before each path that it tries, and
// `visit(waypoint)` along it. Returns 0 if the leg can be flown, and else about the steps that it lacks.
template <bool together, class Begin, class Visit>
DEVICE float time_leg(const Tables &t, int now, Waypoint from, Waypoint to, Begin begin, Visit visit) {
    float least = NEVER_ARRIVES;
    for (int around = -1;;) {
        const Airspace &z = around < 0 ? t.zones : t.timed.airspace[around];
        const Detour detour = find_detour<together>(z, from.place, to.place);
        Leg leg{now, to.at, from, -1};
        if (detour.length < NO_DETOUR) {
            bool going = true;
            float left = detour.length > 0 ? detour.length : distance(from.place, to.place);
            const auto fly_to = [&](Point place, bool last) {
                if (!going) return;
                left -= distance(leg.here.place, place);
                going = fly_on(t, leg, place, last, last && detour.length == 0, visit);
                left += going ? 0.0f : distance(leg.here.place, place);
            };
            begin();
            for_turns(z, detour, from.place, to.place, [&](Point turn) { fly_to(turn, false); });
            fly_to(to.place, true);
            if (going) return 0;
            least = lesser(least, greater(1e-3f, leg.here.at + greater(0.0f, left) * t.per_reach - to.at));
        }
        if (!has(t, TIMED_ZONES) || around == t.timed.everything || (around < 0 && leg.blocked_by < 0)) return least;
        around = around < 0 ? t.timed.zone[leg.blocked_by].around : t.timed.everything;
    }
}
