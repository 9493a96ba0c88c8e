import csv
import gc
import json
import os
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from filelock import FileLock
from scipy import stats

import gpudsp
from gpudsp import InputError, generate, solve, sweep
from gpudsp._api import batches
from gpudsp._study.design import with_fleet
from gpudsp._study.statistics import summarise
from tests.instances import crowd

BUSY = generate("coast", 60, drones=1, horizon_min=300)
QUICK = {"algorithm": "aco-dsp", "iterations": 5, "ants": 5, "backend": "cpu"}


def rows(study):
    return study.runs.drop("seconds").to_dicts()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"}


def test_each_row_equals_a_single_solve(tmp_path):
    grid = {"algorithm": ["aco", "aco-dsp", "hybrid"], "drones": [1, 2], "ants": [2, 5]}
    instances = {instance.name: instance for instance in (BUSY, crowd(9))}
    study = sweep(list(instances.values()), tmp_path, grid=grid, seeds=2, iterations=8, backend="cpu")
    assert study.runs.height == 48
    for row in rows(study):
        instance = with_fleet(instances[row["instance"]], {"drones": row["drones"]})
        alone = solve(instance, iterations=8, backend="cpu", **{k: row[k] for k in ("algorithm", "ants", "seed")})
        assert study.plan(row["run"]) == alone.plan
        assert (row["score"], row["best_iteration"]) == (alone.score, alone.statistics.best_iteration)
        assert [point.score for point in study.history(row["run"])] == [point.score for point in alone.history]
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "convergence.png",
        "convergence-time.png",
        "heatmap.png",
        "coverage.png",
    }


def test_a_batch_too_large_for_the_device_is_split(tmp_path, emulator, caplog, request):
    gc.disable()  # a batch must give its memory back as it ends
    request.addfinalizer(gc.enable)
    caplog.set_level("INFO", "gpudsp")
    settings = QUICK | {"grid": {"beta": [1, 4]}, "seeds": 4}
    with emulator(memory=250_000):
        on_device = sweep(BUSY, tmp_path / "a", **settings | {"backend": "cuda"})
    assert "Going on in smaller batches" in caplog.text
    assert rows(on_device) == rows(sweep(BUSY, tmp_path / "b", **settings))


def test_the_command_a_study_file_and_names_that_stay_text(cli):
    BUSY.model_copy(update={"name": "=1+1"}).save("a.json")
    flags = ("--algorithm", "aco", "--iterations", 3, "--backend", "cpu")
    assert (
        "p against the leader" in cli("sweep", "a.json", "--set", "rho=0.1,0.5", "--seeds", 2, "-o", "s", *flags).stdout
    )
    Path("study.toml").write_text('sources = ["a.*"]\nseeds = 2\nset.rho = [0.1, 0.5]\nsettings.iterations = 3\n')
    assert "4 finished already" in cli("sweep", "study.toml", "-o", "s", *flags[:2], *flags[4:]).stderr
    table = list(csv.DictReader(Path("s/runs.csv").read_text().splitlines()))
    assert [(row["instance"], row["rho"], row["seed"]) for row in table[1:3]] == [
        ("'=1+1", "0.1", "1"),
        ("'=1+1", "0.5", "0"),
    ]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"alpa": [1]}, "did you mean 'alpha'"),
        ({"rho": [0.1, 7]}, "rho is 7"),
        ({"drones": [1, -1]}, "drones is -1"),
        ({"beta": [2, 2]}, "repeated"),
        ({"algorithm": "aco"}, "list of values"),
        ({"tau_min": [1, 5]}, "tau_0 is 1, outside"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(tmp_path, grid, words):
    with pytest.raises(InputError, match=words):
        sweep(BUSY, tmp_path / "study", grid=grid)
    assert not (tmp_path / "study").exists()


def test_other_folders_are_refused_and_left_whole(tmp_path):
    sweep(BUSY, tmp_path / "study", **QUICK)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="different study"):
        sweep(crowd(3), tmp_path / "study", **QUICK)
    with pytest.raises(InputError, match="not a study"):
        sweep(BUSY, tmp_path, **QUICK)
    with FileLock(tmp_path / "study" / ".lock"), pytest.raises(InputError, match="in use"):
        sweep(BUSY, tmp_path / "study", **QUICK)
    assert contents(tmp_path) == before


def test_one_failed_run_spares_the_rest_and_is_tried_again(tmp_path, monkeypatch):
    def search(runs, *others):
        if any(run.settings.seed == 2 for run in runs):
            raise RuntimeError("planted")
        real(runs, *others)

    real = batches.search
    monkeypatch.setattr(batches, "search", search)
    assert sweep(BUSY, tmp_path, seeds=5, **QUICK).runs["error"].to_list() == [None, None, "planted", None, None]
    monkeypatch.undo()
    assert sweep(BUSY, tmp_path, seeds=5, **QUICK).runs["score"].count() == 5


