import numpy as np

import gpudsp
from gpudsp._solver.backends.cpu import Cpu
from gpudsp._solver.proof.branching import Tree
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.pricing import Pricer, Prices
from gpudsp._solver.tables.problem import prepare
from tests.instances import changed
from tests.solver.proof.exhaustive import tiny


def test_windows_keep_every_plan_that_they_allow_and_bar_the_rest():
    narrowed = 0
    for seed in range(40):
        instance = tiny(seed)
        plan, problem = gpudsp.solve(instance, iterations=10, backend="cpu").plan, prepare(instance, relaxed=True)
        if not plan.score:
            continue
        t, pricer = problem.tables, Pricer(Network(problem), Cpu(1, problem.tables.features), np.zeros(1, np.uint8))
        starts = {visit.vessel: round(visit.start_min / instance.step_min) for visit in plan.visits()}
        steps = [starts.get(problem.ships.ids[vessel], -1) for vessel in problem.vessels]
        prices = Prices(pricer.weights, np.zeros(0), np.zeros(t.stations * (t.horizon + 1)))
        whole = pricer.run(prices, True)
        pricer.restrict(np.column_stack([steps, steps]))
        kept = pricer.run(prices, True)
        assert plan.score - 1e-3 <= kept <= whole + 1e-3, seed
        pricer.restrict(np.full((t.ships, 2), -1))
        assert pricer.run(prices, True) < 1e-3
        narrowed += kept < whole - 1e-3
    assert narrowed > 3


def test_branching_proves_what_cuts_cannot(monkeypatch):
    coast = gpudsp.generate("coast", 50, stations=1, drones=2, horizon_min=200, seed=7)
    instance = changed(coast, drone=coast.drone.model_dump() | {"endurance_min": 70})
    found = gpudsp.bound(instance, time_limit=40, threads=1)
    monkeypatch.setattr(Tree, "search", lambda *_: None)
    assert found.score == found.bound < gpudsp.bound(instance, time_limit=20, threads=1).bound
