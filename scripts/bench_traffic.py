"""Build one port's scenario from a synthetic national day in NOAA's layout, at one and ten million rows."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import print_row, run_command

SCENARIO = """start = 2024-05-14T08:00:00Z
horizon_min = 480
traffic.files = ["day.csv"]
drone = { speed_kn = 30, endurance_min = 120, swap_min = 5, inspect_min = 5 }
stations = [{ id = "Port", lat = 35, lon = -90, drones = 2 }]
"""
FIXES = 1000  # of a ship in the day


def write_day(path: Path, rows: int) -> None:
    rng, ships = np.random.default_rng(0), rows // FIXES
    home = rng.uniform((25, -125), (48, -68), (ships, 2))
    home[::20] = rng.normal((35, -90), 0.4, (len(home[::20]), 2))  # a twentieth of the fleet is at the port
    pace, ship = rng.normal(0, 1, (ships, 2)) / 86_400, np.tile(np.arange(ships), 50)
    with open(path, "wb") as file:
        for first in range(0, FIXES, 50):
            second = ((np.repeat(np.arange(first, first + 50), ships) + rng.random(len(ship))) * 86.4).astype(int)
            lat, lon = (home[ship] + pace[ship] * (second[:, None] - 43_200)).round(5).T
            time = (np.datetime64("2024-05-14", "ms") + 1000 * second).astype("datetime64[ms]")
            frame = pl.DataFrame({"MMSI": 366_000_000 + ship, "BaseDateTime": time, "LAT": lat, "LON": lon})
            frame.with_columns(
                SOG=9.5, COG=181.3, Heading=511, VesselName=pl.format("VESSEL {}", "MMSI"), IMO=pl.lit("IMO9043897"),
                CallSign=pl.lit("WDG2458"), VesselType=70, Status=0, Length=180, Width=30, Draft=9.1, Cargo=70,
                TransceiverClass=pl.lit("A"),
            ).write_csv(file, include_header=not first, datetime_format="%Y-%m-%dT%H:%M:%S")  # fmt: skip


def main() -> None:
    print_row("Rows", "File, MB", "Seconds", "Peak MB", "Result", header=True)
    with tempfile.TemporaryDirectory() as folder:
        scenario, day = Path(folder, "port.toml"), Path(folder, "day.csv")
        scenario.write_text(SCENARIO)
        for rows in (10**6, 10**7):
            write_day(day, rows)
            run = run_command("build", scenario, "-o", Path(folder, "port.json"), parse=False)
            result = run.output.decode().rpartition(": ")[2].strip()
            print_row(f"{rows:,}", day.stat().st_size // 10**6, f"{run.seconds:.1f}", f"{run.peak_mb:.0f}", result)


if __name__ == "__main__":
    main()
