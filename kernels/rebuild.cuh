// The second half of a move: insert the removed ships, and some uninspected ones nearby, where each costs least.
// The lanes price a ship's places of insertion side by side.
#pragma once
#include "ruin.cuh"

constexpr i64 COST_BIAS = 1 << 28;

DEVICE i64 ship_remoteness(const Tables &t, const Focus &f, int ship) {
    const int step = nearest_start(t, ship, f.step), at = locate(t, ship, step);
    return remoteness(f, t.x(at), t.y(at), step);
}

// Deal the pool into PICKS hands and queue each hand's nearest ship. Returns the count in the queue.
DEVICE int pick_spare(const Tables &t, const Cell &c, const Focus &f, int spare, int skip, int count, u64 stream) {
    i64 best = NOWHERE;
    for (int from = 0; from < spare; from += 2 * PICKS) {  // two lanes to a hand
        COUNT_LANES(lesser(spare - from, 2 * PICKS));
        const int k = from + lane();
        if (lane() >= 2 * PICKS || k >= spare || k == skip) continue;
        best = lesser(best, ship_remoteness(t, f, c.w.pool[k]) * (16 + below(stream, k, 32)) << SHIP_BITS | k);
    }
    best = lesser(best, __shfl_sync(ALL_LANES, best, (lane() + PICKS) % WARP));
    const bool picked = lane() < PICKS && best != NOWHERE;
    const unsigned hands = ballot(picked);
    __syncwarp(ALL_LANES);
    if (picked) {
        const int k = count + rank_in(hands);
        c.queue(0, k) = c.w.pool[best & SHIP_MASK], c.queue(1, k) = best & SHIP_MASK;
    }
    __syncwarp(ALL_LANES);
    return count + __popc(hands);
}

// Give each queued ship a key for one of several orders; the lowest goes first.
DEVICE void rank_queue(const Tables &t, const Cell &c, const Focus &f, int count, u64 stream) {
    const int order = below(stream, 0, 12);
    FOR_LANES (k, 0, count) {
        const int ship = int(c.queue(0, k)), noise = below(stream, 1 + k, 256);
        i64 key = noise;
        if (order < 5) {
            key = -i64(t.appeal[ship] * float(1 << 20)) * (256 + noise * (order % 3));
        } else if (order < 7) {
            key = ship_remoteness(t, f, ship) * (order == 5 ? 1 : -1);
        } else if (order < 10) {
            key = (t.span(ship)[FINAL] - t.span(ship)[FIRST]) * 256 + noise;
        }
        c.queue(2, k) = key * 64 + k;
    }
    __syncwarp(ALL_LANES);
}

// The added cost of a ship after node `i`, or NOWHERE.
DEVICE i64 cost_between(const Tables &t, const Cell &c, int r, int i, int ship) {
    const Nodes nodes = c.route(r);
    const int *from = nodes[i], *to = nodes[i + 1];
    const bool grounded = from[WHO] < 0;  // then the launch may move, as far as the battery allows
    const int due = to[LATE];
    const int now =
        grounded ? greater(from[ARRIVE] + t.swap, nodes[stop_after(nodes, i)][ARRIVE] - t.endurance) : from[LEAVE];
    const Meeting m = earliest(t, ship, from[X], from[Y], now, now + 1, due - t.inspect - 1);
    if (m.start < 0) return NOWHERE;
    const int dx = t.x(m.at) - from[X], dy = t.y(m.at) - from[Y];
    const int end = m.start + t.inspect, x = t.x(m.at + t.inspect), y = t.y(m.at + t.inspect);
    int to_x = to[LATE_X], to_y = to[LATE_Y];
    if (i == c.size(r) - 2 && !c.heading(r)[ANCHORED]) {
        const int station = t.nearest[m.at + t.inspect];
        to_x = t.station_x(station), to_y = t.station_y(station);
    }
    if (!covers(t, due - end, squared(to_x - x, to_y - y))) return NOWHERE;
    int arrive;
    if (to[WHO] < 0) {
        arrive = end + leg(t, to_x - x, to_y - y);
    } else {
        const Meeting next = earliest(t, to[WHO], x, y, end, end + 1, due);
        arrive = next.start, to_x = t.x(next.at), to_y = t.y(next.at);
    }
    const int inward = leg_cost(t, dx, dy, grounded ? leg(t, dx, dy) : m.start - now);
    return inward + leg_cost(t, to_x - x, to_y - y, arrive - end) - to[COST];
}

// The cost of a sortie of its own for a ship during stop `i`, or NOWHERE. Sets `launch`.
DEVICE i64 cost_alone(const Tables &t, const Cell &c, int r, int i, int ship, int &launch) {
    const int *stop = c.route(r)[i];
    const int now = stop[ARRIVE] + t.swap, x = stop[X], y = stop[Y], due = stop[DUE];
    const bool returns = i < c.size(r) - 1 || c.heading(r)[ANCHORED];
    for (int since = now + 1, attempt = 0; attempt < 8; ++attempt) {
        const Meeting m = earliest(t, ship, x, y, now, since, due - t.inspect - 1);
        if (m.start < 0) break;
        const int out = leg(t, t.x(m.at) - x, t.y(m.at) - y), at = m.at + t.inspect;
        const int back = returns ? leg(t, t.x(at) - x, t.y(at) - y) : t.home[at];
        const i64 excess = i64(out) + t.inspect + back - t.endurance;
        if (back > due - m.start - t.inspect) break;
        if (excess <= 0) {
            launch = m.start - out;
            return (out + back) * STEP_COST + stop_cost(t);
        }
        since = m.start + 1 + int(lesser<i64>(t.horizon, excess * t.reach / (2ll * (t.span(ship)[CLOSING] - t.reach))));
    }
    return NOWHERE;
}

