"""The paper's Experiment I: `lagrangian`, `aco` and `hybrid` on instances drawn by its recipe, beside Table III."""

import statistics
from pathlib import Path

import click
from measure import print_row

import gpudsp

ALGORITHMS = ("lagrangian", "aco", "hybrid")
# Table III of Sun et al. (2021), on their instances: the score and seconds of Lagrangian-CPLEX, and then of ACO.
TABLE_III = Path(__file__).with_name("table3.csv")


@click.command(help=__doc__)
@click.option("--seconds", default=5.0, show_default=True, help="The most for a run.")
def main(seconds: float) -> None:
    titles = (f"`{name}`: score, bound, s" for name in ALGORITHMS)
    print_row("Instance", *titles, "Paper's Lagrangian: score, s", "Paper's ACO: score, s", header=True)
    shares: dict[str, list[float]] = {name: [] for name in ALGORITHMS}
    for name, *theirs in (line.split(",") for line in TABLE_III.read_text().split()[1:]):
        ships, stations = map(int, name.removeprefix("v").split("k"))
        instance = gpudsp.generate("random", ships, stations=stations, seed=ships)
        results = [gpudsp.solve(instance, algorithm=algorithm, time_limit=seconds) for algorithm in ALGORITHMS]
        for algorithm, result in zip(ALGORITHMS, results, strict=True):
            shares[algorithm].append(100 * result.score / min(other.bound for other in results))
        cells = (f"{result.score:g}, {result.bound:g}, {result.statistics.seconds:.1f}" for result in results)
        print_row(f"{ships} ships, k = {stations}", *cells, ", ".join(theirs[:2]), ", ".join(theirs[2:]))
    means = (f"{name} {statistics.mean(values):.2f}" for name, values in shares.items())
    print("\nMean % of the tightest bound:", ", ".join(means))


if __name__ == "__main__":
    main()
