// The master problem over the sorties found so far, with its maxima softened.
#include <cmath>

#include "../structs/host.cuh"
#include "../pricing/memory.cuh"

// A job is a sortie. List the ships that it earns and the cuts that it pays, just as pricing would reckon them; or only
// count.
KERNEL(list_terms, Terms, 1, 0) {
    const int *ships = a.ship + a.ship_start[job.number];
    const int count = int(a.ship_start[job.number + 1] - a.ship_start[job.number]);
    const auto put = [&](int term) {
        if (a.term) a.term[a.cursor[job.number]] = term;
        ++a.cursor[job.number];
    };
    u64 memory = 0;
    for (int k = count - 1; k >= 0; --k) {
        bool again = false;
        memory = remember(a.memories, ships[k], ships[lesser(k + 1, count - 1)], memory, [&](int item) {
            if (item == ships[k]) {
                again = true;
            } else {
                put(item);
            }
        });
        if (!again) put(ships[k]);
    }
}

// A job is a share of the sorties. Add up what each earns.
KERNEL(sum_terms, SoftPaths, 1, 0) {
    FOR_SHARE (k, a.sorties) {
        double sum = -a.pad_price[a.ends[k].launch_pad] - a.pad_price[a.ends[k].landing_pad];
        for (i64 at = a.term_start[k]; at < a.term_start[k + 1]; ++at) sum += a.price[a.term[at]];
        a.gain[k] = sum;
    }
}

// Soft best values going back in time, then the drones' flow going forward. A state is step * places + place, and
// sorties are in order of the state that they launch from. `gain` becomes each one's shortfall from that state's value.
KERNEL(soft_paths, SoftPaths, 1, 0) {
    const double sharpness = 1 / a.softness, negligible = -24 * a.softness;
    for (int state = a.states - 1, k = a.sorties; state >= 0; --state) {
        const double wait = a.ground[lesser(state + a.places, a.states)];
        const int end = k;
        double best = wait;
        for (; k > 0 && a.ends[k - 1].launch == state; --k)
            best = greater(best, a.gain[k - 1] += a.ground[a.ends[k - 1].ready]);
        double total = k == end ? 1 : std::exp((wait - best) * sharpness);
        for (int j = k; j < end; ++j) {
            total += a.share[j] = a.gain[j] - best > negligible ? std::exp((a.gain[j] - best) * sharpness) : 0;
        }
        a.ground[state] = k == end ? best : best + a.softness * std::log(total);
        for (int j = k; j < end; ++j) a.share[j] /= total, a.gain[j] -= a.ground[state];
    }
    for (int state = 0, k = 0; state < a.states; ++state) {
        const double here = a.flow[state];
        double launched = 0;
        for (; k < a.sorties && a.ends[k].launch == state; ++k) {
            const double share = a.share[k] *= here;
            if (share < 1e-10) continue;
            launched += share, a.flow[a.ends[k].ready] += share;
            a.pad_use[a.ends[k].launch_pad] += share, a.pad_use[a.ends[k].landing_pad] += share;
            for (i64 at = a.term_start[k]; at < a.term_start[k + 1]; ++at) a.use[a.term[at]] += share;
        }
        a.flow[lesser(state + a.places, a.states)] += greater(0.0, here - launched);
    }
}
