import shutil
from contextlib import closing

import numpy as np
import pytest

from gpudsp import BackendError, Settings, generate, solve
from gpudsp._base import tuning
from gpudsp._native import host, sources
from gpudsp._native.structs import DTYPES
from gpudsp._solver.backends.engines import CPU
from gpudsp._solver.search import hybrid
from gpudsp._solver.search.batch import new_run
from gpudsp._solver.search.control import controlled
from gpudsp._solver.tables.problem import prepare
from tests.instances import anchorage

COAST = generate("coast", 500, seed=3)


@pytest.mark.parametrize("width", [1, 6, 64, 700])
def test_the_plan_follows_the_width_and_not_the_threads(width):
    one, three = (solve(COAST, backend="cpu", iterations=2, width=width, threads=n) for n in (1, 3))
    counts = one.statistics
    assert (one.plan, counts.work, counts.depth) == (three.plan, three.statistics.work, three.statistics.depth)


def work_of_moves(instance, tries):
    """The work of each move in the last steps of some rounds, after the first plan."""
    with controlled(None, None) as control:
        run = new_run(prepare(instance), Settings(iterations=100, width=tries, colonies=1), CPU, 2)
        with closing(CPU.open(hybrid.batch_of([run], control, 2))) as backend:
            (state,), found = hybrid.states_of([run], control), []
            hybrid.construct([state], backend, 1, control)
            for _ in range(12):
                state.instruct(schedule := [()], 2, restart=False)
                backend.anneal(np.array(schedule, DTYPES["Schedule"]))
                found.append(backend.read("patch")["work"][0])
    return np.array(found)


def test_the_budget_bounds_the_slowest_move_of_a_wide_search(monkeypatch):
    bounded = work_of_moves(COAST, 512)
    monkeypatch.setattr(tuning, "BUDGETED_TRIES", 10**6)
    free = work_of_moves(COAST, 512)
    assert bounded.max(axis=1).mean() < 0.6 * free.max(axis=1).mean()
    assert np.median(bounded) == pytest.approx(np.median(free), rel=0.1)


def test_the_budget_grows_with_the_sorties():
    """With a budget for sorties of a few visits, every move here would be dropped."""
    long = anchorage(130)
    first, later = (solve(long, backend="cpu", iterations=count, width=128, colonies=1, ants=1) for count in (1, 6))
    assert max(len(sortie.visits) for sortie in later.plan.sorties()) > 25
    assert later.score >= first.score > 1.1 * first.history[0].score


def test_the_budget_costs_no_score(monkeypatch):
    def total():
        return sum(solve(COAST, backend="cpu", iterations=6, width=128, seed=seed).score for seed in range(3))

    bounded = total()
    monkeypatch.setattr(tuning, "BUDGETED_TRIES", 10**6)
    assert bounded > 0.99 * total()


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
