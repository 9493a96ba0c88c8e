import click

from gpudsp._cli import terminal
from gpudsp._cli.options import given


@click.command("report")
@click.argument("source")
@click.argument("plan")
@click.option("-o", "--output", "outputs", required=True, multiple=True, metavar="FILE", help="Repeatable.")
@click.option("--altitude", "altitude_m", type=float, metavar="METRES", help="For .plan and .kml.  [default: 60]")
def command(source: str, plan: str, outputs: tuple[str, ...], altitude_m: float | None) -> None:
    """Write a plan as a page, a figure, a flight sheet, a map layer or missions.

    The extension picks the form: .html, .png, .svg, .pdf, .csv, .geojson, .kml, or .plan for QGroundControl.
    """
    terminal.require_reports(outputs, source, plan)
    instance, loaded = terminal.load_planned(source, plan)
    terminal.require_reports(outputs, instance=instance)
    for path in terminal.write_reports(instance, loaded, outputs, **given({"altitude_m": altitude_m})):
        terminal.say(f"Wrote {path}")
