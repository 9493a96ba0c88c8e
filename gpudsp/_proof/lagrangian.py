"""The Lagrangian method that the paper compares with. It only cites that method, so this is a reconstruction.

Subgradient steps move the ships' prices, and now and then the priced paths are repaired into a legal plan.
"""

import numpy as np

from gpudsp._arrays import Array
from gpudsp._errors import InputError
from gpudsp._proof.flights import routes_of
from gpudsp._proof.labels import Prices
from gpudsp._proof.pricing import Pricer, nearest_neighbours, network_to_price, rounded_down, weights_of
from gpudsp._proof.repair import repair
from gpudsp._search.control import Control
from gpudsp._search.run import Observer, Run
from gpudsp._tables.plans import assemble, to_arrays
from gpudsp._tables.problem import prepare

ITERATIONS = 200
NEIGHBOURS = 4
REPAIR_EVERY = 10
DEFLECTION = 0.8  # identical drones all pick one path, so a single subgradient zigzags badly
PATIENCE = 8  # steps with no better bound, before the stride shrinks


def search(run: Run, control: Control, observe: Observer) -> None:
    if run.settings.iterations is None and run.settings.time_limit is None:
        run.settings = run.settings.replace(iterations=ITERATIONS)
    if run.problem.tables.weight.any():
        _iterate(run, control, observe)
    run.stopped = run.reason_to_stop() or control.reason or "bound"


def _iterate(run: Run, control: Control, observe: Observer) -> None:
    tight, loose = run.problem, prepare(run.problem.instance, lenient=True)
    t, weights = loose.tables, weights_of(loose)
    relaxed = network_to_price(t, control.halt, metric=True)
    legal = relaxed and network_to_price(tight.tables, control.halt, metric=False)
    if not (relaxed and legal):
        if control.ended():
            return
        raise InputError(f"{tight.instance.name}: too large for lagrangian; use hybrid, or a longer step_min")
    pricer, mender = Pricer(relaxed, control.halt), Pricer(legal, control.halt)
    neighbours, shared = nearest_neighbours(relaxed, NEIGHBOURS), _among(loose.vessels, tight.vessels)
    prices = best = Prices(weights / 4, np.zeros((t.stations, t.horizon + 1)), neighbours, 0, 1, 0)
    direction, stride, height, idle = np.zeros(t.ships), 0.5, np.inf, 0
    while not (run.reason_to_stop() or control.ended()):
        if run.iteration % REPAIR_EVERY == 0:
            profit = (prices if run.iteration % (2 * REPAIR_EVERY) else best).profit[shared]
            flights = repair(mender, tight.tables.base, weights[shared], profit)
            run.adopt(to_arrays(tight, assemble(tight.instance, routes_of(tight, flights), None)), control.seconds)
        if not pricer.run(prices):
            if not control.ended():
                run.note = "pricing ran out of room"
                control.end("size")
            break
        value = pricer.dual(prices, weights, t.base)
        if pricer.exact:
            run.prove(rounded_down(weights, value), "Lagrangian relaxation")
        best, height, idle = (prices, value, 0) if value < height else (best, height, idle + 1)
        if idle == PATIENCE:
            stride, idle = 0.7 * stride, 0
        slope = np.full(t.ships, -1.0)
        for base, drones in zip(*np.unique(t.base, return_counts=True), strict=True):
            np.add.at(slope, [ship for flight in pricer.path(int(base), 0) for ship in flight.ships], drones)
        direction = slope + DEFLECTION * direction
        direction[np.where(direction > 0, prices.profit <= 0, prices.profit >= weights)] = 0
        length = stride * max(value - run.score, 1e-3 * value) / max(direction @ direction, slope @ slope, 1)
        prices = prices._replace(profit=np.clip(prices.profit - length * direction, 0, weights))
        run.iteration += 1
        observe()


def _among(vessels: Array, wanted: Array) -> Array:
    order = np.argsort(vessels)
    return order[np.searchsorted(vessels, wanted, sorter=order)]
