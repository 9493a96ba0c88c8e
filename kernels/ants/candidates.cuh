// An ant's next move: EAT and feasibility (Alg. 1), and the draw (Eq. 13 to 16), with candidates across its threads.
// The draw is a Gumbel race in integers, so a maximum decides it and the order of the candidates cannot.
#pragma once
#include "../common/random.cuh"
#include "../rules/station.cuh"
#include "../rules/travel.cuh"

constexpr i64 NO_BID = -(1ll << 62);
constexpr int SHIP_MASK = (1 << SHIP_BITS) - 1;

// The threads that share an ant: a warp, or a whole block where ants are too few to fill a GPU.
struct WarpTeam {
    static constexpr int SIZE = WARP;
    MEMBER int rank() { return lane(); }
    MEMBER void sync() { sync_warp(); }
    template <class T>
    MEMBER T max(T value) {
        return warp_max(value);
    }
};

#ifndef GPUDSP_HOST
struct BlockTeam {
    static constexpr int SIZE = BLOCK;
    MEMBER int rank() { return threadIdx.x; }
    MEMBER void sync() { __syncthreads(); }
    template <class T>
    MEMBER T max(T value) {
        SHARED(i64, maxima, BLOCK / WARP);
        value = warp_max(value);
        if (lane() == 0) maxima[rank() / WARP] = value;
        sync();
        for (int warp = 0; warp < BLOCK / WARP; ++warp) value = greater(value, T(maxima[warp]));
        sync();
        return value;
    }
};
#endif

