// What a drone can do in one future: launch, pursue a ship, loiter and land, under the rules of the model.
#pragma once
#include "../rules/station.cuh"
#include "../rules/travel.cuh"
#include "../structs/futures.cuh"

// One rollout. All lanes hold the same values, and share the searches over ships, steps and drones.
struct Rollout {
    const Rollouts &a;
    int future;
    Flyer *flyer;
    u8 *taken;
    BatteryEvent *event;
    int events;
    Gain gain;
};

DEVICE int last_step(const Rollout &r) { return r.a.futures.first + r.a.futures.steps - 1; }

DEVICE i64 entry_at(const Rollout &r, int ship, int step) {
    const Futures &f = r.a.futures;
    return (i64(r.future) * f.steps + clamped(step - f.first, 0, f.steps - 1)) * f.ships + ship;
}

DEVICE Point ship_at(const Rollout &r, int ship, int step) { return r.a.futures.xy[entry_at(r, ship, step)]; }
DEVICE int steps_open(const Rollout &r, int ship, int step) { return r.a.futures.open[entry_at(r, ship, step)]; }

DEVICE int stay_of(const Rollout &r, const Tables &t, int ship) {
    return has(t, INSPECTION_TIMES) && r.a.futures.inspect[ship] >= 0 ? r.a.futures.inspect[ship] : t.inspect;
}

// Whether another drone's last launch or landing has a pad step (R6).
DEVICE bool pad_is_taken(const Rollout &r, const Tables &t, int station, int step) {
    bool taken = false;
    FOR_LANES (k, 0, r.a.drones) {
        const Flyer &other = r.flyer[k];
        taken |= (other.pad == pad_index(t, station, step)) | ((other.origin == station) & (other.launch == step));
    }
    return ballot(taken);
}

// The drone as it would be in the air at its next launch, or as it is if it is in the air already.
DEVICE Flyer airborne(const Rollout &r, const Tables &t, Flyer d) {
    if (d.station < 0) return d;
    for (d.free = opening(t, d.free); d.free < t.horizon && pad_is_taken(r, t, d.station, d.free);) ++d.free;
    d.at = station_at(t, d.station, d.free), d.launch = d.free, d.origin = d.station, d.station = -1;
    return d;
}

DEVICE int last_landing(const Tables &t, const Flyer &d) { return lesser(deadline(t, d.launch), t.horizon); }

struct Landing {
    int station, step;  // The station is -1 if there is no landing in time.
};

// The soonest landing at a station, or with -1 at any. A drone with an end station lands only there (R11).
DEVICE Landing find_landing(const Tables &t, const Flyer &d, Point from, int now, int station) {
    if (has(t, END_STATIONS) && d.end_station >= 0) station = d.end_station;
    Landing best{-1, last_landing(t, d) + 1};
    for (int k = greater(0, station); k < (station < 0 ? t.stations : station + 1); ++k) {
        if (const int step = first_landing<true>(t, from, now, k, now + 1, best.step - 1); step < best.step)
            best = {k, step};
    }
    return best;
}

DEVICE bool can_get_home(const Tables &t, const Flyer &d, Point from, int now) {
    return find_landing(t, d, from, now, -1).station >= 0;
}

// Leave a battery at a landing, and take the first one that is charged (R10). Returns the step of that.
DEVICE int exchange_battery(Rollout &r, const Tables &t, Landing landing) {
    const int shelf = stock_index(t, landing.station), charged = charged_at(t, landing.step);
    int ready = landing.step + t.swap;
    if (!counts_batteries(t)) return ready;
    if (r.events + 2 > r.a.most_events) return charged;
    FOR_LANES (step, ready, lesser(charged, t.horizon + 1)) {
        int left = t.stock[shelf + step];
        for (const BatteryEvent *e = r.event; e < r.event + r.events; ++e)
            left += e->shelf == shelf && e->step <= step ? e->change : 0;
        if (left < 1) ready = step + 1;
    }
    ready = warp_max(ready);
    by_one_lane([&] { r.event[r.events] = {shelf, charged, 1}, r.event[r.events + 1] = {shelf, ready, -1}; });
    r.events += 2;
    return ready;
}

// Each of the three actions below changes the drone, and says how it went. One that fails at once changes nothing.

DEVICE Fulfilment not_begun(const Flyer &d) { return {{}, d.free, -1, d.free}; }

