import json
import re
import threading
from pathlib import Path

import highspy
import numpy as np
import pytest

import gpudsp
from gpudsp import InputError, Plan, generate, solve
from gpudsp._solver.backends.cpu import Cpu
from gpudsp._solver.proof import budget, highs
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.pricing import Pricer, Prices, rounded_down
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.problem import prepare
from tests.instances import RULES, crowd, make, moored, short_batteries
from tests.solver.proof.agreement import compare
from tests.solver.proof.exhaustive import sorties, tiny

CROWDED = crowd(30, horizon=40)


@pytest.mark.parametrize("seed", range(16))
def test_all_agree_with_exhaustive_search(seed):
    compare(seed)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rules", [RULES[:-1], RULES], ids=["no zones", "zones"])
def test_all_agree_with_it_under_the_rules_of_version_2(seed, rules):
    compare(seed, rules)


@pytest.mark.parametrize("rules", [(), RULES])
def test_no_path_earns_more_than_pricing_says(rules):
    priced = 0
    for seed in range(50):
        instance, rng = tiny(seed, rules), np.random.default_rng(seed)
        problem = prepare(instance, relaxed=True)
        t = problem.tables
        if t.ships < 3:
            continue
        pricer = Pricer(Network(problem), Cpu(1, t.features), np.zeros(1, np.uint8))
        pricer.remember_nearest(seed % 5)
        cut, price = tuple(rng.permutation(t.ships)[:3].tolist()), rng.random(1)
        pricer.memories.add_cut(cut, range(seed % t.ships))
        profit = rng.random(t.ships) * (rng.random(t.ships) < 0.8)
        pad_price = rng.random((t.stations, t.horizon + 1)) * (rng.random((t.stations, t.horizon + 1)) < 0.3)
        ground = np.zeros((t.types, t.stations, 2 * t.horizon + 3))
        for kind, origin, launch, ships, to, land in sorted(set(sorties(instance)), key=lambda sortie: -sortie[2]):
            if kind >= t.types:  # No drone has this type.
                continue
            visited = (ships >> problem.vessels & 1).astype(bool)
            earned = profit[visited].sum() - price[0] * (visited[list(cut)].sum() >= 2)
            earned += ground[kind, to, land + t.by_type[kind].swap] - pad_price[origin, launch] - pad_price[to, land]
            ground[kind, origin, : launch + 1] = np.maximum(ground[kind, origin, : launch + 1], earned)
        least = (pricer.n.weights - profit).sum() + pad_price.sum() + price[0] + ground[t.drone_type, t.base, 0].sum()
        assert pricer.run(Prices(profit, price, pad_price.ravel()), True) >= least - 1e-3, seed
        priced += ground.max() > 0
    assert priced > 15


def test_only_passes_that_prove_nothing_cut_corners():
    problem = prepare(generate("coast", 60, drones=2, horizon_min=300), relaxed=True)
    t, pricer = problem.tables, Pricer(Network(problem), Cpu(1, False), np.zeros(1, np.uint8))
    pricer.add_quick_pairs(pricer.nearest(1))
    prices = Prices(pricer.n.weights / 2, np.zeros(0), np.zeros(t.stations * (t.horizon + 1)))
    exact, wide, quick = pricer.run(prices, True), pricer.run(prices, False, wide=True), pricer.run(prices, False)
    labels = pricer.labels
    assert exact >= wide > quick >= pricer.run(prices, False, lead=5)
    assert pricer.labels < labels
    assert pricer.run(prices, True, lead=5) == exact


def test_cuts_tighten_the_bound(monkeypatch):
    instance = short_batteries(0)
    monkeypatch.setattr("gpudsp._solver.proof.branching.Tree.search", lambda *_: None)
    with_cuts = gpudsp.bound(instance, time_limit=600)
    monkeypatch.setattr("gpudsp._solver.proof.cuts.add_cuts", lambda *_: 0)
    assert with_cuts.score <= with_cuts.bound < gpudsp.bound(instance, time_limit=600).bound


def test_solve_tightens_the_bound_by_default_and_saves_the_plan_first(cli, monkeypatch):
    CROWDED.save("in.json")
    prove, saved = Run.prove, []
    monkeypatch.setattr(Run, "prove", lambda *given: (saved.append(Plan.load("p.json").score), prove(*given)))
    tight = json.loads(cli("solve", "in.json", "-o", "p.json", "--json").stdout)
    assert saved[0] == tight["score"] <= tight["bound"] == Plan.load("p.json").bound < tight["reachable_weight"]
    loose = cli("solve", "in.json", "--no-tighten").stdout
    assert re.search(r"at most [\d.]+% can be gained.*by reachable weight.*may be loose; --certify", loose, re.S)


@pytest.mark.parametrize(
    ("ships", "found", "iteration", "idle"),
    [(30, 7, 800, True), (30, 200, 800, False), (30, 0, 200, False), (400, 0, 800, False)],
)
def test_the_bound_gets_more_only_after_a_whole_cooling_gained_nothing(ships, found, iteration, idle):
    run = Run(prepare(crowd(ships)), gpudsp.Settings())
    run.record(found, 0.0, 1)
    run.iteration = iteration
    assert budget.idle(run) == idle


def test_a_short_run_of_a_published_colony_does_not_wait_for_a_bound():
    found = solve(CROWDED, algorithm="aco-dsp", ants=5)
    assert found.score < found.bound == found.statistics.reachable_weight


def test_the_demo_is_proven_optimal(cli):
    assert "proven optimal" in cli("solve", Path(__file__).parents[3] / "examples" / "harbour.toml").stdout


def test_an_error_of_highs_is_not_called_convergence(monkeypatch):
    solve_with = highs.solve
    monkeypatch.setattr(highs, "solve", lambda m, start, _, ended: solve_with(m, start, {"time_limit": 0.0}, ended))
    found = solve(crowd(9, horizon=16), algorithm="milp").statistics
    assert (found.stopped, found.note) == ("solver error", "HiGHS gave up with the status 'Time limit reached'")


@pytest.mark.parametrize(("weights", "bound"), [([4, 6], 8), ([3, 5], 9), ([1.5, 2], pytest.approx(9.7))])
def test_a_bound_rounds_down_to_what_the_weights_can_make(weights, bound):
    assert rounded_down(np.array(weights * 5, float), 9.7) == bound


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
    assert "score 3, proven optimal" in cli("solve", "in.json", "--algorithm", "milp", "--export-mps", "m.mps").stdout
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
