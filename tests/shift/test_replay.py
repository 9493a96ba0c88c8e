import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

import gpudsp
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._rules.paths import Paths
from gpudsp._shift.improve import Planner
from gpudsp._shift.simulation import Simulation
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.control import controlled
from tests.instances import awkward, make, moored

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def scenario(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    path = tmp_path / "harbour.toml"
    path.write_text(path.read_text().replace("= 240", "= 120").replace("[traffic]", "[traffic]\ntolerance_nm = 0"))
    return path


def fly(truth, forecasts, every):
    flight = Simulation(Paths(truth), 2)
    with controlled(None, None) as control:
        planner = Planner(gpudsp.Settings(iterations=3), choose_engine("cpu"), 1, control)
        while flight.now < Paths(truth).horizon:
            if (flight.now + 1) % every == 0:
                travel = Paths(next(forecasts))
                flight.give(
                    planner.proposals(travel, flight.now, flight.drone_states(travel), flight.claimed())[1], travel
                )
            flight.advance()
    return flight


def test_later_fixes_change_no_forecast_and_no_earlier_decision(scenario, monkeypatch):
    fixes = pl.read_csv(scenario.with_name("harbour.csv"), try_parse_dates=True)
    later = pl.col("BaseDateTime") > datetime(2024, 5, 14, 7)
    # The world at a minute is drawn between two fixes, so each ship's first later fix stays.
    moved = fixes.with_columns(LAT=pl.col("LAT") + 0.02 * (later.cum_sum().over("MMSI") > 1))
    give, runs = Simulation.give, []

    def record(self, drone_states, forecast=None):
        runs[-1].append((self.now, drone_states, forecast and forecast.instance))
        give(self, drone_states, forecast)

    monkeypatch.setattr(Simulation, "give", record)
    for traffic in (fixes, moved):
        runs.append([])
        gpudsp.replay(scenario, 10, traffic=traffic, iterations=4, backend="cpu")
    early = [[decision for decision in run if decision[0] <= 60] for run in runs]
    assert len(early[0]) == 15
    assert early[0] == early[1]
    assert runs[0] != runs[1]


def test_a_ship_that_is_not_there_does_not_count():
    flight = fly(make([moored(0, 12)]), iter([make([moored(12, 0)])]), 1000)
    plan = flight.plan()
    assert (plan.score, flight.misses, len(plan.drones[0].empty_sorties)) == (0, 1, 1)


def test_a_ship_in_sight_is_homed_on():
    sortie = next(fly(make([moored(12, 1.5)]), iter([make([moored(12, 0)])]), 1000).plan().sorties())
    assert (sortie.visits[0].start_min, 12, 1.5) in sortie.path


def test_whatever_the_forecast_says_the_flown_shift_is_legal():
    scored = 0
    for seed in range(60):
        truth = awkward(seed, ships=20, steps=60)
        truth = truth.model_copy(update={"drone": truth.drone.model_copy(update={"slack_min": 0})})
        swapped = zip(truth.vessels, truth.vessels[::-1], strict=True)
        wrong = truth.model_copy(update={"vessels": tuple(a.model_copy(update={"id": b.id}) for a, b in swapped)})
        plan = fly(truth, iter([truth, wrong, truth] * 10), 7).plan()
        assert gpudsp.check(truth, plan).legal
        scored += plan.score > 0
    assert scored > 40


def test_the_command(cli, scenario):
    found = json.loads(cli("replay", scenario, "--every", 15, "-o", "f.json", "--report", "f.html", "--json").stdout)
    assert list(found) == ["once", "replanning", "dispatcher", "hindsight"]
    assert all(policy["score"] > 0 and policy["least_battery_min"] >= 0 for policy in found.values())
    assert f"legal, score {found['replanning']['score']:g}" in cli("check", scenario, "f.json").stdout
    assert "as flown until minute 120" in Path("f.html").read_text()
    assert "needs a scenario" in cli("replay", "f.json", code=2).stderr


def test_ships_are_expected_where_others_have_just_arrived(scenario):
    def fixes(ship, minutes, lat, knots):
        start = datetime(2024, 5, 14, 6)
        return [
            {"mmsi": ship, "time": start + timedelta(minutes=m), "lat": lat + m * knots / 3600, "lon": station.lon}
            for m in minutes
        ]

    def forecast(at):
        scenario.write_text(f"{text}\n[forecast]\nat = {at}\nahead_min = 60\narrivals = 0.5\nat_rest = 0.25\n")
        return gpudsp.build(scenario, traffic=traffic)

    station = Scenario.load(scenario).stations[0]
    text = "start = 2024-05-14T06:00:00Z\nhorizon_min = 240\n"
    text += "drone = { speed_kn = 30, endurance_min = 90, swap_min = 5, inspect_min = 0 }\n"
    text += f"stations = [{{ id = 'S', lat = {station.lat}, lon = {station.lon}, drones = 1 }}]\n"
    resting = fixes(211000001, range(-200, 200, 2), station.lat + 0.02, 0)
    traffic = pl.DataFrame(resting + fixes(211000002, range(-50, -39, 2), station.lat, 6))
    first = forecast("2024-05-14T06:00:00Z")
    ships = {vessel.id: vessel for vessel in first.vessels}
    assert {ship: vessel.weight for ship, vessel in ships.items()} == {"211000001": 0.25, "expected:211000002": 0.5}
    assert list(ships["expected:211000002"].windows()) == [(10, 20)]

    plan = gpudsp.solve(first, backend="cpu").plan
    assert plan.score == 0.25
    later = forecast("2024-05-14T06:30:00Z")
    new = gpudsp.replan(later, plan, 30, backend="cpu").plan
    assert gpudsp.check(later, new).legal
    assert [visit.vessel for visit in new.visits()] == ["211000001"]
