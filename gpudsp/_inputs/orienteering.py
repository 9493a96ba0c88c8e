"""The standard team orienteering files as instances: ships stand still, and each drone flies once.

Chao's and Dang's files have no windows. Solomon's and Cordeau's have, in Solomon's layout or in Vansteenwegen's.
"""

import logging
import math
import os
from pathlib import Path
from typing import Any

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, read_text
from gpudsp._model.instance import Instance

log = logging.getLogger("gpudsp")

DEFAULT_TOURS = 3
TOUR_STEPS = 90_000  # A leg is rounded up to a step, so a tour of 50 legs loses about 0.03% of its length.
_LONGEST_FILE, _WIDEST_NM = 2**24, 9_000
# The records with windows cut each leg down to a whole unit, and a drone's leg is rounded up. That differs by exactly
# one step once no length is whole, which this stretch sees to. The step is then taken off the service.
_STRETCH = 1 + 5e-6


def is_orienteering(source: PathLike) -> bool:
    """Such a file is known by its name, or else by not being JSON."""
    if os.fspath(source).lower().endswith((".json", ".gz")) or not os.path.isfile(source):
        return False
    try:
        with open(source, "rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1].isalnum()
    except OSError:
        return False


def read_orienteering(source: PathLike, tours: int | None = None) -> Instance:
    path, text = Path(source), read_text(source, _LONGEST_FILE)
    rows = [row for line in text.splitlines() if (row := line.replace(";", " ").replace(",", " ").split())]
    try:
        if [row[0].lower() for row in rows[:3]] == ["n", "m", "tmax"]:
            return _without_windows(path, rows, tours)
        return _with_windows(path, rows, tours)
    except InputError:
        raise
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{path}: is neither JSON nor a standard team orienteering file ({error})") from None


def _without_windows(path: Path, rows: list[list[str]], tours: int | None) -> Instance:
    count, tours, longest = int(rows[0][1]), tours or int(rows[1][1]), float(rows[2][1])
    start, *targets, end = ([float(cell) for cell in row] for row in rows[3:])
    if len(targets) + 2 != count:
        raise ValueError(f"it states {count} points, and has {len(targets) + 2}")
    # A unit of length is a round number of steps, so that a leg of a whole length is not rounded at all.
    steps = TOUR_STEPS / longest
    steps -= steps % 10 ** max(0, math.floor(math.log10(steps)) - 1) if steps >= 1 else 0
    widest = max(abs(point[k] - start[k]) for point in (*targets, end) for k in (0, 1))
    reach, endurance = 10.0 ** min(-1, math.floor(math.log10(_WIDEST_NM / (steps * widest or 1)))), longest * steps
    horizon = math.floor(endurance + 1e-6) + 2 * tours  # A pad takes one drone in a step.

    def place(point: list[float]) -> dict[str, float]:
        return {"x": (point[0] - start[0]) * steps * reach, "y": (point[1] - start[1]) * steps * reach}

    stations: list[dict[str, Any]] = [{"id": "S1", **place(start), "drones": tours}]
    if start[:2] != end[:2]:
        stations = [stations[0] | {"end_station": "S2"}, {"id": "S2", **place(end), "drones": 0}]
    vessels = [_at_rest(place(point)["x"], place(point)["y"], point[2], 0, horizon) for point in targets]
    drone = {"speed_kn": 60 * reach, "endurance_min": horizon - 2 * tours, "swap_min": horizon, "inspect_min": 0}
    return _instance(path, path.stem, horizon, drone, stations, vessels)


def _with_windows(path: Path, lines: list[list[str]], tours: int | None) -> Instance:
    rows = [[float(cell) for cell in row] for row in lines if len(row) >= 7 and row[0].isdigit()]
    if len(rows) < 2 or [row[0] for row in rows] != list(range(len(rows))):
        raise ValueError("its points are not numbered from 0")
    if len(lines[0]) == 4 and lines[0][2].isdigit() and int(lines[0][2]) != len(rows) - 1:
        raise ValueError(f"it states {lines[0][2]} points, and has {len(rows) - 1}")
    if tours is None:
        log.info("%s does not say how many tours there are, so there are %d; --tours sets that.", path, DEFAULT_TOURS)
    # Each point is x, y, service, weight, first start and last start.
    points = [(*r[1:3], r[6], r[3], r[4], r[5]) if len(rows[1]) == 7 else (*r[1:5], *r[-2:]) for r in rows]
    (x0, y0, _, _, _, closes), *targets = points
    # Solomon's records count tenths, and Cordeau's, whose places are not whole, count hundredths.
    unit, reach = (10, 10) if all(value.is_integer() for point in points for value in point[:2]) else (100, 1)
    cut = int(all(service * unit >= 1 for _, _, service, *_ in targets))
    scale, horizon = unit * reach * (_STRETCH if cut else 1), min(limits.STEPS, math.floor(unit * closes) + cut)
    vessels = []
    for x, y, service, weight, first, last in targets:
        stay, window = round(unit * service) - cut, (round(unit * first) + cut, round(unit * last) + cut)
        vessels.append(_at_rest(scale * (x - x0), scale * (y - y0), weight, window[0], window[1] + stay))
        vessels[-1]["inspect_min"] = stay
    usual = vessels[0]["inspect_min"]
    if all(vessel["inspect_min"] == usual for vessel in vessels):
        vessels = [{key: value for key, value in vessel.items() if key != "inspect_min"} for vessel in vessels]
    drone = {"speed_kn": 60 * reach, "endurance_min": horizon, "swap_min": horizon, "inspect_min": usual}
    # Each tour has a pad of its own, so that all can leave in the first step.
    stations = [{"id": f"S{k + 1}", "x": 0, "y": 0, "drones": 1} for k in range(min(tours or DEFAULT_TOURS, 10_000))]
    return _instance(path, f"{path.stem.lower()}m{len(stations)}", horizon, drone, stations, vessels)


def _at_rest(x: float, y: float, weight: float, first: float, last: float) -> dict[str, Any]:
    return {"weight": weight, "track": [[first, x, y], [last, x, y]][: 1 + (last > first)]}


def _instance(
    path: Path, name: str, horizon: float, drone: Any, stations: Any, vessels: list[dict[str, Any]]
) -> Instance:
    named = [{"id": f"V{k}"} | vessel for k, vessel in enumerate(vessels, 1)]
    values = {"name": name, "horizon_min": horizon, "step_min": 1, "drone": drone, "stations": stations}
    return Instance.from_dict({"format": "gpudsp-instance", "version": 3, **values, "vessels": named}, str(path))
