// The travel model (R2): when a drone can first meet a ship or reach a station, and how late it may leave.
// Nothing else in the kernels decides whether a leg can be flown. Estimates are in single precision; integers decide.
#pragma once
#include "flight.cuh"

#if defined(GPUDSP_HOST) && defined(__AVX2__)
#include <immintrin.h>
#endif

struct Meeting {
    int start;        // This is -1 if there is no meeting.
    int position;     // the index of the ship's position at the start
    int leaves_from;  // The index of its position at the end of the inspection.
    int end;          // read it through `end_of`
};

#define NO_MEETING (Meeting{-1, 0, 0, 0})

// With any of these features, the step at which a drone reaches a station takes a search. Otherwise it is a formula.
constexpr int SEARCHED_STATIONS = MOVING_STATIONS | ZONES;

DEVICE int radius(const Tables &t, int steps) { return int(lesser<i64>(i64(steps) * t.reach + t.tolerance, FAR)); }

DEVICE bool covers(const Tables &t, int steps, i64 square) {
    const unsigned reached = unsigned(lesser(steps, t.far_steps)) * unsigned(t.reach) + unsigned(t.tolerance);
    return u64(square) <= u64(reached) * reached;
}

// Never more than the true distance.
DEVICE float at_least(i64 square) { return square_root(float(square)) * 0.999999f; }

// The fewest steps that a straight leg takes.
DEVICE int leg(const Tables &t, Point a, Point b) {
    const i64 square = squared(a, b);
    int steps = 1 + int(greater(0.0f, at_least(square) - float(t.tolerance)) * t.per_reach * 0.999999f);
    while (!covers(t, steps, square)) ++steps;
    return steps;
}

// ---- The battery and the hours (R4, R9) ----

DEVICE const Hours &hours_at(const Tables &t, int step) { return t.hours[clamped(step, 0, t.horizon)]; }

// The first step from one on at which a sortie may launch.
DEVICE int opening(const Tables &t, int step) {
    return has(t, HOURS) ? greater(step, hours_at(t, step).opening) : step;
}

// The last landing that they allow. It may lie past the horizon.
DEVICE int deadline(const Tables &t, int launch) {
    return has(t, HOURS) ? hours_at(t, launch).deadline : launch + t.endurance;
}

DEVICE int earliest_launch(const Tables &t, int land) {
    return has(t, HOURS) ? hours_at(t, land).earliest_launch : land - t.endurance;
}

// ---- Zones (R8) ----

// The steps that a detour takes in the mean wind of a leg, with `change` added to the airspeed.
DEVICE float steps_along(const Tables &t, const Detour &detour, Point a, int now, Point b, int due, i64 change) {
    if (!has(t, WIND)) return detour.length * t.per_reach;
    const float speed = float(t.reach + change);
    if (speed <= 0) return NO_DETOUR;
    const float scale = 1.0f / (speed * float(due - now));
    const Point drift = drift_between(t, now, due);
    const float east = float(drift.x) * scale, north = float(drift.y) * scale;
    const float lead = 1.0f - east * east - north * north;
    if (lead < 0.02f) return NO_DETOUR;  // a drone that is early could not hover
    float miles = 0;
    const auto fly_to = [&](Point to) {
        const float x = float(to.x - a.x), y = float(to.y - a.y), helped = x * east + y * north;
        miles += (square_root(helped * helped + lead * (x * x + y * y)) - helped) / lead, a = to;
    };
    for_turns(t.zones, detour, a, b, fly_to);
    fly_to(b);
    return miles / speed;
}

// No detour that fits a leg is longer over the ground. In a steady wind, the Cauchy-Schwarz inequality gives
// detour^2 - (straight over the ground)^2 <= (flown through the air)^2 - (straight through the air)^2.
DEVICE float longest_detour(const Tables &t, Point from, int now, Point to, int due, float straight) {
    const float change = float(wind_change(t, now, due)), forgiven = float(t.tolerance);
    const float flown = ((float(t.reach) + change) * float(due - now) + 3 * forgiven) * 1.00001f;
    const float spare = greater(0.0f, flown * flown - float(squared(from, to)));
    return (square_root(spare + (straight + forgiven) * (straight + forgiven)) + forgiven) * 1.00001f;
}

