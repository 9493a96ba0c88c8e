// The start and end of a round: between a colony's plans and its linked routes. A job is a share of a colony's items.
#include "commit.cuh"
#include "cost.cuh"

constexpr int MOST_BONUS = 8 * BONUS_ONE;

KERNEL(begin_round, Annealing, WARP, 8) {
    const Tables &t = a.t;
    const Schedule &schedule = a.schedule[job.colony];
    if (!schedule.active) return;
    Node *nodes = row_of(a.node, job.colony, node_count(t));
    FOR_SHARE (k, resource_count(t)) {
        row_of(a.claim, job.colony, resource_count(t))[k] = 0, row_of(a.taken, job.colony, resource_count(t))[k] = 0;
    }
    FOR_SHARE (ship, t.ships) {
        int &bonus = row_of(a.bonus, job.colony, t.ships)[ship],
            &slow = row_of(a.slow_bonus, job.colony, t.ships)[ship];
        if (schedule.restart) {
            bonus = 0;
            continue;
        }
        const bool out = nodes[ship].arrive < 0;
        slow = clamped(slow + (out ? schedule.slow_rise : -schedule.slow_fall), 0, MOST_BONUS * BONUS_ONE);
        const int least = schedule.slow_rise ? slow / BONUS_ONE : 0;
        const int rise = is_required(t, ship) ? schedule.required_rise : schedule.bonus_rise;
        bonus = clamped(rise ? bonus + (out ? rise : -(rise / 2)) : 0, least, least + MOST_BONUS);
    }
    if (job.number == 0 && lane() == 0) {
        a.standing[job.colony].step = 0;
        if (schedule.restart) a.standing[job.colony].current = a.tally[job.colony];
    }
    if (!schedule.restart) return;
    FOR_SHARE (k, calendar_size(t)) row_of(a.pad, job.colony, calendar_size(t))[k] = 0;
    FOR_SHARE (k, stock_size(t)) row_of(a.stock, job.colony, stock_size(t))[k] = t.stock[k];
    FOR_SHARE (id, node_count(t)) {
        const int drone = id - t.ships;
        nodes[id] = UNUSED;
        if (drone < 0 || drone >= t.drones) continue;
        nodes[id].arrive = t.ready[drone] - of_drone(t, drone).swap, nodes[id].station = short(t.base[drone]);
        nodes[id].kind = kind_of(t, drone);
    }
}

// A sortie lands at the spare stop that has its last ship's number.
KERNEL(link_routes, Annealing, WARP, 8) {
    if (!a.schedule[job.colony].active || !a.schedule[job.colony].restart) return;
    const Visit *plan = row_of(a.plan, job.colony, a.t.ships);
    Node *nodes = row_of(a.node, job.colony, node_count(a.t));
    int *pad = row_of(a.pad, job.colony, calendar_size(a.t));
    const int spare = a.t.ships + a.t.drones;
    FOR_SHARE (ship, a.t.ships) {
        const Visit &v = plan[ship];
        if (v.drone < 0) continue;
        const Tables &t = of_drone(a.t, v.drone);
        const Meeting met = meeting_near(t, ship, v.start);
        Node node{v.previous, v.next, v.start, -1, -1, 0, 0};
        if (v.launch >= 0) {
            node.previous = v.previous < 0 ? t.ships + v.drone : spare + v.previous;
            node.cost = leg_cost(t, station_at(t, v.origin, v.launch), t.xy[met.position], v.start - v.launch);
            nodes[node.previous].next = ship, nodes[node.previous].leave = v.launch;
            book(t, pad, v.origin, v.launch, node.previous + 1);
        } else {
            const Meeting before = meeting_near(t, v.previous, plan[v.previous].start);
            node.cost = leg_cost(t, t.xy[before.leaves_from], t.xy[met.position], v.start - end_of(t, before));
        }
        if (v.land >= 0) {
            Node &stop = nodes[node.next = spare + ship];
            stop.previous = ship, stop.arrive = v.land, stop.station = short(v.destination);
            stop.kind = kind_of(t, v.drone);
            stop.cost =
                leg_cost(t, t.xy[met.leaves_from], station_at(t, v.destination, v.land), v.land - end_of(t, met)) +
                stop_cost(t);
            book(t, pad, v.destination, v.land, node.next + 1);
        }
        nodes[ship] = node;
        if (!counts_batteries(t)) continue;
        int *stock = row_of(a.stock, job.colony, stock_size(t));
        if (v.launch >= 0 && v.previous >= 0) change_stock(t, stock, v.origin, v.launch, t.horizon + 1, -1, 0, 1);
        if (v.land >= 0) change_stock(t, stock, v.destination, charged_at(t, v.land), t.horizon + 1, 1, 0, 1);
    }
}

KERNEL(store_best, Annealing, WARP, 8) { store_routes(a, launch, job); }
