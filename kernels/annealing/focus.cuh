// Where a move strikes: a ship at a time, and the ships that are near it then.
#pragma once
#include "workspace.cuh"

constexpr int NEARBY_BITS = 6;
constexpr int NEARBY = 1 << NEARBY_BITS;  // ships that are compared
constexpr int LEFT_OUT_KEYS = 1 << 30;    // keys from here on are of ships that the plan leaves out

DEVICE Focus focus_on(const Move &m, int ship, u64 &random) {
    const Tables &t = m.a.t;
    const Schedule &schedule = m.a.schedule[m.w.job.colony];
    const int arrive = m.w.node[ship].arrive, first = clamped(schedule.first, t.span[ship].first, t.span[ship].final);
    const int last = clamped(schedule.last, first, t.span[ship].final);
    const Meeting met = meeting_near(t, ship, arrive >= 0 ? arrive : first + below(random, last - first + 1));
    return {ship, met.start, met.position, arrive < 0, 0, 0};
}

// Whether a ship is inspected in the part of the shift that a round works on, or else could be.
DEVICE bool in_window(const Move &m, int ship) {
    const Schedule &schedule = m.a.schedule[m.w.job.colony];
    const int arrive = m.w.node[ship].arrive;
    const Span &span = m.a.t.span[ship];
    return (arrive < 0 ? span.final : arrive) >= schedule.first && (arrive < 0 ? span.first : arrive) <= schedule.last;
}

// A random visit or, now and then, a ship that is left out. The last few of those are hard to draw, and matter most.
// On a large instance each of a step's moves sweeps slowly through a share of the ships of its own. So moves seldom
// clash, and each finds much of what it reads in the cache.
DEVICE Focus choose_focus(const Move &m, int step, u64 round, u64 &random) {
    constexpr int PROBES = 64;
    const Tables &t = m.a.t;
    if (has(t, REQUIRED_SHIPS) && m.a.standing[m.w.job.colony].current.required < t.required &&
        percent(random, m.a.mix.required_percent)) {
        const int first = below(random, t.required);
        for (int from = 0; from < t.required; from += WARP) {
            const int ship = t.required_ship[(first + from + lane()) % t.required];
            if (const unsigned votes = ballot(m.w.node[ship].arrive < 0))
                return focus_on(m, from_lane(ship, lowest_bit(votes)), random);
        }
    }
    const bool wanted = percent(random, m.a.mix.left_out_percent);
    const int among = lesser(t.ships, m.a.mix.swept_ships);
    const float share = float(t.ships) / float(m.a.tries);
    const int from =
        int((unsigned(float(m.w.job.number) * share) + step / m.a.mix.sweep_steps + unsigned(round >> 33)) % t.ships);
    int ship = 0;
    for (int probe = 0; probe < PROBES; probe += WARP) {
        ship = from + int(i64(noise(random, probe + lane())) * among >> 20);
        ship -= ship < t.ships ? 0 : t.ships;
        const unsigned votes =
            ballot((m.w.node[ship].arrive < 0) == wanted && t.weight[ship] > 0 && in_window(m, ship));
        ship = from_lane(ship, votes ? lowest_bit(votes) : WARP - 1);
        if (votes) break;
    }
    return focus_on(m, ship, random);
}

// Give keys to the ships that lie beside the focus on its period's curve: the visited ones first, and each kind by a
// blurred distance. A visit at another time counts as further away, by a pace that varies from move to move.
DEVICE void set_focus(const Move &m, Focus f, u64 &random) {
    const Tables &t = m.a.t;
    const Proximity &near = m.a.near;
    const int period = f.step / near.period_steps, begin = near.period_start[period];
    const int size = near.period_start[period + 1] - begin;
    f.stride = size >= 2 * NEARBY && percent(random, m.a.mix.wide_focus_percent) ? 2 : 1;
    const int count = lesser(NEARBY, size), centre = near.entry[near.ship_entry[f.ship] + period];
    f.entry = clamped(centre - NEARBY / 2 * f.stride + below(random, 2), begin, begin + size - count * f.stride);
    const Point at = over_ground(t, t.xy[f.position], f.step);
    const float pace = float(t.reach) * m.a.mix.time_pace / float(1 << 2 * below(random, 3)), floor = float(t.reach);
    const float blur = m.a.mix.blur / float(1 << 20);
    const u64 stream = fork(random, 0);
    int *__restrict key = m.w.key;
    const int *ships = near.ship + f.entry, *xs = near.x + f.entry, *ys = near.y + f.entry, stride = f.stride,
              step = f.step;
    const Node *node = m.w.node;
    sync_warp();
    FOR_LANES (k, 0, count) key[k] = node[ships[k * stride]].arrive;
    const auto rank = [&](int k, int entry) {
        const int arrive = key[k], wait = arrive < 0 ? 0 : greater(arrive - step, step - arrive);
        const float apart = length(float(xs[entry] - at.x), float(ys[entry] - at.y)) + float(wait) * pace + floor;
        const int bits = float_bits(apart * (1.0f + float(noise(stream, k)) * blur)) >> 1 & -NEARBY;
        key[k] = bits | k | (arrive < 0 ? LEFT_OUT_KEYS : 0);
    };
    if (stride == 1) {
        FOR_LANES (k, 0, count) rank(k, k);
    } else {
        FOR_LANES (k, 0, NEARBY) rank(k, 2 * k);
    }
    FOR_LANES (k, count, NEARBY) key[k] = NO_KEY;
    by_one_lane([&] { m.w.focus = f; });
}

DEVICE int ranked_ship(const Move &m, int key) {
    return m.a.near.ship[m.w.focus.entry + key % NEARBY * m.w.focus.stride];
}

// The stop before the sortie that a drone near a station flies at a step, or flew last before it.
DEVICE int stop_of_nearby_drone(const Move &m, int station, int step, u64 &random) {
    const Tables &t = m.a.t;
    if (percent(random, m.a.mix.next_door_percent))
        station = t.neighbour[station * NEIGHBOURS + below(random, NEIGHBOURS)];
    const int based = t.first_drone[station + 1] - t.first_drone[station];
    const bool any = !based || percent(random, m.a.mix.anywhere_percent);
    int stop = t.ships + (any ? below(random, t.drones) : t.first_drone[station] + below(random, based));
    for (int id = m.w.node[stop].next; id >= 0 && m.w.node[id].arrive <= step; id = m.w.node[id].next) {
        if (id >= t.ships && m.w.node[id].next >= 0) stop = id;
    }
    return stop;
}
