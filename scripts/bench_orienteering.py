"""Standard team orienteering files against their records, with each plan checked by the benchmark's own rules.

RECORDS is a CSV whose last two columns are an instance's name and its record. Files with no record are only read.
"""

import csv
import math
import statistics
from itertools import pairwise
from pathlib import Path

import click
from measure import print_row

import gpudsp


def is_legal(path: Path, plan: gpudsp.Plan) -> bool:
    """Lengths are exact without windows. With them they are cut to tenths, or to hundredths in Cordeau's files."""
    lines = [line.split() for line in path.read_text().replace(";", " ").splitlines() if line.strip()]
    tours = [[int(visit.vessel[1:]) for visit in sortie.visits] for sortie in plan.sorties()]
    if lines[0][0] == "n":
        places = [(float(row[0]), float(row[1])) for row in lines[3:]]
        lengths = (sum(math.dist(places[a], places[b]) for a, b in pairwise([0, *tour, -1])) for tour in tours)
        return all(length <= float(lines[2][1]) + 1e-9 for length in lengths)
    rows = [list(map(float, row)) for row in lines[2:]]
    unit = 10 if rows[0][1].is_integer() else 100
    for tour in tours:
        now = 0.0
        for a, b in pairwise([0, *tour, 0]):
            now += unit * rows[a][3] + math.floor(unit * math.dist(rows[a][1:3], rows[b][1:3]) + 1e-9)
            if (now := max(now, unit * rows[b][-2])) > unit * rows[b][-1]:
                return False
    return True


@click.command(help=__doc__)
@click.argument("records", type=click.Path(exists=True, path_type=Path))
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--seconds", default=2.0, show_default=True)
@click.option("--every", default=1, show_default=True, help="Take only each so many of the files with a record.")
@click.option("--pyvrp", "rival", is_flag=True, help="Run PyVRP too, for as long and on as many cores.")
def main(records: Path, files: tuple[Path, ...], seconds: float, every: int, rival: bool) -> None:
    best = {
        Path(row[-2]).name.removesuffix(".json").lower(): float(row[-1])
        for row in list(csv.reader(records.read_text().splitlines()))[1:]
    }
    loaded = [(path, gpudsp.load(path)) for path in files]
    gaps: dict[str, list[float]] = {"gpudsp": [], **({"PyVRP": []} if rival else {})}
    print(f"Read {len(loaded)} files.")
    if not any(instance.name.lower() in best for _, instance in loaded):
        raise SystemExit(f"{records} has no record for any of them")
    print_row("Instance", "Record", *gaps, header=True)
    for path, instance in [pair for pair in loaded if pair[1].name.lower() in best][::every]:
        plan, record = gpudsp.solve(instance, time_limit=seconds, tighten=False).plan, best[instance.name.lower()]
        if not is_legal(path, plan):
            raise SystemExit(f"{path}: the plan breaks the benchmark's rules")
        if plan.score > record:
            plan.save(f"{instance.name}-over-the-record.json")
        scores = [plan.score]
        if rival:
            from pyvrp_rival import solve_on_all_cores

            scores.append(solve_on_all_cores(instance, seconds, 0))
        for found, score in zip(gaps.values(), scores, strict=True):
            found.append(100 * (record - score) / record)
        print_row(instance.name, *(f"{score:g}" for score in (record, *scores)))
    for name, found in gaps.items():
        met = sum(gap <= 0 for gap in found)
        print(f"{name}: the record on {met} of {len(found)}, mean gap {statistics.mean(found):.2f}%")


if __name__ == "__main__":
    main()