// A search skips the steps that a leg lacks. Where that is only a guess, it skips no more than a small part of a
// battery.
DEVICE int steps_to_guess(const Tables &t) { return clamped(t.endurance / 12, 1, 8); }

DEVICE int whole_steps_over(const Tables &t, float over) {
    return over >= 0.5f * NEVER_ARRIVES ? steps_to_guess(t) : over > 0 ? 1 + int(lesser(over, float(t.horizon))) : 0;
}

template <bool together>
DEVICE_CALL int steps_lacking_turn_by_turn(const Tables &t, Point a, int now, Point b, int due) {
    const float over = time_leg<together>(t, now, {0, a}, {float(due - now), b}, [] {}, [](Waypoint) {});
    return lesser(whole_steps_over(t, over), steps_to_guess(t));
}

template <bool together>
DEVICE_CALL int steps_lacking_around(const Tables &t, Point from, int now, Point to, int due) {
    const Point a = over_ground(t, from, now), b = over_ground(t, to, due);
    if (t.zones.relaxed) {
        const int edge = first_border<together>(t.zones, a, b);
        return edge >= 0 && surely_longer(t.zones, a, b, edge, longest_detour(t, from, now, to, due, distance(a, b)));
    }
    if (has(t, TIMED_ZONES)) return steps_lacking_turn_by_turn<together>(t, a, now, b, due);
    const Detour detour = find_detour<together>(t.zones, a, b);
    if (detour.length == 0 || detour.length >= NO_DETOUR) return detour.length == 0 ? 0 : steps_to_guess(t);
    const auto over = [&](i64 change) {
        return steps_along(t, detour, a, now, b, due, change) * 1.00002f - float(due - now);
    };
    // The wind stays within its change of its mean. So a leg that fits with that off the airspeed surely fits, and one
    // that does not fit with it added cannot. Only the legs in between are timed turn by turn.
    const i64 change = wind_change(t, now, due);
    const float most = over(-change);
    if (most <= 0 || !has(t, WIND) || (!change && most < NEVER_ARRIVES)) return whole_steps_over(t, most);
    if (const float least = over(change); 0 < least && least < NEVER_ARRIVES) return whole_steps_over(t, least);
    return steps_lacking_turn_by_turn<together>(t, a, now, b, due);
}

// For a leg that could be flown straight: 0 if it can be flown around the zones, else about the steps that it lacks.
template <bool together>
DEVICE int steps_lacking(const Tables &t, Point from, int now, Point to, int due) {
    if (!has(t, ZONES) || !t.zones.detours) return 0;
    return steps_lacking_around<(together && WARP > 1)>(in_memory(t), from, now, to, due);
}

// Whether a drone that leaves a place now can be at another by `due`.
template <bool together>
DEVICE bool in_time(const Tables &t, Point from, int now, Point to, int due) {
    return due > now && covers(t, due - now, squared(from, to)) && !steps_lacking<together>(t, from, now, to, due);
}

// ---- Tracks, of ships and of stations ----

// How many steps of a track are tested at once. Lanes that search together take one each.
template <bool together>
constexpr int PROBE = WARP == 1  ? VECTOR
                      : together ? WARP
                                 : 1;

