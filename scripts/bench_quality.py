"""Score against a data folder's best_known.csv over several seeds, with time and peak memory.

PATTERNS pick the files, as in `paper/` or `coast`. Each run is a command of its own, timed to its exit.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from measure import best_known, print_row, run_command, stem

import gpudsp


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.argument("patterns", nargs=-1)
@click.option("--seconds", default=10.0, show_default=True, help="The time limit of a run.")
@click.option("--seeds", default=3, show_default=True)
@click.option("--flags", default="", help="More flags for `gpudsp solve`. '--alpha 0' switches the pheromone off.")
@click.option("--pyvrp", is_flag=True, help="Also run PyVRP, with the same time on each core. For top and toptw.")
@click.option("--referee", type=click.Path(exists=True), help="A program that must accept each INSTANCE PLAN.")
def main(
    data: Path, patterns: tuple[str, ...], seconds: float, seeds: int, flags: str, pyvrp: bool, referee: str | None
) -> None:
    files = best_known(data, patterns)
    header = ("Instance", "Best known", "Scores", "Median, % of best", "Longest, s", "Peak MB")
    print_row(*header, *["PyVRP scores", "PyVRP median, %"] * pyvrp, header=True)
    ours, theirs = [], []
    for path, best in files.items():
        runs = []
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                plan, instance = Path(folder, "plan.json"), path
                runs.append(
                    run_command("solve", path, "-o", plan, "--seed", seed, "--time-limit", seconds, *flags.split())
                )
                if referee and path.suffix == ".toml":
                    gpudsp.load(path).save(instance := Path(folder, "instance.json"))
                if referee:
                    subprocess.run([sys.executable, referee, instance, plan], check=True, capture_output=True)
        scores = [run.output["score"] for run in runs]
        ours.append(100 * statistics.median(scores) / best)
        cells = [stem(path), f"{best:g}", " ".join(f"{score:g}" for score in scores), f"{ours[-1]:.2f}"]
        cells += [f"{max(run.seconds for run in runs):.1f}", f"{max(run.peak_mb for run in runs):.0f}"]
        if pyvrp:
            from pyvrp_rival import solve_on_all_cores

            scores = [solve_on_all_cores(gpudsp.load(path), seconds, seed) for seed in range(seeds)]
            theirs.append(100 * statistics.median(scores) / best)
            cells += [" ".join(f"{score:g}" for score in scores), f"{theirs[-1]:.2f}"]
        print_row(*cells)
    rival = f"; PyVRP {statistics.mean(theirs):.2f}%" if theirs else ""
    print(f"\nMean {statistics.mean(ours):.2f}% of best known, worst {min(ours):.2f}%{rival}")


if __name__ == "__main__":
    main()
