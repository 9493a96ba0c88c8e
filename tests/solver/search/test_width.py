import shutil

import pytest

from gpudsp import BackendError, generate, solve
from gpudsp._native import host, sources

COAST = generate("coast", 500, seed=3)


@pytest.mark.parametrize("width", [1, 6, 64, 700])
def test_the_plan_follows_the_width_and_not_the_threads(width):
    one, three = (solve(COAST, backend="cpu", iterations=2, width=width, threads=n) for n in (1, 3))
    counts = one.statistics
    assert (one.plan, counts.work, counts.depth) == (three.plan, three.statistics.work, three.statistics.depth)
    assert counts.depth <= counts.work <= counts.width * counts.depth


def test_width_buys_score_at_less_depth():
    narrow, wide = (
        [solve(COAST, backend="cpu", iterations=iterations, width=width, seed=seed) for seed in range(3)]
        for iterations, width in ((5, 1), (12, 128))
    )
    assert wide[0].statistics.depth < narrow[0].statistics.depth / 4
    assert sum(run.score for run in wide) > 1.005 * sum(run.score for run in narrow)


@pytest.mark.parametrize("settings", [{"iterations": 5}, {"algorithm": "aco-dsp", "iterations": 5, "ants": 4}])
def test_every_instruction_set_gives_the_same_plan(monkeypatch, settings):
    if host.variant() == "baseline":
        pytest.skip("this processor runs only the baseline build")
    widest = solve(COAST, backend="cpu", **settings).plan
    monkeypatch.setattr(host, "library", lambda features=0: host.load("baseline"))
    assert solve(COAST, backend="cpu", **settings).plan == widest


def test_an_edited_kernel_asks_for_a_build(tmp_path, monkeypatch):
    folder = shutil.copytree(sources.FOLDER, tmp_path / "kernels")
    with open(folder / "rules" / "travel.cuh", "a") as file:
        file.write("\n")
    monkeypatch.setattr(sources, "FOLDER", folder)
    with pytest.raises(BackendError, match=r"python -m gpudsp\._native\.build"):
        host.load("baseline")