// The first k under `count` for which `track[k * direction]` is within `steps + k` of a place, or -1.
template <bool together, int direction>
DEVICE int first_in_reach(const Tables &t, const Point *track, int count, Point place, int steps) {
    if constexpr (WARP > 1 && together) {
        COUNT_LANES(count);
        const bool met = lane() < count && covers(t, steps + lane(), squared(track[lane() * direction], place));
        const unsigned votes = ballot(met);
        return votes ? lowest_bit(votes) : -1;
    } else {
#if defined(GPUDSP_HOST) && defined(__AVX2__)
        if (t.reach < 1 << 27) {  // With a longer reach, a radius could overflow.
            const __m256i origin = _mm256_set1_epi64x(__builtin_bit_cast(i64, place)),
                          reach = _mm256_set1_epi64x(t.reach);
            const __m256i least = _mm256_set1_epi64x(radius(t, steps));
            const auto missed = [&](int first, __m256i k) {
                const __m256i dx = _mm256_sub_epi32(_mm256_loadu_si256((const __m256i *)(track + first)), origin);
                const __m256i dy = _mm256_srli_epi64(dx, 32), r = _mm256_add_epi64(least, _mm256_mul_epu32(reach, k));
                const __m256i square = _mm256_add_epi64(_mm256_mul_epi32(dx, dx), _mm256_mul_epi32(dy, dy));
                return _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(square, _mm256_mul_epu32(r, r))));
            };
            int k;
            if constexpr (direction > 0) {
                k = lowest_bit(~(missed(0, __m256i{0, 1, 2, 3}) | missed(4, __m256i{4, 5, 6, 7}) << 4));
            } else {
                const unsigned bits = missed(-7, __m256i{7, 6, 5, 4}) | missed(-3, __m256i{3, 2, 1, 0}) << 4;
                k = __builtin_clz(~(bits << 24));
            }
            return k < count ? k : -1;
        }
#endif
        for (int k = 0; k < count; ++k) {
            if (covers(t, steps + k, squared(track[k * direction], place))) return k;
        }
        return -1;
    }
}

// Steps that must pass before the gap to a track can close.
DEVICE int steps_apart(const Tables &t, const Span &span, Point a, Point b, int steps) {
    const float gap = at_least(squared(a, b)) - float(radius(t, steps)) * 1.000001f;
    return greater(1, int(gap / float(span.closing) * 0.999999f));
}

DEVICE int steps_to_make_up(const Tables &t, const Span &span, int lacking) {
    return span.anchored ? lacking : greater(1, int(i64(lacking) * t.reach / span.closing));
}

// The first step in [step, last] at which a drone that leaves a place now can be on a track, or -1.
template <bool together>
DEVICE int first_on_track(const Tables &t, const Span &span, Point from, int now, int step, int last,
                          bool around_zones = true) {
    if (!span.stride) step = greater(step, now + leg(t, from, t.xy[span.offset]));
    while (step <= last) {
        if (span.stride) {
            const int count = lesser(PROBE<together>, last - step + 1);
            const int k = first_in_reach<together, 1>(t, t.xy + span.offset + step, count, from, step - now);
            if (k < 0) {
                step += count - 1;
                step += steps_apart(t, span, t.xy[span.offset + step], from, step - now);
                continue;
            }
            step += k;
        }
        if (!around_zones) return step;
        const int lacking = steps_lacking<together>(t, from, now, t.xy[span.offset + span.stride * step], step);
        if (!lacking) return step;
        step += steps_to_make_up(t, span, lacking);
    }
    return -1;
}

// The last step in [first, step] such that a drone that leaves a track `stay` steps later is at a place by `due`, or
// -1.
template <bool together>
DEVICE int last_on_track(const Tables &t, const Span &span, int stay, Point to, int due, int first, int step) {
    const int leave_by = due - stay;
    const Point *ends = t.xy + span.offset + span.stride * stay;
    step = lesser(step, leave_by - (span.stride ? 1 : leg(t, *ends, to)));
    while (step >= first) {
        if (span.stride) {
            const int count = lesser(PROBE<together>, step - first + 1);
            const int back = first_in_reach<together, -1>(t, ends + step, count, to, leave_by - step);
            if (back < 0) {
                step -= count - 1;
                step -= steps_apart(t, span, ends[step], to, leave_by - step);
                continue;
            }
            step -= back;
        }
        const int lacking = steps_lacking<together>(t, ends[span.stride * step], step + stay, to, due);
        if (!lacking) return step;
        step -= steps_to_make_up(t, span, lacking);
    }
    return -1;
}

// ---- Stations ----

DEVICE Point station_at(const Tables &t, int station, int step) {
    if (!has(t, MOVING_STATIONS)) return t.station_xy[station];
    const Span &span = t.station_span[station];
    return t.xy[span.offset + span.stride * clamped(step, 0, t.horizon)];
}

