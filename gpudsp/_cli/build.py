import click

from gpudsp._cli import terminal


@click.command("build")
@click.argument("scenario")
@click.option("-o", "--output", required=True, metavar="INSTANCE", help="A .json or .json.gz file.")
def command(scenario: str, output: str) -> None:
    """Turn a scenario and its AIS traffic into an instance."""
    terminal.require_output(output, scenario, kind="gpudsp-instance")
    instance, _ = terminal.load_source(scenario)
    instance.save(output)
    terminal.say(f"Wrote {output}: {len(instance.vessels)} ships, {len(instance.stations)} stations")
