// A last pass over a plan: move each launch to where its sortie flies least.
#include <vector>

#include "../structs/host.cuh"
#include "../rules/station.cuh"
#include "../rules/travel.cuh"

namespace {

constexpr int TRIALS = 256;  // launches tried across a sortie's leeway, before a finer search around the best

struct Trimmed {
    const Tables &t;
    Visit *plan;
    u8 *pad;
};

// The steps in the air of the sortie that begins with a ship, for a launch; more than the horizon if it fails.
int steps_airborne(const Trimmed &a, int ship, int launch, int limit, bool write) {
    const Tables &t = of_drone(a.t, a.plan[ship].drone);
    limit = lesser(limit, deadline(t, launch));
    if (holder_of(t, a.pad, a.plan[ship].origin, launch)) return t.horizon + 1;
    Point from = station_at(t, a.plan[ship].origin, launch);
    for (int now = launch;; ship = a.plan[ship].next) {
        const Meeting met = first_meeting<false>(t, ship, from, now, now + 1, limit);
        if (met.start < 0) return t.horizon + 1;
        if (write) a.plan[ship].start = met.start;
        now = end_of(t, met), from = t.xy[met.leaves_from];
        if (a.plan[ship].land < 0) continue;
        const int station = a.plan[ship].destination;
        const int land = free_landing<false>(t, from, now, station, limit, booked_at(t, a.pad, station));
        return land <= limit ? land - launch : t.horizon + 1;
    }
}

void trim_sortie(const Trimmed &a, int first, int last, int ready, int limit) {
    Visit &opening = a.plan[first], &closing = a.plan[last];
    const auto mark = [&](u8 taken) {
        book(a.t, a.pad, opening.origin, opening.launch, taken);
        book(a.t, a.pad, closing.destination, closing.land, taken);
    };
    mark(0);
    // A launch that is no earlier and a landing that is no later cannot leave another drone without a battery.
    if (counts_batteries(of_drone(a.t, opening.drone))) ready = opening.launch, limit = closing.land;
    int launch = opening.launch, least = closing.land - launch;
    for (int begin = ready, end = limit, stride = greater(1, (limit - ready) / TRIALS);;
         stride = greater(1, stride / 4)) {
        for (int step = begin; step < end; step += stride) {
            if (const int airborne = steps_airborne(a, first, step, limit, false); airborne < least)
                least = airborne, launch = step;
        }
        if (stride == 1) break;
        begin = greater(ready, launch - stride), end = lesser(limit, launch + stride);
    }
    if (least < closing.land - opening.launch) {
        steps_airborne(a, first, launch, limit, true);
        opening.launch = launch, closing.land = launch + least;
    }
    mark(1);
}

// A route is trimmed from its last ship back, since a later launch leaves room for the sortie before.
void trim_route(const Trimmed &a, int last) {
    const Tables &t = of_drone(a.t, a.plan[last].drone);
    for (int limit = t.horizon; last >= 0;) {
        int first = last;
        while (a.plan[first].launch < 0) first = a.plan[first].previous;
        const int earlier = a.plan[first].previous;
        const int ready = earlier >= 0 ? a.plan[earlier].land + t.swap : t.ready[a.plan[first].drone];
        if (t.span[first].pin < 0) trim_sortie(a, first, last, ready, limit);
        limit = a.plan[first].launch - t.swap, last = earlier;
    }
}

}  // namespace

// A job is a plan.
KERNEL(trim_routes, Trimming, 1, 0) {
    std::vector<u8> pad(calendar_size(a.t));
    Visit *plan = row_of(a.plan, job.number, a.t.ships);
    for (const Visit *v = plan; v < plan + a.t.ships; ++v) {
        if (v->drone >= 0 && v->launch >= 0) book(a.t, pad.data(), v->origin, v->launch);
        if (v->drone >= 0 && v->land >= 0) book(a.t, pad.data(), v->destination, v->land);
    }
    for (int ship = 0; ship < a.t.ships; ++ship) {
        if (plan[ship].drone >= 0 && plan[ship].next < 0) trim_route({a.t, plan, pad.data()}, ship);
    }
}
