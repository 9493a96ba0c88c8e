from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import given, hardware_options, json_option, setting

MOST_CHANGES = 60


@click.command("replan")
@click.argument("source")
@click.argument("plan")
@click.option("--at", required=True, metavar="TIME", help="A minute of the shift, or an ISO time with its offset.")
@click.option("-o", "--output", required=True, metavar="NEW", help="Where to write the new plan.")
@click.option("--grounded", multiple=True, metavar="DRONE", help="It lands at once and stays down. Repeatable.")
@click.option("--missed", multiple=True, metavar="SHIP", help="Its inspection failed. Repeatable.")
@click.option("--urgent", multiple=True, metavar="SHIP", help="It outranks all other ships. Repeatable.")
@hardware_options
@setting("seed")
@setting("iterations")
@setting("time_limit")
@json_option
def command(source: str, plan: str, at: str, output: str, as_json: bool, **flags: Any) -> None:
    """Keep what has happened, take the news, and plan the rest of the shift.

    SOURCE may hold newer traffic. A scenario with a [forecast] is read as it was known at TIME, and is planned
    over sampled futures.
    """
    from gpudsp._model.plan import Plan
    from gpudsp._shift.replan import replan

    terminal.require_output(output, source, kind="gpudsp-plan")
    old = Plan.load(plan)
    with terminal.interruptible() as stop:
        new = replan(source, old, at, stop=stop, **given(flags))
        new.plan.save(output)
    if as_json:
        figures = {"score": new.plan.score, "old_score": old.score, "backend": new.backend, "seconds": new.seconds}
        figures |= {"expected": new.plan.expected.model_dump()} if new.plan.expected else {}
        terminal.print_json(figures | {"changes": [vars(change) for change in new.changes]})
        return
    terminal.say(f"{new.plan.instance}: score {new.plan.score:.10g}, was {old.score:.10g}; {len(new.changes)} changes")
    if expected := new.plan.expected:
        terminal.say(f"Expect {expected.score:.4g}, and between {expected.low:.4g} and {expected.high:.4g} in 8 of 10")
    for change in new.changes[:MOST_CHANGES]:
        terminal.say(f"  {change}")
    if len(new.changes) > MOST_CHANGES:
        terminal.say(f"  ... and {len(new.changes) - MOST_CHANGES} more, which --json lists")
    planned = {visit.vessel for visit in new.plan.visits()}
    for ship in sorted({*flags["urgent"], *(new.plan.required_missed or ())} - planned):
        terminal.say(f"Note: no way was found to inspect {ship}")
    for drone in (new.plan.state and new.plan.state.away) or ():
        terminal.say(f"Note: no way was found for {drone} to end the shift at its end station")
    terminal.say(f"Wrote {output}")
