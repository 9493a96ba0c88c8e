"""A sweep of short runs against as many `solve` commands, and its memory with ten times the runs."""

import tempfile
from pathlib import Path

import click
from measure import print_row, read_rows, run_command


@click.command(help=__doc__)
@click.argument("instance", type=click.Path(exists=True))
def main(instance: str) -> None:
    flags, betas, seeds = ("--algorithm", "aco-dsp", "--iterations", 20), (2, 4, 6), 20
    print_row("Work", "Seconds", "Peak MB", header=True)
    with tempfile.TemporaryDirectory() as folder:
        for count in (seeds, 10 * seeds):
            grid = ("--set", f"beta={','.join(map(str, betas))}", "--seeds", count)
            sweep = run_command("sweep", instance, *grid, *flags, "-o", Path(folder, str(count)))
            print_row(f"A sweep of {count * len(betas)} runs", f"{sweep.seconds:.1f}", f"{sweep.peak_mb:.0f}")
        rows = read_rows(Path(folder, str(seeds), "runs.csv"))
    solves = [run_command("solve", instance, *flags, "--beta", row["beta"], "--seed", row["seed"]) for row in rows]
    print_row(f"{len(rows)} `solve` commands", f"{sum(run.seconds for run in solves):.1f}", f"{solves[0].peak_mb:.0f}")
    print("Same scores:", [float(row["score"]) for row in rows] == [run.output["score"] for run in solves])


if __name__ == "__main__":
    main()
