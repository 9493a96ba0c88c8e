import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from measure import best_known

import gpudsp
from gpudsp import check, generate, solve
from tests.instances import awkward, crowd, make, moored

COLONIES = ["aco", "aco-level", "aco-dsp"]
BUSY = generate("coast", 400, drones=3, horizon_min=600, seed=1)


@pytest.mark.parametrize("algorithm", [*COLONIES, "hybrid"])
def test_no_illegal_plan_on_awkward_instances(algorithm):
    scored = 0
    for seed in range(150):
        instance = awkward(seed)
        result = solve(instance, algorithm=algorithm, iterations=4, ants=4, seed=seed, backend="cpu", early_stop=False)
        assert check(instance, result.plan).legal
        assert result.score <= result.bound
        scored += result.score > 0
    assert scored > 130


@pytest.mark.parametrize("seed", range(25))
def test_no_illegal_plan_when_many_moves_are_committed_at_once(seed):
    instance = awkward(seed, ships=120, drones=6)
    result = solve(instance, iterations=2, width=96, colonies=1, backend="cpu", early_stop=False)
    assert check(instance, result.plan).legal
    assert result.score == pytest.approx(result.history[-1].score, rel=1e-6)


def test_a_drone_takes_no_tail_that_begins_before_it_is_ready():
    ships = [moored(2 + k % 3, k % 2, windows_min=[[7 * k, 7 * k + 12]]) for k in range(40)]
    instance = make(ships, [(0, 0, 4)], horizon=300, endurance_min=12, swap_min=45)
    for seed in range(10):
        assert check(instance, solve(instance, iterations=60, seed=seed, backend="cpu").plan).legal


@pytest.mark.parametrize("algorithm", COLONIES)
@pytest.mark.parametrize("seed", range(6))
def test_numpy_equals_cpu(algorithm, seed):
    settings = gpudsp.Settings(algorithm=algorithm, iterations=12, ants=6, seed=seed, early_stop=False, beta=1.5)
    a, b = (solve(awkward(seed, ships=40), settings, backend=name, colonies=2) for name in ("cpu", "numpy"))
    assert a.plan == b.plan
    assert [(p.iteration, p.score) for p in a.history] == [(p.iteration, p.score) for p in b.history]


@pytest.mark.parametrize(("alpha", "beta"), [(1, 4), (0, 0), (50, 50), (9, 0.3)])
def test_precomputed_rows_change_no_plan(alpha, beta, monkeypatch):
    def run():
        instances = (generate(ships=70), crowd(33, drones=4), awkward(5, ships=45))
        settings = gpudsp.Settings(algorithm="aco-dsp", iterations=60, alpha=alpha, beta=beta, early_stop=False)
        return [solve(instance, settings, backend="cpu").plan for instance in instances]

    with_rows = run()
    monkeypatch.setattr("gpudsp._solver.backends.ants.ROW_BYTES", 0)
    assert run() == with_rows


@pytest.mark.parametrize("algorithm", ["aco-dsp", "hybrid"])
def test_threads_change_nothing_and_two_solves_may_run_at_once(algorithm):
    def run(threads):
        return solve(BUSY, algorithm=algorithm, iterations=4, ants=7, threads=threads, backend="cpu").plan

    with ThreadPoolExecutor(3) as pool:
        one, *others = pool.map(run, [1, 2, 5])
    assert others == [one, one]


def test_the_hybrid_beats_the_published_colony_where_ships_arrive_all_day():
    published = solve(BUSY, algorithm="aco-dsp", iterations=20, backend="cpu")
    assert solve(BUSY, iterations=20, backend="cpu").score > 1.2 * published.score


def test_a_later_launch_and_another_landing_station_are_found():
    ships = [moored(3, 0), moored(15, 0, windows_min=[[70, 70]]), moored(49, 0, windows_min=[[109, 109]])]
    result = solve(make(ships, [(0, 0, 1), (30, 0, 0)], horizon=130), backend="cpu")
    assert (result.score, result.plan.flying_min) == (3, 30 + 38)


def test_of_equal_plans_the_one_with_less_flying_wins():
    result = solve(make([{"track": [[0, 18, 0], [80, 2, 0]]}]), backend="cpu")
    assert result.plan.flying_min == 4


def test_light_and_distant_ships_are_not_priced_out():
    ships = [moored(1, 0, weight=1e6), moored(19, 0, weight=1e-3), moored(-19, 0, weight=1e-3)]
    assert solve(make(ships, step=0.05, horizon=120), backend="cpu").optimal


@pytest.mark.parametrize("algorithm", ["aco", "hybrid"])
def test_each_way_to_stop(algorithm):
    def stopped(instance, **settings):
        statistics = solve(instance, algorithm=algorithm, backend="cpu", ants=5, **settings).statistics
        return statistics.stopped, statistics.iterations

    assert stopped(crowd(3))[0] == "bound"
    assert stopped(crowd(3), early_stop=False, iterations=30) == ("iterations", 30)
    assert stopped(BUSY, target_gap=90)[0] == "target gap"
    assert stopped(crowd(60), stagnation=3, iterations=10**6)[0] == "stagnation"
    assert stopped(BUSY, time_limit=0.3, iterations=10**9)[0] == "time limit"
    stop = threading.Event()
    result = solve(BUSY, algorithm=algorithm, backend="cpu", iterations=10**9, stop=stop, progress=lambda _: stop.set())
    assert (result.statistics.stopped, result.score > 0) == ("interrupted", True)


@pytest.mark.parametrize("algorithm", ["aco-level", "hybrid"])
def test_an_initial_plan_is_never_made_worse(algorithm):
    for seed in range(25):
        instance = awkward(seed, ships=40)
        good = solve(instance, iterations=15, backend="cpu").plan
        again = solve(instance, algorithm=algorithm, initial=good, iterations=2, ants=1, temperature=50, backend="cpu")
        assert again.score >= good.score
    with pytest.raises(gpudsp.InputError, match="initial plan is not a legal plan"):
        solve(BUSY, initial=good, backend="cpu")


def test_a_long_run_saves_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("gpudsp._api.watcher.SAVE_SECONDS", 0)
    solve(BUSY, iterations=2, checkpoint=tmp_path / "plan.json", backend="cpu")
    verdict = check(BUSY, gpudsp.Plan.load(tmp_path / "plan.json"))
    assert verdict.legal
    assert verdict.score > 0


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (make([]), "no ships"),
        (make([moored(1, 1)], [(0, 0, 0)]), "no station has a drone"),
        (make([moored(1, 1)], []), "no station has a drone"),
        (make([moored(99, 1)]), "in reach"),
        (make([moored(1, 1)], horizon=0), "in reach"),
        (make([moored(1, 1, weight=0)]), "weight 0"),
    ],
)
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_an_empty_plan_has_its_reason(instance, reason, backend):
    result = solve(instance, backend=backend)
    assert (result.score, result.bound) == (0, 0)
    assert reason in result.statistics.note


def test_numpy_leaves_out_the_hybrid():
    assert solve(crowd(3), backend="numpy").statistics.algorithm == "aco-dsp"
    with pytest.raises(gpudsp.InputError, match="for hybrid, use cpu or cuda"):
        solve(crowd(3), backend="numpy", algorithm="hybrid")


def test_plans_on_the_benchmark_data(data):
    for path in best_known(data, ()):
        instance = gpudsp.load(path)
        for algorithm in COLONIES:
            result = solve(instance, algorithm=algorithm, iterations=2, ants=5, backend="cpu")
            assert check(instance, result.plan).legal
            assert 0 < result.score <= result.bound
