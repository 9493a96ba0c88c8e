"""Make a data folder for the benchmarks: the seeded suites, and any public orienteering FILES that you name."""

import csv
from pathlib import Path
from typing import Any

import click
from measure import read_rows, stem

import gpudsp

SCORES = Path(__file__).parents[1] / "benchmarks"


@click.command(help=__doc__)
@click.argument("data", type=click.Path(file_okay=False, path_type=Path))
@click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def main(data: Path, files: tuple[Path, ...]) -> None:
    made = []
    for row in read_rows(SCORES / "generated.csv"):
        sizes: dict[str, Any] = {key: int(row[key]) for key in ("ships", "stations", "seed")}
        sizes |= {key: int(value) for key, value in (item.split("=") for item in row["options"].split())}
        instance = gpudsp.generate(row["kind"], **sizes)
        made.append((row, instance.model_copy(update={"name": stem(Path(row["file"]))})))
    records = {Path(row["file"]).stem: row for row in read_rows(SCORES / "records.csv")}
    for path in files:
        try:
            instance = gpudsp.load(path)
        except gpudsp.InputError as error:
            raise click.ClickException(str(error)) from None
        if instance.name not in records:
            click.echo(f"{path}: has no record in benchmarks/records.csv, so it is converted but not listed", err=True)
        made.append((records.get(instance.name, {"file": f"other/{instance.name}.json"}), instance))
    for row, instance in made:
        (data / row["file"]).parent.mkdir(parents=True, exist_ok=True)
        instance.save(data / row["file"])
    listing, listed = (
        data / "best_known.csv",
        {row["file"]: row["best_known"] for row, _ in made if "best_known" in row},
    )
    before = {row["file"]: row["best_known"] for row in read_rows(listing)} if listing.exists() else {}
    with open(listing, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("file", "best_known"), *(before | listed).items()])


if __name__ == "__main__":
    main()
