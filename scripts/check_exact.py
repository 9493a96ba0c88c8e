"""Hold every algorithm and bound to exhaustive search on seeded tiny instances."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, repeat
from pathlib import Path

import click

sys.path.append(str(Path(__file__).parents[1]))  # This goes last, so that the installed gpudsp is the one that runs.

from tests.instances import OPERATIONS, RULES
from tests.solver.proof.agreement import compare


@click.command(help=__doc__)
@click.option("--instances", default=300, show_default=True)
@click.option("--rules", is_flag=True, help="With wind, boats, types, hours and zones.")
@click.option("--operations", is_flag=True, help="With required ships, batteries, end stations and timed zones.")
def main(instances: int, rules: bool, operations: bool) -> None:
    with ProcessPoolExecutor() as pool:
        counts = Counter(
            chain.from_iterable(pool.map(compare, range(instances), repeat(RULES * rules + OPERATIONS * operations)))
        )
    print(f"{instances} instances. milp equals exhaustive search on all that have no zones, and no bound is below it.")
    for finding, count in sorted(counts.items()):
        print(f"{finding}: {count}")


if __name__ == "__main__":
    main()
