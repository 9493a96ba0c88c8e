"""Replay several shifts of a scenario, with only the ships under way or with all."""

import os
import time
from datetime import timedelta
from pathlib import Path

import click
import joblib
from measure import print_row

from gpudsp import Settings
from gpudsp._inputs.scenario.scenario import FilterSection, Scenario
from gpudsp._shift.replan import quick_hybrid
from gpudsp._shift.replay import POLICIES, UNDER_WAY_KN, Options, recorded_shift, replay_shift


def fly(path: Path, scenario: Scenario, options: Options) -> tuple[dict[str, tuple[int, int]], float]:
    began, outcomes = time.perf_counter(), replay_shift(recorded_shift(path, scenario), options).outcomes
    return {name: (found.ships, found.target_changes) for name, found in outcomes.items()}, time.perf_counter() - began


@click.command(help=__doc__)
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.argument("offsets", nargs=-1, type=float)
@click.option("--all", "everything", is_flag=True, help="Count ships at rest too.")
@click.option("--every", default=1.0, show_default=True)
@click.option("--policy", "policies", multiple=True, default=POLICIES[1:], show_default=True)
def main(path: Path, offsets: tuple[float, ...], everything: bool, every: float, policies: tuple[str, ...]) -> None:
    read = Scenario.load(path)
    read = read if everything else read.model_copy(update={"filter": FilterSection(min_speed_kn=UNDER_WAY_KN)})
    options = Options(every, quick_hybrid(Settings(), "cpu"), policies=policies, backend="cpu")
    shifts = (read.starting(read.start + timedelta(hours=hours)) for hours in offsets or (0,))
    flown = joblib.Parallel(os.cpu_count())(joblib.delayed(fly)(path, shift, options) for shift in shifts)
    print_row("Policy", "Ships", "By shift", "Changes of target", header=True)
    for policy in policies:
        ships, changes = zip(*(outcomes[policy] for outcomes, _ in flown), strict=True)
        print_row(policy, sum(ships), " ".join(map(str, ships)), sum(changes))
    print(f"The slowest shift took {max(seconds for _, seconds in flown):.0f} s on one core.")


if __name__ == "__main__":
    main()