// The first landing from `since` on for a drone that leaves a place now. It is past `limit` if there is none by then.
template <bool together>
DEVICE int first_landing(const Tables &t, Point from, int now, int station, int since, int limit) {
    if (!has(t, SEARCHED_STATIONS)) return greater(since, now + leg(t, from, t.station_xy[station]));
    const int land = first_on_track<together>(t, t.station_span[station], from, now, since, limit);
    return land < 0 ? limit + 1 : land;
}

// The same at a step that is not `busy` (R6).
template <bool together, class Busy>
DEVICE int free_landing(const Tables &t, Point from, int now, int station, int limit, Busy busy) {
    int land = first_landing<together>(t, from, now, station, now + 1, limit);
    while (land <= limit && busy(land)) {
        land = has(t, SEARCHED_STATIONS) ? first_landing<together>(t, from, now, station, land + 1, limit) : land + 1;
    }
    return land;
}

// The last launch up to `until` that has a drone at a place by `due`. It is under `since` if there is none from then.
template <bool together>
DEVICE int last_launch(const Tables &t, int station, Point to, int due, int since, int until) {
    if (!has(t, SEARCHED_STATIONS)) return lesser(until, due - leg(t, t.station_xy[station], to));
    const int launch = last_on_track<together>(t, t.station_span[station], 0, to, due, since, until);
    // A search among zones can step over a launch, so the one that a meeting was found from is tried as well.
    const bool missed = launch < 0 && has(t, ZONES) && since <= until;
    return missed && in_time<together>(t, station_at(t, station, since), since, to, due) ? since : launch;
}

// The same at a step that is not `busy`, as `since` is not.
template <bool together, class Busy>
DEVICE int free_launch(const Tables &t, int station, Point to, int due, int since, Busy busy) {
    int launch = last_launch<together>(t, station, to, due, since, due - 1);
    while (launch > since && busy(launch)) {
        launch = has(t, SEARCHED_STATIONS) ? last_launch<together>(t, station, to, due, since, launch - 1) : launch - 1;
    }
    return launch;
}

// ---- Ships ----

DEVICE int stay_with(const Tables &t, const Span &span) { return BUILT(INSPECTION_TIMES) ? span.inspect : t.inspect; }

DEVICE int end_of(const Tables &t, Meeting m) { return BUILT(INSPECTION_TIMES) ? m.end : m.start + t.inspect; }

// The span that holds a step, or the first after it, or the last of all.
DEVICE const Span &span_at(const Tables &t, int ship, int step) {
    while (step > t.span[ship].last && t.span[ship].next >= 0) ship = t.span[ship].next;
    return t.span[ship];
}

DEVICE Meeting meeting_at(const Tables &t, const Span &span, int start) {
    const int position = span.offset + span.stride * start, stay = stay_with(t, span);
    return {start, position, position + span.stride * stay, BUILT(INSPECTION_TIMES) ? start + stay : 0};
}

// The legal start at or after `step`, or the ship's last.
DEVICE Meeting meeting_near(const Tables &t, int ship, int step) {
    const Span &span = span_at(t, ship, step);
    return meeting_at(t, span, clamped(step, span.first, span.last));
}

// The first landing after an inspection, at the nearest station.
template <bool together>
DEVICE int landing_after(const Tables &t, Meeting m) {
    const int now = end_of(t, m);
    return first_landing<together>(t, t.xy[m.leaves_from], now, t.nearest[m.leaves_from], now + 1, t.horizon);
}

