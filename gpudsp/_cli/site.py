from pathlib import Path
from typing import Any

import click

from gpudsp._base.errors import InputError
from gpudsp._cli import terminal
from gpudsp._cli.options import campaign_options, given, json_option

MOST_ROWS = 10


@click.command("site")
@click.argument("scenario")
@click.option("--choose", type=int, required=True, metavar="K", help="The number of stations to choose.")
@click.option("--drones", type=int, required=True, metavar="N", help="The number of drones for them.")
@click.option("--spares", type=int, metavar="N", help="The number of spare batteries to place.")
@click.option("--day", "days", multiple=True, metavar="DAY", help="Repeatable.  [default: each day of the traffic]")
@click.option(
    "--hindsight", is_flag=True, help="Judge by solve, which is quicker, and not by the policy that is flown."
)
@click.option("--budget", type=float, help="The most to spend. The numbers are then upper limits.")
@click.option("--drone-cost", "costs", multiple=True, metavar="[TYPE=]COST", help="Repeatable.")
@click.option("--battery-cost", type=float, metavar="COST")
@click.option("-o", "--output", metavar="FOLDER", help="[default: the scenario's name with -site]")
@campaign_options
@json_option
def command(scenario: str, costs: tuple[str, ...], output: str | None, as_json: bool, **flags: Any) -> None:
    """Choose where to put stations, and what to buy for them.

    The choices are the stations with candidate = true, or else places along the shore. The same command resumes.
    """
    from gpudsp._study.site import site

    output = output or f"{Path(scenario).stem}-site"
    with terminal.progress_bar(10) as bar:
        found = site(
            scenario, output=output, drone_cost=_costs(costs), progress=lambda k, n: bar(k, n, "Judging choices"),
            **given(flags),
        )  # fmt: skip
    if as_json:
        terminal.print_json({"best": found.best} | vars(found))
        return
    terminal.say(
        f"Mean score of a shift over {len(found.days)} days, {'with hindsight' if flags['hindsight'] else 'as flown'}:"
    )
    rows = []
    for k, row in enumerate(found.ranking[:MOST_ROWS]):
        interval = "" if row["low"] is None else f"{row['low']:.1f} to {row['high']:.1f}"
        verdict = "best" if not k else "cannot be told apart" if row["tied"] else "worse"
        rows.append((row["description"], f"{row['cost']:g}", f"{row['score']:.2f}", interval, verdict))
    terminal.print_table(("Stations and drones", "Cost", "Score", "95% interval", "Beside the best"), rows, (1, 2, 3))
    if found.left_out:
        score, same = found.left_out["score"], found.left_out["same"]
        terminal.say(f"On days left out, the choice scores {score:.2f}, and is the same one on {same:.0%} of them")
    for item in dict.fromkeys(row["item"] for row in found.curve):
        points = (f"{row['count']}: {row['score']:.1f}" for row in found.curve if row["item"] == item)
        terminal.say(f"Score by the number of {item}: {', '.join(points)}")
    terminal.say(f"Wrote {output}: the chosen scenario, the ranking, a map and the curve")


def _costs(texts: tuple[str, ...]) -> float | dict[str, float]:
    try:
        costs = {name or "drone": float(cost) for name, _, cost in (text.rpartition("=") for text in texts)}
    except ValueError:
        raise InputError(f"--drone-cost {' '.join(texts)}: expected COST or TYPE=COST") from None
    return costs["drone"] if len(texts) == 1 and "=" not in texts[0] else costs
