"""Time and memory to a first plan, and the score under a time limit, with and without zones strewn along a coast."""

import tempfile
from pathlib import Path

import click
import numpy as np
from measure import print_row, run_command

import gpudsp
from gpudsp._inputs.generate import draw_zones


@click.command(help=__doc__)
@click.argument("coast", type=click.Path(exists=True))
@click.option("--zones", default=200, show_default=True)
@click.option("--corners", default=50, show_default=True, help="Of each zone.")
@click.option("--limit", default=30.0, show_default=True)
@click.option("--keep", type=click.Path(file_okay=False, exists=True), help="A folder for the instance and its plan.")
def main(coast: str, zones: int, corners: int, limit: float, keep: str | None) -> None:
    instance = gpudsp.load(coast)
    drawn = draw_zones(np.random.default_rng(0), zones, corners, [s.position(0) for s in instance.stations])
    print_row("Zones", "Run", "Seconds", "Peak MB", "Score", header=True)
    with tempfile.TemporaryDirectory() as folder:
        zoned, plan = Path(keep or folder, "zoned.json"), Path(keep or folder, "zoned-plan.json")
        gpudsp.Instance.model_validate(instance.to_dict() | {"no_fly": drawn}).save(zoned)
        for count, path in ((0, coast), (zones, zoned)):
            for name, flags in (("First plan", ("--target-gap", 99)), (f"Limit {limit:g} s", ("--time-limit", limit))):
                run = run_command("solve", path, "-o", plan, *flags)
                print_row(count, name, f"{run.seconds:.1f}", f"{run.peak_mb:.0f}", f"{run.output['score']:,.0f}")


if __name__ == "__main__":
    main()
