// The first half of a move: take visits out near one place and time, perhaps reshape routes, and repair them.
#pragma once
#include "chance.cuh"
#include "timing.cuh"

struct Focus {
    int x, y, step, station, pace, pick;
};

struct Spot {
    int r, i;
};

// The legal start at or after `step`, or the ship's last.
DEVICE int nearest_start(const Tables &t, int ship, int step) {
    while (step > t.span(ship)[LAST] && t.span(ship)[NEXT_SPAN] >= 0) ship = t.span(ship)[NEXT_SPAN];
    return lesser(greater(step, t.span(ship)[FIRST]), t.span(ship)[LAST]);
}

DEVICE i64 remoteness(const Focus &f, int x, int y, int step) {
    return lesser<i64>(i64(length(x - f.x, y - f.y)) + i64(greater(step - f.step, f.step - step)) * f.pace, FAR);
}

// A random visit, or an uninspected ship at a random time.
DEVICE Focus choose_focus(const Tables &t, const Cell &c, int spare, u64 stream) {
    const int pace = t.reach >> (2 * below(stream, 0, 3)), r = below(stream, 1, c.routes);
    const Nodes nodes = c.route(r);
    if (spare && (c.size(r) == 1 || below(stream, 3, 100) < SPARE_FOCUS)) {
        const int pick = below(stream, 4, spare), ship = c.w.pool[pick];
        const int first = greater(t.span(ship)[FIRST], nodes[0][ARRIVE]);
        const int last = lesser(t.span(ship)[FINAL], int(c.heading(r)[LIMIT]));
        const int step = nearest_start(t, ship, first + below(stream, 5, greater(1, last - first + 1)));
        const int at = locate(t, ship, step);
        return {t.x(at), t.y(at), step, t.nearest[at], pace, pick};
    }
    const int *node = nodes[below(stream, 2, c.size(r))];
    const int station = node[WHO] < 0 ? ~node[WHO] : t.nearest[locate(t, node[WHO], node[ARRIVE])];
    return {node[X], node[Y], node[ARRIVE], station, pace, -1};
}

// Call `visit(r, i)` for each node of the wanted routes, with the routes laid end to end across the lanes.
template <class Wanted, class Visit>
DEVICE void for_each_node(const Cell &c, Wanted wanted, Visit visit) {
    int total = 0;
    for (int r = 0; r < c.routes; ++r) total += wanted(r) ? c.size(r) : 0;
    int r = 0, passed = 0;
    FOR_LANES (k, 0, total) {
        for (; !wanted(r) || k - passed >= c.size(r); ++r) passed += wanted(r) ? c.size(r) : 0;
        visit(r, int(k - passed));
    }
}

// A visit near the focus, or none. Routes already ruined, and route `shunned`, count as much further.
DEVICE Spot nearest_visit(const Tables &t, const Cell &c, const Focus &f, int shunned, u64 stream) {
    i64 best = NOWHERE;
    for_each_node(
        c, [](int) { return true; },
        [&](int r, int i) {
            const int *node = c.route(r)[i];
            if (node[WHO] < 0 || node[ARRIVE] < 0) return;
            const i64 blur = (16 + below(stream, r, 16)) * (c.heading(r)[TOUCHED] || r == shunned ? 8 : 1);
            const i64 far = (remoteness(f, node[X], node[Y], node[ARRIVE]) + t.reach) >> 4;
            best = lesser(best, far * blur << 24 | r << 20 | i);
        });
    best = warp_min(best);
    return best < NOWHERE ? Spot{int(best >> 20) & 15, int(best & 0xFFFFF)} : Spot{-1, -1};
}

// The last node that a route has reached by a step, or the first that may be followed by something new.
DEVICE int node_at(const Tables &t, const Cell &c, int r, int step) {
    const Nodes nodes = c.route(r);
    i64 found = c.size(r) > 1 && pinned(t, nodes[1][WHO]);
    FOR_LANES (i, 1, c.size(r)) {
        if (0 <= nodes[i][ARRIVE] && nodes[i][ARRIVE] <= step) found = i;
    }
    return int(warp_max(found));
}

DEVICE void open_route(const Tables &t, const Cell &c, int r) {
    if (c.heading(r)[TOUCHED]) return;
    touch(c, r);
    book(t, c, r, false);
}

DEVICE int remove_visit(const Cell &c, int r, int i, int removed) {
    const Nodes nodes = c.route(r);
    const int a = stop_before(nodes, i);
    by_one_lane([&] { c.queue(0, removed) = nodes[i][WHO], c.queue(1, removed) = -1, nodes[a][HOLD] = 0; });
    erase_node(c, r, i);
    return removed + 1;
}

