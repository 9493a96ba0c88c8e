"""Count launches, transfers, warps and active lanes on the emulator. Run it from a checkout; nothing is timed."""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
from measure import print_row, stem

import gpudsp

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.emulator.cupy import emulated

PROCESSORS = 84  # as on an RTX A6000


def observe(instance: gpudsp.Instance, marks: tuple[int, int], **settings: Any) -> tuple[dict[str, float], Any, Any]:
    """Counts an iteration between two iterations, the launches between them, and the lanes' use."""
    seen: dict[int, Any] = {}
    with emulated(processors=PROCESSORS, memory=2**35) as cupy:

        def note(progress: gpudsp.Progress) -> None:
            if progress.iteration == marks[0]:
                cupy.device.usage()
            seen[progress.iteration] = cupy.counts.copy(), len(cupy.launches)
            if progress.iteration == marks[1]:
                seen[-1] = cupy.device.usage()
                raise StopIteration

        try:
            gpudsp.solve(instance, backend="cuda", early_stop=False, progress=note, **settings)
        except StopIteration:
            (before, first), (after, last) = seen[marks[0]], seen[marks[1]]
    counts = {name: count / (marks[1] - marks[0]) for name, count in (after - before).items()}
    return counts, cupy.launches[first:last], seen[-1]


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(paths: tuple[Path, ...]) -> None:
    kinds, lanes = ("launches", "uploads", "downloads", "synchronisations"), []
    print_row("Instance", "Algorithm", *map(str.capitalize, kinds), "Warps in the hot kernel", header=True)
    for path in paths:
        instance = gpudsp.load(path)
        small = len(instance.vessels) < 1000
        # On a GPU a small instance's iterations are quick, so the host would look in only after many.
        with patch("gpudsp._search.published.STRIDE_SECONDS", 1e6 if small else 0):
            ants = observe(instance, (15, 31) if small else (1, 2), algorithm="aco-dsp")
        with patch("gpudsp._search.hybrid.CELL_WORK", 1):  # at a GPU's full width, but with one move to a cell
            wide = observe(instance, (1, 2), ants=1)
        narrow = observe(instance, (1, 2), iterations=50, colonies=1, ants=1)
        for name, hot, (counts, launches, _) in (("aco-dsp", "construct", ants), ("hybrid", "anneal", wide)):
            warps = max(launch.warps for launch in launches if launch.kernel == hot)
            print_row(stem(path), f"`{name}`", *(f"{counts.get(kind, 0):.2g}" for kind in kinds), warps)
        lanes += [(stem(path), "aco-dsp", ants[2]), (stem(path), "hybrid", narrow[2])]
    print()
    print_row("Instance", "Algorithm", "All loops", "Loop (share of passes): lanes with work", header=True)
    for name, algorithm, usage in lanes:
        passes, items = (sum(column) for column in zip(*usage.values(), strict=True))
        top = sorted(usage.items(), key=lambda entry: -entry[1][0])
        shares = [f"`{loop}` ({p / passes:.0%}): {i / p / 32:.0%}" for loop, (p, i) in top if p > 0.05 * passes]
        print_row(name, f"`{algorithm}`", f"{items / passes / 32:.0%}", ", ".join(shares))


if __name__ == "__main__":
    main()
