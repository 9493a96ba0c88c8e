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

// The cells that a line may touch, row by row.
struct Rows {
    const Airspace &z;
    float x, y, dx, per_row;
    int first, up, count;
};

struct Cells {
    int first, end;
    float left;  // The line leaves the row at this share of its length.
};

constexpr float CELL_MARGIN = 0.02f;  // This much of a cell allows for rounding.

DEVICE int cell_at(float at, int count) { return int(clamped(at, 0.0f, float(count - 1))); }

DEVICE Rows rows_along(const Airspace &z, Point a, Point b) {
    const float x = float(a.x - z.west) * z.per_cell, y = float(a.y - z.south) * z.per_cell;
    const float dx = float(b.x - a.x) * z.per_cell, dy = float(b.y - a.y) * z.per_cell;
    const int up = dy < 0 ? -1 : 1, first = cell_at(y - float(up) * CELL_MARGIN, z.rows);
    const int last = cell_at(y + dy + float(up) * CELL_MARGIN, z.rows);
    return {z, x, y, dx, 1.0f / greater(float(up) * dy, 1e-9f), first, up, (last - first) * up + 1};
}

DEVICE Cells cells_in_row(const Rows &r, int k) {
    const int row = r.first + k * r.up;
    const float rise = float(r.up) * (float(row + (r.up > 0)) - r.y);
    const float entered = k ? clamped((rise - 1.0f - CELL_MARGIN) * r.per_row, 0.0f, 1.0f) : 0.0f;
    const float left = k == r.count - 1 ? 1.0f : clamped((rise + CELL_MARGIN) * r.per_row, 0.0f, 1.0f);
    const float one = r.x + r.dx * entered, other = r.x + r.dx * left;
    return {row * r.z.columns + cell_at(lesser(one, other) - CELL_MARGIN, r.z.columns),
            row * r.z.columns + cell_at(greater(one, other) + CELL_MARGIN, r.z.columns) + 1, left};
}