// Remove the visits among `count` nodes around a spot, adding to `removed`. Returns the gap's index.
DEVICE int remove_string(const Tables &t, const Cell &c, Spot spot, int count, int &removed, u64 stream) {
    const Nodes nodes = c.route(spot.r);
    int begin = greater(1, spot.i - below(stream, 0, count));
    begin += pinned(t, nodes[begin][WHO]);
    for (int k = lesser(begin + count, c.size(spot.r) - 1) - 1; k >= begin; --k) {
        if (nodes[k][WHO] >= 0) removed = remove_visit(c, spot.r, k, removed);
    }
    return begin;
}

// Add a battery stop in a gap, or drop, move, relocate or prolong one beside it.
DEVICE void change_stop(const Tables &t, const Cell &c, int r, int gap, const Focus &f, u64 stream) {
    const Nodes nodes = c.route(r);
    const int kind = below(stream, 0, 6);
    int i = stop_before(nodes, gap);
    if (kind != 5 && (i == 0 || below(stream, 1, 2))) i = stop_after(nodes, gap - 1);
    const bool inner = 0 < i && i < c.size(r) - 1;
    if (kind == 5) {
        by_one_lane([&] { nodes[i][HOLD] = nodes[i][LEAVE] + 1 + below(stream, 3, t.endurance / 4 + 1); });
    } else if (kind >= 3 && inner) {
        const int beside = t.neighbour[~nodes[i][WHO] * NEIGHBOURS + below(stream, 3, NEIGHBOURS)];
        place_stop(t, nodes, i, below(stream, 2, 2) ? f.station : beside);
    } else {
        if (kind != 0 && inner) {
            erase_node(c, r, i);
            gap -= i < gap;
        }
        if (kind != 1) insert_node(t, c, r, gap, ~f.station);
    }
}

DEVICE void take_tail(const Cell &c, int r, int cut, int other, int other_cut) {
    other_cut = lesser(other_cut, c.size(other) - 1);  // a tail has at least its last stop
    const int count = c.size(other) - other_cut;
    copy_nodes(c, other, other_cut, r, cut, count);
    by_one_lane([&] {
        if (other_cut == 0) c.route(r)[cut][ARRIVE] = -1;
        c.heading(r)[SIZE] = cut + count;
        for (int field = EXIT; field <= ANCHORED; ++field) c.heading(r)[field] = c.heading(other)[field];
    });
}

// Exchange all that two routes do after the focus, with the sorties that follow the cell.
DEVICE void swap_tails(const Tables &t, const Cell &c, int a, int b, const Focus &f) {
    open_route(t, c, a);
    open_route(t, c, b);
    const int i = node_at(t, c, a, f.step) + 1, j = node_at(t, c, b, f.step) + 1;
    if (greater(i + c.size(b) - j, j + c.size(a) - i) >= c.w.capacity - 4) return;
    take_tail(c, a, i, c.routes + b, j);
    take_tail(c, b, j, c.routes + a, i);
}

// Put the focus ship into a route whatever it displaces, perhaps with a stop on either side.
DEVICE void force_in(const Tables &t, const Cell &c, int r, const Focus &f, u64 stream) {
    open_route(t, c, r);
    const int i = node_at(t, c, r, f.step) + 1;
    const bool last = i == c.size(r);
    if (last || below(stream, 0, 4) == 0) insert_node(t, c, r, i, last ? c.route(r)[i - 1][WHO] : ~f.station);
    insert_node(t, c, r, i, c.w.pool[f.pick]);
    if (below(stream, 1, 4) == 0) insert_node(t, c, r, i, ~f.station);
}

// Clear a route's way for a sortie to the focus ship alone. Returns the count in the queue.
// A ship at the edge of range needs a whole battery at just the right time, which no small change frees.
DEVICE int carve_sortie(const Tables &t, const Cell &c, int r, const Focus &f) {
    open_route(t, c, r);
    const Nodes nodes = c.route(r);
    const int x = t.station_x(f.station), y = t.station_y(f.station), out = leg(t, f.x - x, f.y - y);
    const int landed = f.step - out - t.swap, ready = f.step + t.inspect + out + t.swap;
    for (int k = 0; k < 2; ++k) {  // whoever has the pad then must be retimed around it
        const int step = k ? f.step + t.inspect + out : f.step - out;
        const int holder = 0 <= step && step <= t.horizon ? c.w.pad[t.pad_index(f.station, step)] : 0;
        if (holder) open_route(t, c, holder - 1);
    }
    int removed = 0, gap = c.size(r) - 1;
    for (int i = gap - 1; i > 0; --i) {
        const int away = nodes[i][WHO] != ~f.station ? leg(t, nodes[i][X] - x, nodes[i][Y] - y) : 0;
        if (pinned(t, nodes[i][WHO]) || nodes[i][ARRIVE] + t.inspect + away <= landed) break;
        gap = i;
        if (nodes[i][ARRIVE] - away >= ready) continue;
        if (nodes[i][WHO] < 0) {
            erase_node(c, r, i);
        } else if (removed < MAX_REMOVED - MOST_STRINGS) {
            removed = remove_visit(c, r, i, removed);
        }
    }
    if (gap == 0) insert_node(t, c, r, ++gap, nodes[0][WHO]);
    for (int k = 0; k < 3; ++k) insert_node(t, c, r, gap, k == 1 ? c.w.pool[f.pick] : ~f.station);
    by_one_lane([&] { nodes[nodes[gap - 1][WHO] >= 0 ? gap : gap - 1][HOLD] = f.step - out; });
    return removed;
}

