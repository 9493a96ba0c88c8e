"""Time `aco-dsp` beside a straightforward one-thread Numba loop, and the command's start-up."""

import statistics
import time
from pathlib import Path

import click
import plain_colony
from measure import print_row, run_command

import gpudsp

ANTS = 50


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--iterations", default=2500, show_default=True)
@click.option("--plain-iterations", default=40, show_default=True, help="The plain loop's pace is steady.")
def main(data: Path, iterations: int, plain_iterations: int) -> None:
    large, small = data / "paper" / "v180k2.json", data / "paper" / "v20k1.json"
    flags = ("--backend", "cpu", "--algorithm", "aco-dsp", "--ants", ANTS, "--no-early-stop")
    instance = gpudsp.load(large)
    run_command("solve", large, *flags, "--iterations", 50)
    run_command("solve", small)
    plain_colony.run(instance, 1, 1)

    began = time.perf_counter()
    score = plain_colony.run(instance, plain_iterations, ANTS)
    plain = plain_iterations * ANTS / (time.perf_counter() - began)
    ours = run_command("solve", large, *flags, "--iterations", iterations)
    rate = iterations * ANTS / ours.seconds
    print_row("v180k2", "Ants", "Score", "Ants a second", "Against the plain loop", "Peak MB", header=True)
    print_row("Plain loop, one thread", plain_iterations * ANTS, f"{score:g}", f"{plain:,.0f}", 1, "")
    figures = (f"{ours.output['score']:g}", f"{rate:,.0f}", f"{rate / plain:.0f}", f"{ours.peak_mb:.0f}")
    print_row("`cpu`, command to exit", iterations * ANTS, *figures)
    for label, arguments in (("v20k1, command to plan", ("solve", small)), ("--help", ("--help",))):
        print(f"{label}: {statistics.median(run_command(*arguments, parse=False).seconds for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()
