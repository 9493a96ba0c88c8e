// Building the tables of `Airspace`, and its detours for Python.
#include <algorithm>
#include <queue>
#include <vector>

#include "../structs/host.cuh"
#include "../rules/travel.cuh"

// Whether a place lies in a zone: an odd number of edges is east of it.
static bool in_zone(const Airspace &z, Point place) {
    std::vector<int> crossed;
    const Rows rows = rows_along(z, place, {greater(place.x, z.east) + 1, place.y});
    for (int k = 0; k < rows.count; ++k) {
        const Cells cells = cells_in_row(rows, k);
        for (const Edge *e = z.edge + z.cell_start[cells.first]; e < z.edge + z.cell_start[cells.end]; ++e) {
            const bool rises = e->to.y > place.y;
            if (rises != (e->from.y > place.y) && (side(e->from, e->to, place) > 0) == rises)
                crossed.push_back(e->corner);
        }
    }
    std::sort(crossed.begin(), crossed.end());
    return (std::unique(crossed.begin(), crossed.end()) - crossed.begin()) % 2;
}

// A job is a corner, and jobs run in order. Add its edge to the cells that it touches, or only count.
KERNEL(list_edges, Surveying, 1, 0) {
    const Point from = a.zones.corner[job.number].at, to = a.zones.corner[a.zones.corner[job.number].next].at;
    const Rows rows = rows_along(a.zones, from, to);
    for (int k = 0; k < rows.count; ++k) {
        const Cells cells = cells_in_row(rows, k);
        for (int cell = cells.first; cell < cells.end; ++cell) {
            if (a.edge) a.edge[a.cursor[cell]] = {from, to, job.number};
            ++a.cursor[cell];
        }
    }
}

// A job is a turn, or one of a sample. List the turns in its range that a shortest detour can go on to, or only count
// those and all that are in range.
KERNEL(link_turns, Surveying, 1, 0) {
    const Airspace &z = a.zones;
    const int turn = a.sample ? a.sample[job.number] : job.number;
    const Corner &here = z.corner[a.turn_corner[turn]];
    const Point at = z.turn[turn];
    const double range = a.range[turn];
    const int *end = a.by_east + a.turns;
    const int *next = std::partition_point(a.by_east, end, [&](int other) { return z.turn[other].x < at.x - range; });
    int in_range = 0;
    for (; next < end && z.turn[*next].x <= at.x + range; ++next) {
        if (double(squared(at, z.turn[*next])) > range * range) continue;
        const Corner &c = z.corner[a.turn_corner[*next]];
        ++in_range;
        if (*next == turn || !tangent(z, here.at, c) || !tangent(z, c.at, here)) continue;
        if (first_border(z, at, z.turn[*next]) >= 0) continue;
        if (a.link) a.link[a.cursor[job.number]] = *next;
        ++a.cursor[job.number];
    }
    a.row_size[job.number] = in_range;
}

// A job is a turn. Fill its row with the shortest detours to it that are in its range, by Dijkstra's method.
KERNEL(fill_hops, Surveying, 1, 0) {
    const Airspace &z = a.zones;
    struct Reached {
        double length;
        int next = -1, entry;
    };
    // Only the turns in range are touched and reset, so a job's time does not grow with all the others.
    static thread_local std::vector<Reached> reached;
    reached.resize(std::max<size_t>(reached.size(), a.turns));
    using Entry = std::pair<double, int>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<Entry>> waiting;
    std::vector<int> row{job.number};
    const double range = a.range[job.number] * 0.999999;
    reached[job.number] = {0, job.number, 0}, waiting.push({0, job.number});
    while (!waiting.empty()) {
        const auto [so_far, turn] = waiting.top();
        waiting.pop();
        for (i64 k = a.cursor[turn]; k < a.cursor[turn + 1] && so_far == reached[turn].length; ++k) {
            Reached &other = reached[a.link[k]];
            const double total = so_far + std::sqrt(double(squared(z.turn[turn], z.turn[a.link[k]])));
            if (total >= (other.next < 0 ? range : other.length)) continue;
            if (other.next < 0) row.push_back(a.link[k]);
            other = {total, turn, 0}, waiting.push({total, a.link[k]});
        }
    }
    std::sort(row.begin(), row.end());
    int size = 0;
    for (const int turn : row) reached[turn].entry = size++;
    for (const int turn : row) {
        const Reached &r = reached[turn];
        a.hop[z.row_start[job.number] + r.entry] = {short(turn), short(reached[r.next].entry), float(r.length)};
    }
    for (const int turn : row) reached[turn].next = -1;
    a.row_size[job.number] = size;
}

// Write the turns of the detour between two places, and return how many they are, or -1 if there is no detour.
EXPORTED int trace_detour(const Airspace *z, int ax, int ay, int bx, int by, Point *turns, int most) {
    const Detour detour = find_detour<false>(*z, {ax, ay}, {bx, by});
    int count = 0;
    if (detour.length < NO_DETOUR)
        for_turns(*z, detour, {ax, ay}, {bx, by}, [&](Point turn) { turns[lesser(count++, most - 1)] = turn; });
    return detour.length < NO_DETOUR && count <= most ? count : -1;
}

// Write the waypoints of a leg whose straight line fits its time. Returns how many they are, or -1 if it cannot be
// flown.
EXPORTED int trace_leg(const Tracing *a) {
    int count = 0;
    const auto write = [&](Waypoint w) {
        double *row = a->waypoint + 3 * lesser(count++, a->most - 1);
        row[0] = w.at, row[1] = w.place.x, row[2] = w.place.y;
    };
    const Waypoint from{float(a->leave), {a->from_x, a->from_y}}, to{float(a->due), {a->to_x, a->to_y}};
    return time_leg<false>(a->t, a->now, from, to, [&] { count = 0; }, write) || count > a->most ? -1 : count;
}

// Whether an even, straight flight is inside a timed zone while that is closed.
EXPORTED int meets_closed_zone(const Tracing *a) {
    const Waypoint from{float(a->leave), {a->from_x, a->from_y}}, to{float(a->due), {a->to_x, a->to_y}};
    return first_conflict(a->t.timed, a->now, from, to, 0).zone >= 0;
}

// A job is a leg. For the NumPy reference, which has no geometry of its own.
KERNEL(judge_legs, Legs, 1, 0) {
    const int k = job.number;
    a.lacking[k] = steps_lacking<false>(a.t, a.from[k], a.now[k], a.to[k], a.due[k]);
}