// Merge stops with no visit between them. False if the drone would then be at the wrong station.
DEVICE bool close_empty_sorties(const Cell &c, int r) {
    const Nodes nodes = c.route(r);
    for (;;) {
        i64 first = NOWHERE;
        FOR_LANES (k, 1, c.size(r)) {
            if (nodes[k][WHO] < 0 && nodes[k - 1][WHO] < 0) first = lesser(first, k);
        }
        if ((first = warp_min(first)) == NOWHERE) return true;
        const int i = int(first);
        const bool anchor = i == c.size(r) - 1 && c.heading(r)[ANCHORED];
        if (anchor && i == 1 && nodes[0][WHO] != nodes[1][WHO]) return false;
        erase_node(c, r, anchor && i > 1 ? i - 1 : i);
    }
}

// Remove visits, but not ship `forced`, until a route is legal. Returns the count in the queue, or -1.
DEVICE int repair(const Tables &t, const Cell &c, int r, int removed, int forced, u64 stream) {
    const Nodes nodes = c.route(r);
    const auto spared = [&](int i) { return nodes[i][WHO] == forced || pinned(t, nodes[i][WHO]); };
    for (int attempt = 0; attempt < REPAIRS && close_empty_sorties(c, r); ++attempt) {
        // Too late for a tail that it has taken.
        if (c.heading(r)[ANCHORED] && nodes[0][ARRIVE] > c.heading(r)[LIMIT]) break;
        const int size = c.size(r), fault = -retime(t, c, r, 1, size, false);
        if (fault <= 0) {
            book(t, c, r, true);
            set_deadlines(t, c, r, 0, size - 1);
            return removed;
        }
        const int a = stop_before(nodes, fault), b = stop_after(nodes, fault - 1);
        int i = fault == b ? a + 1 + below(stream, attempt, b - a - 1)
                           : fault - (below(stream, attempt, 2) && fault > a + 1);
        if (spared(i)) {
            i += i < b - 1 && (fault == b || i < fault) ? 1 : -1;
            i -= i > 0 && nodes[i][WHO] < 0;
        }
        if (nodes[i][WHO] < 0 || spared(i) || removed == MAX_REMOVED) break;
        removed = remove_visit(c, r, i, removed);
    }
    return -1;
}

// Returns the count of ships in the queue, or -1 if the move failed. Sets `forced` to the ship forced in, or -1.
DEVICE int ruin(const Tables &t, const Cell &c, const Focus &f, int spare, int &forced, u64 stream) {
    int kind = below(stream, 0, 100);
    int removed = 0, r = nearest_visit(t, c, f, -1, fork(stream, 1)).r;
    forced = -1;
    if (r < 0 || below(stream, 2, 4) == 0) r = below(stream, 3, c.routes);
    if (f.pick >= 0 && below(stream, 32, 3 * greater<int>(spare, CARVE_POOL)) < CARVE_POOL) {
        forced = c.w.pool[f.pick], kind = 0;
        removed = carve_sortie(t, c, below(stream, 3, c.routes), f);
    } else if (kind < SWAP_TAILS && c.routes > 1) {
        int other = nearest_visit(t, c, f, r, fork(stream, 4)).r;
        if (other < 0 || other == r) other = (r + 1 + below(stream, 5, c.routes - 1)) % c.routes;
        swap_tails(t, c, r, other, f);
    } else if (kind < SWAP_TAILS + FORCE_IN && f.pick >= 0) {
        forced = c.w.pool[f.pick];
        force_in(t, c, r, f, fork(stream, 6));
    }
    const int longest = below(stream, 33, greater<int>(spare, CARVE_POOL)) < CARVE_POOL ? LONG_STRING : SHORT_STRING;
    for (int string = 0; string <= below(stream, 7, MOST_STRINGS); ++string) {
        const u64 chance = fork(stream, 8 + string);
        const Spot spot = nearest_visit(t, c, f, -1, fork(chance, 0));
        if (spot.r < 0) break;
        open_route(t, c, spot.r);
        const int count = forced >= 0 ? 1 : 1 + below(chance, 1, longest);
        const int gap = remove_string(t, c, spot, count, removed, fork(chance, 2));
        if (string == 0 && kind >= 100 - CHANGE_STOP) change_stop(t, c, spot.r, gap, f, fork(chance, 3));
    }
    // A carved route goes first, so that it has its choice of pad steps.
    for (int turn = 0; turn < c.routes && removed >= 0; ++turn) {
        r = (below(stream, 3, c.routes) + turn) % c.routes;
        if (c.heading(r)[TOUCHED]) removed = repair(t, c, r, removed, forced, fork(stream, 16 + r));
    }
    return removed;
}
