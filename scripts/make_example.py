"""Write examples/harbour.csv: synthetic ships in NOAA's layout, off a real coast."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from gpudsp import generate
from gpudsp._model.projection import Projection

START = datetime(2024, 5, 14, 6, tzinfo=UTC)


def main() -> None:
    projection, lines = Projection(38.92, -74.92), []
    for k, vessel in enumerate(generate("coast", 70, stations=1, horizon_min=300, seed=3).vessels):
        for minute in np.arange(max(-10, vessel.track[0][0]), min(250, vessel.track[-1][0]), 10).round(1).tolist():
            along, out = vessel.position(minute)  # the shore runs north-east, with the sea to its right
            lat, lon = projection.to_earth(0.6 * along + 0.8 * (out + 2), 0.8 * along - 0.6 * (out + 2))
            time, kind, length = START + timedelta(minutes=minute), (70, 80, 60, 30, 52)[k % 5], 20 + 37 * k % 280
            lines.append(
                f"{366900001 + k},{time:%Y-%m-%dT%H:%M:%S},{lat:.5f},{lon:.5f},EXAMPLE {k + 1},{kind},{length}"
            )
    header = "MMSI,BaseDateTime,LAT,LON,VesselName,VesselType,Length"
    text = "\n".join([header, *sorted(lines, key=lambda line: line.split(",")[1]), ""])
    (Path(__file__).parents[1] / "examples" / "harbour.csv").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
