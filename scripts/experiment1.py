"""The paper's Experiment I: `lagrangian`, `aco` and `hybrid` on a data folder's paper instances, beside Table III."""

import statistics
from pathlib import Path

import click
from measure import best_known, print_row, stem

import gpudsp

ALGORITHMS = ("lagrangian", "aco", "hybrid")
# Table III of Sun et al. (2021), on their own instances: score and seconds of Lagrangian-CPLEX, then of ACO.
TABLE_III = Path(__file__).with_name("table3.csv")


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--seconds", default=10.0, show_default=True, help="The most for a run.")
def main(data: Path, seconds: float) -> None:
    paper = {line.split(",")[0]: line.split(",")[1:] for line in TABLE_III.read_text().split()[1:]}
    titles = (f"`{name}`: score, bound, s" for name in ALGORITHMS)
    print_row("Instance", *titles, "Paper's Lagrangian: score, s", "Paper's ACO: score, s", header=True)
    shares: dict[str, list[float]] = {name: [] for name in ALGORITHMS}
    for path, best in best_known(data, ("paper/",)).items():
        instance, cells = gpudsp.load(path), []
        for name in ALGORITHMS:
            result = gpudsp.solve(instance, algorithm=name, time_limit=seconds)
            cells.append(f"{result.score:g}, {result.bound:g}, {result.statistics.seconds:.1f}")
            shares[name].append(100 * result.score / best)
        theirs = paper[stem(path)]
        print_row(stem(path), *cells, ", ".join(theirs[:2]), ", ".join(theirs[2:]))
    print("\nMean % of best known:", ", ".join(f"{name} {statistics.mean(own):.2f}" for name, own in shares.items()))


if __name__ == "__main__":
    main()
