"""Time to a first plan, memory, and how well time limits are kept, on generated coasts."""

import tempfile
from pathlib import Path

import click
from measure import print_row, run_command


@click.command(help=__doc__)
@click.argument("sizes", nargs=-1, type=int)
@click.option("--limit", "limits", multiple=True, type=float, default=[2, 5], show_default=True)
def main(sizes: tuple[int, ...], limits: tuple[float, ...]) -> None:
    print_row(
        "Ships", "First plan, s", "Peak MB", *(f"Limit {limit:g} s: seconds, score" for limit in limits), header=True
    )
    with tempfile.TemporaryDirectory() as folder:
        instance, plan = Path(folder, "coast.json"), Path(folder, "plan.json")
        for ships in sizes or (3_000, 30_000, 100_000):
            run_command("generate", "coast", "--ships", ships, "-o", instance, parse=False)
            first = run_command("solve", instance, "-o", plan, "--target-gap", 99, "--iterations", 1)
            timed = [run_command("solve", instance, "-o", plan, "--time-limit", limit) for limit in limits]
            kept = (f"{run.seconds:.1f}, {run.output['score']:g}" for run in timed)
            print_row(f"{ships:,}", f"{first.seconds:.1f}", f"{first.peak_mb:.0f}", *kept)


if __name__ == "__main__":
    main()
