// An ant's next move: EAT and feasibility (Alg. 1), and the draw (Eq. 13 to 16), with candidates across lanes.
// The draw is a Gumbel race in integers, so a maximum decides it and the order of the candidates cannot.
#pragma once
#include "chance.cuh"
#include "geometry.cuh"

constexpr i64 NO_BID = -(1ll << 62);

struct Place {
    int ship, station, row, x, y, now, launch, deadline;
};

struct Taste {
    int alpha, beta, timed, owner;
    u64 stream;
};

struct Rows {
    int count;
    const int *row;
};

struct Movements {
    int launch, land;
};

// A ship's EAT, or none if the battery does not allow it.
DEVICE Meeting meeting(const Tables &t, const Place &p, int ship) {
    for (int since = p.now + 1;;) {
        const Meeting m = earliest(t, ship, p.x, p.y, p.now, since, p.deadline - t.inspect - 1);
        if (m.start < 0) return m;
        const int rest = t.inspect + t.home[m.at + t.inspect];
        if (p.ship >= 0) return {m.start + rest <= p.deadline ? m.start : -1, m.at};
        // On the ground the drone can wait for the ship to come into range.
        const int excess = leg(t, t.x(m.at) - p.x, t.y(m.at) - p.y) + rest - t.endurance;
        if (excess <= 0) return m;
        since = m.start + 1;
        if (t.span(ship)[NEXT_SPAN] < 0) {
            const float pace = 0.499f * float(t.reach) / float(t.span(ship)[CLOSING] - t.reach);
            since += int(lesser(float(t.horizon), float(greater(0, excess - 2)) * pace));
        }
    }
}

// The sortie's launch, and its first free landing step after this meeting, or -1 (R6).
DEVICE Movements movements(const Tables &t, const Place &p, const u8 *pad, Meeting m) {
    int launch = p.launch;
    if (p.ship < 0) {
        launch = m.start - leg(t, t.x(m.at) - p.x, t.y(m.at) - p.y);
        while (pad[t.pad_index(p.station, launch)]) --launch;
    }
    const int at = m.at + t.inspect, deadline = lesser(launch + t.endurance, t.horizon);
    int land = m.start + t.inspect + t.home[at];
    while (land <= deadline && pad[t.pad_index(t.nearest[at], land)]) ++land;
    return {launch, land <= deadline ? land : -1};
}

DEVICE float pair_weight(const Tables &t, const Place &p, int ship) {
    return t.appeal[ship] + (p.ship >= 0 ? t.appeal[p.ship] : 0.0f);
}

DEVICE i64 log_eta(const Tables &t, const Place &p, int ship, int at) {
    const float distance = greater(length(t.x(at) - p.x, t.y(at) - p.y), float(t.near));
    return table_log2(t, pair_weight(t, p, ship)) - table_log2(t, distance);
}

// The hybrid's heuristic: weight over elapsed time, waiting included.
DEVICE i64 log_rate(const Tables &t, const Place &p, int ship, int start) {
    return table_log2(t, t.appeal[ship]) - table_log2(t, float(start + t.inspect - p.now));
}

DEVICE i64 pack(i64 key, int ship) { return key * (1 << SHIP_BITS) + (SHIP_MASK - ship); }

DEVICE int unpack(i64 offer) { return SHIP_MASK - int(offer & SHIP_MASK); }

DEVICE i64 inward_bonus(const Trail &trail, const Taste &taste, int station, int ship) {
    for (int k = 0; k < trail.count(INWARD, ship); ++k) {
        if (trail.arc[trail.slot(INWARD, ship, k)] == (taste.owner | station)) {
            return trail.bonus[trail.slot(INWARD, ship, k)];
        }
    }
    return 0;
}

// The higher of `best` and an uninspected ship's bid, if it is a candidate.
DEVICE i64 bid(const Tables &t, const Place &p, const Taste &taste, const u8 *pad, int ship, i64 bonus, i64 best) {
    if ((taste.timed ? t.appeal[ship] : pair_weight(t, p, ship)) == 0) return best;
    const i64 chance = taste.alpha * bonus + gumbel(t, taste.stream, ship) * LOG_ONE;
    if (taste.timed) {
        const i64 hope = log_rate(t, p, ship, greater(p.now + 1, t.span(ship)[FIRST]));
        if (pack(chance + taste.beta * hope, ship) <= best) return best;
    }
    const Meeting m = meeting(t, p, ship);
    if (m.start < 0) return best;
    const i64 heuristic = taste.timed ? log_rate(t, p, ship, m.start) : log_eta(t, p, ship, m.at);
    const i64 offer = pack(chance + taste.beta * heuristic, ship);
    return offer > best && movements(t, p, pad, m).land >= 0 ? offer : best;
}

// The best bid among the ships listed for this sortie.
DEVICE i64 scan_list(const Tables &t, const Trail &trail, const Place &p, const Taste &taste, Plan plan, const u8 *pad,
                     i64 best) {
    const int index = p.station * (t.buckets + 1) + (p.ship >= 0 ? p.launch / t.bucket : t.buckets);
    FOR_LANES (k, t.list_start[index], t.list_start[index + 1]) {
        const int ship = t.listed[k];
        if (plan(DRONE, ship) < 0) {
            best = bid(t, p, taste, pad, ship, p.ship < 0 ? inward_bonus(trail, taste, p.station, ship) : 0, best);
        }
    }
    return warp_max(best);
}

// The same from a precomputed row. Only the leading bid is tested for free pads, and the next if it fails.
DEVICE i64 scan_row(const Tables &t, const Rows &rows, const Trail &trail, const Place &p, const Taste &taste,
                    Plan plan, const u8 *pad, i64 best) {
    const int *row = row_of(rows.row, p.row, t.ships);
    const int left = lesser(p.deadline - p.now, NO_LANDING - 1);
    best = warp_max(best);
    for (i64 failed = -NO_BID;;) {
        i64 offer = NO_BID;
        FOR_LANES (ship, 0, t.ships) {
            if ((row[ship] & NO_LANDING) > left || plan(DRONE, ship) >= 0) continue;
            i64 key = i64(taste.beta) * (row[ship] >> LANDING_BITS) + gumbel(t, taste.stream, ship) * LOG_ONE;
            if (p.ship < 0) key += taste.alpha * inward_bonus(trail, taste, p.station, ship);
            if (pack(key, ship) < failed) offer = greater(offer, pack(key, ship));
        }
        failed = offer = warp_max(offer);
        if (offer <= best) return best;
        if (movements(t, p, pad, meeting(t, p, unpack(offer))).land >= 0) return offer;
    }
}

// The next ship, or -1 with no candidate.
DEVICE int choose(const Tables &t, const Rows &rows, const Trail &trail, const Place &p, const Taste &taste, Plan plan,
                  const u8 *pad) {
    i64 best = NO_BID;
    if (p.ship >= 0 && lane() < trail.count(OUTWARD, p.ship)) {
        // A scan gives these ships no bonus, so their bids here are the ones that count.
        const int slot = trail.slot(OUTWARD, p.ship, lane()), ship = trail.arc[slot] - taste.owner;
        if (0 <= ship && ship <= SHIP_MASK && plan(DRONE, ship) < 0) {
            best = bid(t, p, taste, pad, ship, trail.bonus[slot], best);
        }
    }
    best = rows.count && !taste.timed ? scan_row(t, rows, trail, p, taste, plan, pad, best)
                                      : scan_list(t, trail, p, taste, plan, pad, best);
    return best == NO_BID ? -1 : unpack(best);
}
