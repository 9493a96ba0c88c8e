"""Time `aco-dsp` beside a straightforward one-thread Numba loop, on an instance of the paper's recipe."""

import statistics
import time
from pathlib import Path

import click
import plain_colony
from measure import print_row, run_command, stem

import gpudsp

ANTS = 50


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--iterations", default=2500, show_default=True)
@click.option("--plain-iterations", default=40, show_default=True, help="The plain loop's pace is steady.")
def main(path: Path, iterations: int, plain_iterations: int) -> None:
    flags = ("--backend", "cpu", "--algorithm", "aco-dsp", "--ants", ANTS, "--no-early-stop")
    instance = gpudsp.load(path)
    plain_colony.run(instance, 1, 1)

    paces, runs = [], []
    for _ in range(3):  # in turn, so that both meet the same load on the machine
        began = time.perf_counter()
        score = plain_colony.run(instance, plain_iterations, ANTS)
        paces.append(plain_iterations * ANTS / (time.perf_counter() - began))
        runs.append(run_command("solve", path, *flags, "--iterations", iterations))
    plain, ours = statistics.median(paces), sorted(runs, key=lambda run: run.seconds)[1]
    rate = iterations * ANTS / ours.seconds
    print_row(stem(path), "Ants", "Score", "Ants a second", "Against the plain loop", header=True)
    print_row("Plain loop, one thread", plain_iterations * ANTS, f"{score:g}", f"{plain:,.0f}", 1)
    figures = (f"{ours.output['score']:g}", f"{rate:,.0f}", f"{rate / plain:.0f}")
    print_row("`cpu`, command to exit", iterations * ANTS, *figures)


if __name__ == "__main__":
    main()
