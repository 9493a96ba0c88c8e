import json
from datetime import datetime
from pathlib import Path

import polars as pl

import gpudsp

FLOWN = {"policies": ["replanning"], "backend": "cpu"}


def paths(played, until):
    flights = (sortie for route in played.outcomes["replanning"].plan.drones for sortie in route.flights())
    return [fix for sortie in flights for fix in sortie.path if fix[0] <= until]


def test_traffic_that_is_cut_off_changes_nothing_before_the_cut(week):
    week.write_text(
        week.read_text().replace("candidate = true", "drones = 1").replace("[traffic]", "[traffic]\ntolerance_nm = 0")
    )
    fixes = pl.read_csv(week.with_name("week.csv"))
    whole = gpudsp.replay(week, 1, traffic=fixes, **FLOWN)
    for minute in (15, 35):
        cut = gpudsp.replay(week, 1, traffic=fixes.filter(pl.col("time") <= f"2024-05-08T16:{minute}:00Z"), **FLOWN)
        # A ship's true place is drawn between its fixes, which lie three minutes apart.
        assert paths(cut, minute - 4) == paths(whole, minute - 4) != []
        assert paths(cut, 60) != paths(whole, 60)


def test_under_every_rule_the_flight_is_legal_and_the_orders_are_steady(harbour):
    text = harbour.with_name("patrol.toml").read_text().replace("[drone]", "[drone]\ncharge_min = 50")
    harbour.write_text(f"return_home = true\n{text}\n[forecast]\nfutures = 16\n")
    played = gpudsp.replay(harbour, 2, **FLOWN)
    outcome = played.outcomes["replanning"]
    assert gpudsp.check(played.instance, outcome.plan).legal
    assert outcome.target_changes <= outcome.ships
    assert outcome.least_battery_min >= 0
    assert outcome.ships > 3


def test_a_replan_gives_chances_and_an_expected_score_for_real_ships(cli, harbour):
    harbour.write_text(harbour.read_text() + "arrivals = 0.5\nahead_min = 60\n")
    cli("solve", harbour, "-o", "plan.json", "--iterations", 3)
    for at in (10, 25):
        assert "Expect" in cli("replan", harbour, "plan.json", "--at", at, "-o", "plan.json").stdout
        assert "legal" in cli("check", harbour, "plan.json").stdout
    plan = gpudsp.Plan.load("plan.json")
    assert sum(plan.state.inspected.values()) <= plan.expected.low <= plan.expected.high
    assert {visit.start_min > 25 for visit in plan.visits() if visit.chance is not None} == {True}
    cli("report", harbour, "plan.json", "-o", "a.html", "-o", "a.csv")
    assert not any("expected:" in Path(name).read_text() for name in ("plan.json", "a.html", "a.csv"))


def test_futures_are_written_and_drawn(cli, week):
    week.write_text(week.read_text().replace("candidate = true", "drones = 1"))
    found = json.loads(cli("forecast", week, "--at", 30, "--futures", 8, "-o", "f.csv", "-o", "f.png", "--json").stdout)
    tracks = pl.read_csv("f.csv", try_parse_dates=True, schema_overrides={"ship": pl.String})
    first = tracks.filter(pl.col("minute") == 0, "heard")
    assert first.height == 8 * found["ships"] > 0 < found["arrivals"]
    assert first["time"][0].replace(tzinfo=None) == datetime(2024, 5, 8, 16, 30)
    assert tracks.filter(pl.col("minute") == 60, "heard")["lat"].n_unique() > 2 * found["ships"]
    assert Path("f.png").stat().st_size > 10_000
