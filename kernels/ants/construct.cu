// Ants build plans (Alg. 2), and a colony keeps its best.
#include "../rules/objective.cuh"
#include "candidates.cuh"
#include "lookahead.cuh"

DEVICE Place first_free_pad(const Tables &t, const u8 *pad, int station, int now) {
    return on_ground(t, station, first_free_step(t, pad, station, opening(t, now)));
}

template <class Team, class Write>
DEVICE void by_one_thread(Write write) {
    Team::sync();
    if (Team::rank() == 0) write();
    Team::sync();
}

// A job is an ant's region. Regions share no ship, drone or station, so they write to one plan side by side.
struct Flight {
    int region;  // This is -1 where there are no regions.
    int last_drone;
    int slot, number;
    int iteration;  // Which of the iterations that are flown at once it belongs to.
    Ant *ant;       // none if the job has nothing to do
};

DEVICE Flight flight_of(const Colonies &a, const Launch &launch, Job job) {
    const Colony &settings = a.colony[job.colony];
    const int region = a.regions > 1 ? job.number % a.regions : -1;
    const int slot = job.number / a.regions, each = iteration_slots(a), iteration = slot / each;
    const i64 number = i64(launch.stage) * each + slot % each;
    const bool idle = job.number >= launch.jobs || settings.done || number >= settings.ants ||
                      iteration >= iterations_ahead(a, job.colony);
    return {region,
            region < 0 ? a.t.drones : a.t.first_drone[region + 1],
            int(job.colony * a.ant_slots) + slot,
            int(number),
            iteration,
            idle ? nullptr : a.ant + i64(job.colony) * launch.jobs + job.number};
}

DEVICE Place at_base(const Tables &t, const u8 *pad, int drone) {
    return first_free_pad(of_drone(t, drone), pad, t.base[drone], t.ready[drone]);
}

template <class Team>
DEVICE void start_ant(const Colonies &a, int colony, const Flight &f) {
    const Tables &t = a.t;
    int *visited = row_of(a.ant_visited, f.slot, padded_ships(t));
    u8 *pad = row_of(a.ant_pad, f.slot, calendar_size(t));
    FOR_TEAM (ship, 0, t.ships) {
        if (f.region < 0 || a.ship_region[ship] == f.region) visited[ship] = 0;
    }
    for (int station = 0; station < t.stations; ++station) {
        if (f.region >= 0 && a.station_region[station] != f.region) continue;
        FOR_TEAM (step, 0, t.horizon + 1) release(t, pad, station, step);
        for (int type = 0; has(t, BATTERIES) && type < t.types; ++type) {
            const int first = stock_index(of_type(t, type), station);
            FOR_TEAM (k, first, first + t.horizon + 1) row_of(a.ant_stock, f.slot, stock_size(t))[k] = t.stock[k];
        }
    }
    by_one_thread<Team>([&] {
        const int drone = f.region < 0 ? 0 : t.first_drone[f.region];
        const u64 stream =
            fork(fork(a.colony[colony].seed, a.colony[colony].ran + f.iteration), f.number) + u64(f.region + 1);
        *f.ant = {{}, i64(stream), drone < f.last_drone ? at_base(t, pad, drone) : Place{}, drone, 0, -1, -1, {}};
    });
}

// Leave a battery at a station, and return the first step from which one can be taken there for good.
template <class Team>
DEVICE int leave_battery(const Tables &t, int *stock, int station, int land) {
    int lacking = land;
    FOR_TEAM (step, land, lesser(charged_at(t, land), t.horizon + 1)) {
        if (stock[stock_index(t, station) + step] < 1) lacking = step;
    }
    change_stock(t, stock, station, charged_at(t, land), t.horizon + 1, 1, Team::rank(), Team::SIZE);
    return Team::max(lacking) + 1;
}

