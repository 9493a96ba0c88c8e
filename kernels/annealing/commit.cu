// The end of a step: commit the patches that do not clash.
#include "commit.cuh"

// A job is a patch, which is committed if all its bids stand.
KERNEL(award, Annealing, WARP, 8) {
    if (!a.schedule[job.colony].active || !patch_of(a, job).changes) return;
    const i64 bid = bid_of(a, job, launch.stage);
    if (any_resource(a, job, [&](i64 resource) { return a.claim[resource] != bid; })) return;
    if (launch.stage + 1 < a.passes) {
        const int mark = a.standing[job.colony].step + 1;
        any_resource(a, job, [&](i64 resource) { return atomic_max(a.taken + resource, mark), false; });
    }
    apply_patch(a, job);
}

// A patch that lost only to other losers bids again.
KERNEL(rebid, Annealing, WARP, 8) {
    if (!a.schedule[job.colony].active || !patch_of(a, job).changes) return;
    const int mark = a.standing[job.colony].step + 1;
    if (any_resource(a, job, [&](i64 resource) { return a.taken[resource] == mark; })) {
        by_one_lane([&] { patch_of(a, job).changes = 0; });
    } else {
        place_bids(a, job, launch.stage);
    }
}

// A job is a colony. At stage 1, its routes become its best if they are better.
KERNEL(end_step, Annealing, 1, 8) { count_step(a, job.colony, launch.stage); }
