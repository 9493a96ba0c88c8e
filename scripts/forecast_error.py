"""The error of the sampled futures for ships under way, beside dead reckoning, and how well they are calibrated.

Each shift is forecast every 15 minutes from the traffic before it. The futures' guess is their median place. Their 80%
region is the circle about that place which holds 80% of those in which the ship is still heard.
"""

from collections import defaultdict
from pathlib import Path

import click
import numpy as np
from measure import print_row

from gpudsp._inputs.scenario.scenario import FilterSection, Scenario
from gpudsp._shift.futures.overview import over_the_ground
from gpudsp._shift.futures.sampling import Sampler
from gpudsp._shift.replay import UNDER_WAY_KN, recorded_shift

AHEAD, EVERY_MIN, FUTURES = (15, 30, 60), 15, 128


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--start", "starts", multiple=True, help="A day or a time. By default, the scenario's start.")
def main(path: Path, starts: tuple[str, ...]) -> None:
    read, errors = Scenario.load(path).model_copy(update={"filter": FilterSection()}), defaultdict(list)
    for scenario in [read.starting(start) for start in starts] or [read]:
        shift = recorded_shift(path, scenario)
        sampler, truth = Sampler(shift, 0, 1), {vessel.id: vessel for vessel in shift.instance().vessels}
        for now in range(0, int(scenario.horizon_min) - max(AHEAD) + 1, EVERY_MIN):
            sample, places = over_the_ground(shift, sampler, now, FUTURES, max(AHEAD))
            known = sample.known
            for k in np.flatnonzero(60 * np.hypot(*known.velocity.T) >= UNDER_WAY_KN).tolist():
                for minutes in AHEAD if known.ids[k] in truth else ():
                    vessel, heard = truth[known.ids[k]], places[sample.open[:, minutes, k] > 0, minutes, k]
                    if len(heard) and any(a <= now and now + minutes <= b for a, b in vessel.windows()):
                        real, guess = np.array(vessel.position(now + minutes)), np.median(heard, axis=0)
                        reckoned = known.place[k] + known.velocity[k] * (known.age[k] + minutes)
                        radius = np.quantile(np.hypot(*(heard - guess).T), 0.8)
                        errors[minutes].append((np.hypot(*(real - guess)), np.hypot(*(real - reckoned)), radius))
    kinds = "Futures: median, mean", "Dead reckoning: median, mean", "Inside the 80% region"
    print_row("Traffic", "Minutes ahead", "Forecasts", *kinds, header=True)
    for minutes in AHEAD:
        ours, theirs, radii = np.transpose(errors[minutes])
        cells = (f"{np.median(error):.2f}, {error.mean():.2f}" for error in (ours, theirs))
        print_row(path.stem, minutes, len(ours), *cells, f"{(ours <= radii).mean():.0%}")


if __name__ == "__main__":
    main()