// Inspect a ship, or else land, or else go on to the next drone. An ant that may not choose lands and stops, so its
// plan is legal as far as it goes.
template <class Team>
DEVICE void move_ant(const Colonies &a, int colony, const Flight &f, bool may_choose) {
    const Colony &settings = a.colony[colony];
    Ant &ant = *f.ant;
    const Tables &t = of_drone(a.t, ant.drone);
    int *visited = row_of(a.ant_visited, f.slot, padded_ships(t));
    u8 *pad = row_of(a.ant_pad, f.slot, calendar_size(t));
    const Place p = ant.place;
    const bool chooses = p.now < t.horizon && may_choose;
    Step step{-1, {}, {}};
    if (chooses) {
        const Choice c{a,
                       t,
                       int(settings.alpha),
                       int(settings.beta),
                       int(settings.timed),
                       settings.per_drone ? ant.drone << SHIP_BITS : 0,
                       f.region,
                       end_station_of(t, ant.drone),
                       fork(ant.stream, ant.move),
                       first_arc_list(a, colony, f.iteration),
                       visited,
                       pad};
        step = a.row_width ? choose_from_row<Team>(a, p, c) : choose_from_list<Team>(a, p, c);
    }
    const auto landing_station = [&] { return last_station(t, end_station_of(t, ant.drone), p.position); };
    int charged = 0;
    if (counts_batteries(t)) {
        int *stock = row_of(a.ant_stock, f.slot, stock_size(t));
        if (step.ship < 0 && p.ship >= 0) charged = leave_battery<Team>(t, stock, landing_station(), ant.land);
        if (step.ship >= 0 && p.ship < 0 && ant.previous >= 0)
            change_stock(t, stock, p.station, step.sortie.launch, t.horizon + 1, -1, Team::rank(), Team::SIZE);
    }
    by_one_thread<Team>([&] {
        Visit *plan = row_of(a.ant_plan, f.slot, t.ships);
        ant.move += chooses;
        if (const int ship = step.ship; ship >= 0) {
            const int launch_step = p.ship < 0 ? step.sortie.launch : -1;
            plan[ship] = {ant.drone, ant.previous, -1, step.meeting.start, launch_step, p.station, -1, -1};
            if (ant.previous >= 0) plan[ant.previous].next = ship;
            visited[ship] = NO_LANDING;
            book(t, pad, p.station, step.sortie.launch);
            count_visit(t, ant.tally, ship, 1);
            ant.place = in_air(t, ship, p.station, step.sortie.launch, step.meeting);
            ant.previous = ship, ant.land = step.sortie.land;
        } else if (p.ship >= 0) {
            const int station = landing_station();
            plan[p.ship].land = ant.land, plan[p.ship].destination = station;
            book(t, pad, station, ant.land);
            ant.tally.flying += ant.land - p.launch;
            ant.place = first_free_pad(t, pad, station, greater(charged, ant.land + t.swap));
        } else if (++ant.drone < f.last_drone) {
            ant.place = at_base(a.t, pad, ant.drone), ant.previous = -1;
        }
    });
}

// On the host a few ants take turns, so that one's row can come from memory while the others move.
template <class Team>
DEVICE void fly_ants(const Colonies &a, const Launch &launch, Job job) {
    constexpr int TURNS = WARP == 1 ? ANTS_IN_TURN : 1;
    const int count = a.row_width ? TURNS : 1;
    if (job.number % count) return;
    Flight flights[TURNS] = {};
    for (int k = 0; k < count; ++k) {
        flights[k] = flight_of(a, launch, {job.colony, job.number + k});
        if (launch.resume || job.number + k >= launch.jobs) continue;
        if (flights[k].ant) {
            start_ant<Team>(a, job.colony, flights[k]);
        } else if (Team::rank() == 0) {  // The host must see that an idle ant has nothing left to fly.
            a.ant[i64(job.colony) * launch.jobs + job.number + k].drone = a.t.drones;
        }
    }
    if constexpr (TURNS == 1) {  // A loop of its own keeps a GPU's one flight in registers.
        const Flight &f = flights[0];
        if (!f.ant) return;
        for (int left = launch.budget; f.ant->drone != f.last_drone;) {
            move_ant<Team>(a, job.colony, f, launch.budget);
            if (!--left) break;
        }
    }
    for (int made = 0, flying = TURNS > 1; flying && (made < launch.budget || !launch.budget); ++made) {
        flying = 0;
        for (const Flight &f : flights) {
            if (!f.ant || f.ant->drone == f.last_drone) continue;
            move_ant<Team>(a, job.colony, f, launch.budget), ++flying;
            if (count > 1 && f.ant->drone < f.last_drone && f.ant->place.now < a.t.horizon)
                prefetch(row_at(a, of_drone(a.t, f.ant->drone), f.ant->place), a.row_width);
        }
    }
}

