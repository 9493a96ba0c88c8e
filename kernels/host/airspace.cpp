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

// A job is a turn. List the turns that a shortest detour can go on to, or only count those and all that are in range.
KERNEL(link_turns, Surveying, 1, 0) {
    const Airspace &z = a.zones;
    const Corner &here = z.corner[a.turn_corner[job.number]];
    int in_range = 0;
    for (int other = 0; other < a.turns; ++other) {
        if (double(squared(z.turn[job.number], z.turn[other])) > a.range * a.range) continue;
        const Corner &c = z.corner[a.turn_corner[other]];
        ++in_range;
        if (other == job.number || !tangent(z, here.at, c) || !tangent(z, c.at, here)) continue;
        if (first_border(z, z.turn[job.number], z.turn[other]) >= 0) continue;
        if (a.link) a.link[a.cursor[job.number]] = other;
        ++a.cursor[job.number];
    }
    a.row_size[job.number] = in_range;
}

// A job is a turn. Fill its row with the shortest detours to it that are in range, by Dijkstra's method.
KERNEL(fill_hops, Surveying, 1, 0) {
    const Airspace &z = a.zones;
    using Entry = std::pair<double, int>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<Entry>> waiting;
    std::vector<double> length(a.turns, a.range * 0.999999);
    std::vector<int> next(a.turns, -1), entry(a.turns);
    waiting.push({length[job.number] = 0, next[job.number] = job.number});
    while (!waiting.empty()) {
        const auto [so_far, turn] = waiting.top();
        waiting.pop();
        for (i64 k = a.cursor[turn]; k < a.cursor[turn + 1] && so_far == length[turn]; ++k) {
            const int other = a.link[k];
            const double total = so_far + std::sqrt(double(squared(z.turn[turn], z.turn[other])));
            if (total < length[other]) waiting.push({length[other] = total, other}), next[other] = turn;
        }
    }
    int size = 0;
    for (int turn = 0; turn < a.turns; ++turn) entry[turn] = next[turn] < 0 ? -1 : size++;
    for (int turn = 0; turn < a.turns; ++turn) {
        if (next[turn] < 0) continue;
        a.hop[z.row_start[job.number] + entry[turn]] = {short(turn), short(entry[next[turn]]), float(length[turn])};
    }
    a.row_size[job.number] = size;
}

// Write the turns of the detour between two places, and return how many they are, or -1 if there is no detour.
EXPORTED int trace_detour(const Airspace *z, int ax, int ay, int bx, int by, Point *turns) {
    const Detour detour = find_detour<false>(*z, {ax, ay}, {bx, by});
    if (detour.length == 0) return 0;
    int count = 0;
    if (detour.length < NO_DETOUR) for_turns(*z, detour, [&](Point turn) { turns[count++] = turn; });
    return count ? count : -1;
}

// A job is a leg. For the NumPy reference, which has no geometry of its own.
KERNEL(judge_legs, Legs, 1, 0) {
    const int k = job.number;
    a.lacking[k] = steps_lacking<false>(a.t, a.from[k], a.now[k], a.to[k], a.due[k]);
}
