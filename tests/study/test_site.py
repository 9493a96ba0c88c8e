import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest

import gpudsp
from gpudsp._study import days


def test_the_choice_is_the_best_of_all_pairs_and_its_scenario_can_be_solved(cli, week, monkeypatch):
    command = "site", week, "--choose", 2, "--drones", 2, "--hindsight", "-o", "deep/out", "--json"
    found, text, means = json.loads(cli(*command).stdout), week.read_text(), {}
    assert len(found["days"]) == 3
    for pair in itertools.combinations(re.findall(r'id = "(.*?)"', text), 2):
        only = re.sub(rf"({'|'.join(pair)})(.*)candidate = true", r"\1\2drones = 1", text).partition("[forecast]")[0]
        scores = []
        for start in found["days"]:
            Path("pair.toml").write_text(re.sub("start = .*", f"start = {start}", only))
            scores.append(gpudsp.solve(gpudsp.load("pair.toml"), iterations=20, tighten=False).score)
        means[pair] = np.mean(scores)
    assert found["best"]["score"] == pytest.approx(max(means.values())) == means[tuple(found["best"]["stations"])]
    assert [row["count"] for row in found["curve"]] == [1, 2, 3, 4]
    monkeypatch.setattr(days, "solve_many", None)  # All of the work is stored, so none is done again.
    assert json.loads(cli(*command).stdout) == found
    assert {s.id: s.drones for s in gpudsp.load("deep/out/scenario.toml").stations} == found["best"]["stations"]


def test_a_budget_limits_what_is_bought_and_the_policy_judges(week):
    text = week.read_text().replace("candidate = true", "candidate = true, cost = 10")
    week.write_text(text.replace("[drone]", "[drone]\ncharge_min = 60"))
    costs = {"budget": 17, "drone_cost": 3, "battery_cost": 1, "spares": 2}
    found = gpudsp.site(week, 2, 3, days=["2024-05-06"], every_min=10, threads=1, **costs)
    assert all(row["cost"] <= 17 and len(row["stations"]) == 1 for row in found.ranking)
    assert found.best["score"] > 0
    assert {row["item"] for row in found.curve} == {"drones", "spares"}
    with pytest.raises(gpudsp.InputError, match="does not buy"):
        gpudsp.site(week, 2, 3, **costs | {"budget": 5})


def test_with_no_candidates_places_on_the_shore_are_proposed(week):
    week.write_text(
        re.sub(r'(?m)^  \{ id = "[CSL].*\n', "", week.read_text()).replace("candidate = true", "drones = 1")
    )
    found = gpudsp.site(week, 1, 1, days=["2024-05-07"], hindsight=True)
    assert next(iter(found.best["stations"])).startswith("Shore")
