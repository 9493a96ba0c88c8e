"""The hybrid on newly generated instances. They have no best known score, so each is set against a proven bound."""

import click
from measure import print_row

import gpudsp

CASES = [("random", 130, 1), ("random", 180, 1), ("random", 180, 2), ("channel", 180, 2), ("coast", 300, 2)]


@click.command(help=__doc__)
@click.option("--seed", default=2026, show_default=True, help="Of the instances.")
@click.option("--seconds", default=10.0, show_default=True, help="For the search; the bound gets three times as long.")
def main(seed: int, seconds: float) -> None:
    print_row("Instance", "Score", "Seconds", "Bound", "Proven gap, %", header=True)
    for kind, ships, stations in CASES:
        instance = gpudsp.generate(kind, ships, stations=stations, drones=2 if kind == "coast" else None, seed=seed)
        result = gpudsp.solve(instance, time_limit=seconds)
        bound = result.bound if result.optimal else gpudsp.bound(instance, time_limit=3 * seconds).bound
        figures = f"{result.score:g}", f"{result.statistics.seconds:.1f}", f"{bound:g}"
        print_row(instance.name, *figures, f"{100 * (1 - result.score / bound):.2f}")


if __name__ == "__main__":
    main()
