from typing import Any

import click

from gpudsp._cli import terminal


@click.command("generate")
@click.argument("kind", type=click.Choice(["random", "channel", "coast"]), default="random")
@click.option("-o", "--output", required=True, metavar="INSTANCE", help="A .json or .json.gz file.")
@click.option("--ships", type=int, default=100, show_default=True)
@click.option("--stations", type=int, help="[default: 2; on a coast, one to 300 ships]")
@click.option("--drones", type=int, help="At each station.  [default: 5; on a coast, 4]")
@click.option("--horizon-min", type=float, help="[default: 300; on a coast, 720]")
@click.option("--wind-kn", type=float, default=0, help="A wind of about this speed, which veers by the hour.")
@click.option("--boats", type=int, default=0, help="So many of the stations patrol.")
@click.option("--long-range", type=int, default=0, help="Drones of a faster type at each station.")
@click.option("--break-min", type=float, default=0, help="The default type stays down so long in mid-shift.")
@click.option("--zones", type=int, default=0, help="No-fly zones among the traffic.")
@click.option("--corners", type=int, default=12, show_default=True, help="Of each zone.")
@click.option("--required", type=int, default=0, help="So many of the ships must be inspected.")
@click.option("--charge-min", type=float, help="The time to charge a battery.  [default: batteries are unlimited]")
@click.option("--spares", type=int, default=0, help="Charged batteries at each station, with --charge-min.")
@click.option("--return-home", is_flag=True, help="Each drone ends the shift at its own station.")
@click.option("--timed-zones", type=int, default=0, help="Further zones, each closed for two spans of the shift.")
@click.option("--seed", type=int, default=0, show_default=True)
def command(kind: str, output: str, ships: int, **options: Any) -> None:
    """Draw a synthetic instance.

    random is the paper's recipe. In channel, ships follow lanes to their ports. coast is a long shore with ships
    arriving all day.
    """
    from gpudsp._inputs.generate import generate

    terminal.require_output(output, kind="gpudsp-instance")
    instance = generate(kind, ships, **options)
    instance.save(output)
    terminal.say(f"Wrote {output}: {len(instance.vessels)} ships, {len(instance.stations)} stations")
