"""How often a day's flown inspections lie inside the 80% range of an outlook from the days before it."""

from pathlib import Path

import click
import numpy as np
from measure import print_row

import gpudsp
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._study.days import recorded_days
from gpudsp._study.outlook import expectation


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.argument("starts", nargs=-1, required=True)
@click.option("--every", default=2.0, show_default=True)
def main(path: Path, starts: tuple[str, ...], every: float) -> None:

    print_row("Start", "Expected", "Range", "Flown", header=True)
    inside = []
    for start in starts:
        days = [day.start for day in recorded_days(path, Scenario.load(path).starting(start))]
        shifts = gpudsp.replay_many(path, days, every, policies=["replanning"]).shifts
        ships = np.array([shift["policies"]["replanning"]["ships"] for shift in shifts])
        for k in range(1, len(ships)):
            found = expectation(ships[:k], 1)
            inside.append(found.low <= ships[k] <= found.high)
            print_row(days[k], found.score, f"{found.low} to {found.high}", ships[k])
    print(f"Inside the range on {sum(inside)} of {len(inside)} days.")


if __name__ == "__main__":
    main()