// The first edge that a line meets, named by the corner at which it begins, or -1. Lanes that search together take a
// few rows of cells at once, and share each row's edges. Borders lie a little inside the zones. So plans may not touch
// them, and bounds may.
template <bool together = false>
DEVICE_CALL int first_border(const Airspace &z, Point a, Point b) {
    constexpr int LANES = together ? WARP : 1, TO_A_ROW = LANES > 1 ? 8 : 1, NO_EDGE = 0x7FFFFFFF;
    const int rank = together ? lane() : 0;
    const Rows rows = rows_along(z, a, b);
    int found = NO_EDGE, nearest = float_bits(2.0f);
    for (int from = 0; from < rows.count; from += LANES / TO_A_ROW) {
        const Cells cells = cells_in_row(rows, lesser(from + rank / TO_A_ROW, rows.count - 1));
        const Edge *stop = z.edge + z.cell_start[cells.end];
        for (const Edge *e = z.edge + z.cell_start[cells.first] + rank % TO_A_ROW; e < stop; e += TO_A_ROW) {
            if (!opposite(side(a, b, e->from), side(a, b, e->to), !z.relaxed)) continue;
            const i64 near = side(e->from, e->to, a), far = side(e->from, e->to, b);
            if (near == far || !opposite(near, far, !z.relaxed)) continue;
            const int share = float_bits(float(near) / float(near - far)) & 0x7FFFFFFF;
            if (share < nearest || (share == nearest && e->corner < found)) nearest = share, found = e->corner;
        }
        if constexpr (LANES > 1) {
            const int least = warp_min(nearest);
            found = warp_min(nearest == least ? found : NO_EDGE), nearest = least;
        }
        if (LANES > 1 ? ballot(bits_float(nearest) < cells.left) : bits_float(nearest) < cells.left) break;
    }
    return found == NO_EDGE ? -1 : found;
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

// The turns in sight on either side of a blocked line. A hidden one is replaced by those of whatever hides it.
template <bool together>
DEVICE_CALL Turns turns_in_sight(const Airspace &z, Point from, int edge) {
    Turns tried{}, seen{};
    for (int next = 0; edge >= 0;) {
        for (int forward = 0; forward < 2 && tried.count < LOOKS; ++forward) {
            int turn = turning_point(z, from, edge, forward);
            for (int k = 0; k < tried.count; ++k) turn = tried.turn[k] == turn ? -1 : turn;
            if (turn >= 0) tried.turn[tried.count++] = turn;
        }
        for (edge = -1; edge < 0 && next < tried.count; ++next) {
            edge = first_border<together>(z, from, z.turn[tried.turn[next]]);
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

constexpr int GREEDY = -2;

struct Detour {
    int first, last;  // Its first and last turn. `last` is GREEDY for one that `follow_greedily` finds.
    float length;     // This is NO_DETOUR if there is none.
};

// Skip the turns at one end of a detour for as long as the next is in sight.
template <bool together>
DEVICE int pulled_tight(const Airspace &z, Point end, int turn, int goal) {
    for (const Hop *hop = turn == goal ? nullptr : hop_toward(z, turn, goal); hop && turn != goal; turn = hop->turn) {
        hop = next_hop(z, hop, goal);
        if (first_border<together>(z, end, z.turn[hop->turn]) >= 0) break;
    }
    return turn;
}

DEVICE Detour detour_through(const Airspace &z, Point a, int first, int last, Point b, float under) {
    const float ends = distance(a, z.turn[first]) + distance(z.turn[last], b);
    if (first == last) return {first, last, ends};
    const Hop *hop = ends + distance(z.turn[first], z.turn[last]) < under ? hop_toward(z, first, last) : nullptr;
    return {first, last, hop ? ends + hop->length : NO_DETOUR};
}

// Call `visit(place)` for each turn of a path in the table.
template <class Visit>
DEVICE void for_hops(const Airspace &z, int first, int last, Visit visit) {
    for (const Hop *hop = hop_toward(z, first, last);; hop = next_hop(z, hop, last)) {
        visit(z.turn[hop->turn]);
        if (hop->turn == last) return;
    }
}

// Among very many zones, the table has only the paths between turns that lie near each other. A longer detour then goes
// on to whichever turn in sight is least out of its way, until the rest is clear or is in the table. This calls
// `visit(place)` for each turn, and returns the length.
template <bool together, class Visit>
DEVICE float follow_greedily(const Airspace &z, Point a, Point b, Visit visit) {
    constexpr int MOST_TURNS = 400;
    const Turns lasts = turns_in_sight<together>(z, b, first_border<together>(z, b, a));
    Point here = a;  // The drone comes to `here` straight from `a`. That turn is kept only if the next one needs it.
    float flown = 0;
    const auto go_on_to = [&](Point place) {
        if (squared(a, here) && first_border<together>(z, a, place) >= 0) flown += distance(a, here), visit(a = here);
        here = place;
    };
    for (int k = 0, turn = -1, before = -1; k < MOST_TURNS && flown < z.longest; ++k) {
        const int edge = first_border<together>(z, here, b);
        if (edge < 0) return go_on_to(b), flown + distance(a, b);
        Detour rest{-1, -1, NO_DETOUR};
        for (int j = 0; turn >= 0 && j < lasts.count; ++j) {
            const Detour detour = detour_through(z, a, turn, lasts.turn[j], b, rest.length);
            if (detour.length < rest.length) rest = detour;
        }
        if (rest.first >= 0) return for_hops(z, rest.first, rest.last, visit), flown + rest.length;
        const Turns seen = turns_in_sight<together>(z, here, edge);
        int next = -1;
        float least = NO_DETOUR;
        for (int j = 0; j < seen.count; ++j) {
            const float length = distance(here, z.turn[seen.turn[j]]) + distance(z.turn[seen.turn[j]], b);
            if (seen.turn[j] != turn && seen.turn[j] != before && length < least) next = seen.turn[j], least = length;
        }
        if (next < 0) break;
        go_on_to(z.turn[next]);
        before = turn, turn = next;
    }
    return NO_DETOUR;
}

// A detour between two places, where the line meets `edge` first.
template <bool together>
DEVICE_CALL Detour detour_around(const Airspace &z, Point a, Point b, int edge) {
    const Turns firsts = turns_in_sight<together>(z, a, edge);
    const Turns lasts = turns_in_sight<together>(z, b, first_border<together>(z, b, a));
    Detour best{-1, -1, NO_DETOUR};
    int chosen = LOOKS * LOOKS;
    for (int k = together ? lane() : 0; k < firsts.count * lasts.count; k += together ? WARP : 1) {
        const Detour detour =
            detour_through(z, a, firsts.turn[k / lasts.count], lasts.turn[k % lasts.count], b, best.length);
        if (detour.length < best.length) best = detour, chosen = k;
    }
    if constexpr (together && WARP > 1) {  // Of equally short detours, the first one wins.
        const int least = warp_min(float_bits(best.length));
        const int winner = warp_min(float_bits(best.length) == least ? chosen : LOOKS * LOOKS) % WARP;
        best = {from_lane(best.first, winner), from_lane(best.last, winner), bits_float(least)};
    }
    if (best.first < 0 && z.partial) return {0, GREEDY, follow_greedily<together>(z, a, b, [](Point) {})};
    if (best.first == best.last) return best;
    const int first = pulled_tight<together>(z, a, best.first, best.last),
              last = pulled_tight<together>(z, b, best.last, first);
    if (first == best.first && last == best.last) return best;
    const Detour tight = detour_through(z, a, first, last, b, best.length);
    return tight.length < best.length ? tight : best;
}

DEVICE u64 joined(int high, int low) { return u64(unsigned(high)) << 32 | unsigned(low); }

// The same between any two places. A clear line has no turns and no length. Annealing asks for the same legs again and
// again, so the last answers are remembered.
template <bool together>
DEVICE Detour find_detour(const Airspace &z, Point a, Point b) {
    if (BUILT(TIMED_ZONES) && !z.corners) return {-1, -1, 0};
    const u64 from = joined(a.x, a.y), to = joined(b.x, b.y);
    KnownDetour *entry = nullptr;
    if (z.known) {
        entry = z.known + ((from * 0x9E3779B97F4A7C15 + to) * 0xBF58476D1CE4E5B9 >> (64 - z.known_bits));
        const u64 bits = atomic_load(&entry->detour);
        const bool missed = ((atomic_load(&entry->from) ^ bits ^ from) | (atomic_load(&entry->to) ^ bits ^ to)) != 0;
        if (!(together ? ballot(missed) : missed)) return {short(bits >> 48), short(bits >> 32), bits_float(int(bits))};
    }
    const int edge = first_border<together>(z, a, b);
    const Detour detour = edge < 0 ? Detour{-1, -1, 0} : detour_around<together>(z, a, b, edge);
    if (entry && (!together || lane() == 0)) {
        const u64 bits = joined(int(unsigned(detour.first) << 16) | (detour.last & 0xFFFF), float_bits(detour.length));
        atomic_store(&entry->from, from ^ bits), atomic_store(&entry->to, to ^ bits),
            atomic_store(&entry->detour, bits);
    }
    return detour;
}

// Call `visit(place)` for each turn of the detour between two places.
template <class Visit>
DEVICE void for_turns(const Airspace &z, const Detour &detour, Point a, Point b, Visit visit) {
    if (detour.last == GREEDY) {
        follow_greedily<false>(z, a, b, visit);
    } else if (detour.first >= 0) {
        for_hops(z, detour.first, detour.last, visit);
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