DEVICE Fulfilment land(Rollout &r, const Tables &t, Flyer &d, int station) {
    if (d.station >= 0) return not_begun(d);
    Landing landing = find_landing(t, d, d.at, d.free, station);
    if (landing.station < 0 && station >= 0) landing = find_landing(t, d, d.at, d.free, -1);
    const int begun = d.free;
    if (landing.station < 0) {  // This can only come of rounding, and the drone then counts as down for good.
        d.free = t.horizon + 1;
        return {{}, begun, -1, d.free};
    }
    while (landing.step < last_landing(t, d) && pad_is_taken(r, t, landing.station, landing.step)) ++landing.step;
    d.station = landing.station, d.pad = pad_index(t, landing.station, landing.step), d.avoids = -1;
    d.free = exchange_battery(r, t, landing);
    return {over_ground(t, station_at(t, landing.station, landing.step), landing.step), begun, landing.step, d.free};
}

// Where a drone is at a step if it makes for a place, or where it is now if it could not get home from there.
DEVICE bool fly_toward(const Tables &t, Flyer &d, Point goal, int step) {
    const float share = lesser(1.0f, float(radius(t, step - d.free)) * 0.999f / greater(1.0f, distance(d.at, goal)));
    const Point there{d.at.x + int(share * float(goal.x - d.at.x)), d.at.y + int(share * float(goal.y - d.at.y))};
    if (step >= last_landing(t, d) || !in_time<true>(t, d.at, d.free, there, step) || !can_get_home(t, d, there, step))
        return false;
    d.at = there, d.free = step;
    return true;
}

DEVICE Fulfilment loiter(const Rollout &r, const Tables &t, Flyer &d, Point place, int until) {
    Flyer flying = airborne(r, t, d);
    const int begun = flying.free;
    if (until <= begun || !fly_toward(t, flying, in_moving_air(t, place, lesser(until, t.horizon)), until))
        return not_begun(d);
    d = flying;
    return {over_ground(t, d.at, d.free), begun, d.free, d.free};
}

// The first step from one on at which a drone can be at a ship, or -1.
DEVICE int first_contact(const Rollout &r, const Tables &t, const Flyer &d, int ship, int step, int last) {
    while (step <= last) {
        const int mine = step + lane();
        const unsigned votes = ballot(mine <= last && covers(t, mine - d.free, squared(ship_at(r, ship, mine), d.at)));
        if (!votes) {
            step += WARP;
            continue;
        }
        step += lowest_bit(votes);
        const int lacking = steps_lacking<true>(t, d.at, d.free, ship_at(r, ship, step), step);
        if (!lacking) return step;
        step += lacking;
    }
    return -1;
}

// The drone does not know this future. So it sets out even if the ship will stop or fall silent first, and it finds
// that out only a little later.
DEVICE Fulfilment pursue(Rollout &r, const Tables &t, Flyer &d, int ship, int until) {
    Flyer flying = airborne(r, t, d);
    const int begun = flying.free, stay = stay_of(r, t, ship),
              last = lesser(last_landing(t, flying) - stay - 1, last_step(r));
    if (r.taken[ship] || last <= begun) return not_begun(d);
    const int contact = first_contact(r, t, flying, ship, begun + 1, last);
    int start = contact;
    while (start >= 0 && start < lesser(until, last) && !steps_open(r, ship, start)) ++start;
    const Point met = ship_at(r, ship, start < 0 ? last : start), left = ship_at(r, ship, start + stay);
    const int open = start < 0 ? 0 : steps_open(r, ship, start);
    if (open >= lesser(greater(1, stay), 255) && (!stay || in_time<true>(t, met, start, left, start + stay)) &&
        can_get_home(t, flying, left, start + stay)) {
        const float weight = r.a.futures.weight[i64(r.future) * r.a.futures.ships + ship];
        const float discount = r.a.discount[clamped(start - r.a.futures.first, 0, r.a.futures.steps - 1)];
        r.gain = {r.gain.required + discount * float(r.a.futures.required[ship]), r.gain.weight + discount * weight,
                  r.gain.score + weight};
        by_one_lane([&] { r.taken[ship] = 1; });
        d = flying, d.at = left, d.free = start + stay;
        return {over_ground(t, met, start), begun, start, d.free};
    }
    int gives_up = start < 0 ? last : start + lesser(open, stay);
    if (const int was_open = steps_open(r, ship, begun); was_open && until <= begun + was_open)
        gives_up = lesser(gives_up, begun + was_open + r.a.rule.notice);
    for (; gives_up > begun; gives_up = begun + (gives_up - begun) / 2) {
        if (!fly_toward(t, flying, start >= 0 && gives_up > start ? ship_at(r, ship, gives_up) : met, gives_up))
            continue;
        d = flying;
        break;
    }
    d.avoids = ship;
    return {over_ground(t, met, lesser(start < 0 ? last : start, t.horizon)), begun, -1, d.free};
}
