// Detours around no-fly zones (R8), over the ground. Integers decide whether a line is clear.
//
// A detour is found without a search: from each end, follow the border that blocks the line to the corners where it
// falls away, and join those through a table of detours between corners. That is always clear, and nearly always the
// shortest. Scanning a border for its turning points follows RayScan (Hechenberger and others, 2020).
#pragma once
#include "features.cuh"

constexpr float NO_DETOUR = 1e30f;

DEVICE i64 squared(Point a, Point b) { return i64(a.x - b.x) * (a.x - b.x) + i64(a.y - b.y) * (a.y - b.y); }

DEVICE float length(float x, float y) { return square_root(x * x + y * y); }

DEVICE float distance(Point a, Point b) { return length(float(a.x - b.x), float(a.y - b.y)); }

// Positive if `c` lies left of the line from `a` to `b`.
DEVICE i64 side(Point a, Point b, Point c) { return i64(b.x - a.x) * (c.y - a.y) - i64(b.y - a.y) * (c.x - a.x); }

DEVICE bool opposite(i64 one, i64 other, bool or_zero) {
    return or_zero ? !(one > 0 && other > 0) && !(one < 0 && other < 0)
                   : (one < 0 && other > 0) || (one > 0 && other < 0);
}

// Call `visit(first, end, share)` for the cells of each row that a line may touch, in order, until it says true.
// The line leaves the row at `share` of its length.
template <class Visit>
DEVICE void for_rows(const Airspace &z, Point a, Point b, Visit visit) {
    constexpr float MARGIN = 0.02f;  // cells, against rounding
    const float x = float(a.x - z.west) * z.per_cell, y = float(a.y - z.south) * z.per_cell;
    const float dx = float(b.x - a.x) * z.per_cell, dy = float(b.y - a.y) * z.per_cell;
    const auto cell = [](float at, int count) { return int(clamped(at, 0.0f, float(count - 1))); };
    const int up = dy < 0 ? -1 : 1, last = cell(y + dy + float(up) * MARGIN, z.rows);
    const float per_row = 1.0f / greater(float(up) * dy, 1e-9f);
    float entered = 0;
    for (int row = cell(y - float(up) * MARGIN, z.rows);; row += up) {
        const float rise = float(up) * (float(row + (up > 0)) - y);
        const float left = row == last ? 1.0f : clamped((rise + MARGIN) * per_row, 0.0f, 1.0f);
        const float one = x + dx * entered, other = x + dx * left;
        const int west = cell(lesser(one, other) - MARGIN, z.columns),
                  east = cell(greater(one, other) + MARGIN, z.columns);
        if (visit(row * z.columns + west, row * z.columns + east + 1, left) || row == last) return;
        entered = clamped((rise - MARGIN) * per_row, 0.0f, 1.0f);
    }
}

// The first edge that a line meets, named by the corner at which it begins, or -1.
// Borders lie a little inside the zones. So plans may not touch them, and bounds may.
DEVICE_CALL int first_border(const Airspace &z, Point a, Point b) {
    int found = -1;
    float nearest = 2;
    for_rows(z, a, b, [&](int first, int end, float left) {
        for (const Edge *e = z.edge + z.cell_start[first], *stop = z.edge + z.cell_start[end]; e < stop; ++e) {
            if (!opposite(side(a, b, e->from), side(a, b, e->to), !z.relaxed)) continue;
            const i64 near = side(e->from, e->to, a), far = side(e->from, e->to, b);
            if (near == far || !opposite(near, far, !z.relaxed)) continue;
            if (const float share = float(near) / float(near - far); share < nearest)
                nearest = share, found = e->corner;
        }
        return nearest <= left;
    });
    return found;
}

// ---- For plans: a detour that can be flown ----

// Whether a line from a place only grazes a corner.
DEVICE bool tangent(const Airspace &z, Point from, const Corner &c) {
    return !opposite(side(from, c.at, z.corner[c.previous].at), side(from, c.at, z.corner[c.next].at), false);
}

// Follow a border from an edge, forward or back, to the first convex corner at which it turns out of a place's sight.
DEVICE int turning_point(const Airspace &z, Point from, int edge, bool forward) {
    constexpr int MOST_CORNERS = 1024;
    int at = forward ? z.corner[edge].next : edge;
    bool facing = true;
    for (int k = 0, first = at; k < MOST_CORNERS && (!k || at != first); ++k) {
        const Corner &c = z.corner[at];
        at = forward ? c.next : c.previous;
        const i64 swept = side(from, c.at, z.corner[at].at);
        const bool next_faces = forward ? swept < 0 : swept > 0;
        if (facing && !next_faces && c.turn >= 0) return c.turn;
        facing = next_faces;
    }
    return -1;
}

constexpr int LOOKS = 8;  // turns that are tried from each end of a detour

struct Turns {
    int count;
    int turn[LOOKS];
};

// The turns in sight on either side of a blocked line. One that is hidden gives detour to those of whatever hides it.
DEVICE_CALL Turns turns_in_sight(const Airspace &z, Point from, int edge) {
    Turns tried{}, seen{};
    for (int next = 0; edge >= 0;) {
        for (int forward = 0; forward < 2 && tried.count < LOOKS; ++forward) {
            int turn = turning_point(z, from, edge, forward);
            for (int k = 0; k < tried.count; ++k) turn = tried.turn[k] == turn ? -1 : turn;
            if (turn >= 0) tried.turn[tried.count++] = turn;
        }
        for (edge = -1; edge < 0 && next < tried.count; ++next) {
            edge = first_border(z, from, z.turn[tried.turn[next]]);
            if (edge < 0) seen.turn[seen.count++] = tried.turn[next];
        }
    }
    return seen;
}

