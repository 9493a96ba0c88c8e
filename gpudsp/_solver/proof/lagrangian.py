"""The Lagrangian method that the paper compares with. It only cites that method, so this is a reconstruction.

Subgradient steps move the ships' prices, and now and then the priced paths are turned into a legal plan.
"""

from contextlib import closing

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._solver.backends.cpu import Cpu
from gpudsp._solver.proof.construction import best_path, construct
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.pricing import Pricer, Prices, rounded_down, too_large
from gpudsp._solver.proof.sorties import routes_of
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Observer, Run
from gpudsp._solver.tables.plans import assemble, to_arrays
from gpudsp._solver.tables.problem import Problem, prepare

ITERATIONS = 200
NEIGHBOURS, CONSTRUCTION_NEIGHBOURS = 4, 12
CONSTRUCTION_EVERY = 10
DEFLECTION = 0.8  # identical drones all pick one path, so a single subgradient zigzags badly
PATIENCE = 8  # steps with no better bound, before the stride shrinks


def search(run: Run, threads: int, control: Control, observe: Observer) -> None:
    if run.settings.iterations is None and run.settings.time_limit is None:
        run.settings = run.settings.replace(iterations=ITERATIONS)
    if run.problem.tables.weight.any():
        with closing(Cpu(threads, run.problem.tables.features)) as device:
            _iterate(run, device, control, observe)
    run.stopped = run.reason_to_stop() or control.reason or "bound"


def _pricer(problem: Problem, device: Cpu, control: Control, neighbours: int) -> Pricer:
    if too_large(problem.tables) or too_large(problem.tables, n := Network(problem, 1, control.halt)):
        raise InputError(f"{problem.instance.name}: too large for lagrangian; use hybrid, or a longer step_min")
    pricer = Pricer(n, device, control.halt)
    pricer.remember_nearest(neighbours)
    return pricer


def _iterate(run: Run, device: Cpu, control: Control, observe: Observer) -> None:
    tight, loose = run.problem, prepare(run.problem.instance, relaxed=True)
    pricer, builder = (
        _pricer(loose, device, control, NEIGHBOURS),
        _pricer(tight, device, control, CONSTRUCTION_NEIGHBOURS),
    )
    builder.add_quick_pairs(builder.nearest(CONSTRUCTION_NEIGHBOURS))
    t, weights, shared = loose.tables, pricer.n.weights, _among(loose.vessels, tight.vessels)
    prices = best = Prices(weights / 4, np.zeros(0), np.zeros(t.stations * (t.horizon + 1)))
    direction, stride, height, idle = np.zeros(t.ships), 0.5, np.inf, 0
    while not (run.reason_to_stop() or control.ended()):
        if run.iteration % CONSTRUCTION_EVERY == 0:
            profit = (prices if run.iteration % (2 * CONSTRUCTION_EVERY) else best).profit[shared]
            flights = construct(builder, profit)
            run.adopt(to_arrays(tight, assemble(tight.instance, routes_of(tight, flights), None)), control.seconds)
        if (value := pricer.run(prices, True)) is None:
            if not control.ended():
                run.note = "pricing ran out of room"
                control.end("size")
            break
        run.prove(rounded_down(weights, value), "Lagrangian relaxation")
        best, height, idle = (prices, value, 0) if value < height else (best, height, idle + 1)
        if idle == PATIENCE:
            stride, idle = 0.7 * stride, 0
        slope, sorties = np.full(t.ships, -1.0), pricer.sorties(0)
        for place in np.flatnonzero(pricer.supply).tolist():
            for flight in best_path(pricer, sorties, place // t.stations, place % t.stations, 0):
                slope[list(flight.ships)] += pricer.supply[place]
        direction = slope + DEFLECTION * direction
        direction[np.where(direction > 0, prices.profit <= 0, prices.profit >= weights)] = 0
        length = stride * max(value - run.score, 1e-3 * value) / max(direction @ direction, slope @ slope, 1)
        prices = prices._replace(profit=np.clip(prices.profit - length * direction, 0, weights))
        run.iteration += 1
        observe()


def _among(vessels: Array, wanted: Array) -> Array:
    order = np.argsort(vessels)
    return order[np.searchsorted(vessels, wanted, sorter=order)]
