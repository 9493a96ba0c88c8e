"""The vectorised paths for large files, held to the ordinary ones on small files."""

import dataclasses
import random

import pytest

from gpudsp import InputError, Instance, Plan, check, solve
from gpudsp._model.bulk_checker import plainly_legal
from gpudsp._model.columns import ShipColumns
from gpudsp._model.plan import columns_of
from gpudsp._solver.tables.bulk_plans import bulk_plans
from gpudsp._solver.tables.plans import to_arrays
from gpudsp._solver.tables.problem import prepare
from tests.instances import awkward


@pytest.fixture
def in_bulk(monkeypatch):
    monkeypatch.setattr("gpudsp._model.bulk_reader.BULK", 1)
    monkeypatch.setattr("gpudsp._model.instance.BULK", 0)


@pytest.mark.parametrize("seed", range(6))
def test_reading(tmp_path, in_bulk, seed):
    (instance := awkward(seed)).save(path := tmp_path / "a.json")
    found = Instance.load(path)
    assert not isinstance(found.__dict__["vessels"], tuple)
    assert ShipColumns.of(found.vessels).ids == [vessel.id for vessel in instance.vessels]
    assert (found.to_dict(), found) == (instance.to_dict(), instance)


@pytest.mark.parametrize(
    ("text", "replacement", "words"),
    [
        ('"V2"', '"V1"', "V1"),
        ('"weight": ', '"weight": -1', "weight"),
        ('"id": "V2"', '"id": "V2", "id": "V0"', "twice"),
    ],
)
def test_a_fault_is_named_as_ever(tmp_path, in_bulk, text, replacement, words):
    awkward(1, ships=5).save(path := tmp_path / "a.json")
    path.write_text(path.read_text().replace(text, replacement, 1))
    with pytest.raises(InputError, match=words):
        Instance.load(path)


def test_plans_and_their_checking(tmp_path):
    verdicts = []
    for seed in (0, 1, 2, 4, 5, 6, 7, 8, 9, 11):
        instance, rng = awkward(seed, ships=40), random.Random(seed)
        plan, problem = solve(instance, iterations=2, backend="cpu").plan, prepare(instance)
        (bulk,) = bulk_plans(problem, to_arrays(problem, plan)[None], [plan.bound])
        columns = columns_of(bulk)
        bulk.save(tmp_path / "bulk.json")
        assert Plan.load(tmp_path / "bulk.json").drones == plan.drones
        for _ in range(20 * bool(len(columns.ship))):
            name = rng.choice(["launch_min", "land_min", "start_min"])
            times = getattr(columns, name).copy()
            times[rng.randrange(len(times))] += instance.step_min * rng.choice([-9, -1, 0, 0.5, 1, 9])
            damaged = dataclasses.replace(columns, **{name: times})
            ordinary = Plan.from_dict(plan.to_dict() | {"drones": [damaged.item(k) for k in range(len(damaged))]})
            verdicts.append(plainly_legal(instance, damaged))
            assert verdicts[-1] == check(instance, ordinary).legal
    assert 20 < sum(verdicts) < len(verdicts) - 20
