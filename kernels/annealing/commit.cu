// The end of a step: commit the patches that do not clash.
#include "patch.cuh"

// Pad steps are given back before any is taken, since a patch may hand one from stop to stop.
DEVICE void apply_patch(const Annealing &a, Job job) {
    const Tables &t = a.t;
    const Change *changes = changes_of(a, job);
    Patch &patch = patch_of(a, job);
    Node *nodes = row_of(a.node, job.colony, node_count(t));
    int *pad = row_of(a.pad, job.colony, calendar_size(t));
    const auto mark_pads = [&](const Change &c, const Node &node, int holder) {
        if (c.id < t.ships) return;
        if (c.inbound && node.previous >= 0) book(t, pad, node.station, node.arrive, holder);
        if (c.outbound && node.next >= 0) book(t, pad, node.station, node.leave, holder);
    };
    FOR_LANES (k, 0, patch.changes) mark_pads(changes[k], nodes[changes[k].id], 0);
    sync_warp();
    FOR_LANES (k, 0, patch.changes) {
        const Change &c = changes[k];
        Node &node = nodes[c.id];
        if (c.inbound) node.previous = c.node.previous, node.arrive = c.node.arrive, node.cost = c.node.cost;
        if (c.outbound) node.next = c.node.next, node.leave = c.node.leave;
        if (c.inbound && c.outbound) node.station = c.node.station, node.type = c.node.type;
        mark_pads(c, c.node, c.id + 1);
    }
    by_one_lane([&] {
        for_totals(a.standing[job.colony].current, patch.gain, [](i64 &total, i64 gain) { atomic_add(&total, gain); });
        patch.changes = 0;
    });
}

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
KERNEL(end_step, Annealing, 1, 8) {
    Standing &s = a.standing[job.colony];
    const Tally &now = s.current;
    ++s.step;
    s.improved = launch.stage && a.schedule[job.colony].active && is_better(now, s.best);
    if (s.improved) s.best = now;
}
