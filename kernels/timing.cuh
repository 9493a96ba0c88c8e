// A route's times: the earliest legal ones going forward, and the latest going back.
// Each visit waits on the one before, so the lanes share the search for its step.
#pragma once
#include "route.cuh"

DEVICE void set_visit(const Tables &t, Nodes nodes, int i, Meeting m) {
    const int *from = nodes[i - 1];
    const int cost = leg_cost(t, t.x(m.at) - from[X], t.y(m.at) - from[Y], m.start - from[LEAVE]);
    const int x = t.x(m.at + t.inspect), y = t.y(m.at + t.inspect);
    int *node = nodes[i];
    by_one_lane([&] {
        node[COST] = cost, node[ARRIVE] = m.start, node[LEAVE] = m.start + t.inspect, node[X] = x, node[Y] = y;
    });
}

DEVICE void set_landing(const Tables &t, Nodes nodes, int i, int land) {
    const int *from = nodes[i - 1];
    const int cost = leg_cost(t, nodes[i][X] - from[X], nodes[i][Y] - from[Y], land - from[LEAVE]);
    by_one_lane([&] { nodes[i][ARRIVE] = land, nodes[i][COST] = cost; });
}

// Launch from stop `a`, no earlier than `since` and just in time for the first ship.
DEVICE bool launch(const Tables &t, const Cell &c, int r, int a, int since, int limit) {
    const Nodes nodes = c.route(r);
    const int station = ~nodes[a][WHO], ship = nodes[a + 1][WHO], x = nodes[a][X], y = nodes[a][Y];
    Meeting m{t.span(ship)[FIRST], t.span(ship)[OFFSET] + t.span(ship)[FIRST]};
    int step = t.span(ship)[PIN];
    if (!pinned(t, ship)) {
        while (since < limit && busy(t, c, r, station, since)) ++since;
        m = warp_earliest(t, ship, x, y, since, since + 1, limit - t.inspect - 1);
        if (m.start < 0) return false;
        step = m.start - leg(t, t.x(m.at) - x, t.y(m.at) - y);
        while (busy(t, c, r, station, step)) --step;
    }
    by_one_lane([&] { nodes[a][LEAVE] = step; });
    set_visit(t, nodes, a + 1, m);
    return true;
}

// Time nodes `begin` to stop `b`. Returns 0, or the node that cannot be made by `limit`.
DEVICE int fly_sortie(const Tables &t, const Cell &c, int r, int begin, int b, int last, int limit) {
    const Nodes nodes = c.route(r);
    for (int i = begin; i < b; ++i) {
        const int *from = nodes[i - 1];
        const int now = from[LEAVE];
        const Meeting m = warp_earliest(t, nodes[i][WHO], from[X], from[Y], now, now + 1, limit - t.inspect - 1);
        if (m.start < 0) return i;
        const bool settled = i > last && m.start == nodes[i][ARRIVE];
        set_visit(t, nodes, i, m);
        if (settled) break;
    }
    const int *from = nodes[b - 1];
    if (b == c.size(r) - 1 && !c.heading(r)[ANCHORED]) {
        place_stop(t, nodes, b, t.nearest[locate(t, from[WHO], from[ARRIVE]) + t.inspect]);
    }
    int land = from[LEAVE] + leg(t, nodes[b][X] - from[X], nodes[b][Y] - from[Y]);
    while (land <= limit && busy(t, c, r, ~nodes[b][WHO], land)) ++land;
    if (land > limit) return b;
    set_landing(t, nodes, b, land);
    return 0;
}