// The detour from a turn to `goal`, in the goal's row of the table, or none.
DEVICE const Hop *hop_toward(const Airspace &z, int turn, int goal) {
    const Hop *hop = z.hop + z.row_start[goal];
    for (int count = z.row_size[goal]; count > 1;) {
        const int half = count / 2;
        hop += hop[half].turn <= turn ? half : 0, count -= half;
    }
    return hop->turn == turn ? hop : nullptr;
}

DEVICE const Hop *next_hop(const Airspace &z, const Hop *hop, int goal) {
    return z.hop + z.row_start[goal] + hop->next;
}

struct Detour {
    int first, last;  // Its first and last turn.
    float length;     // This is NO_DETOUR if there is none.
};

// Skip the turns at one end of a detour for as long as the next is in sight.
DEVICE int pulled_tight(const Airspace &z, Point end, int turn, int goal) {
    for (const Hop *hop = turn == goal ? nullptr : hop_toward(z, turn, goal); hop && turn != goal; turn = hop->turn) {
        hop = next_hop(z, hop, goal);
        if (first_border(z, end, z.turn[hop->turn]) >= 0) break;
    }
    return turn;
}

DEVICE Detour detour_through(const Airspace &z, Point a, int first, int last, Point b, float under) {
    const float ends = distance(a, z.turn[first]) + distance(z.turn[last], b);
    if (first == last) return {first, last, ends};
    const Hop *hop = ends + distance(z.turn[first], z.turn[last]) < under ? hop_toward(z, first, last) : nullptr;
    return {first, last, hop ? ends + hop->length : NO_DETOUR};
}

// A detour between two places, where the line meets `edge` first.
DEVICE_CALL Detour detour_around(const Airspace &z, Point a, Point b, int edge) {
    const Turns firsts = turns_in_sight(z, a, edge), lasts = turns_in_sight(z, b, first_border(z, b, a));
    Detour best{-1, -1, NO_DETOUR};
    for (int j = 0; j < firsts.count; ++j) {
        for (int k = 0; k < lasts.count; ++k) {
            const Detour detour = detour_through(z, a, firsts.turn[j], lasts.turn[k], b, best.length);
            if (detour.length < best.length) best = detour;
        }
    }
    if (best.first == best.last) return best;
    const int first = pulled_tight(z, a, best.first, best.last), last = pulled_tight(z, b, best.last, first);
    if (first == best.first && last == best.last) return best;
    const Detour tight = detour_through(z, a, first, last, b, best.length);
    return tight.length < best.length ? tight : best;
}

// The same between any two places. A clear line has no turns and no length.
DEVICE Detour find_detour(const Airspace &z, Point a, Point b) {
    const auto work_out = [&] {
        const int edge = first_border(z, a, b);
        return edge < 0 ? Detour{-1, -1, 0} : detour_around(z, a, b, edge);
    };
#ifdef GPUDSP_HOST
    // Annealing asks for the same legs again and again, so each thread remembers its last answers.
    constexpr int BITS = 17;
    static thread_local struct {
        u64 from, to;
        int serial;
        Detour detour;
    } known[1 << BITS];
    const u64 from = __builtin_bit_cast(u64, a), to = __builtin_bit_cast(u64, b);
    auto &entry = known[(from * 0x9E3779B97F4A7C15 + to) * 0xBF58476D1CE4E5B9 >> (64 - BITS)];
    if (entry.from != from || entry.to != to || entry.serial != z.serial) entry = {from, to, z.serial, work_out()};
    return entry.detour;
#else
    return work_out();
#endif
}

// Call `visit(place)` for each of a detour's turns.
template <class Visit>
DEVICE void for_turns(const Airspace &z, const Detour &detour, Visit visit) {
    for (const Hop *hop = hop_toward(z, detour.first, detour.last);; hop = next_hop(z, hop, detour.last)) {
        visit(z.turn[hop->turn]);
        if (hop->turn == detour.last) return;
    }
}

// ---- For bounds: a length that no detour is under ----

// Whether every detour is longer than `limit`. A stretch of border that crosses the line just once must be passed
// beyond one of its ends. So it is enough to find a corner on each side that is too far out, or to come full circle.
DEVICE_CALL bool surely_longer(const Airspace &z, Point a, Point b, int edge, float limit) {
    constexpr int MOST_CORNERS = 2048;
    for (int forward = 0; forward < 2; ++forward) {
        int at = forward ? z.corner[edge].next : edge;
        for (int k = 0; distance(a, z.corner[at].at) + distance(z.corner[at].at, b) <= limit; ++k) {
            if (at == (forward ? edge : z.corner[edge].next)) return true;
            const Point p = z.corner[at].at;
            at = forward ? z.corner[at].next : z.corner[at].previous;
            const Point q = z.corner[at].at;
            const bool crosses =
                opposite(side(a, b, p), side(a, b, q), true) && opposite(side(p, q, a), side(p, q, b), true);
            if (crosses || k == MOST_CORNERS) return false;
        }
    }
    return true;
}
