import json

import gpudsp


def test_many_shifts_are_paired_and_equal_single_replays(cli, week):
    week.write_text(week.read_text().replace("candidate = true", "drones = 1", 2))
    flags = "--day", "2024-05-06", "--day", "2024-05-07", "--policy", "replanning", "--policy", "dispatcher"
    found = json.loads(cli("replay", week, "--every", 10, *flags, "--json").stdout)
    alone = gpudsp.replay(week, 10, start="2024-05-07", policies=["replanning", "dispatcher"])
    assert found["shifts"][1]["policies"] == alone.summary()
    ours, theirs = (found["summary"][policy] for policy in ("replanning", "dispatcher"))
    assert ours["low"] <= ours["difference"] == (ours["score"] - theirs["score"]) / 2 <= ours["high"]


def test_a_ship_that_was_inspected_on_an_earlier_shift_is_worth_less(harbour):
    starts, options = ["2024-05-14T06:00Z", "2024-05-14T06:45Z"], {"policies": ["hindsight"], "threads": 1}
    forgetting = gpudsp.replay_many(harbour, starts, **options).summary()["hindsight"]
    harbour.write_text(harbour.read_text().replace("[weights]", "[weights]\nrevisit_days = 30"))
    remembering = gpudsp.replay_many(harbour, starts, **options).summary()["hindsight"]
    assert remembering["score"] < forgetting["score"]
    assert remembering["distinct_ships"] >= forgetting["distinct_ships"]
