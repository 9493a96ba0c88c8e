"""Score against depth, for several widths. All is counted in moves, so the result is the same on any machine.

The target is the median score of width 1 in MOVES moves. Each wider search gets more and more iterations, until its
median meets the target.
"""

import math
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
from measure import print_row, run_command, stem

import gpudsp
from gpudsp._solver.search.width import lay_out
from gpudsp._solver.tables.problem import prepare


class Point(NamedTuple):
    iterations: int
    score: float
    depth: float
    work: float
    microseconds: float  # of a core, to a unit of work


def measure(path: Path, width: int, iterations: int, seeds: int) -> Point:
    flags = ("--backend", "cpu", "--threads", 1, "--no-early-stop", "--no-tighten")
    effort = ("--width", width, "--iterations", iterations)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda seed: run_command("solve", path, *flags, *effort, "--seed", seed), range(seeds)))
    depth, work = (statistics.median(run.output[key] for run in runs) for key in ("depth", "work"))
    seconds = statistics.median(run.cpu_seconds for run in runs)
    return Point(iterations, statistics.median(run.output["score"] for run in runs), depth, work, 1e6 * seconds / work)


def ladder(first: float, factor: float) -> Iterator[int]:
    iterations = max(2, round(first))
    while True:
        yield iterations
        iterations = math.ceil(iterations * factor)


def draw(curves: dict[int, list[Point]], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure((6.4, 3.6), layout="constrained")).subplots()
    for width, points in curves.items():
        axes.semilogx([p.depth for p in points], [p.score for p in points], "o-", label=f"{width:,}")
    axes.axhline(curves[1][-1].score, color="grey", linestyle=":")
    axes.set(xlabel="Depth, in moves (counted; not GPU time)", ylabel="Median score", title=title)
    axes.legend(title="Width")
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--moves", default=500_000, show_default=True)
@click.option("--width", "widths", multiple=True, default=[64, 512, 4096], show_default=True)
@click.option("--start", default=1.0, show_default=True, help="The work of a wide search's first run, in MOVES.")
@click.option("--factor", default=1.5, show_default=True, help="By which the iterations grow.")
@click.option("--seeds", default=3, show_default=True)
@click.option("--figure", type=click.Path(path_type=Path), help="An image to write.")
def main(
    path: Path, moves: int, widths: tuple[int, ...], start: float, factor: float, seeds: int, figure: Path | None
) -> None:
    tables, curves = prepare(gpudsp.load(path)).tables, dict[int, list[Point]]()
    print_row("Width", "Iterations", "Score", "Depth", "Work", "CPU µs a move", "Speed-up", header=True)
    for width in (1, *widths):
        rounds = moves / (lay_out(tables, width, None).steps * width)
        shares = (0.1, 0.3, 1) if figure else (1,)
        for iterations in ladder(start * rounds, factor) if width > 1 else (round(rounds * s) for s in shares):
            curves.setdefault(width, []).append(point := measure(path, width, iterations, seeds))
            met = width > 1 and point.score >= curves[1][-1].score
            counts = (f"{point.score:g}", f"{point.depth:,.0f}", f"{point.work:,.0f}", f"{point.microseconds:.1f}")
            print_row(width, iterations, *counts, f"{curves[1][-1].depth / point.depth:.0f}" * met)
            if met or point.depth > moves:
                break
    if figure:
        draw(curves, stem(path), figure)


if __name__ == "__main__":
    main()
