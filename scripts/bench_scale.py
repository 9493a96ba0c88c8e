"""Time and memory to a first plan, and the score under a time limit, on generated coasts. Medians over the seeds."""

import statistics
import tempfile
from pathlib import Path

import click
from measure import print_row, run_command


@click.command(help=__doc__)
@click.argument("sizes", nargs=-1, type=int)
@click.option("--limit", default=15.0, show_default=True)
@click.option("--seeds", default=3, show_default=True)
def main(sizes: tuple[int, ...], limit: float, seeds: int) -> None:
    figures = ("Seconds", "Peak MB", "Score")
    print_row("Ships", "Run", *figures, header=True)
    runs = {"First plan": ("--target-gap", 99), f"Limit {limit:g} s": ("--time-limit", limit)}
    with tempfile.TemporaryDirectory() as folder:
        instance, plan = Path(folder, "coast.json"), Path(folder, "plan.json")
        for ships in sizes or (100_000, 200_000):
            run_command("generate", "coast", "--ships", ships, "-o", instance, parse=False)
            for name, flags in runs.items():
                made = [run_command("solve", instance, "-o", plan, "--seed", seed, *flags) for seed in range(seeds)]
                columns = zip(*((run.seconds, run.peak_mb, run.output["score"]) for run in made), strict=True)
                seconds, peak, score = map(statistics.median, columns)
                print_row(f"{ships:,}", name, f"{seconds:.1f}", f"{peak:.0f}", f"{score:,.0f}")


if __name__ == "__main__":
    main()
