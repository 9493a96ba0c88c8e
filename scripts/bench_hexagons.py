"""The time to a first plan for 200 ships among many small zones."""

import tempfile
from pathlib import Path

import click
import numpy as np
from measure import print_row, run_command

import gpudsp


def among_hexagons(count: int, seed: int = 0) -> gpudsp.Instance:
    """The hexagons cover about a tenth of the sea off a coast, whatever their number."""
    rng, angles = np.random.default_rng(seed), np.arange(6) * np.pi / 3
    corners = np.sqrt(80 * 21 / 10 / 2.6 / count) * np.column_stack([np.cos(angles), np.sin(angles)])
    rings = (rng.uniform((-40, 1), (40, 22), (count, 1, 2)) + corners).round(4).tolist()
    zones = [{"id": f"Z{k}", "rings": [ring]} for k, ring in enumerate(rings)]
    return gpudsp.Instance.from_dict(gpudsp.generate("coast", 200, seed=seed).to_dict() | {"no_fly": zones})


@click.command(help=__doc__)
def main() -> None:
    print_row("Hexagons", "Seconds", "Peak MB", "Score", header=True)
    with tempfile.TemporaryDirectory() as folder:
        for count in (50, 500, 5000):
            among_hexagons(count).save(path := Path(folder, "zones.json"))
            run = run_command("solve", path, "--iterations", 1, "--ants", 1, "--no-tighten", "--backend", "cpu")
            print_row(count, f"{run.seconds:.1f}", f"{run.peak_mb:.0f}", f"{run.output['score']:g}")


if __name__ == "__main__":
    main()
