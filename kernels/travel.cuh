// The travel model (R2): when a drone can first meet a ship or reach a station, and how late it may leave.
// Nothing else in the kernels decides whether a leg can be flown. Estimates are in single precision; integers decide.
#pragma once
#include "warp.cuh"

#if defined(GPUDSP_HOST) && defined(__AVX2__)
#include <immintrin.h>
#endif

struct Meeting {
    int start;        // or -1
    int position;     // the index of the ship's position at the start
    int leaves_from;  // and at the end of the inspection
};

DEVICE i64 squared(Point a, Point b) { return i64(a.x - b.x) * (a.x - b.x) + i64(a.y - b.y) * (a.y - b.y); }

DEVICE float length(float x, float y) { return square_root(x * x + y * y); }

DEVICE float distance(Point a, Point b) { return length(float(a.x - b.x), float(a.y - b.y)); }

DEVICE int radius(const Tables &t, int steps) { return int(lesser<i64>(i64(steps) * t.reach + t.tolerance, FAR)); }

DEVICE bool covers(const Tables &t, int steps, i64 square) {
    return square <= i64(radius(t, steps)) * radius(t, steps);
}

// Never more than the true distance.
DEVICE float at_least(i64 square) { return square_root(float(square)) * 0.999999f; }

// The fewest steps that a leg takes.
DEVICE int leg(const Tables &t, Point a, Point b) {
    const i64 square = squared(a, b);
    int steps = 1 + int(greater(0.0f, at_least(square) - float(t.tolerance)) * t.per_reach * 0.999999f);
    while (!covers(t, steps, square)) ++steps;
    return steps;
}

// What the search minimises once weights are equal.
DEVICE int leg_cost(const Tables &t, Point a, Point b, int steps) {
    return int(distance(a, b) * (float(STEP_COST / 2) * t.per_reach)) + STEP_COST / 2 * steps;
}

// A landing costs some of the time that the swap takes.
DEVICE int stop_cost(const Tables &t) { return lesser(t.swap, t.endurance / 4) * (STEP_COST / 2); }

// ---- Stations ----

DEVICE Point station_at(const Tables &t, int station, int) { return t.station_xy[station]; }

// The first step at which a drone that leaves a place now can land.
DEVICE int first_landing(const Tables &t, Point from, int now, int station) {
    return now + leg(t, from, t.station_xy[station]);
}

// The last launch that has a drone at a place by `due`.
DEVICE int last_launch(const Tables &t, int station, Point to, int due) {
    return due - leg(t, t.station_xy[station], to);
}

// ---- Ships ----

// The span that holds a step, or the first after it, or the last of all.
DEVICE const Span &span_at(const Tables &t, int ship, int step) {
    while (step > t.span[ship].last && t.span[ship].next >= 0) ship = t.span[ship].next;
    return t.span[ship];
}

DEVICE Meeting meeting_at(const Tables &t, const Span &span, int start) {
    const int position = span.offset + span.stride * start;
    return {start, position, position + span.stride * t.inspect};
}

// The legal start at or after `step`, or the ship's last.
DEVICE Meeting meeting_near(const Tables &t, int ship, int step) {
    const Span &span = span_at(t, ship, step);
    return meeting_at(t, span, clamped(step, span.first, span.last));
}

// Whether it hardly matters when in a sortie a ship is met, as with one that swings at anchor.
DEVICE bool keeps_its_place(const Tables &t, int ship) {
    const Span &span = t.span[ship];
    return span.closing - t.reach <= t.reach / ANCHORED_SLOWNESS + 1 && 2 * (span.final - span.first) >= t.endurance;
}

// The first landing after an inspection, at the nearest station.
DEVICE int landing_after(const Tables &t, Meeting m) {
    return first_landing(t, t.xy[m.leaves_from], m.start + t.inspect, t.nearest[m.leaves_from]);
}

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
        if (t.reach < 1 << 27) {  // or a radius could overflow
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

// Steps that must pass before the gap to a ship can close.
DEVICE int steps_apart(const Tables &t, const Span &span, Point a, Point b, int steps) {
    const float gap = at_least(squared(a, b)) - float(radius(t, steps)) * 1.000001f;
    return greater(1, int(gap / float(span.closing) * 0.999999f));
}

// The first start on a ship in [since, until] for a drone that leaves a place now.
template <bool together>
DEVICE Meeting first_meeting(const Tables &t, int ship, Point from, int now, int since, int until) {
    for (; ship >= 0; ship = t.span[ship].next) {
        const Span &span = t.span[ship];
        const int last = lesser(until, span.last);
        int step = greater(since, span.first);
        if (!span.stride) {
            step = greater(step, now + leg(t, from, t.xy[span.offset]));
            if (step <= last) return {step, span.offset, span.offset};
        }
        while (step <= last) {
            const int count = lesser(PROBE<together>, last - step + 1);
            const int k = first_in_reach<together, 1>(t, t.xy + span.offset + step, count, from, step - now);
            if (k >= 0) return {step + k, span.offset + step + k, span.offset + step + k + t.inspect};
            step += count - 1;
            step += steps_apart(t, span, t.xy[span.offset + step], from, step - now);
        }
    }
    return {-1, 0, 0};
}

// The last start on a ship after which a drone is at a place by `due`; `since` if none is later. A warp's search.
DEVICE Meeting last_meeting(const Tables &t, int ship, Point to, int due, int since) {
    Meeting found{-1, 0, 0};
    const int leave_by = due - t.inspect;
    for (int k = ship; k >= 0; k = t.span[k].next) {
        const Span &span = t.span[k];
        const int first = greater(since, span.first);
        if (!span.stride) {
            const int step = lesser(leave_by - leg(t, t.xy[span.offset], to), span.last);
            if (step >= first) found = {step, span.offset, span.offset};
            continue;
        }
        const Point *ends = t.xy + span.offset + t.inspect;
        for (int step = lesser(leave_by - 1, span.last); step >= first;) {
            const int count = lesser(PROBE<true>, step - first + 1);
            if (const int back = first_in_reach<true, -1>(t, ends + step, count, to, leave_by - step); back >= 0) {
                found = meeting_at(t, span, step - back);
                break;
            }
            step -= count - 1;
            step -= steps_apart(t, span, ends[step], to, leave_by - step);
        }
    }
    return found.start >= 0 ? found : meeting_near(t, ship, since);
}

// Whether a drone that leaves a place now can be at another by `due`.
DEVICE bool in_time(const Tables &t, Point from, int now, Point to, int due) {
    return due > now && covers(t, due - now, squared(from, to));
}

// A sortie to a ship alone that is `excess` steps too long can be no shorter for this many steps.
DEVICE int steps_to_shorten(const Tables &t, int ship, int excess) {
    const Span &span = t.span[ship];
    if (span.next >= 0) return 1;
    const float pace = 0.499f * float(t.reach) / float(span.closing - t.reach);
    return 1 + int(lesser(float(t.horizon), float(greater(0, excess - 2)) * pace));
}
