"""Replay several shifts of a data folder's scenarios, with all ships and with only those under way."""

import re
import tempfile
from collections import Counter
from datetime import timedelta
from pathlib import Path

import click
from measure import print_row

import gpudsp
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._shift.replay import POLICIES, UNDER_WAY_KN


@click.command(help=__doc__)
@click.argument("scenarios", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--offset", "offsets", multiple=True, type=float, default=[0], help="Hours from the scenario's start.")
@click.option("--every", default=5.0, show_default=True)
@click.option("--sight", default=2.0, show_default=True)
def main(scenarios: tuple[Path, ...], offsets: tuple[float, ...], every: float, sight: float) -> None:
    print_row(
        "Scenario", "Ships", *POLICIES, "Replanning, % of hindsight", "By shift, %", "Least battery, min", header=True
    )
    for path in scenarios:
        scenario = Scenario.load(path)
        files = [path.parent / file for file in scenario.traffic.files]
        for ships, section in (("all", ""), ("under way", f"\n[filter]\nmin_speed_kn = {UNDER_WAY_KN}\n")):
            counts, shares, battery = Counter[str](), [], []
            for offset in offsets:
                start = f"start = {(scenario.start + timedelta(hours=offset)).isoformat()}"
                with tempfile.TemporaryDirectory() as folder:
                    shift = Path(folder, path.name)
                    shift.write_text(re.sub(r"(?m)^start = .*", start, path.read_text("utf-8")) + section, "utf-8")
                    outcomes = gpudsp.replay(shift, every, sight_nm=sight, traffic=files).outcomes
                counts.update({policy: outcome.ships for policy, outcome in outcomes.items()})
                shares.append(f"{100 * outcomes['replanning'].ships / max(1, outcomes['hindsight'].ships):.0f}")
                battery += [outcomes[policy].least_battery_min for policy in POLICIES[:3]]
            share = f"{100 * counts['replanning'] / counts['hindsight']:.1f}"
            print_row(path.stem, ships, *(counts[p] for p in POLICIES), share, " ".join(shares), f"{min(battery):g}")


if __name__ == "__main__":
    main()
