// Changing a colony's routes, and keeping its best ones.
#pragma once
#include "patch.cuh"

// Move one of a stop's two effects on a stock from an old step to a new one. A step past the horizon stands for none.
DEVICE void move_effect(const Annealing &a, int colony, const Node &old, int old_step, const Node &now, int step,
                        int effect) {
    int *stock = row_of(a.stock, colony, stock_size(a.t));
    const Tables &before = of_type(a.t, type_of_kind(old.kind)), &after = of_type(a.t, type_of_kind(now.kind));
    const int end = old.station == now.station && old.kind == now.kind ? greater(old_step, step) : a.t.horizon + 1;
    if (counts_batteries(before)) change_stock(before, stock, old.station, old_step, end, -effect, lane(), WARP);
    if (counts_batteries(after)) change_stock(after, stock, now.station, step, end, effect, lane(), WARP);
}

DEVICE void apply_to_stock(const Annealing &a, Job job) {
    const Tables &t = a.t;
    const auto charged = [&](const Node &node) {
        return node.previous < 0 ? t.horizon + 1 : charged_at(of_type(t, type_of_kind(node.kind)), node.arrive);
    };
    const auto taken = [&](const Node &node) { return node.next < 0 ? t.horizon + 1 : node.leave; };
    for (const Change *c = changes_of(a, job), *end = c + patch_of(a, job).changes; c < end; ++c) {
        if (is_first_stop(t, c->id)) continue;
        const Node &old = row_of(a.node, job.colony, node_count(t))[c->id];
        if (c->inbound) move_effect(a, job.colony, old, charged(old), c->node, charged(c->node), 1);
        if (c->outbound) move_effect(a, job.colony, old, taken(old), c->node, taken(c->node), -1);
    }
}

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
    if (has(t, BATTERIES)) apply_to_stock(a, job);
    FOR_LANES (k, 0, patch.changes) mark_pads(changes[k], nodes[changes[k].id], 0);
    sync_warp();
    FOR_LANES (k, 0, patch.changes) {
        const Change &c = changes[k];
        Node &node = nodes[c.id];
        if (c.inbound) node.previous = c.node.previous, node.arrive = c.node.arrive, node.cost = c.node.cost;
        if (c.outbound) node.next = c.node.next, node.leave = c.node.leave;
        if (c.inbound && c.outbound) node.station = c.node.station, node.kind = c.node.kind;
        mark_pads(c, c.node, c.id + 1);
    }
    by_one_lane([&] {
        for_totals(a.standing[job.colony].current, patch.gain, [](i64 &total, i64 gain) { atomic_add(&total, gain); });
        patch.changes = 0;
    });
}

// Count a step. With `watch`, the routes become the colony's best if they are better. This is for one thread.
DEVICE void count_step(const Annealing &a, int colony, bool watch) {
    Standing &s = a.standing[colony];
    ++s.step;
    s.improved = watch && a.schedule[colony].active && is_better(s.current, s.best);
    if (s.improved) s.best = s.current;
}

// Write a job's share of the routes out as the colony's best plan, if they have just become that.
DEVICE void store_routes(const Annealing &a, const Launch &launch, Job job) {
    const Tables &t = a.t;
    if (!a.standing[job.colony].improved) return;
    const Node *nodes = row_of(a.node, job.colony, node_count(t));
    Visit *plan = row_of(a.best, job.colony, t.ships);
    FOR_SHARE (ship, t.ships) {
        if (nodes[ship].arrive < 0) plan[ship] = NO_VISIT;
    }
    FOR_SHARE (drone, t.drones) {
        for (int ship = nodes[t.ships + drone].next, previous = -1; ship >= 0;) {
            const Node &node = nodes[ship], &before = nodes[node.previous], &after = nodes[node.next];
            const bool lands = node.next >= t.ships;
            const int next = lands ? after.next : node.next;
            plan[ship] = {
                drone,        previous, next, node.arrive, before.leave, before.station, lands ? after.arrive : -1,
                after.station};
            previous = ship, ship = next;
        }
    }
}
