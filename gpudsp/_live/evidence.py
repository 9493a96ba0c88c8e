"""What the folder of a live shift gives to a debrief."""

from pathlib import Path

import numpy as np
import polars as pl

from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._live.journal import read_journal
from gpudsp._model.instance import Instance
from gpudsp._model.projection import Projection
from gpudsp._shift.debrief import Evidence


def evidence_in(folder: Path, scenario: Scenario, given: Evidence) -> tuple[Scenario, Evidence]:
    """The scenario at the shift's start, and the evidence with the folder's AIS, telemetry and readings."""
    header, *entries = (entry for entry in read_journal(folder) if entry.get("kind") != "orders")
    scenario, origin = scenario.starting(header["start"]), Instance.load(folder / "instance.json").origin
    assert origin
    reported = {entry["ship"]: entry["reading"] for entry in entries if "reading" in entry}
    telemetry = None
    if places := [entry for entry in entries if entry["kind"] == "position"]:
        lat, lon = Projection(origin.lat, origin.lon).to_earth(*np.transpose([entry["place"] for entry in places]))
        times = [scenario.epoch_ms(entry["step"] * scenario.step_min) for entry in places]
        telemetry = pl.DataFrame({"time": times, "lat": lat, "lon": lon, "drone": [e["drone"] for e in places]})
    traffic = given.traffic or [folder / "ais.csv"]
    if not given.traffic:  # That file has its own layout, whatever the scenario says of the scenario's files.
        plain = type(scenario.traffic)(max_silence_min=scenario.traffic.max_silence_min)
        scenario = scenario.model_copy(update={"traffic": plain})
    return scenario, given._replace(traffic=traffic, reported=reported, telemetry=telemetry)
