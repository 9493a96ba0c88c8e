from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import campaign_options, given, json_option


@click.command("outlook")
@click.argument("scenario")
@click.option(
    "--date", "day", metavar="DAY", help="A day such as 2024-05-01, or a time.  [default: the scenario's start]"
)
@click.option("--hours/--no-hours", default=True, help="Compare the other times of that day.  [default]")
@campaign_options
@json_option
def command(scenario: str, as_json: bool, **flags: Any) -> None:
    """Say what to expect of a shift that lies ahead, from past traffic and the wind forecast."""
    from gpudsp._study.outlook import outlook

    with terminal.progress_bar(10) as bar:
        found = outlook(scenario, progress=lambda done, total: bar(done, total, "Flying earlier days"), **given(flags))
    if as_json:
        terminal.print_json(vars(found) | {"score": found.score.model_dump(), "ships": found.ships.model_dump()})
        return
    ships, score = found.ships, found.score
    terminal.say(f"The shift from {found.start}, judged on {len(found.days)} earlier days")
    terminal.say(f"Expect {ships.score:.0f} inspections, and {ships.low:.0f} to {ships.high:.0f} on 8 days of 10")
    terminal.say(f"Expect a score of {score.score:.4g}, and {score.low:.4g} to {score.high:.4g} on 8 days of 10")
    starts = ", ".join(f"{count} at {station}" for station, count in found.stations.items() if count)
    terminal.say(f"Start the drones so: {starts}. That scored {found.stations_score:.4g} on those days")
    if found.hours:
        terminal.print_table(
            ("Start", "Score to expect"), ((h["start"], f"{h['score']:.1f}") for h in found.hours), [1]
        )
