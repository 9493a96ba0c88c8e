"""Seeded floors under the search, by iterations. Each part of it must be worth something."""

import functools
import statistics

import pytest

from gpudsp import generate, solve
from gpudsp._base import tuning
from tests.instances import anchorage, appointments, outliers, short_batteries

FAMILIES = {
    "coast": short_batteries,
    "random": lambda seed: generate("random", 110, stations=1, drones=3, seed=seed),
    "anchorage": functools.partial(anchorage, 120, 2),
    "appointments": appointments,
    "outliers": outliers,
}
KINDS = ("carve_percent", "force_percent", "reconnect_percent", "stop_percent", "second_focus_percent")


@functools.cache
def mean_score(family, seeds=24, **style):
    settings = {"backend": "cpu", "threads": 1, "width": 1, "iterations": 10, "ants": 1}
    with pytest.MonkeyPatch.context() as patch:
        for name in ("UNDER_WAY", "AT_ANCHOR"):
            patch.setattr(tuning, name, getattr(tuning, name)._replace(**style))
        return statistics.mean(solve(FAMILIES[family](seed), seed=seed, **settings).score for seed in range(seeds))


# About 1% under what is measured, which is three standard errors of a harmless change.
@pytest.mark.parametrize(
    ("family", "floor"), [("coast", 537), ("random", 636), ("anchorage", 3430), ("appointments", 1121)]
)
def test_the_hybrid_keeps_its_floor(family, floor):
    assert mean_score(family) >= floor


def test_cooling_pays():
    assert mean_score("coast") > 1.03 * mean_score("coast", cold=1)


@pytest.mark.parametrize(
    ("kind", "family", "gain"),
    [
        ("carve_percent", "outliers", 0.04),
        ("force_percent", "appointments", 0.017),
        ("reconnect_percent", "appointments", 0.05),
        ("stop_percent", "random", 0.02),
        ("second_focus_percent", "coast", 0.012),
    ],
)
def test_each_kind_of_move_pays(kind, family, gain):
    """Moves can stand in for each other, so each is judged beside the weakest ruin alone."""
    weakest = {"most_strings": 1, "longest_string": 1, "bonus_rise": 0} | dict.fromkeys(KINDS, 0)
    with_kind = {name: value for name, value in weakest.items() if name != kind}
    assert mean_score(family, **with_kind) > (1 + gain) * mean_score(family, **weakest)


@pytest.mark.parametrize("algorithm", ["aco", "aco-level", "aco-dsp"])
def test_the_pheromone_pays(algorithm):
    def total(alpha):
        settings = {"backend": "cpu", "algorithm": algorithm, "iterations": 300, "ants": 10, "alpha": alpha}
        return sum(solve(FAMILIES["random"](seed), seed=seed, **settings).score for seed in range(8))

    assert total(1) > 1.015 * total(0)
