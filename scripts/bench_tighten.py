"""What the default bound costs: scores with and without it at one time limit, in pairs, on new crowded coasts.

Runs differ by far more than that cost, so it is also inferred from what half of the time costs.
"""

import math
import statistics

import click
from measure import print_row

import gpudsp
from gpudsp._solver.proof.budget import SHARE


def mean_and_error(values: list[float]) -> str:
    return f"{statistics.mean(values):.3f} ± {statistics.stdev(values) / len(values) ** 0.5:.3f}%"


@click.command(help=__doc__)
@click.option("--ships", default=300, show_default=True)
@click.option("--instances", default=24, show_default=True)
@click.option("--seconds", default=12.0, show_default=True)
def main(ships: int, instances: int, seconds: float) -> None:
    print_row("Seed", "Score without", "With", "Without, in half the time", "Gap without, %", "With, %", header=True)
    costs, inferred = [], []
    for seed in range(instances):
        instance = gpudsp.generate("coast", ships, drones=2, seed=3000 + seed)  # few, so that the search is never done
        runs = ((seconds, False), (seconds, True), (seconds / 2, False))
        plain, tight, half = (gpudsp.solve(instance, time_limit=limit, tighten=tighten) for limit, tighten in runs)
        print_row(
            seed, *(f"{result.score:g}" for result in (plain, tight, half)), f"{plain.gap:.1f}", f"{tight.gap:.1f}"
        )
        costs.append(100 * (1 - tight.score / plain.score))
        inferred.append(100 * (1 - half.score / plain.score) * -math.log2(1 - SHARE))
    print(f"\nThe bound costs {mean_and_error(costs)} of the score; as inferred, {mean_and_error(inferred)}")


if __name__ == "__main__":
    main()
