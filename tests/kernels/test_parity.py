"""`cuda` against `cpu`: on the emulator, and with `-m gpu` on real hardware."""

import pytest

from gpudsp import bound, generate
from tests.instances import anchorage, awkward, crowd, with_rules
from tests.kernels.exercise import CASES, difference, same_orders, same_result

pytestmark = pytest.mark.usefixtures("gpu")


@pytest.mark.parametrize("case", CASES)
def test_every_kernel_equals_its_build_for_the_host(case):
    assert difference(case) == ""


@pytest.mark.parametrize("algorithm", ["aco", "aco-level", "aco-dsp"])
def test_published_colonies(algorithm):
    for seed in range(5):
        assert same_result(awkward(seed, ships=40), algorithm=algorithm, iterations=12, ants=6, seed=seed, beta=1.5)
    assert same_result(crowd(20, drones=2), algorithm=algorithm, iterations=30, ants=9, stagnation=9, colonies=2)


def test_hybrid_on_awkward_instances():
    for seed in range(8):
        assert same_result(awkward(seed, ships=25), iterations=2, ants=2, colonies=1, seed=seed, early_stop=False)


def test_a_wide_hybrid():
    assert same_result(generate("coast", 100, drones=2, horizon_min=400), iterations=1, ants=2, width=40, colonies=1)


def test_a_hybrid_whose_sorties_outgrow_shared_memory():
    assert same_result(anchorage(130, drones=1), iterations=2, ants=1, width=1)


def test_an_ant_that_spans_many_launches(monkeypatch):
    monkeypatch.setattr("gpudsp._solver.backends.ants.FIRST_LAUNCH", 1)
    monkeypatch.setattr("gpudsp._solver.backends.ants.LAUNCH_SECONDS", 0)
    assert same_result(crowd(12, drones=40), iterations=1, ants=2, colonies=1, early_stop=False)


def test_the_rules_of_version_2():
    for seed in range(10):
        instance = with_rules(awkward(seed, ships=20), seed)
        assert same_result(instance, iterations=1, ants=2, colonies=1, seed=seed, early_stop=False)
        assert same_result(instance, algorithm="aco-dsp", iterations=2, ants=2, seed=seed)


@pytest.mark.parametrize("rules", [False, True])
def test_orders_over_futures(harbour, rules):
    assert same_orders(harbour, rules)


def test_a_bound():
    found = bound(crowd(9, horizon=16), time_limit=300, backend="cuda")
    assert found.score <= found.bound < found.reachable_weight
