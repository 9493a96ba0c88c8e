from pathlib import Path

import polars as pl


def test_any_key_of_a_scenario_can_be_swept_and_each_instance_has_its_rows(cli, harbour):
    Path("other.toml").write_text(harbour.read_text().replace("speed_kn = 35", "speed_kn = 20"))
    grid = "--set", "stations.Cape May.drones=0,3", "--set", "start=2024-05-14T06:30Z"
    cli("sweep", harbour, "other.toml", *grid, "--iterations", 3, "-o", "study")
    rows = pl.read_csv("study/instances.csv").sort("instance", "stations.Cape May.drones")
    assert rows["instance"].to_list() == ["harbour", "harbour", "other", "other"]
    assert rows["mean"][1] > rows["mean"][0] > rows["mean"][2]
    assert Path("study/convergence-time.png").exists()
    assert "Cape May" in cli("sweep", harbour, "--set", "stations.Cape Mai.drones=1", "-o", "s", code=2).stderr
    assert "speed_kn" in cli("sweep", harbour, "--set", "drone.speed=1", "-o", "s", code=2).stderr
