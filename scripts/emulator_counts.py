"""Count launches, transfers, global loads and busy lanes on the emulator. Run it from a checkout; nothing is timed."""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
from measure import print_row, stem

import gpudsp

sys.path.append(str(Path(__file__).parents[1]))  # This goes last, so that the installed gpudsp is the one that runs.
from tests.emulator.cupy import emulated

PROCESSORS = 84  # as on an RTX A6000
KINDS = ("launches", "graphs", "uploads", "downloads", "synchronisations")


def observe(instance: gpudsp.Instance, marks: tuple[int, int], **settings: Any) -> tuple[dict[str, float], Any, int]:
    """Between two iterations: the counts for one, the lanes' use, and the moves tried."""
    seen: dict[int, Any] = {}
    with emulated("loads", processors=PROCESSORS, memory=2**35) as cupy:

        def note(progress: gpudsp.Progress) -> None:
            seen[progress.iteration] = cupy.counts.copy(), len(cupy.launches), cupy.device.usage()
            if progress.iteration == marks[1]:
                raise StopIteration

        try:
            gpudsp.solve(instance, backend="cuda", early_stop=False, progress=note, **settings)
        except StopIteration:
            (before, first, _), (after, last, usage) = seen[marks[0]], seen[marks[1]]
    moves = sum(launch.warps for launch in cupy.launches[first:last] if launch.kernel == "try_moves")
    return {name: count / (marks[1] - marks[0]) for name, count in (after - before).items()}, usage, moves


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(paths: tuple[Path, ...]) -> None:
    header = (*map(str.capitalize, KINDS), "Lanes with work", "Global loads a move")
    print_row("Instance", "Algorithm", *header, header=True)
    for path in paths:
        instance = gpudsp.load(path)
        # On a GPU the iterations of a published colony are quick, so the host would look in only after many.
        with patch("gpudsp._solver.search.published.STRIDE_SECONDS", 1e6):
            runs = {"aco-dsp": observe(instance, (3, 7), algorithm="aco-dsp", ants=4)}
        start = gpudsp.solve(instance, backend="cpu", iterations=50).plan
        runs["hybrid"] = observe(instance, (1, 2), iterations=50, width=8, colonies=1, initial=start)
        for name, (counts, usage, moves) in runs.items():
            loads = usage.pop("global_loads")[1]
            passes, items = (sum(column) for column in zip(*usage.values(), strict=True))
            cells = (f"{counts.get(kind, 0):.4g}" for kind in KINDS)
            print_row(stem(path), f"`{name}`", *cells, f"{items / passes / 32:.0%}", loads // moves if moves else "")


if __name__ == "__main__":
    main()
