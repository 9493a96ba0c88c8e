// Valuing a drone's possible orders over sampled futures.
//
// In a rollout the drones carry out their orders, and then follow a simple rule. That rule sees only what a pilot would
// see at the time. A rule that saw the future would always find time for a ship later, and so would put everything off.
#include "flying.cuh"

constexpr int NO_SHIP = 0x7FFFFFFF;

// About the steps from a place to the nearest station at which a drone may land.
DEVICE float steps_home(const Tables &t, const Flyer &d, Point from, float x, float y, int step) {
    const bool fixed = has(t, END_STATIONS) && d.end_station >= 0;
    float least = 1e18f;
    for (int k = fixed ? d.end_station : 0; k < (fixed ? d.end_station + 1 : t.stations); ++k) {
        const Point station = station_at(t, k, step);
        const float east = float(station.x - from.x) * t.per_reach - x,
                    north = float(station.y - from.y) * t.per_reach - y;
        least = lesser(least, east * east + north * north);
    }
    return square_root(least);
}

// The open ship with the least time for its weight, as far as its present course tells, or NO_SHIP. Required ships
// come first.
DEVICE int choose_ship(const Rollout &r, const Tables &t, const Flyer &d) {
    const Futures &f = r.a.futures;
    const i64 now = entry_at(r, 0, d.free), before = entry_at(r, 0, d.free - 1),
              after = before == now ? entry_at(r, 0, d.free + 1) : now;
    const float *weight = row_of(f.weight, r.future, f.ships);
    const float battery = float(last_landing(t, d) - d.free);
    int least = NO_SHIP, chosen = NO_SHIP;
    FOR_LANES (ship, 0, f.ships) {
        if (!f.open[now + ship] || r.taken[ship] || ship == d.avoids) continue;
        const float x = float(f.xy[now + ship].x - d.at.x) * t.per_reach,
                    y = float(f.xy[now + ship].y - d.at.y) * t.per_reach;
        const float square = x * x + y * y, stay = float(stay_of(r, t, ship));
        if (square > 4.0f * battery * battery) continue;
        const float vx = float(f.xy[after + ship].x - f.xy[before + ship].x) * t.per_reach;
        const float vy = float(f.xy[after + ship].y - f.xy[before + ship].y) * t.per_reach;
        const float lead = 1.0f - vx * vx - vy * vy, receding = x * vx + y * vy;
        if (lead < 0.05f) continue;
        const float flight = 0.5f + (receding + square_root(receding * receding + lead * square)) / lead,
                    end = flight + stay;
        const int cost = float_bits(end / (weight[ship] + 1e-9f)) >> 1 | (f.required[ship] ? 0 : 1 << 30);
        if (cost >= least || (flight > float(r.a.rule.longest_chase) && !f.required[ship]) ||
            !(weight[ship] > 0 || f.required[ship]))
            continue;
        if (end + steps_home(t, d, d.at, x + vx * end, y + vy * end, d.free + int(lesser(end, battery))) + 0.5f <=
            battery)
            least = cost, chosen = ship;
    }
    return warp_min(least == warp_min(least) ? chosen : NO_SHIP);
}

// The rule: pursue a ship, or else wait, or else land for a fresh battery.
DEVICE void follow_rule(Rollout &r, const Tables &t, Flyer &d) {
    const int now = d.free;
    if (const int ship = choose_ship(r, t, airborne(r, t, d)); ship != NO_SHIP) pursue(r, t, d, ship, 0);
    if (d.free > now) return;
    if (d.station >= 0) {
        d.free += r.a.rule.idle;
        return;
    }
    const bool fresh = 100 * (last_landing(t, d) - now) > r.a.rule.swap_percent * t.endurance;
    if (!fresh || loiter(r, t, d, over_ground(t, d.at, now), now + r.a.rule.idle).start < 0) land(r, t, d, -1);
}

DEVICE Fulfilment carry_out(Rollout &r, const Tables &t, Flyer &d, const Order &order) {
    if (order.kind == PURSUE) return pursue(r, t, d, order.target, order.until);
    if (order.kind == LOITER) return loiter(r, t, d, order.place, order.until);
    if (order.kind == LAND) return land(r, t, d, order.target);
    const int begun = d.free;
    if (d.station >= 0) d.free = greater(d.free, order.until);
    return {{}, begun, d.free, d.free};
}

// The drone that is free first. Of several, the one whose order is being chosen goes first, and then those with orders.
DEVICE int next_drone(const Rollout &r) {
    constexpr int DRONE_BITS = 12;
    int least = NO_SHIP;
    FOR_LANES (k, 0, r.a.drones) {
        const Flyer &d = r.flyer[k];
        const bool ordered = d.next < ORDERS && r.a.order[k * ORDERS + d.next].kind != NO_ORDER;
        const int turn = k == r.a.chooser && d.next <= r.a.position ? 0 : ordered ? 1 : 2;
        least = lesser(least, (lesser(d.free, r.a.t.horizon + 1) * 4 + turn) << DRONE_BITS | k);
    }
    return warp_min(least) & ((1 << DRONE_BITS) - 1);
}

// A job is one candidate order in one future.
KERNEL(roll_out, Rollouts, WARP, 4) {
    Rollout r{a,
              job.number / a.candidates,
              row_of(a.flyer, job.number, a.drones),
              row_of(a.taken, job.number, a.futures.ships),
              row_of(a.event, job.number, a.most_events),
              0,
              {}};
    Fulfilment *fulfilment = row_of(a.fulfilment, job.number, ORDERS);
    FOR_LANES (ship, 0, a.futures.ships) r.taken[ship] = 0;
    FOR_LANES (k, 0, a.drones) r.flyer[k] = a.drone[k];
    FOR_LANES (k, 0, a.position + 1) fulfilment[k] = {{}, -1, -1, -1};
    sync_warp();
    for (;;) {
        const int drone = next_drone(r);
        Flyer d = r.flyer[drone];
        if (d.free >= lesser(last_step(r), a.t.horizon)) break;
        const Tables &t = of_type(a.t, d.type);
        const int place = d.next;
        const bool chosen = drone == a.chooser && place == a.position;
        const Order &order =
            chosen ? a.candidate[job.number % a.candidates] : a.order[drone * ORDERS + lesser(place, ORDERS - 1)];
        if (place < ORDERS && order.kind != NO_ORDER) {
            const Fulfilment how = carry_out(r, t, d, order);
            if (drone == a.chooser && place <= a.position) by_one_lane([&] { fulfilment[place] = how; });
            d.next = chosen ? ORDERS : place + 1;
        } else {
            follow_rule(r, t, d);
        }
        by_one_lane([&] { r.flyer[drone] = d; });
    }
    by_one_lane([&] { a.gain[job.number] = r.gain; });
}