#define FOR_TEAM(k, begin, end)   \
    COUNT_LANES((end) - (begin)); \
    ROLLED                        \
    for (int k = (begin) + Team::rank(), k##_end = (end); k < k##_end; k += Team::SIZE)

// What an ant looks at as it chooses.
struct Choice {
    const Colonies &a;
    const Tables &t;  // The tables of the drone's type.
    int alpha, beta, timed;
    int owner;        // the drone's part of an arc's key
    int region;       // This is -1 where there are no regions.
    int end_station;  // An ant lands its drone there after every sortie, since any of them may be its last.
    u64 stream;
    int arc_row;  // the colony's first; an index takes fewer registers than the three pointers would
    const int *visited;
    const u8 *pad;
};

struct Movements {
    int launch, land;
};

struct Step {
    int ship;  // This is -1 if there is no candidate.
    Meeting meeting;
    Movements sortie;
};

DEVICE Place on_ground(const Tables &t, int station, int now) {
    return {-1, station, 0, station_at(t, station, now), now, -1, t.horizon};
}

DEVICE Place in_air(const Tables &t, int ship, int station, int launch, Meeting m) {
    const int due = lesser(deadline(t, launch), t.horizon);
    return {ship, station, m.leaves_from, t.xy[m.leaves_from], end_of(t, m), launch, due};
}

DEVICE int padded_ships(const Tables &t) { return (t.ships + VECTOR - 1) & -VECTOR; }

// The row of candidates for a drone at a place. `t` is the tables of its type.
DEVICE int *row_at(const Colonies &a, const Tables &t, const Place &p) {
    const int *span_row = a.span_row + (has(t, DRONE_TYPES) ? a.first_span[t.type] : 0);
    if (p.ship < 0) return row_of(a.rows, span_row[0] + pad_index(t, p.station, p.now), a.row_width);
    const int start = p.now - stay_with(t, t.span[p.ship]);
    return row_of(a.rows, span_row[1 + (&span_at(t, p.ship, start) - t.span)] + start, a.row_width);
}

// A ship's EAT. From the ground, a drone waits until the ship is within one battery.
template <bool together>
DEVICE Meeting earliest_arrival(const Tables &t, const Place &p, int ship, int least_wait = 1) {
    const bool carried =
        has(t, MOVING_STATIONS | TIMED_ZONES) && p.ship < 0;  // A drone on a boat goes along until it launches.
    if (BUILT(MOVING_STATIONS) && p.ship >= 0)
        return first_meeting<together>(t, ship, p.at, p.now, p.now + least_wait, p.deadline - 1);
    for (int since = p.now + least_wait;;) {
        const Meeting m = carried ? first_from_ground<together>(t, ship, p.station, p.now, since, p.deadline - 1)
                                  : first_meeting<together>(t, ship, p.at, p.now, since, p.deadline - 1);
        if (m.start < 0 || p.ship >= 0) return m;
        const int launch = last_launch<together>(t, p.station, t.xy[m.position], m.start, p.now, m.start - 1);
        const int land = landing_after<together>(t, m);
        if (land <= deadline(t, launch)) return m;
        since = later_start(t, ship, p.station, m.start, launch, land);
    }
}

// The sortie's launch, and its first free landing step after this meeting, or -1 (R4, R6).
template <bool together>
DEVICE Movements movements(const Tables &t, const Place &p, const Choice &c, Meeting m) {
    const auto taken_at = [&](int station) { return booked_at(t, c.pad, station); };
    const int launch = p.ship >= 0
                           ? p.launch
                           : free_launch<together>(t, p.station, t.xy[m.position], m.start, p.now, taken_at(p.station));
    if (BUILT(SEARCHED_STATIONS) && launch < 0) return {launch, -1};
    const int due = lesser(deadline(t, launch), t.horizon), station = last_station(t, c.end_station, m.leaves_from);
    const int land = free_landing<together>(t, t.xy[m.leaves_from], end_of(t, m), station, due, taken_at(station));
    return {launch, land <= due ? land : -1};
}

DEVICE float pair_weight(const Tables &t, const Place &p, int ship) {
    return t.relative_weight[ship] + (p.ship >= 0 ? t.relative_weight[p.ship] : 0.0f);
}

DEVICE int log_eta(const Tables &t, const Place &p, int ship, Meeting m) {
    if (t.heuristic) return t.heuristic[i64(p.ship >= 0 ? p.ship : t.ships + p.station) * t.ships + ship];
    const float apart = greater(distance(t.xy[m.position], p.at), float(t.least_distance));
    return table_log2(t, pair_weight(t, p, ship)) - table_log2(t, apart);
}

// The hybrid's heuristic: weight over elapsed time, waiting included.
DEVICE i64 log_rate(const Tables &t, const Place &p, int ship, int start) {
    return table_log2(t, t.relative_weight[ship]) - table_log2(t, float(start + stay_with(t, t.span[ship]) - p.now));
}

DEVICE i64 pack(i64 key, int ship) { return key * (1 << SHIP_BITS) + (SHIP_MASK - ship); }

DEVICE int unpack(i64 bid) { return SHIP_MASK - int(bid & SHIP_MASK); }

// The part of a ship's key that does not depend on where it is.
DEVICE i64 draw(const Tables &t, const Choice &c, int ship, i64 log_g) {
    return c.alpha * log_g + gumbel(t, c.stream, ship) * LOG_ONE;
}

DEVICE int inward_log_g(const Tables &t, const Choice &c, int station, int ship) {
    if (!(c.a.arc_bits[c.arc_row + INWARD * t.ships + ship] & arc_bit(c.owner | station, INWARD))) return 0;
    const Arc *arcs = row_of(c.a.arcs, c.arc_row + INWARD * t.ships + ship, ARCS);
    for (int k = 0; k < c.a.arc_count[c.arc_row + INWARD * t.ships + ship]; ++k) {
        if (arcs[k].key == (c.owner | station)) return arcs[k].log_g;
    }
    return 0;
}

// Call `offer(ship, log g)` for the drone's marked arcs out of a ship. Scans give those ships no pheromone, so these
// bids are the ones that count.
template <class Team, class Offer>
DEVICE void for_outward_arcs(const Tables &t, const Choice &c, int from, Offer offer) {
    if (!(c.a.arc_bits[c.arc_row + OUTWARD * t.ships + from] & arc_bit(c.owner, OUTWARD))) return;
    const Arc *arcs = row_of(c.a.arcs, c.arc_row + OUTWARD * t.ships + from, ARCS);
    FOR_TEAM (k, 0, c.a.arc_count[c.arc_row + OUTWARD * t.ships + from]) {
        if (const int ship = arcs[k].key - c.owner; 0 <= ship && ship <= SHIP_MASK) offer(ship, arcs[k].log_g);
    }
}

// The whole team calls this for one ship, so its lanes share the search.
DEVICE Step step_to(const Tables &t, const Place &p, const Choice &c, int ship, int least_wait = 1) {
    const Meeting m = earliest_arrival<true>(t, p, ship, least_wait);
    return {ship, m, movements<true>(t, p, c, m)};
}

// The higher of `best` and a ship's bid, if it is a candidate. With `estimate`, the zones and the landing are ignored.
// That is much quicker, and for the hybrid's heuristic it never understates the bid.
template <bool estimate = false>
DEVICE i64 bid(const Colonies &a, const Place &p, const Choice &c, int ship, int log_g, i64 best) {
    const Tables &t = c.t;
    if ((c.region >= 0 && a.ship_region[ship] != c.region) || c.visited[ship]) return best;
    if ((c.timed ? t.relative_weight[ship] : pair_weight(t, p, ship)) == 0 || t.span[ship].final <= p.now) return best;
    const i64 drawn = draw(t, c, ship, p.ship < 0 ? inward_log_g(t, c, p.station, ship) : log_g);
    if (c.timed && pack(drawn + c.beta * log_rate(t, p, ship, greater(p.now + 1, t.span[ship].first)), ship) <= best) {
        return best;
    }
    if (has(t, ZONES) && c.timed && (p.ship >= 0 || !has(t, MOVING_STATIONS))) {
        const Meeting straight = first_meeting<false>(t, ship, p.at, p.now, p.now + 1, p.deadline - 1, false);
        const i64 most =
            straight.start < 0 ? NO_BID : pack(drawn + c.beta * log_rate(t, p, ship, straight.start), ship);
        if (estimate || most <= best) return greater(best, most);
    }
    if (estimate) return best;
    const Meeting m = earliest_arrival<false>(t, p, ship);
    if (m.start < 0 || (c.region >= 0 && a.station_region[t.nearest[m.leaves_from]] != c.region)) return best;
    const i64 offered = pack(drawn + c.beta * (c.timed ? log_rate(t, p, ship, m.start) : log_eta(t, p, ship, m)), ship);
    return offered > best && movements<false>(t, p, c, m).land >= 0 ? offered : best;
}

// Choose among the ships listed for this sortie.
template <class Team>
DEVICE Step choose_from_list(const Colonies &a, const Place &p, const Choice &c) {
    const Tables &t = c.t;
    i64 best = NO_BID;
    if (p.ship >= 0) {
        for_outward_arcs<Team>(t, c, p.ship, [&](int ship, int log_g) { best = bid(a, p, c, ship, log_g, best); });
    }
    const i64 *list = t.list_start + p.station * (t.lists + 1) + (p.ship >= 0 ? p.launch / t.list_steps : t.lists);
    // Detours are dear, and lanes that find them at different times wait for each other. So each lane first works out
    // its most promising ship, all at the same time. The best of those bids then rules out most of the other ships.
    if (WARP > 1 && has(t, ZONES) && c.timed) {
        i64 promising = NO_BID;
        FOR_TEAM (k, 0, int(list[1] - list[0])) promising = bid<true>(a, p, c, t.listed[list[0] + k], 0, promising);
        best = Team::max(promising == NO_BID ? best : bid(a, p, c, unpack(promising), 0, best));
    }
    FOR_TEAM (k, 0, int(list[1] - list[0])) best = bid(a, p, c, t.listed[list[0] + k], 0, best);
    best = Team::max(best);
    return best == NO_BID ? Step{-1, {}, {}} : step_to(t, p, c, unpack(best));
}

// A ceiling is an upper bound on a ship's key without pheromone, in CEILING_UNITs, with the ship in its low bits.
// It needs no table and only 32 bits, so a row's ceilings are a few vector instructions, and few keys are worked out.
// Only the host uses them. A GPU's lanes work out all keys in less time.
constexpr int NO_CEILING = -2147483647 - 1;
constexpr int CEILING_BITS = 6;
constexpr i64 CEILING_UNIT = i64(LOG_ONE) * LOG_ONE >> CEILING_BITS;

DEVICE int fill_ceilings(const int *__restrict row, const int *__restrict visited, int *__restrict ceiling, int ships,
                         int steps_left, int beta, u64 stream) {
    // -log2 u bounds the Gumbel noise. It is read off a float's bits, with room for that and the table's coarseness.
    constexpr int NOISE_BASE = ((127 + 20) << 23) + (1 << 19), ROUNDINGS = 3;
    const float scale = float(beta) / float(CEILING_UNIT);
    int top = NO_CEILING;
    for (int ship = 0; ship < padded(ships); ++ship) {
        const int drawn = (NOISE_BASE - float_bits(float(noise(stream, ship)) + 0.5f)) >> (23 - CEILING_BITS);
        const int key = int(float(row[ship] >> LANDING_BITS) * scale) + drawn + ROUNDINGS;
        const int open = -int(((row[ship] & NO_LANDING) | visited[ship]) <= steps_left);
        ceiling[ship] = ((key * (1 << ROW_BITS) + ship) & open) | (NO_CEILING & ~open);
        top = greater(top, ceiling[ship]);
    }
    return top;
}

DEVICE int ceiling_under(const int *ceiling, int ships, int limit) {
    int top = NO_CEILING;
    for (int ship = 0; ship < padded(ships); ++ship) {
        const int under = -int(ceiling[ship] < limit);
        top = greater(top, (ceiling[ship] & under) | (NO_CEILING & ~under));
    }
    return top;
}

// The highest bid among a thread's share of a row. Its loads do not wait on each other, and it packs only the winner.
template <class Team>
DEVICE i64 best_without_pheromone(const Tables &t, const Choice &c, const int *row, int steps_left) {
    i64 top = NO_BID;
    int winner = -1;
    COUNT_LANES(t.ships);
    UNROLLED_TWICE
    for (int ship = Team::rank(); ship < t.ships; ship += Team::SIZE) {
        const i64 key = draw(t, c, ship, 0) + i64(c.beta) * (row[ship] >> LANDING_BITS);
        if ((((row[ship] & NO_LANDING) | c.visited[ship]) <= steps_left) & (key > top)) top = key, winner = ship;
    }
    return winner < 0 ? NO_BID : pack(top, winner);
}

// Choose from a precomputed row. Only the leading bid is tested for free pads, and the next one if that test fails.
template <class Team>
DEVICE Step choose_from_row(const Colonies &a, const Place &p, const Choice &c) {
    const Tables &t = c.t;
    const int *row = row_at(a, t, p);
    const int left = lesser(p.deadline - p.now, NO_LANDING - 1);
    int ceiling[WARP > 1 ? 1 : 1 << ROW_BITS];
    const int top = WARP > 1 ? 0 : fill_ceilings(row, c.visited, ceiling, t.ships, left, c.beta, c.stream);
    for (i64 failed = -NO_BID; top != NO_CEILING;) {
        i64 best = NO_BID;
        const auto offer = [&](int ship, int log_g) {
            const i64 offered = pack(draw(t, c, ship, log_g) + i64(c.beta) * (row[ship] >> LANDING_BITS), ship);
            if (offered < failed && ((row[ship] & NO_LANDING) | c.visited[ship]) <= left) best = greater(best, offered);
        };
        if (p.ship >= 0) {
            for_outward_arcs<Team>(t, c, p.ship, offer);
        } else {
            const int *bits = a.arc_bits + c.arc_row + INWARD * t.ships, bit = arc_bit(c.owner | p.station, INWARD);
            FOR_TEAM (ship, 0, t.ships) {
                if (bits[ship] & bit) offer(ship, inward_log_g(t, c, p.station, ship));
            }
        }
        if constexpr (WARP > 1) {
            if (failed == -NO_BID) {
                best = greater(best, best_without_pheromone<Team>(t, c, row, left));
            } else {
                FOR_TEAM (ship, 0, t.ships) offer(ship, 0);
            }
        }
        best = Team::max(best);
        for (int next = top; WARP == 1 && next != NO_CEILING && pack((next >> ROW_BITS) * CEILING_UNIT, 0) > best;) {
            offer(next & ((1 << ROW_BITS) - 1), 0);
            next = ceiling_under(ceiling, t.ships, next);
        }
        if (best == NO_BID) break;
        const int ship = unpack(best), steps = row[ship] & NO_LANDING;
        if (p.ship >= 0 &&
            !has(t, END_STATIONS)) {  // The row has the first landing, and that pad step is nearly always free.
            const Meeting m = earliest_arrival<true>(t, p, ship);
            if (!holder_of(t, c.pad, t.nearest[m.leaves_from], p.now + steps))
                return {ship, m, {p.launch, p.now + steps}};
        }
        if (const Step step = step_to(t, p, c, ship, p.ship < 0 ? steps : 1); step.sortie.land >= 0) return step;
        failed = best;
    }
    return {-1, {}, {}};
}
