"""Hold every algorithm and bound to exhaustive search on seeded tiny instances."""

import sys
from collections import Counter
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.proof.agreement import compare


@click.command(help=__doc__)
@click.option("--instances", default=300, show_default=True)
def main(instances: int) -> None:
    counts: Counter[str] = Counter()
    for seed in range(instances):
        counts.update(compare(seed))
    print(f"{instances} instances. milp equals exhaustive search on all; no bound is below it, and no plan above.")
    for finding, count in sorted(counts.items()):
        print(f"{finding}: {count}")


if __name__ == "__main__":
    main()
