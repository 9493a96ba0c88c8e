"""The forecast's error in nautical miles for ships under way, with lanes and by dead reckoning alone."""

import math
from collections import defaultdict
from pathlib import Path

import click
import numpy as np
from measure import print_row

from gpudsp import Vessel
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._shift.replay import UNDER_WAY_KN

AHEAD = (10, 30, 60)
EVERY_MIN = 15


def heard(vessel: Vessel, first: float, last: float) -> bool:
    return any(opens <= first and last <= closes for opens, closes in vessel.windows())


@click.command(help=__doc__)
@click.argument("scenarios", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(scenarios: tuple[Path, ...]) -> None:
    kinds = ("Lanes: median, mean, 90%", "Dead reckoning: median, mean, 90%")
    print_row("Traffic", "Minutes ahead", "Forecasts", *kinds, header=True)
    for path in scenarios:
        scenario, errors = Scenario.load(path), defaultdict(list)
        longer = scenario.model_copy(update={"horizon_min": scenario.horizon_min + max(AHEAD)})
        options = (ForecastSection(lanes=lanes) for lanes in (True, False))
        shifts = [Shift(path, longer.model_copy(update={"forecast": option}), live=True) for option in options]
        truth = {vessel.id: vessel for vessel in shifts[0].instance().vessels}
        for now in range(0, int(scenario.horizon_min), EVERY_MIN):
            laned, straight = ({vessel.id: vessel for vessel in shift.instance(now).vessels} for shift in shifts)
            for ship in laned.keys() & straight.keys() & truth.keys():
                moving = math.dist(*map(straight[ship].position, (now, now + 1))) >= UNDER_WAY_KN / 60
                for minutes in AHEAD if moving else ():
                    vessels = truth[ship], laned[ship], straight[ship]
                    if all(heard(vessel, now, now + minutes) for vessel in vessels):
                        real, *guesses = (vessel.position(now + minutes) for vessel in vessels)
                        errors[minutes].append([math.dist(real, guess) for guess in guesses])
        for minutes in AHEAD:
            cells = (
                f"{np.median(e):.2f}, {e.mean():.2f}, {np.quantile(e, 0.9):.2f}" for e in np.transpose(errors[minutes])
            )
            print_row(path.stem, minutes, len(errors[minutes]), *cells)


if __name__ == "__main__":
    main()
