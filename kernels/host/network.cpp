// The time-expanded network that pricing and the exact model share: its nodes, and which stretches may follow which.
#include <algorithm>
#include <vector>

#include "../structs/host.cuh"
#include "../rules/station.cuh"
#include "../rules/travel.cuh"

namespace {

bool within(const Tables &t, const Stretch &s, int west, int south, int east, int north, int steps) {
    const Point gap{std::max({0, west - s.east, s.west - east}), std::max({0, south - s.north, s.south - north})};
    return steps > 0 && covers(t, steps, squared(gap, {0, 0}));
}

// The stations that come within one battery of a stretch's box.
std::vector<int> stations_for(const Tables &t, const Stretch &s) {
    std::vector<int> near;
    for (int station = 0; station < t.stations; ++station) {
        const int first = greater(0, s.first - t.endurance), last = lesser(t.horizon, s.last + t.endurance);
        for (int step = t.station_span[station].stride ? first : last; step <= last; ++step) {
            const Point p = station_at(t, station, step);
            if (!within(t, s, p.x, p.y, p.x, p.y, t.endurance)) continue;
            near.push_back(station);
            break;
        }
    }
    return near;
}

Point start_of(const Tables &t, const Stretch &s, int step) { return t.xy[s.offset + s.stride * step]; }

// Whether a sortie that launches by `launch` could still land after a node.
bool in_battery(const Network &n, const Tables &t, int launch, int node) {
    return launch >= 0 && n.home[node] <= lesser(t.horizon, deadline(t, launch));
}

// Call `visit(step, start, first)` for each step of one stretch that reaches earlier starts of another than the next
// step does: those from `first` down to `start`. A drone that is early can ride along, so no other leg is needed.
template <class Visit>
void for_legs(const Network &n, const Stretch &a, const Stretch &b, Visit visit) {
    const Tables &t = of_type(n.t, a.type);
    int start = b.last + 1;
    for (int step = lesser(a.last, b.last - a.stay - 1); step >= a.first && start > b.first; --step) {
        const int before = start, now = step + a.stay;
        const Point from = start_of(t, a, now);
        while (start > b.first && start - 1 > now &&
               covers(t, start - 1 - now, squared(from, start_of(t, b, start - 1))))
            --start;
        if (start < before) visit(step, start, before - 1);
    }
}

}  // namespace

// A job is a span, as a stretch that is not yet cut. Fill its nodes. Its tables must forgive the tolerance on every
// step, since the legs of a longer sortie are each forgiven.
KERNEL(survey_nodes, Network, 1, 0) {
    const Stretch &s = a.stretch[job.number];
    const Tables &t = of_type(a.t, s.type);
    const std::vector<int> near = stations_for(t, s);
    for (int step = s.first; step <= s.last; ++step) {
        const int node = s.node + step, now = step + s.stay;
        int latest = -1, home = t.horizon + 1;
        for (const int station : near) {
            const int since = std::max({0, latest + 1, step - t.endurance});
            latest = greater(latest, last_launch<false>(t, station, start_of(t, s, step), step, since, step - 1));
            const int limit = lesser(home - 1, now + t.endurance);
            if (const int land = first_landing<false>(t, start_of(t, s, now), now, station, now + 1, limit);
                land <= limit)
                home = land;
        }
        a.latest[node] = latest, a.home[node] = home;
    }
}

// A job is a span too. Mark the nodes that a drone cannot ride along to from the one before.
KERNEL(mark_breaks, Network, 1, 0) {
    const Stretch &s = a.stretch[job.number];
    const Tables &t = of_type(a.t, s.type);
    const auto rides_to = [&](int step) {
        const Point p = start_of(t, s, step - 1), q = start_of(t, s, step);
        if (squared(p, q) > i64(t.reach) * t.reach) return false;
        if (has(t, TIMED_ZONES) &&
            first_conflict(t.timed, step - 1, {0, over_ground(t, p, step - 1)}, {1, over_ground(t, q, step)}, 0).zone >=
                0)
            return false;
        return !t.zones.corners || first_border(t.zones, over_ground(t, p, step - 1), over_ground(t, q, step)) < 0;
    };
    for (int step = s.first; step <= s.last; ++step) {
        a.breaks[s.node + step] = step == s.first || !rides_to(step) || !rides_to(step + s.stay);
    }
}

// A job is a stretch. List its stations, or only count them.
KERNEL(list_stations, Network, 1, 0) {
    const Stretch &s = a.stretch[job.number];
    for (const int station : stations_for(of_type(a.t, s.type), s)) {
        if (a.station) a.station[a.cursor[job.number]] = station;
        ++a.cursor[job.number];
    }
}

