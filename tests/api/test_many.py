import threading

import pytest

from gpudsp import InputError, Settings, check, generate, solve, solve_many
from tests.instances import awkward, crowd, make, with_rules


def mixed_runs(count, ships=None):
    """Instances of many sizes and rules, each with settings and a reason to stop of its own."""
    for seed in range(count):
        instance = awkward(seed, ships)
        kinds = [
            {"iterations": 1 + seed % 4, "temperature": 0.5 + seed % 3, "ants": 2},
            {"algorithm": "aco-dsp", "iterations": 4 + seed, "ants": 1 + seed % 5, "stagnation": 3},
            {"iterations": 2, "early_stop": False, "width": 6, "colonies": 2, "ants": 1},
            {"algorithm": "aco", "iterations": 6, "ants": 3, "beta": 2, "colonies": 1 + seed % 2},
        ]
        yield with_rules(instance, seed) if seed % 3 == 0 else instance, Settings(seed=seed, **kinds[seed % 4])


def outcome(result):
    s = result.statistics
    return result.plan.to_dict(), [(p.iteration, p.score) for p in result.history], s.stopped, s.iterations, s.work


def test_each_run_of_a_batch_equals_that_run_alone():
    runs = [*mixed_runs(60), (make([]), Settings()), (generate("coast", 700, seed=1), Settings(iterations=1))]
    results = solve_many(*zip(*runs, strict=True), backend="cpu")
    for (instance, settings), result in zip(runs, results, strict=True):
        assert outcome(result) == outcome(solve(instance, settings, backend="cpu", tighten=False))
        assert check(instance, result.plan).legal


def test_one_launch_serves_runs_on_different_instances(emulator):
    instances, settings = zip(*mixed_runs(12, ships=8), strict=True)
    with emulator() as cupy:
        found = solve_many(instances, settings, backend="cuda")
        first = next(launch for launch in cupy.launches if launch.kernel == "try_moves")
    assert list(map(outcome, found)) == list(map(outcome, solve_many(instances, settings, backend="cpu")))
    assert first.warps >= 6


def test_iterations_that_are_flown_at_once_give_the_same_run(emulator):
    settings = Settings(algorithm="aco-dsp", iterations=60, ants=2, stagnation=25, early_stop=False)
    with emulator() as cupy:
        found = solve(crowd(14, drones=2), settings, backend="cuda", tighten=False)
        passes = sum(launch.kernel == "elect" for launch in cupy.launches)
    assert outcome(found) == outcome(solve(crowd(14, drones=2), settings, backend="cpu", tighten=False))
    assert passes < found.statistics.iterations / 3


@pytest.mark.parametrize("settings", [{"iterations": 2, "ants": 1}, {"algorithm": "aco", "iterations": 4, "ants": 2}])
def test_several_gpus_give_the_plan_of_one(emulator, settings):
    with emulator(devices=2) as cupy:
        found = solve(crowd(12, drones=2), devices=[0, 1], tighten=False, early_stop=False, **settings)
        assert {launch.device for launch in cupy.launches if launch.kernel == "elect"} == {0, 1}
    assert outcome(found) == outcome(solve(crowd(12, drones=2), found.settings, backend="cpu", tighten=False))


def test_one_instance_or_one_setting_serves_all_runs():
    seeds, counts = [Settings(seed=seed) for seed in range(3)], []
    results = solve_many(crowd(9), seeds, iterations=2, progress=lambda *count: counts.append(count))
    assert ([result.settings.seed for result in results], counts[-1]) == ([0, 1, 2], (3, 3))
    assert [len(result.instance.vessels) for result in solve_many([crowd(4), crowd(5)], time_limit=0.3)] == [4, 5]
    with pytest.raises(InputError, match="2 instances and 3 settings"):
        solve_many([crowd(4), crowd(5)], seeds)


def test_a_stop_leaves_the_runs_that_had_finished():
    stop, settings = threading.Event(), [Settings(iterations=count, early_stop=False) for count in (1, 10**9)]
    (result,) = solve_many(crowd(30), settings, stop=stop, progress=lambda *_: stop.set())
    assert result.statistics.iterations == 1
