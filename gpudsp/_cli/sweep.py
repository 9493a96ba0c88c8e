from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import device_numbers, hardware_options, json_option, pairs, settings_options, to_settings

MOST_ROWS = 30


@click.command("sweep")
@click.argument("sources", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="STUDY", help="The study's folder.")
@click.option("--set", "grid", multiple=True, metavar="NAME=A,B,C", help="Values to sweep. Repeat it to make a grid.")
@click.option("--seeds", type=int, help="Runs of each setting, with seeds counting from --seed.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--devices", metavar="0,1", help="Start a local Dask cluster with a worker to each of these GPUs.")
@hardware_options
@settings_options
@json_option
def command(
    sources: tuple[str, ...], output: str, grid: tuple[str, ...], seeds: int | None, scheduler: str | None,
    devices: str | None, backend: str, device: int | None, threads: int | None, as_json: bool, **flags: Any,
) -> None:  # fmt: skip
    """Solve instances over a grid of settings and seeds.

    SOURCES are instances and scenarios, or one TOML study file. Any solver setting can be swept, and so can drones
    (at each station), endurance_min, speed_kn, swap_min and inspect_min. So can any key of a scenario, such as
    start, wind.speed_kn or stations.ID.drones. The same command resumes a study.
    """
    from gpudsp._study.sweep import sweep

    values = {
        name if "." in name else name.replace("-", "_"): _values(text)
        for name, text in pairs(grid, "--set", "NAME=A,B,C").items()
    }
    gpus = device_numbers(devices)
    with terminal.interruptible() as stop, terminal.progress_bar(10) as bar:
        study = sweep(
            sources, output, grid=values, seeds=seeds, settings=to_settings(flags), backend=backend, device=device,
            threads=threads, scheduler=scheduler, devices=gpus, stop=stop,
            progress=lambda done, total: bar(done, total, f"{done} of {total} runs"),
        )  # fmt: skip
    if stop.is_set():
        click.echo(f"Interrupted after {study.runs.height} runs. The same command resumes.", err=True)
        raise SystemExit(terminal.INTERRUPTED)
    summary, failed = study.summary().to_dicts(), study.runs["error"].count()
    each = study.summary(by_instance=True).to_dicts()
    if as_json:
        terminal.print_json({"runs": study.runs.height, "failed": failed, "summary": summary, "instances": each})
    else:
        several = study.runs["instance"].n_unique() > 1
        terminal.say("Percent of total weight, averaged over the instances:" if several else "Score:")
        header = (*study.swept, "Runs", "Mean", "95% interval", "Best", "Worst", "p against the leader")
        rows = [(*(row[name] for name in study.swept), *_figures(row)) for row in summary[:MOST_ROWS]]
        terminal.print_table(header, rows, right=range(len(study.swept), len(header)))
        if several:
            terminal.say("Score on each instance:")
            rows = [(row["instance"], *(row[name] for name in study.swept), *_figures(row)) for row in each[:MOST_ROWS]]
            terminal.print_table(("Instance", *header), rows, right=range(len(study.swept) + 1, len(header) + 1))
        terminal.say(f"Wrote {output}: runs.csv, summary.csv, instances.csv, plans, histories and figures")
    if failed:
        click.echo(f"{failed} runs failed; runs.csv says why, and the same command tries them again.", err=True)
        raise SystemExit(1)


def _values(text: str) -> list[Any]:
    def parse(word: str) -> Any:
        for kind in (int, float):
            try:
                return kind(word)
            except ValueError:
                continue
        return {"true": True, "false": False}.get(word.lower(), word)

    return [parse(word.strip()) for word in text.split(",")]


def _figures(row: dict[str, Any]) -> tuple[object, ...]:
    interval = "" if row["low"] is None else f"{row['low']:.2f} to {row['high']:.2f}"
    p = "" if row["p"] is None else f"{row['p']:.3g}"
    return row["runs"], f"{row['mean']:.2f}", interval, f"{row['best']:.2f}", f"{row['worst']:.2f}", p
