"""The tables and the draw, against the paper's definitions worked out slowly in double precision."""

import math
import random

import numpy as np
import pytest
from scipy.stats import chisquare

from gpudsp import Plan, Route, Settings, Sortie, Visit, check
from gpudsp._native.structs import CONSTANTS, LOG_ONE
from gpudsp._solver.backends.engines import CPU
from gpudsp._solver.backends.interface import Batch, Member
from gpudsp._solver.backends.numpy.pheromone import Pheromone
from gpudsp._solver.search.run import Run, colony_records
from gpudsp._solver.tables.plans import empty_arrays
from gpudsp._solver.tables.problem import PADDING, prepare
from tests.instances import awkward, make, moored


@pytest.mark.parametrize("seed", range(12))
def test_reachable_ships_are_those_that_a_one_ship_sortie_inspects(seed):
    instance = awkward(seed, ships=12, steps=24)
    stations = tuple(station.model_copy(update={"drones": 1}) for station in instance.stations)
    instance, step = instance.model_copy(update={"stations": stations}), instance.step_min
    stay = sum(math.ceil(m / step - 1e-9) for m in (instance.drone.inspect_min, instance.drone.slack_min))

    def legal(vessel, start, a, b):
        out = max(1, math.ceil(math.dist(vessel.position(start * step), (a.x, a.y)) / step))
        back = max(1, math.ceil(math.dist(vessel.position((start + stay) * step), (b.x, b.y)) / step))
        visits, land = (Visit(vessel=vessel.id, start_min=start * step),), (start + stay + back) * step
        sortie = Sortie(from_=a.id, launch_min=(start - out) * step, visits=visits, to=b.id, land_min=land)
        return check(
            instance, Plan(score=vessel.weight, drones=(Route(id="D", station=a.id, sorties=(sortie,)),))
        ).legal

    expected = [
        k
        for k, vessel in enumerate(instance.vessels)
        if any(legal(vessel, start, a, b) for start in range(25) for a in stations for b in stations)
    ]
    assert prepare(instance).reachable.tolist() == expected


OTHER_PLACES = 1 + 3 * PADDING  # the station, and padding


def test_tables_cover_only_the_windows():
    ship = {"track": [[0, 1, 1], [1e5, 11, 1]], "windows_min": [[10, 19], [90_000, 90_009]]}
    assert len(prepare(make([ship], horizon=1e5)).tables.xy) == 20 + OTHER_PLACES


def test_a_ship_at_rest_has_one_position():
    t = prepare(make([moored(1, 1, until=1e5), moored(2, 1, until=500)], horizon=1e5)).tables
    assert (len(t.xy), t.span["anytime"].tolist()) == (2 + OTHER_PLACES, [1, 0])


PLACES = [(3, 0), (0, 4), (-5, 0), (2, 2), (0, -3.5), (4, 4), (-3, 3), (6, -1), (1, -5)]
PLACES += [(5, 2), (2, -3), (-2, -3), (1, 5), (4, -3), (-3, 1), (3, 5)]  # enough ships for rows
WEIGHTS = [5, 9, 15, 2, 7, 12, 10, 14, 8, 6, 3, 11, 13, 4, 9, 15]


@pytest.mark.parametrize("with_rows", [False, True])
@pytest.mark.parametrize(("alpha", "beta"), [(1, 4), (2, 1.5)])
def test_sampled_moves_follow_equation_15(alpha, beta, with_rows):
    problem = prepare(make([moored(*place, weight=w) for place, w in zip(PLACES, WEIGHTS, strict=True)]))
    t, halt, samples = problem.tables, np.zeros(1, np.uint8), 4000
    run = Run(
        problem, Settings(algorithm="aco-level", alpha=alpha, beta=beta, ants=1, colonies=samples, early_stop=False)
    )
    backend = CPU.open(Batch([Member(t, samples, with_rows)], colony_records([run]), halt))
    # The arcs from the station to ship 0, and from ship 0 to ship 4, stand at level 11.
    state = {name: backend.read(name) for name in ("arc_count", "arc_bits", "arcs", "tally", "colony")}
    state["arc_count"][..., 0], state["arcs"]["log_g"][..., 0, 0] = 1, math.log2(3) * LOG_ONE
    state["arc_bits"][..., 0] = 1
    state["arcs"]["key"][:, 0, CONSTANTS["OUTWARD"], 0, 0] = 4
    firsts, seconds = [], []
    for _ in range(5):
        for name, array in state.items():
            backend._store.write(name, array)
        backend._fly_ants()
        state["colony"]["ran"] += 1
        plans = backend.read("plan")
        first = ((plans["drone"] == 0) & (plans["previous"] < 0)).argmax(axis=1)
        firsts += first.tolist()
        seconds += plans["next"][first == 0, 0].tolist()
    backend.close()

    for drawn, here, weight, favoured, skip in ((firsts, (0, 0), 0, 0, 0), (seconds, PLACES[0], WEIGHTS[0], 4, 1)):
        eta = np.array(
            [(weight + w) / 2 / (math.dist(here, place) or 1) for place, w in zip(PLACES, WEIGHTS, strict=True)]
        )
        odds = (np.where(np.arange(len(PLACES)) == favoured, 1 + (11 - 1) / 5, 1) ** alpha * eta**beta)[skip:]
        counts = np.bincount(drawn, minlength=len(PLACES))[skip:]
        assert chisquare(counts, len(drawn) * odds / odds.sum()).pvalue > 1e-3


@pytest.mark.parametrize("algorithm", ["aco", "aco-level", "aco-dsp"])
def test_sparse_pheromone_equals_the_dense_matrices(algorithm):
    problem = prepare(make([moored(k, 1) for k in range(6)], [(0, 0, 2)]))
    t, rng = problem.tables, random.Random(1)
    run = Run(problem, Settings(algorithm=algorithm, ants=1, tau_0=9, tau_max=30, rho=0.1))
    sparse = Pheromone(Batch([Member(t, 1)], colony_records([run]), np.zeros(1, np.uint8)))
    dense = np.full((2, 7, 6), 9.0)  # drone, from (6 is the station), to
    for iteration in range(80):
        if iteration % 7 == 0:
            order, plan, on_best = rng.sample(range(6), 5), empty_arrays(t), np.zeros(dense.shape, bool)
            for drone, route in enumerate((order[:3], order[3:])):
                plan["drone"][route], plan["next"][route[:-1]] = drone, route[1:]
                plan["launch"][route[0]], plan["origin"][route[0]], plan["land"][route[-1]] = 0, 0, 9
                on_best[drone if algorithm == "aco-dsp" else slice(None), [6, *route[:-1]], route] = True
        sparse.update(np.array([0]), plan[None])
        dense = np.clip(0.9 * dense + 3 * on_best if algorithm == "aco" else dense + np.where(on_best, 3, -1), 1, 30)
        drone, origin, ship = np.indices(dense.shape).reshape(3, -1)
        grounded, colony = origin == 6, np.zeros_like(drone)
        key = sparse.key(colony, drone, np.where(grounded, 0, ship))
        found = sparse.log_influence(colony, grounded.astype(int), np.where(grounded, ship, origin), key) / LOG_ONE
        g = np.log2(dense if algorithm == "aco" else 1 + (dense - 1) / 5).ravel()
        assert found == pytest.approx(g - g.min(), abs=2e-3)
