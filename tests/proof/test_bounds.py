import json
import threading

import highspy
import numpy as np
import pytest

import gpudsp
from gpudsp import InputError, Plan, generate, solve
from gpudsp._proof.labels import Prices
from gpudsp._proof.pricing import Pricer, nearest_neighbours, network_to_price, rounded_down, weights_of
from gpudsp._search.run import Run
from gpudsp._tables.problem import prepare
from tests.instances import crowd, make, moored
from tests.proof.agreement import compare
from tests.proof.exhaustive import sorties, tiny

CROWDED = crowd(30, horizon=40)


@pytest.mark.parametrize("seed", range(16))
def test_all_agree_with_exhaustive_search(seed):
    compare(seed)


def test_no_path_earns_more_than_pricing_says():
    priced = 0
    for seed in range(60):
        instance, rng = tiny(seed), np.random.default_rng(seed)
        problem, halt = prepare(instance, lenient=True), np.zeros(1, np.uint8)
        t = problem.tables
        if not t.ships:
            continue
        n = network_to_price(t, halt, metric=True)
        profit = rng.random(t.ships) * (rng.random(t.ships) < 0.8)
        toll = rng.random((t.stations, t.horizon + 1)) * (rng.random((t.stations, t.horizon + 1)) < 0.3)
        prices, pricer = Prices(profit, toll, nearest_neighbours(n, seed % 5), 0, 1, 0), Pricer(n, halt)
        assert pricer.run(prices)
        assert pricer.exact
        ground = np.zeros((t.stations, 2 * t.horizon + 3))
        for origin, launch, ships, to, land in sorted(set(sorties(instance)), key=lambda sortie: -sortie[1]):
            earned = sum(p for p, vessel in zip(profit, problem.vessels, strict=True) if ships >> int(vessel) & 1)
            earned += ground[to, land + t.swap] - toll[origin, launch] - toll[to, land]
            ground[origin, : launch + 1] = np.maximum(ground[origin, : launch + 1], earned)
        weights = weights_of(problem)
        least = (weights - profit).sum() + toll.sum() + ground[t.base, 0].sum()
        assert pricer.dual(prices, weights, t.base) >= least - 1e-9, seed
        priced += ground.max() > 0
    assert priced > 40


@pytest.mark.parametrize(("weights", "bound"), [([4, 6], 8), ([3, 5], 9), ([1.5, 2], pytest.approx(9.7))])
def test_a_bound_rounds_down_to_what_the_weights_can_make(weights, bound):
    assert rounded_down(np.array(weights, float), 9.7) == bound


def test_the_pads_count_in_the_bound():
    """Only a launch at minute 0 reaches any of these ships, and the station has one such launch."""
    ships = [moored(x, y, windows_min=[[10, 10]]) for x, y in ((10, 0), (-10, 0), (0, 10))]
    found = gpudsp.bound(make(ships, [(0, 0, 3)]), time_limit=30)
    assert (found.bound, found.reachable_weight, found.stopped) == (1, 3, "bound")


def test_certify_writes_the_bound_into_the_plan(cli):
    CROWDED.save("in.json")
    summary = json.loads(cli("solve", "in.json", "--certify", "--time-limit", 8, "-o", "p.json", "--json").stdout)
    assert summary["score"] <= summary["bound"] == Plan.load("p.json").bound < summary["reachable_weight"]
    proven = json.loads(cli("bound", "in.json", "--time-limit", 8, "--json").stdout)
    assert summary["score"] <= proven["bound"] < summary["reachable_weight"]
    assert "column generation" in proven["method"]


@pytest.mark.parametrize("proofs", [1, 2, 5])
def test_an_interrupted_bound_is_valid(monkeypatch, proofs):
    """It is interrupted just as the prover hands in a bound."""
    instance, stop, handed = generate("coast", 150, stations=1, drones=1), threading.Event(), []
    prove = Run.prove

    def prove_then_stop(run, bound, method):
        prove(run, bound, method)
        handed.append(bound)
        if len(handed) == proofs:
            stop.set()

    monkeypatch.setattr(Run, "prove", prove_then_stop)
    found = gpudsp.bound(instance, time_limit=600, stop=stop)
    assert (found.stopped, len(handed) >= proofs) == ("interrupted", True)
    assert found.score <= solve(instance, iterations=100).score <= found.bound == min(found.reachable_weight, *handed)


def test_another_solver_reads_the_exported_model(cli):
    make([moored(10, 0, weight=3), moored(-10, 0, weight=2)], horizon=30).save("in.json")
    assert "score 3, optimal" in cli("solve", "in.json", "--algorithm", "milp", "--export-mps", "m.mps").stdout
    solver = highspy.Highs()
    solver.readModel("m.mps")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(3)


def test_milp_refuses_a_large_model():
    with pytest.raises(InputError, match=r"about [\d,]+ arcs, past the limit .* use hybrid with certify"):
        solve(generate("coast", 1000), algorithm="milp")


@pytest.mark.parametrize("settings", [{"algorithm": "milp"}, {"algorithm": "lagrangian"}, {"certify": True}])
@pytest.mark.parametrize(
    "instance", [make([]), make([moored(500, 0)]), make([moored(1, 0)], [(0, 0, 0)]), make([moored(1, 0, weight=0)])]
)
def test_nothing_to_inspect(instance, settings):
    result = solve(instance, early_stop=False, **settings)
    assert (result.score, result.bound, gpudsp.bound(instance).bound) == (0, 0, 0)
    assert result.statistics.note


def test_no_bound_is_under_a_known_plan(data):
    for name in ("paper/v180k1.json", "large/coast300.json.gz"):
        known = Plan.load(data / "plans" / f"{name.split('/')[1].split('.')[0]}.json.gz")
        assert gpudsp.bound(gpudsp.load(data / name), time_limit=10).bound >= known.score
