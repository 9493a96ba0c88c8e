"""The paper's Experiment II: three colonies on 34 generated instances, for random and for channel traffic.

Each kind of traffic is a study under OUTPUT, so the same command resumes. A run stops once it has inspected every
reachable ship, which proves it optimal and cannot change its score.
"""

import time
from pathlib import Path

import click
import numpy as np
import polars as pl
from measure import print_row

import gpudsp
from gpudsp._study.statistics import half_width

COLONIES = ["aco", "aco-level", "aco-dsp"]
MEAN_WEIGHT = 10  # of the paper's ships, whose actual weights were not published


def instances(traffic: str) -> list[gpudsp.Instance]:
    sizes = [(ships, stations) for ships in range(20, 181, 10) for stations in (1, 2)]
    drawn = [(f"v{n}k{k}", gpudsp.generate(traffic, n, stations=k, seed=n)) for n, k in sizes]
    return [instance.model_copy(update={"name": name}) for name, instance in drawn]


def print_rows(traffic: str, source: str, means: pl.DataFrame) -> None:
    """`means` has each instance's mean score and total weight for each colony. Intervals are over the instances."""
    table = means.pivot("algorithm", index=["instance", "total_weight"], values="score")
    for colony in COLONIES:
        gain = 100 * (table[colony] / table["aco"] - 1).to_numpy()
        versus = "" if colony == "aco" else f"{gain.mean():+.2f} ± {half_width(gain):.2f}"
        share = 100 * np.mean((table[colony] / table["total_weight"]).to_numpy())
        print_row(traffic, source, f"`{colony}`", f"{share:.2f}", versus)


@click.command(help=__doc__)
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--data", type=click.Path(exists=True, path_type=Path), help="A folder with the paper's published.csv.")
@click.option(
    "--traffic", "kinds", multiple=True, type=click.Choice(["random", "channel"]), default=["random", "channel"]
)
@click.option("--seeds", default=20, show_default=True)
def main(output: Path, data: Path | None, kinds: tuple[str, ...], seeds: int) -> None:
    for traffic in kinds:
        began = time.perf_counter()
        runs = gpudsp.sweep(instances(traffic), output / traffic, grid={"algorithm": COLONIES}, seeds=seeds).runs
        optimal, minutes = (runs["stopped"] == "bound").sum(), (time.perf_counter() - began) / 60
        print(f"{traffic}: {runs.height} runs, {optimal} stopped at a proven optimum; {minutes:.1f} min in this call\n")
        print_row("Traffic", "Figures", "Colony", "% of total weight", "% over `aco`, with 95% interval", header=True)
        print_rows(traffic, "gpudsp", runs.group_by("instance", "algorithm").agg(pl.mean("score", "total_weight")))
        if data:
            paper = pl.read_csv(data / "published.csv").filter(traffic=traffic).rename({"mean": "score"})
            ships = pl.col("instance").str.extract(r"v(\d+)").cast(pl.Int64)
            print_rows(traffic, "paper", paper.with_columns(total_weight=MEAN_WEIGHT * ships))


if __name__ == "__main__":
    main()
