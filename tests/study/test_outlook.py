import json
from pathlib import Path

import numpy as np

from gpudsp._study.outlook import expectation


def test_a_shift_that_lies_ahead_gets_an_outlook_in_its_own_wind(cli, week):
    text = week.read_text().replace("candidate = true", "drones = 1", 2).replace("05-08", "05-11")
    week.write_text(text.partition("[forecast]")[0])
    solved = cli("solve", week)
    assert "outlook" in solved.stdout
    assert "proven optimal" not in solved.output
    week.write_text(text)
    flags = "--date", "2024-05-10", "--every", 10, "--threads", 1, "--json"
    calm = json.loads(cli("outlook", week, *flags).stdout)
    assert calm["ships"]["low"] < calm["ships"]["score"] < calm["ships"]["high"]
    assert (len(calm["days"]), len(calm["hours"]), sum(calm["stations"].values())) == (3, 12, 2)
    assert 10 <= int(calm["hours"][0]["start"][11:13]) <= 20
    Path("gale.toml").write_text(text + "[wind]\nfrom_deg = 270\nspeed_kn = 33\n")
    assert (
        json.loads(cli("outlook", "gale.toml", "--no-hours", *flags).stdout)["ships"]["score"] < calm["ships"]["score"]
    )
    assert "needs traffic" in cli("outlook", week, "--date", "2024-05-06", code=2).stderr


def test_the_range_holds_about_eight_days_of_ten():
    samples = np.random.default_rng(0).normal(20, 3.2, (2000, 5))
    ranges = [(expectation(days[:4], 1), days[4]) for days in samples]
    assert 0.77 < np.mean([found.low <= day <= found.high for found, day in ranges]) < 0.87