// The first start on a ship from `since` on, for a drone that leaves a place now and the ship by `leave_by`.
template <bool together>
DEVICE Meeting first_meeting(const Tables &t, int ship, Point from, int now, int since, int leave_by,
                             bool around_zones = true) {
    // The meeting nearly always lies within as many steps as a warp has lanes, and then no loop is needed.
    if (WARP > 1 && together) {
        const Span &span = t.span[ship];
        const int first = greater(since, span.first), start = first + lane();
        const bool met = start <= lesser(leave_by - stay_with(t, span), span.last) &&
                         covers(t, start - now, squared(t.xy[span.offset + span.stride * start], from));
        if (const unsigned votes = ballot(met)) {
            const Meeting m = meeting_at(t, span, first + lowest_bit(votes));
            if (!around_zones || !steps_lacking<true>(t, from, now, t.xy[m.position], m.start)) return m;
        }
    }
    for (; ship >= 0; ship = t.span[ship].next) {
        const Span &span = t.span[ship];
        const int last = lesser(leave_by - stay_with(t, span), span.last);
        // On the host, long sorties among ships at rest spend most of their time here, so that case has a short cut.
        if (WARP == 1 && !span.stride && !has(t, ZONES)) {
            const int start = greater(greater(since, span.first), now + leg(t, from, t.xy[span.offset]));
            if (start <= last)
                return {start, span.offset, span.offset, BUILT(INSPECTION_TIMES) ? start + span.inspect : 0};
            continue;
        }
        const int start = first_on_track<together>(t, span, from, now, greater(since, span.first), last, around_zones);
        if (start >= 0) return meeting_at(t, span, start);
    }
    return NO_MEETING;
}

// The same for a drone that is ready at a station. Waiting there is as good as flying along with it, unless it
// outruns the drone or passes through a zone.
template <bool together>
DEVICE Meeting first_from_ground(const Tables &t, int ship, int station, int ready, int since, int leave_by) {
    const bool outruns = has(t, MOVING_STATIONS | TIMED_ZONES) && !t.station_span[station].anytime;
    for (; outruns && ship >= 0; ship = t.span[ship].next) {
        const Span &span = t.span[ship];
        for (int start = greater(since, span.first); start <= lesser(leave_by - span.inspect, span.last); ++start) {
            const Meeting m = meeting_at(t, span, start);
            const int first = greater(ready, start - t.endurance);
            if (last_launch<together>(t, station, t.xy[m.position], start, first, start - 1) >= 0) return m;
        }
    }
    return outruns ? NO_MEETING
                   : first_meeting<together>(t, ship, station_at(t, station, ready), ready, since, leave_by);
}

// The last start on a ship after which a drone is at a place by `due`; `since` if none is later. A warp's search.
DEVICE Meeting last_meeting(const Tables &t, int ship, Point to, int due, int since) {
    if (WARP > 1) {  // This is the short cut of `first_meeting`, going back.
        const Span &span = t.span[ship];
        const int stay = stay_with(t, span), last = lesser(span.last, due - stay - 1), start = last - lane();
        const bool left = start >= greater(since, span.first) && span.next < 0 &&
                          covers(t, due - stay - start, squared(t.xy[span.offset + span.stride * (start + stay)], to));
        if (const unsigned votes = ballot(left)) {
            const Meeting m = meeting_at(t, span, last - lowest_bit(votes));
            if (!steps_lacking<true>(t, t.xy[m.leaves_from], m.start + stay, to, due)) return m;
        }
    }
    Meeting found = NO_MEETING;
    for (int k = ship; k >= 0; k = t.span[k].next) {
        const Span &span = t.span[k];
        const int start =
            last_on_track<true>(t, span, stay_with(t, span), to, due, greater(since, span.first), span.last);
        if (start >= 0) found = meeting_at(t, span, start);
    }
    return found.start >= 0 ? found : meeting_near(t, ship, since);
}

// The next start worth trying, where a sortie to a ship alone lands after its deadline.
DEVICE int later_start(const Tables &t, int ship, int station, int start, int launch, int land) {
    const Span &span = t.span[ship];
    const int speed =
        span.closing - t.reach + (has(t, MOVING_STATIONS) ? t.station_span[station].closing - t.reach : 0);
    // In a step, the two legs together grow shorter by at most twice what the ship sails.
    const float pace = span.next >= 0 ? 0.0f : 0.499f * float(t.reach) / float(speed);
    const int shorter =
        start + 1 + int(lesser(float(t.horizon), float(greater(0, land - launch - t.endurance - 2)) * pace));
    return has(t, HOURS) && land <= t.horizon ? greater(shorter, opening(t, earliest_launch(t, land)) + 1) : shorter;
}
