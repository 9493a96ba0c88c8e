from typing import TYPE_CHECKING, Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option, pairs, reading_options

if TYPE_CHECKING:
    from gpudsp._inputs.traffic.traffic import Traffic


def read(files: tuple[str, ...], options: dict[str, Any]) -> tuple["Traffic", dict[str, Any]]:
    """The traffic, and the options as the API takes them."""
    from gpudsp._inputs.traffic.traffic import read_traffic

    options = options | {"columns": pairs(options["columns"], "--column", "ROLE=NAME")}
    options["units"] = pairs(options["units"], "--unit", "ROLE=UNIT")
    with terminal.progress_bar(3) as bar:
        return read_traffic(files, progress=lambda done, total: bar(done, total, "Reading traffic"), **options), options


@click.command("inspect")
@click.argument("files", nargs=-1, required=True)
@reading_options
@json_option
def command(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Say what is understood of AIS files."""
    summary, say = read(files, options)[0].summary(), terminal.say
    if as_json:
        terminal.print_json(summary)
        return
    for file in summary["files"]:
        say(f"{file['name']}: {file['format']}, {file['rows']:,} rows")
        if file["columns"]:
            say("  Columns: " + ", ".join(f"{role} = {name}" for role, name in file["columns"].items()))
        if file["units"]:
            say("  Units: " + ", ".join(f"{role} = {unit}" for role, unit in file["units"].items()))
        for note in file["notes"]:
            say(f"  Note: {note}")
    say(f"Kept {summary['kept']:,} of {summary['rows']:,} rows, and put {summary['reordered']:,} in time order")
    for reason, count in summary["dropped"].items():
        say(f"  Dropped {count:,}: {reason}")
    say(f"Ships: {summary['vessels']:,} (" + ", ".join(f"{n} {kind}" for kind, n in summary["types"].items()) + ")")
    say(f"Time: {summary['start']} to {summary['end']}")
    say("Area: longitude {0} to {2}, latitude {1} to {3}".format(*summary["bbox"]))
    say(
        "Busiest hours: " + ", ".join(f"{hour['start']} ({hour['vessels']} ships)" for hour in summary["busiest_hours"])
    )