// Time the sortie between two stops, launching later until the battery lasts. Returns 0 or the node at fault.
DEVICE int time_sortie(const Tables &t, const Cell &c, int r, int a, int b, int begin, int last, int limit) {
    const Nodes nodes = c.route(r);
    const int before = nodes[a][LEAVE];
    int since = greater(nodes[a][ARRIVE] + t.swap, nodes[a][HOLD]), tries = c.tries, excess = t.horizon;
    for (;;) {
        if (begin == a + 1) {
            if (!launch(t, c, r, a, since, limit)) return a + 1;
            ++begin;
        }
        if (const int fault = fly_sortie(t, c, r, begin, b, last, limit)) return fault;
        const int over = nodes[b][ARRIVE] - nodes[a][LEAVE] - t.endurance;
        if (over <= 0) return 0;
        if (pinned(t, nodes[a + 1][WHO]) || (tries <= 0 && before <= since)) return b;
        // A landing never comes earlier for a later launch, so no launch before `landing - endurance` can do.
        // The last resort is the launch that served the sortie before.
        since = greater(greater(since + 1, nodes[b][ARRIVE] - t.endurance), tries <= 0 ? before : 0);
        tries -= over < excess ? 1 : 4;
        by_one_lane([&] { nodes[a][HOLD] = since; });
        begin = a + 1, excess = over;
    }
}

// Give a route its earliest times after nodes `first` to `last` have changed. Returns the stop at which the change
// died out, or minus the node at fault. If `trusting`, each stop's DUE is current, and a later landing fails at once.
DEVICE int retime(const Tables &t, const Cell &c, int r, int first, int last, bool trusting) {
    const Nodes nodes = c.route(r);
    const int end = c.size(r) - 1;
    if (end == 0) return 0;
    for (int a = stop_before(nodes, first);;) {
        const int b = stop_after(nodes, first - 1), landed = nodes[b][ARRIVE];
        const int limit = trusting ? nodes[b][DUE] : int(c.heading(r)[LIMIT]);
        if (const int fault = time_sortie(t, c, r, a, b, first, last, limit)) return -fault;
        if (b == end || (b > last && nodes[b][ARRIVE] == landed)) return b;
        a = b, first = b + 1;
    }
}

// The latest launch for a landing at `land`. With `keep`, note each visit's latest start on the way.
DEVICE int trace_back(const Tables &t, Nodes nodes, int a, int b, int land, bool keep) {
    int x = nodes[b][X], y = nodes[b][Y], due = land;
    for (int i = b; i > a; --i) {
        if (i < b) {
            due = latest(t, nodes[i][WHO], x, y, due, nodes[i][ARRIVE]);
            const int at = locate(t, nodes[i][WHO], due);
            x = t.x(at), y = t.y(at);
        }
        // Nothing reads these before the caller's barrier.
        if (keep && lane() < 3) nodes[i][LATE + lane()] = lane() == 0 ? due : lane() == 1 ? x : y;
    }
    return greater(nodes[a][LEAVE], due - leg(t, x - nodes[a][X], y - nodes[a][Y]));
}

// Refresh the latest times from stop `b` back, after a change that began at node `first`.
// They only screen insertions; `retime` has the last word.
DEVICE void set_deadlines(const Tables &t, const Cell &c, int r, int first, int b) {
    const Nodes nodes = c.route(r);
    by_one_lane([&] {
        if (b == c.size(r) - 1) nodes[b][DUE] = int(c.heading(r)[LIMIT]);
    });
    while (b > 0) {
        const int a = stop_before(nodes, b), due = greater(nodes[b][DUE], nodes[b][ARRIVE]);
        const int land = lesser(due, nodes[a][LEAVE] + t.endurance + c.give);
        int by = trace_back(t, nodes, a, b, land, true);
        if (land < due) {
            by = trace_back(t, nodes, a, b, due, false);
            if (by + t.endurance < due && by > nodes[a][LEAVE])
                by = trace_back(t, nodes, a, b, by + t.endurance, false);
        }
        const bool settled = a < first && nodes[a][DUE] == by - t.swap;
        by_one_lane([&] { nodes[a][DUE] = by - t.swap; });
        if (settled) break;
        b = a;
    }
}
