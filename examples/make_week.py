"""Write week.csv for week.toml: seven days of synthetic ships off Cape May, busiest in the afternoon."""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

FIRST_DAY = datetime(2024, 5, 6)
# Each lane has its waypoints as latitude and longitude, its AIS type, its knots and its ships a day.
LANES = [
    ([(38.35, -74.45), (38.75, -74.95), (38.95, -75.15)], 80, 12, 22),
    ([(38.95, -75.12), (38.78, -74.90), (38.78, -74.20)], 70, 14, 26),
    ([(39.45, -74.15), (39.05, -74.45), (38.78, -74.92)], 70, 11, 18),
    ([(38.94, -74.86), (38.90, -74.70), (39.00, -74.55), (38.94, -74.85)], 30, 7, 14),
]


def write(path: Path, days: int = 7) -> None:
    rng, rows = np.random.default_rng(1), []
    for day in range(days):
        for waypoints, kind, knots, count in LANES:
            for _ in range(count):
                ship = 366900001 + len(rows)
                points = np.array(waypoints) + rng.normal(0, 0.008, (len(waypoints), 2))
                miles = np.append(0, np.hypot(*(np.diff(points, axis=0) * (60, 46.7)).T).cumsum())
                due = 60 * miles / (knots * rng.uniform(0.8, 1.2))
                minutes, begins = np.arange(0, due[-1], 3), 1440 * day + rng.normal(17 * 60, 5 * 60) % 1440
                for minute, lat, lon in zip(
                    minutes, *(np.interp(minutes, due, axis) for axis in points.T), strict=True
                ):
                    time = FIRST_DAY + timedelta(minutes=begins + minute)
                    rows.append(f"{time:%Y-%m-%dT%H:%M:%S}Z,{ship},{lat:.5f},{lon:.5f},EXAMPLE {ship % 100000},{kind}")
    path.write_text("\n".join(["time,mmsi,lat,lon,name,type", *sorted(rows), ""]), encoding="utf-8")


if __name__ == "__main__":
    write(Path(__file__).with_name("week.csv"), *map(int, sys.argv[1:]))