// Among zones an ant calls functions that are not inlined, and would spill at the usual number of registers.
KERNEL(construct, Colonies, WARP, BUILT(ZONES) ? 4 : 7) { fly_ants<WarpTeam>(a, launch, job); }

#ifndef GPUDSP_HOST
KERNEL(construct_by_block, Colonies, BLOCK, 4) { fly_ants<BlockTeam>(a, launch, job); }
#endif

DEVICE Tally ant_tally(const Colonies &a, i64 slot) {
    Tally sum{};
    for (const Ant *ant = row_of(a.ant, slot, a.regions), *end = ant + a.regions; ant < end; ++ant) {
        for_totals(sum, ant->tally, [](i64 &total, i64 part) { total += part; });
    }
    return sum;
}

// The first of a wave's ants with the top merit replaces the colony's plan, if it is better. Where several iterations
// were flown at once, only the first one that has a better plan counts.
KERNEL(elect, Colonies, WARP, 8) {
    const Tables &t = a.t;
    const Colony &settings = a.colony[job.colony];
    const int each = iteration_slots(a), flown = int(lesser<i64>(each, settings.ants - i64(launch.stage) * each));
    if (settings.done || flown <= 0) return;
    const i64 before = merit(a.tally[job.colony]), first_slot = i64(job.colony) * a.ant_slots;
    int last = iterations_ahead(a, job.colony) - 1;
    FOR_LANES (iteration, 0, last) {
        bool better = false;
        for (int k = 0; k < flown; ++k) better |= merit(ant_tally(a, first_slot + iteration * each + k)) > before;
        if (better) last = lesser(last, iteration);
    }
    last = warp_min(last);
    FOR_LANES (k, 0, last) row_of(a.scores, job.colony, HISTORY)[(settings.ran + k) % HISTORY] = before;
    by_one_lane([&] { a.passed[job.colony] = last + 1; });
    i64 score = -1;
    int winner = flown;
    FOR_LANES (k, 0, flown) {
        if (const i64 found = merit(ant_tally(a, first_slot + last * each + k)); found > score)
            score = found, winner = k;
    }
    const i64 top = warp_max(score), slot = first_slot + last * each + warp_min(score == top ? winner : flown);
    if (top <= before) return;
    FOR_LANES (ship, 0, t.ships) {
        const bool visited = row_of(a.ant_visited, slot, padded_ships(t))[ship];
        row_of(a.plan, job.colony, t.ships)[ship] = visited ? row_of(a.ant_plan, slot, t.ships)[ship] : NO_VISIT;
    }
    by_one_lane([&] { a.tally[job.colony] = ant_tally(a, slot), a.tally[job.colony].found = settings.ran + last + 1; });
}

// A job is a ship or a station at a step, and `launch.stage` is a drone type. Fill the row that says what each ship
// would be as the next candidate of a drone that is there then.
KERNEL(fill_rows, Colonies, WARP, 6) {
    if (job.colony || !a.row_width || launch.stage >= a.t.types) return;
    const Tables &t = of_type(a.t, launch.stage);
    const int node = job.number / t.horizon, step = job.number % t.horizon;
    if (node >= t.ships + t.stations) return;
    Place p = on_ground(t, greater(0, node - t.ships), step);
    if (node < t.ships) {
        const Meeting m = meeting_near(t, node, step);
        if (m.start != step || step < t.span[node].first) return;
        p = in_air(t, node, 0, step - 1, m);
    }
    int *row = row_at(a, t, p);
    FOR_LANES (ship, 0, a.row_width) {
        const Meeting m =
            ship < t.ships && pair_weight(t, p, ship) > 0 ? earliest_arrival<false>(t, p, ship) : NO_MEETING;
        const int land = m.start < 0 || p.ship < 0 ? 0 : landing_after<false>(t, m);
        const int landing = m.start < 0 || land > t.horizon ? NO_LANDING
                            : p.ship < 0                    ? lesser(m.start - p.now, NO_LANDING - 1)
                                                            : lesser(land - p.now, NO_LANDING);
        row[ship] = (m.start < 0 ? 0 : log_eta(t, p, ship, m) * (1 << LANDING_BITS)) | landing;
    }
}