def test_killed_and_resumed_it_gives_the_same_rows(tmp_path):
    BUSY.save(tmp_path / "a.json")
    expected = sweep(BUSY, tmp_path / "whole", seeds=600, **QUICK)
    command = [sys.executable, "-m", "gpudsp", "sweep", "a.json", "-o", "cut", "--seeds", "600", "--threads", "1"]
    command += [f"--{name}={value}" for name, value in QUICK.items()]
    journal, rng = tmp_path / "cut" / "journal.jsonl", random.Random(0)
    for _ in range(3):
        size = (journal.stat().st_size if journal.exists() else 0) + rng.randrange(200, 4000)
        with subprocess.Popen(command, cwd=tmp_path) as process:
            while process.poll() is None and not (journal.exists() and journal.stat().st_size > size):
                time.sleep(0.002)
            process.kill()
        with open(journal, "a") as file:
            file.write('{"run": 599, "inst')
    assert 0 < gpudsp.Study(tmp_path / "cut").runs.height < 600
    assert rows(sweep(BUSY, tmp_path / "cut", seeds=600, **QUICK)) == rows(expected)
    assert (
        journal.read_text().count('"score"') == 600 == len((tmp_path / "cut" / "runs.csv").read_text().splitlines()) - 1
    )


def test_a_version_1_study_opens_whole():
    study = gpudsp.Study(Path(__file__).parents[1] / "samples" / "study-v1")
    assert (study.swept, study.runs["beta"].to_list(), study.summary().height) == (("beta",), [2, 4], 2)
    assert study.plan(1).score == study.history(1)[-1].score == study.runs["score"][1]
    assert gpudsp.check(gpudsp.load(study.path / "instances" / "000.json.gz"), study.plan(1)).legal


def test_summary_agrees_with_scipy():
    a, b = np.array([10.0, 12, 11, 15]), np.array([9.0, 12, 9, 13])
    runs = pl.DataFrame({"instance": "i", "x": [0] * 4 + [1] * 4, "seed": [0, 1, 2, 3] * 2, "score": [*b, *a]})
    leader, other = summarise(runs.with_columns(total_weight=20), ["x"]).to_dicts()
    assert (leader["x"], leader["mean"], leader["best"], leader["worst"], leader["p"]) == (1, 12, 15, 10, None)
    assert (leader["low"], leader["high"]) == pytest.approx(stats.ttest_1samp(a, 0).confidence_interval())
    assert other["p"] == pytest.approx(stats.ttest_rel(a, b).pvalue)


def test_dask_with_a_worker_killed_half_way(tmp_path):
    distributed = pytest.importorskip("distributed")
    settings, killed = QUICK | {"seeds": 60, "iterations": 30}, threading.Event()
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]

        def kill_one(done, total):
            if done >= total // 2:
                workers[0].kill()
                killed.set()

        try:
            cluster.wait_for_workers(2, timeout=600)
            remote = sweep(BUSY, tmp_path / "a", scheduler=cluster.scheduler_address, progress=kill_one, **settings)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed.is_set()
    assert rows(remote) == rows(sweep(BUSY, tmp_path / "b", **settings))


def test_devices_get_a_worker_each(monkeypatch):
    pytest.importorskip("distributed")
    from gpudsp._study.cluster import connect

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6")
    with connect(None, [0, 2]) as client:
        seen = client.run(os.getenv, "CUDA_VISIBLE_DEVICES")
    assert sorted(seen.values()) == ["4", "6"]
    assert all("127.0.0.1" in address for address in seen)


def test_tune_writes_settings_that_solve_reads(cli):
    pytest.importorskip("optuna")
    BUSY.save("a.json")
    flags = ("--algorithm", "aco", "--iterations", 3, "--ants", 4, "--alpha", 2, "--backend", "cpu", "--json")
    found = json.loads(
        cli("tune", "a.json", "-o", "best.toml", "--trials", 6, "--batch", 4, "--test-seeds", 3, *flags).stdout
    )
    best = gpudsp.Settings.load("best.toml")
    assert (found["trials"], best.alpha) == (6, 2)
    scores = [
        json.loads(cli("solve", "a.json", "--settings", "best.toml", "--seed", k, "--json").stdout)["score"]
        for k in (2, 3, 4)
    ]
    assert found["tuned"] == pytest.approx(100 * np.mean(scores) / sum(vessel.weight for vessel in BUSY.vessels))