// A job is a stretch, or one of a sample. List the stretches that may follow it, nearest first, or only count those
// that its box allows. Stretches are in order of their last step, latest first.
KERNEL(find_pairs, Network, 1, 0) {
    const Stretch &s = a.stretch[a.sample ? a.sample[job.number] : job.number];
    const Tables &t = of_type(a.t, s.type);
    const i64 begin = a.cursor[job.number];
    i64 &end = a.cursor[job.number];
    for (const Stretch *b = a.stretch; b < a.stretch + a.stretches && b->last > s.first + s.stay && !*a.halt; ++b) {
        const int steps = lesser(t.endurance - s.stay - b->stay - 2, b->last - s.first - s.stay);
        if (b->type != s.type || b->ship == s.ship || b->first - s.last - s.stay > steps) continue;
        if (!within(t, s, b->west, b->south, b->east, b->north, steps)) continue;
        Pair pair{b->node, b->ship, -1, -1, 0, 0};
        int shortest = t.horizon, short_legs = 0;
        if (a.pair || a.sample) {
            for_legs(a, s, *b, [&](int step, int start, int first) {
                while (first >= start && !in_battery(a, t, a.latest[s.node + step], b->node + first)) --first;
                if (first < start && !has(t, ZONES)) return;
                if (pair.last < 0) pair.last = has(t, ZONES) ? b->last : first;
                const int leg = start - step - s.stay;
                pair.first = start, ++pair.arcs,
                short_legs = leg < shortest - 2 ? 1 : short_legs + (leg <= shortest + 2);
                shortest = lesser(shortest, leg);
            });
            if (pair.last < 0) continue;
            pair.remoteness = 16 * shortest + 160 / (1 + short_legs);
        }
        if (a.pair) a.pair[end] = pair;
        end += a.sample ? pair.arcs : 1;
    }
    if (a.pair)
        std::stable_sort(a.pair + begin, a.pair + end, [](Pair p, Pair q) { return p.remoteness < q.remoteness; });
}

// A job is a stretch. List the exact model's arcs that leave it or launch to it, or only count them.
// Hovering is left out past as many steps as there can be movements to avoid, unless the station outruns the drone.
KERNEL(list_arcs, Network, 1, 0) {
    const Stretch &s = a.stretch[job.number];
    const Tables &t = of_type(a.t, s.type);
    const auto put = [&](Connection arc) {
        if (a.arc) a.arc[a.cursor[job.number]] = arc;
        ++a.cursor[job.number];
    };
    Span track{};
    track.offset = s.offset, track.stride = s.stride, track.closing = 2 * t.reach;
    for (int step = s.first; step < s.last; ++step)
        put({s.type, s.ship, s.node + step, s.ship, s.node + step + 1, step, step + 1});
    for (const int station : stations_for(t, s)) {
        const int most = t.station_span[station].anytime ? 2 * t.ships : t.horizon;
        for (int launch = s.last - 1, hover = 0, before = -1; launch >= greater(0, s.first - t.endurance); --launch) {
            const int start = first_on_track<false>(t, track, station_at(t, station, launch), launch,
                                                    greater(s.first, launch + 1), s.last);
            hover = start == before ? hover + 1 : 0, before = start;
            if (start < 0 || hover >= most || !in_battery(a, t, launch, s.node + start)) continue;
            put({s.type, -1, pad_index(t, station, launch), s.ship, s.node + start, launch, start});
        }
        for (int land = s.first + s.stay + 1, hover = 0, before = -1; land <= lesser(t.horizon, s.last + t.endurance);
             ++land) {
            const int step =
                last_on_track<false>(t, track, s.stay, station_at(t, station, land), land, s.first, s.last);
            hover = step == before ? hover + 1 : 0, before = step;
            if (step < 0 || hover >= most || a.latest[s.node + step] < greater(0, earliest_launch(t, land))) continue;
            put({s.type, s.ship, s.node + step, -1, pad_index(t, station, land), step, land});
        }
    }
    for (const Stretch *b = a.stretch; b < a.stretch + a.stretches && b->last > s.first + s.stay; ++b) {
        if (b->type != s.type || b->ship == s.ship || !within(t, s, b->west, b->south, b->east, b->north, t.endurance))
            continue;
        for_legs(a, s, *b, [&](int step, int start, int) {
            if (!in_battery(a, t, a.latest[s.node + step], b->node + start)) return;
            put({s.type, s.ship, s.node + step, b->ship, b->node + start, step, start});
        });
    }
}
