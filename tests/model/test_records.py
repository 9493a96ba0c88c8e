import gzip
import json
import os
from pathlib import Path

import pytest

import gpudsp
from tests.instances import awkward, make, moored

SAMPLES = Path(__file__).parents[1] / "samples"
GOOD = json.dumps(make([moored(1, 1), moored(2, 2)]).to_dict())


def test_version_1_files_open_whole():
    instance, plan = gpudsp.load(SAMPLES / "instance-v1.json"), gpudsp.Plan.load(SAMPLES / "plan-v1.json")
    assert gpudsp.check(instance, plan) == gpudsp.Verdict(plan.score, ())
    assert instance.to_dict() == json.loads((SAMPLES / "instance-v1.json").read_text())
    assert plan.to_dict() == json.loads((SAMPLES / "plan-v1.json").read_text())
    replanned = gpudsp.Plan.load(SAMPLES / "replanned-v1.json")
    assert gpudsp.check(instance, replanned).legal
    assert replanned.to_dict() == json.loads((SAMPLES / "replanned-v1.json").read_text())
    built = gpudsp.load(SAMPLES / "scenario-v1.toml")
    assert built.to_dict()["version"] == 1
    assert tuple(vessel.model_copy(update={"why": None}) for vessel in built.vessels) == instance.vessels
    assert gpudsp.Settings.load(SAMPLES / "settings-v1.toml") == gpudsp.Settings(algorithm="aco", beta=2.5)


@pytest.mark.parametrize("name", ["a.json", "a.json.gz"])
def test_round_trip_keeps_unknown_keys(tmp_path, name):
    instance = gpudsp.Instance.from_dict(awkward(1).to_dict() | {"survey": {"by": "Østerby"}})
    instance.save(tmp_path / name)
    assert gpudsp.load(tmp_path / name) == instance
    assert gpudsp.load(tmp_path / name).to_dict()["survey"] == {"by": "Østerby"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_marked_encodings(tmp_path, encoding):
    (tmp_path / "a.json").write_text(GOOD, encoding=encoding)
    assert len(gpudsp.load(tmp_path / "a.json").vessels) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD[:-30], ["cut off"]),
        ("", ["empty"]),
        ("[]", ["JSON object"]),
        ("[" * 100_000, ["nested"]),
        (GOOD.replace('"weight": 1.0', '"weight": NaN', 1), ["V1", "weight", "nan"]),
        (GOOD.replace('"weight": 1.0', '"weight": -2', 1), ["V1", "weight", "-2"]),
        (GOOD.replace('"weight": 1.0', '"weight": true', 1), ["V1", "weight", "True"]),
        (GOOD.replace('"weight": 1.0', '"weight": 1, "weight": 2', 1), ["weight", "twice"]),
        (GOOD.replace('"weight": 1.0', '"weight": 1, "window_min": []', 1), ["V1", "windows_min"]),
        (GOOD.replace('"V2"', '"V1"'), ["'V1'", "2 times"]),
        (GOOD.replace('"version": 1', '"version": 4'), ["version 4", "newer"]),
        (GOOD.replace("gpudsp-instance", "gpudsp-plan"), ["gpudsp-plan"]),
        (GOOD.replace('"step_min": 1.0', '"step_min": 0'), ["step_min is 0"]),
        (GOOD.replace('"drones": 1', '"drones": -3'), ["S1", "drones", "-3"]),
        (GOOD.replace('"drones": 1', '"drones": 1000000000000'), ["limit"]),
        (GOOD.replace('"horizon_min": 100.0', '"horizon_min": 1e8'), ["100,000,000 steps", "limit"]),
        (GOOD.replace("[1000.0, 1.0", "[-5, 1.0"), ["V1", "time order", "-5"]),
        (GOOD.replace("[1000.0, 1.0", "[1000, 1e300"), ["V1", "1e+300"]),
        (GOOD.replace('"swap_min": 5.0, ', ""), ["drone.swap_min is missing"]),
        (GOOD.replace('"V2"', '"\\ud800"'), ["vessels[1]"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_exits_2_and_names_the_cause(cli, text, words):
    Path("bad.json").write_text(text)
    Path("plan.json").write_text("older")
    message = cli("solve", "bad.json", "-o", "plan.json", code=2).stderr
    assert all(word in message for word in ["bad.json", *words]), message
    assert Path("plan.json").read_text() == "older"


def test_sizes_are_refused_before_memory_is_taken(tmp_path, monkeypatch):
    (tmp_path / "bomb.json.gz").write_bytes(gzip.compress(b" " * 2**24) * 20)
    with pytest.raises(gpudsp.InputError, match="256 MiB"):
        gpudsp.load(tmp_path / "bomb.json.gz")
    with pytest.raises(gpudsp.InputError, match="200,001"):
        gpudsp.Instance.from_dict(json.loads(GOOD) | {"vessels": [{}] * 200_001})
    with pytest.raises(gpudsp.InputError, match="past the limit of 200,000,000"):
        gpudsp.solve(make([moored(1, 1, until=1e5)] * 2100, horizon=1e5), backend="cpu")
    monkeypatch.setattr("gpudsp._base.memory.available", lambda: 10**6)
    with pytest.raises(gpudsp.InputError, match="4000 colonies would take"):
        gpudsp.solve(awkward(1), colonies=4000, backend="cpu")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("older")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(gpudsp.InputError, match="No space"):
        awkward(1).save(tmp_path / "a.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.json", "older")]
