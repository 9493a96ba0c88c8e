"""What the default bound costs: scores with and without it at one time limit, in pairs, on new crowded coasts."""

import statistics

import click
from measure import print_row

import gpudsp


@click.command(help=__doc__)
@click.option("--ships", default=300, show_default=True)
@click.option("--instances", default=12, show_default=True)
@click.option("--seconds", default=12.0, show_default=True)
def main(ships: int, instances: int, seconds: float) -> None:
    print_row("Seed", "Score without", "Score with", "Gap without, %", "Gap with, %", header=True)
    costs = []
    for seed in range(instances):
        instance = gpudsp.generate("coast", ships, drones=2, seed=3000 + seed)  # few, so that the search is never done
        plain, tight = (gpudsp.solve(instance, time_limit=seconds, tighten=own) for own in (False, True))
        print_row(seed, f"{plain.score:g}", f"{tight.score:g}", f"{plain.gap:.1f}", f"{tight.gap:.1f}")
        costs.append(100 * (1 - tight.score / plain.score))
    print(
        f"\nThe bound costs {statistics.mean(costs):.3f} ± {statistics.stdev(costs) / instances**0.5:.3f}% of the score"
    )


if __name__ == "__main__":
    main()
