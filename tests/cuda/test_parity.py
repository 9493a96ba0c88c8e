"""`cuda` against `cpu`: on the emulator, and with `-m gpu` on real hardware."""

import pytest

from gpudsp import generate
from tests.cuda.exercise import CASES, difference, same_result
from tests.instances import awkward, crowd

pytestmark = pytest.mark.usefixtures("gpu")


@pytest.mark.parametrize("case", CASES)
def test_every_kernel_equals_its_twin(case):
    assert difference(case) == ""


@pytest.mark.parametrize("algorithm", ["aco", "aco-level", "aco-dsp"])
def test_published_colonies(algorithm):
    for seed in range(5):
        assert same_result(awkward(seed, ships=40), algorithm=algorithm, iterations=12, ants=6, seed=seed, beta=1.5)
    assert same_result(crowd(20, drones=2), algorithm=algorithm, iterations=30, ants=9, stagnation=9, colonies=2)


def test_hybrid_on_awkward_instances():
    for seed in range(8):
        assert same_result(awkward(seed, ships=25), iterations=3, ants=2, colonies=1, seed=seed, early_stop=False)


def test_hybrid_in_many_cells(monkeypatch):
    monkeypatch.setattr("gpudsp._search.hybrid.CELL_VISITS", 10)
    monkeypatch.setattr("gpudsp._search.hybrid.WHOLE_VISITS", 0)
    assert same_result(generate("coast", 300, drones=4, horizon_min=500), iterations=2, ants=2, replicas=2, colonies=1)


def test_an_ant_that_spans_many_launches(monkeypatch):
    monkeypatch.setattr("gpudsp._cuda.backend.ROUNDS_TO_A_LAUNCH", 1)
    assert same_result(crowd(12, drones=40), iterations=1, ants=2, colonies=1, early_stop=False)
