from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import given, hardware_options, json_option, setting


@click.command("replay")
@click.argument("scenario")
@click.option("--every", type=float, default=5, show_default=True, metavar="MINUTES", help="Between replans.")
@click.option(
    "--sight", "sight_nm", type=float, metavar="NM", help="Range at which a drone sees its ship.  [default: 2]"
)
@click.option("--wind", metavar="FROM/KNOTS|FILE", help="What really blows, as in 240/15. Plans use the scenario's.")
@click.option("--plan", metavar="PLAN", help="Fly this as the one plan that is made at the start.")
@click.option("-o", "--output", metavar="PLAN", help="Write the shift as flown with replanning.")
@click.option("--report", "reports", multiple=True, metavar="FILE", help="Report that shift. Repeatable.")
@hardware_options
@setting("seed")
@setting("iterations")
@json_option
def command(
    scenario: str, every: float, output: str | None, reports: tuple[str, ...], as_json: bool, **flags: Any
) -> None:
    """Fly a recorded shift as if it were live, and compare ways of planning it."""
    from gpudsp._model.plan import Plan
    from gpudsp._shift.replay import replay

    flags["plan"] = flags["plan"] and Plan.load(flags["plan"])
    terminal.require_output(output, scenario, kind="gpudsp-plan")
    terminal.require_reports(reports, scenario, output)
    with terminal.progress_bar(10) as bar:
        played = replay(scenario, every, progress=lambda done, total: bar(done, total, "Replaying"), **given(flags))
    flown = played.outcomes["replanning"].plan
    if output:
        flown.save(output)
    written = terminal.write_reports(played.instance, flown, reports)
    if as_json:
        terminal.print_json(played.summary())
        return
    names = {"once": "One plan at the start", "replanning": f"Replanning every {every:g} min"}
    names |= {"dispatcher": "Nearest-ship dispatcher", "hindsight": "Hindsight"}
    rows = [
        (
            names[policy], f"{f['score']:.10g}", f"{f['percent_of_hindsight'] or 0:.1f}", f["ships"], f["under_way"],
            f["missed"], f"{f['least_battery_min']:g}",
        )
        for policy, f in played.summary().items()
    ]  # fmt: skip
    header = ("", "Score", "% of hindsight", "Ships", "Under way", "Missed", "Least battery, min")
    terminal.print_table(header, rows, right=range(1, 7))
    for path in filter(None, (output, *written)):
        terminal.say(f"Wrote {path}")
