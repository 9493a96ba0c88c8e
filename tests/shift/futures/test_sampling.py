from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._shift.futures.overview import over_the_ground
from gpudsp._shift.futures.sampling import RELEARN_MIN, Sampler
from gpudsp._shift.replay import recorded_shift


@pytest.fixture
def shift(week):
    week.write_text(week.read_text().replace("candidate = true", "drones = 1"))
    return recorded_shift(week, Scenario.load(week))


def test_the_older_past_serves_while_a_newer_one_is_learnt(shift):
    calls, learning = [], Future()
    sampler = Sampler(shift, 0, 1, SimpleNamespace(submit=lambda *call: (calls.append(call), learning)[1]))
    first = sampler.past_at(0)
    assert sampler.past_at(RELEARN_MIN) is sampler.past_at(RELEARN_MIN + 1) is first
    ((learn, *arguments),) = calls
    learning.set_result(learn(*arguments))
    assert sampler.past_at(RELEARN_MIN + 2).until == RELEARN_MIN


def test_a_ferry_is_foreseen_to_stop_where_it_always_has(week):
    """It sails for 20 minutes and then lies at a pier for 10, day and night."""
    minutes = np.arange(-2 * 1440, 90, 2)
    north = np.interp(minutes % 60, [0, 20, 30, 50, 60], [0, 4, 4, 0, 0])
    times = np.datetime64("2024-05-08T16:00") + minutes.astype("timedelta64[m]")
    scenario = Scenario.load(week)
    lat, lon = scenario.stations[0].lat, scenario.stations[0].lon
    rows = (f"219000001,{time}:00Z,{lat + miles / 60},{lon}\n" for time, miles in zip(times, north, strict=True))
    week.with_name("week.csv").write_text("mmsi,time,lat,lon\n" + "".join(rows))
    text = week.read_text().replace("candidate = true", "drones = 1").replace("[filter]", "").replace("min_speed", "# ")
    week.write_text(text + "[filter]\nmin_speed_kn = 3\n")
    shift = recorded_shift(week, Scenario.load(week))
    sample, _ = over_the_ground(shift, Sampler(shift, 0, 1), 14, 64, 30)
    chance = (sample.open[:, [3, 10, 20], 0] > 0).mean(axis=0)
    assert chance[0] > 0.8 > 0.6 > chance[1]
    assert chance[2] > 0.8