DEVICE i64 offer_place(i64 best, i64 above, i64 cost, int place, u64 stream) {
    if (cost == NOWHERE) return best;
    const i64 key = (cost + COST_BIAS) << 25 | place;
    return above < key && key < best && below(stream, place, BLINK) ? key : best;
}

// A quick screen: the detour past the ship's place half-way through the gap, less all that it can sail.
DEVICE bool within_reach(const Tables &t, Nodes nodes, int i, const int *span) {
    const int *from = nodes[i], *to = nodes[i + 1];
    const int at = span[OFFSET] + lesser(greater((from[LEAVE] + to[LATE]) >> 1, span[FIRST]), span[LAST]);
    const i64 steps = to[LATE] - from[LEAVE] - t.inspect;
    const int x = t.x(at), y = t.y(at);
    const float detour = length(x - from[X], y - from[Y]) + length(x - to[LATE_X], y - to[LATE_Y]);
    return i64(detour) <= steps * t.reach + greater<i64>(steps, t.inspect) * (span[CLOSING] - t.reach) + (t.reach >> 4);
}

// The lowest key over `above`. A key packs the cost, the route, the node, and whether the sortie is new.
DEVICE i64 cheapest_place(const Tables &t, const Cell &c, int ship, i64 above, bool everywhere, u64 stream) {
    const int *span = t.span(ship);
    const int opens = span[FIRST] + t.inspect;
    i64 best = NOWHERE;
    for_each_node(
        c, [&](int r) { return everywhere || c.heading(r)[TOUCHED]; },
        [&](int r, int i) {
            const Nodes nodes = c.route(r);
            const int place = (r << 20 | i) << 1, size = c.size(r);
            const bool grounded = nodes[i][WHO] < 0;
            if (nodes[i][ARRIVE] >= span[FINAL]) return;
            if (grounded && nodes[i][DUE] > greater(opens, nodes[i][ARRIVE] + t.swap + t.inspect + 1)) {
                int launch;
                best = offer_place(best, above, cost_alone(t, c, r, i, ship, launch), place | 1, stream);
            }
            if (i == size - 1 || nodes[i + 1][LATE] <= opens) return;
            if (grounded || i == size - 2 || span[NEXT_SPAN] >= 0 || within_reach(t, nodes, i, span)) {
                best = offer_place(best, above, cost_between(t, c, r, i, ship), place, stream);
            }
        });
    return warp_min(best);
}

// Insert a ship at a key's place. Returns 1, or 0 if it does not fit after all, or -1 if the route is lost.
DEVICE int insert_ship(const Tables &t, const Cell &c, int ship, i64 key) {
    const int r = int(key >> 21) & 15, i = int(key >> 1) & 0xFFFFF, alone = int(key & 1);
    const Nodes nodes = c.route(r);
    touch(c, r);
    book(t, c, r, false);
    const int a = stop_before(nodes, i + 1), hold = nodes[a][HOLD], leave = nodes[a][LEAVE];
    if (alone) {
        int launch = 0;
        cost_alone(t, c, r, i, ship, launch);
        insert_node(t, c, r, i + 1, nodes[i][WHO]);
        int *stop = nodes[i + 1];
        by_one_lane(
            [&] { nodes[i][HOLD] = launch, stop[DUE] = nodes[i][DUE], stop[HOLD] = hold, stop[LEAVE] = leave; });
    } else if (a == i) {
        by_one_lane([&] { nodes[a][HOLD] = nodes[stop_after(nodes, i)][ARRIVE] - t.endurance; });
    }
    insert_node(t, c, r, i + 1, ship);
    int settled = retime(t, c, r, i + 1, i + 1 + alone, true);
    const bool fits = settled >= 0;
    if (!fits) {
        for (int k = 0; k <= alone; ++k) erase_node(c, r, i + 1);
        by_one_lane([&] { nodes[a][HOLD] = leave; });
        settled = a < c.size(r) - 1 ? retime(t, c, r, a + 1, c.size(r), false) : a;
        by_one_lane([&] { nodes[a][HOLD] = hold; });
        if (settled < 0) return -1;
    }
    book(t, c, r, true);
    set_deadlines(t, c, r, a + 1, settled);
    return fits;
}

// Try each queued ship, and mark those inserted as -1. False if the move failed.
DEVICE bool rebuild(const Tables &t, const Cell &c, const Focus &f, int count, u64 stream) {
    rank_queue(t, c, f, count, fork(stream, 0));
    for (int turn = 0; turn < count; ++turn) {
        i64 first = NOWHERE;
        FOR_LANES (k, 0, count) first = lesser(first, c.queue(2, k));
        const int k = int(warp_min(first) & 63), ship = int(c.queue(0, k));
        // An uninspected ship seldom fits a route that the move has left alone.
        const bool everywhere = c.queue(1, k) < 0 || below(stream, 64 + turn, 8) == 0;
        i64 key = -1;
        int outcome = 0;
        for (int attempt = 0; attempt < 2 && !outcome; ++attempt) {
            key = cheapest_place(t, c, ship, key, everywhere, fork(stream, 1 + turn));
            if (key == NOWHERE) break;
            outcome = insert_ship(t, c, ship, key);
        }
        if (outcome < 0) return false;
        by_one_lane([&] { c.queue(0, k) = outcome ? -1 : ship, c.queue(2, k) = NOWHERE; });
    }
    return true;
}
