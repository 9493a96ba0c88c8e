"""Time `site` among candidates that are spread evenly along a line, such as a coast.

PLACES are the line's corners, each as LAT,LON. With --every-choice, each possible choice is also solved on each day.
"""

import itertools
import statistics
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from measure import print_row

import gpudsp
from gpudsp._inputs.scenario.editing import save_with_stations
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._study.days import Day, recorded_days


def write_scenario(source: Path, target: Path, places: dict[str, tuple[float, float]], **keys: int) -> Path:
    stations = [{"id": name, "lat": lat, "lon": lon, **keys} for name, (lat, lon) in places.items()]
    save_with_stations(source, stations, target)
    return target


def mean_score(path: Path) -> float:
    days = [Day.read(path, day).instance for day in recorded_days(path, Scenario.load(path))]
    return statistics.mean(result.score for result in gpudsp.solve_many(days, iterations=100))


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.argument("places", nargs=-1, required=True)
@click.option("--candidates", default=8, show_default=True)
@click.option("--choose", default=2, show_default=True, help="So many stations, and as many drones.")
@click.option("--hindsight", is_flag=True)
@click.option("--every-choice", is_flag=True)
def main(
    path: Path, places: tuple[str, ...], candidates: int, choose: int, hindsight: bool, every_choice: bool
) -> None:
    corners = np.array([place.split(",") for place in places], float)
    along = np.concatenate([[0], np.hypot(*np.diff(corners, axis=0).T).cumsum()])
    lats, lons = (np.interp(np.linspace(0, along[-1], candidates), along, axis).round(4) for axis in corners.T)
    spread = {f"C{k + 1}": place for k, place in enumerate(zip(lats.tolist(), lons.tolist(), strict=True))}
    with tempfile.TemporaryDirectory() as folder:
        scenario, began = write_scenario(path, Path(folder, "all.toml"), spread, candidate=True), time.monotonic()
        best = gpudsp.site(scenario, choose, choose, hindsight=hindsight).ranking[0]
        print_row("Method", "Stations", "Mean score", "Seconds", header=True)
        print_row("`site`", " ".join(best["stations"]), f"{best['score']:.1f}", f"{time.monotonic() - began:.0f}")
        if every_choice:
            began, scores = time.monotonic(), {}
            for names in itertools.combinations(spread, choose):
                file = Path(folder, "-".join(names) + ".toml")
                scores[names] = mean_score(write_scenario(path, file, {n: spread[n] for n in names}, drones=1))
            names = max(scores, key=lambda choice: scores[choice])
            print_row("Every choice", " ".join(names), f"{scores[names]:.1f}", f"{time.monotonic() - began:.0f}")
            if (chosen := tuple(name for name in spread if name in best["stations"])) in scores:
                print(f"Judged in the same way, the choice of `site` has {scores[chosen] / scores[names]:.1%} of that.")


if __name__ == "__main__":
    main()
