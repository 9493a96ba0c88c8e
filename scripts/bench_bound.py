"""`gpudsp bound` against a data folder's best_known.csv. PATTERNS pick the files, as in `paper/` or `coast`."""

import sys
from pathlib import Path

import click
from measure import best_known, print_row, run_command, stem


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.argument("patterns", nargs=-1)
@click.option("--seconds", default=60.0, show_default=True)
@click.option("--search", default=0.0, help="Seconds in which `solve` may first beat the best known score.")
def main(data: Path, patterns: tuple[str, ...], seconds: float, search: float) -> None:
    files, proven = best_known(data, patterns), 0
    print_row("Instance", "Best plan", "Reachable", "Bound", "Over the plan, %", "Seconds", "Peak MB", header=True)
    for path, best in files.items():
        if search:
            best = max(best, run_command("solve", path, "--time-limit", search, "--no-tighten").output["score"])
        run = run_command("bound", path, "--time-limit", seconds)
        best, bound = max(best, run.output["score"]), run.output["bound"]
        figures = (f"{bound:g}", f"{100 * (bound / best - 1):.2f}", f"{run.seconds:.1f}", f"{run.peak_mb:.0f}")
        print_row(stem(path), f"{best:g}", f"{run.output['reachable_weight']:g}", *figures)
        proven += bound == best
        if bound < best:
            sys.exit(f"{path}: the bound is under the best known score")
    print(f"\n{proven} of {len(files)} best known scores are proven optimal")


if __name__ == "__main__":
    main()
