"""No run writes over what it reads, or replaces a plan with nothing."""

import json
import os
import threading
from pathlib import Path

import pytest

import gpudsp
from tests.inputs.files import scenario, table
from tests.instances import crowd

QUICK = ("--iterations", 1, "--backend", "cpu")
COMMANDS = {
    "build": ("shift.toml", "-o"),
    "solve": ("shift.toml", *QUICK, "-o"),
    "solve ": ("shift.toml", *QUICK, "--report"),
    "report": ("shift.toml", "plan.json", "-o"),
    "replan": ("shift.toml", "plan.json", "--at", 10, *QUICK, "-o"),
    "replay": ("shift.toml", *QUICK, "-o"),
    "tune": ("shift.toml", "-o"),
    "sweep": ("shift.toml", *QUICK, "-o"),
}


@pytest.fixture
def shift(cli, tmp_path):
    Path("list.csv").write_text("MMSI\n219000001\n")
    ring = [[10, 54], [12, 54], [12, 56], [10, 56], [10, 54]]
    Path("area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    scenario(tmp_path, table(), top='area = "area.geojson"', more='[weights]\nwatch_list = "list.csv"')
    cli("solve", "shift.toml", *QUICK, "-o", "plan.json")
    os.symlink("ais.csv", "soft.csv")
    os.link("list.csv", "hard.csv")
    return {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_writes_over_an_input(cli, shift, tmp_path, command):
    for output in ("ais.csv", f"../{tmp_path.name}/ais.csv", "soft.csv", "hard.csv", "area.geojson", "shift.toml"):
        cli(command.strip(), *COMMANDS[command], output, code=2)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == shift


def test_nor_does_init_by_force(cli, shift):
    assert "also an input" in cli("init", "ais.csv", "--force", "-o", "soft.csv", code=2).stderr


def test_nor_does_a_function(shift, tmp_path):
    instance, plan = gpudsp.load("shift.toml"), gpudsp.Plan.load("plan.json")
    for write in (instance.save, plan.save, lambda path: gpudsp.report(instance, plan, path)):
        with pytest.raises(gpudsp.InputError, match="also an input"):
            write("soft.csv")
    with pytest.raises(gpudsp.InputError, match="also an input"):
        instance.save("plan.json")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == shift


def test_a_plan_may_be_updated_in_place(cli, shift):
    cli("solve", "shift.toml", *QUICK, "--initial", "plan.json", "-o", "plan.json")
    cli("replan", "shift.toml", "plan.json", "--at", 10, *QUICK, "-o", "plan.json")
    cli("check", "shift.toml", "plan.json")


@pytest.mark.parametrize("algorithm", ["hybrid", "aco-dsp", "milp", "lagrangian"])
def test_a_limit_under_the_start_up_time_still_gives_a_plan(algorithm):
    result = gpudsp.solve(crowd(40), algorithm=algorithm, time_limit=1e-6, backend="cpu")
    assert result.score > 0
    assert "greedy plan" in result.statistics.note


def test_an_interrupt_before_any_plan_leaves_the_old_file(tmp_path):
    (path := tmp_path / "plan.json").write_text("old")
    (stop := threading.Event()).set()
    result = gpudsp.solve(crowd(40), checkpoint=path, stop=stop, backend="cpu")
    assert (result.statistics.stopped, path.read_text()) == ("interrupted", "old")


def test_an_unknown_key_is_kept_with_a_warning(tmp_path, caplog):
    gpudsp.Drone(speed_kn=30, endurance_min=60, swap_min=5, inspect_min=0, reserve=30)
    assert "'reserve' is unknown and has no effect; did you mean 'reserve_min'?" in caplog.text
    crowd(3).save(path := tmp_path / "a.json")
    path.write_text(path.read_text().replace('"speed_kn"', '"reserve_mins": 30, "speed_kn"'))
    assert gpudsp.load(path).drone.reserve_mins == 30
    assert "a.json: the drone's key 'reserve_mins'" in caplog.text
