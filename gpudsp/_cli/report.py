from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import given


@click.command("report")
@click.argument("source")
@click.argument("plan")
@click.option("-o", "--output", "outputs", required=True, multiple=True, metavar="FILE", help="Repeatable.")
@click.option("--altitude", "altitude_m", type=float, metavar="METRES", help="[default: the scenario's, or 60]")
@click.option("--autopilot", metavar="NAME", help="For .plan: px4 or ardupilot.  [default: px4]")
@click.option("--dji-model", metavar="NAME", help="For .kmz: m30, m30t, m300, m350, m3e, m3t or m3d.  [default: m30]")
@click.option(
    "--plume", "plume_m", type=float, metavar="METRES", help="Missions hold this far downwind.  [default: 100]"
)
def command(source: str, plan: str, outputs: tuple[str, ...], **options: Any) -> None:
    """Write a plan as a page, a figure, a flight sheet, a map layer or missions.

    The extension picks the form: .html, .png, .svg, .pdf, .csv, .geojson, .kml, .plan for QGroundControl,
    or .kmz for DJI.
    """
    terminal.require_reports(outputs, source, plan)
    instance, loaded = terminal.load_planned(source, plan)
    terminal.require_reports(outputs, instance=instance)
    for path in terminal.write_reports(instance, loaded, outputs, **given(options)):
        terminal.say(f"Wrote {path}")
