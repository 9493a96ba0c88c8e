from pathlib import Path
from typing import Any

import click

from gpudsp._base.errors import InputError
from gpudsp._cli import terminal
from gpudsp._cli.options import given, hardware_options, json_option, limit_option, pairs, setting


@click.command("live")
@click.argument("scenario")
@click.option(
    "--feed", "feeds", multiple=True, metavar="URL", help="tcp://, udp://, mqtt://, wss://, a file or -. Repeatable."
)
@click.option("--rehearse", type=float, metavar="SPEED", help="Play the scenario's traffic, with simulated drones.")
@click.option(
    "-o", "--output", "folder", required=True, metavar="FOLDER", help="For the plan, the feed and the journal."
)
@click.option("--telemetry", multiple=True, metavar="DRONE=URL", help="MAVLink, as in D1=udp://127.0.0.1:14550.")
@click.option("--clock", type=click.Choice(["wall", "feed"]), default="wall", show_default=True)
@click.option("--start", metavar="TIME", help="Replaces the scenario's start: a time, a day, or now.")
@click.option("--host", default="127.0.0.1", show_default=True, help="Any other needs a token in GPUDSP_TOKEN.")
@click.option("--port", type=click.IntRange(0, 65535), default=8765, show_default=True)
@limit_option
@hardware_options
@setting("seed")
@json_option
def command(folder: str, telemetry: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Run a real shift: a live AIS feed in, and orders on a page out.

    It decides anew each minute and at each event, and never commands an aircraft. The same command resumes a shift.
    """
    try:
        from gpudsp._live.session import Setup, run_live
    except ModuleNotFoundError as error:
        raise InputError(f"a live shift needs {error.name}; install gpudsp with the extra `live`") from None

    setup = Setup(folder=Path(folder), telemetry=pairs(telemetry, "--telemetry", "DRONE=URL"), **given(flags))
    desk = run_live(setup, lambda address: click.echo(f"The shift is at {address} (Ctrl-C stops it)", err=as_json))
    ships, score = len(desk.crew.inspected), sum(entry["weight"] for entry in desk.crew.inspected.values())
    if as_json:
        terminal.print_json({"score": score, "ships": ships})
    else:
        terminal.say(f"{ships} ships inspected, score {score:.10g}. Wrote {folder}")
