"""Public team orienteering files as instances: ships stand still, and each drone flies once.

Legs round up here, and down or not at all in the benchmarks, so a plan is always a legal tour there.
"""

import math
from pathlib import Path
from typing import Any

from gpudsp import InputError, Instance

TOUR_STEPS = 20_000  # so that rounding costs a tour of 200 legs about half a percent
SOLOMON_SCALE = 10  # its records count tenths


def read(path: Path, tours: int = 3) -> Instance:
    """A file of Dang et al., or one of Solomon's in his own layout or in Vansteenwegen's. `tours` is for the latter."""
    rows = [line.replace(";", " ").split() for line in path.read_text("utf-8-sig").splitlines() if line.strip()]
    try:
        if [row[0].lower() for row in rows[:3]] == ["n", "m", "tmax"]:
            return _dang(path, rows)
        return _solomon(path, [[float(x) for x in row] for row in rows if len(row) >= 7 and row[0].isdigit()], tours)
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: not a team orienteering file of Dang's or Solomon's: {error}") from None


def _dang(path: Path, rows: list[list[str]]) -> Instance:
    count, tours, longest = int(rows[0][1]), int(rows[1][1]), float(rows[2][1])
    start, *targets, end = ([float(cell) for cell in row] for row in rows[3:])
    if len(targets) + 2 != count:
        raise ValueError(f"it states {count} points, and has {len(targets) + 2}")
    if start[:2] != end[:2]:
        raise ValueError("its tours end elsewhere than they start, and a drone cannot be told where to land")
    scale, horizon = TOUR_STEPS / longest / 10, TOUR_STEPS + 2 * tours  # the pad takes one drone a step
    vessels = [_at_rest((x - start[0]) * scale, (y - start[1]) * scale, w, 0, horizon) for x, y, w in targets]
    drone = {"speed_kn": 6, "endurance_min": TOUR_STEPS, "swap_min": horizon, "inspect_min": 0}
    return _instance(path.stem, horizon, drone, [{"id": "S1", "x": 0, "y": 0, "drones": tours}], vessels)


def _solomon(path: Path, rows: list[list[float]], tours: int) -> Instance:
    # As x, y, service, weight, first start and last start.
    points = [(*r[1:3], r[6], r[3], r[4], r[5]) if len(rows[1]) == 7 else (*r[1:5], *r[-2:]) for r in rows]
    (x0, y0, _, _, _, closes), *targets = points
    services = {target[2] for target in targets}
    if len(services) != 1:
        raise ValueError("its service times differ")
    k, service, horizon = SOLOMON_SCALE, SOLOMON_SCALE * services.pop(), math.floor(SOLOMON_SCALE * closes)
    vessels = [_at_rest(k * x, k * y, w, k * first, k * last + service) for x, y, _, w, first, last in targets]
    drone = {"speed_kn": 60, "endurance_min": horizon, "swap_min": horizon, "inspect_min": service}
    stations = [{"id": f"S{n + 1}", "x": k * x0, "y": k * y0, "drones": 1} for n in range(tours)]  # a pad each
    return _instance(f"{path.stem.lower()}m{tours}", horizon, drone, stations, vessels)


def _at_rest(x: float, y: float, weight: float, first: float, last: float) -> dict[str, Any]:
    return {"weight": weight, "track": [[first, x, y], [last, x, y]]}


def _instance(name: str, horizon: float, drone: Any, stations: Any, vessels: list[dict[str, Any]]) -> Instance:
    named = [{"id": f"V{k}"} | vessel for k, vessel in enumerate(vessels, 1)]
    values = {"name": name, "horizon_min": horizon, "step_min": 1, "drone": drone, "stations": stations}
    return Instance.from_dict({"format": "gpudsp-instance", "version": 1, **values, "vessels": named})
