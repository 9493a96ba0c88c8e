import os
from collections import Counter
from pathlib import Path

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option, limit_option


@click.command("debrief")
@click.argument("scenario")
@click.argument("plan")
@click.option("--log", "logs", multiple=True, metavar="[DRONE=]FILE", help="A .tlog, .bin, .ulg or .csv. Repeatable.")
@click.option("--readings", multiple=True, metavar="[DRONE=]FILE", help="A table of time and sulphur. Repeatable.")
@click.option("--ais", multiple=True, metavar="FILE", help="The recorded traffic.  [default: the scenario's]")
@click.option(
    "--within", type=click.FloatRange(0, 5, True), metavar="NM", help="What counts as at the ship.  [default: 0.3]"
)
@limit_option
@click.option("-o", "--output", "outputs", multiple=True, metavar="FILE", help="A .csv, .xlsx or .html. Repeatable.")
@json_option
def command(
    scenario: str, plan: str, logs: tuple[str, ...], readings: tuple[str, ...], ais: tuple[str, ...],
    within: float | None, limit: float | None, outputs: tuple[str, ...], as_json: bool,
) -> None:  # fmt: skip
    """Confirm inspections from flight logs and recorded AIS, and write the record for port state control.

    PLAN is a plan, or the folder of a live shift. Such a folder brings its own AIS, telemetry and pilots' readings.
    """
    from gpudsp._inputs.load import require_scenario
    from gpudsp._live.evidence import evidence_in
    from gpudsp._model.plan import Plan
    from gpudsp._report.record import LIMIT_PERCENT, record_form, write_record
    from gpudsp._shift.debrief import WITHIN_NM, Debrief, Evidence

    for path in outputs:
        record_form(path)
        terminal.require_output(path, scenario, plan)
    read, limit = require_scenario(scenario, "a debrief"), LIMIT_PERCENT if limit is None else limit
    evidence = Evidence(list(map(_named, logs)), list(map(_named, readings)), list(map(Path, ais)))
    if os.path.isdir(plan):
        read, evidence = evidence_in(Path(plan), read, evidence)
        plan = os.path.join(plan, "plan.json")
    findings = Debrief(Path(scenario), read, Plan.load(plan), evidence, within or WITHIN_NM).findings(limit)
    for path in outputs:
        write_record(path, findings, limit)
    counts = Counter(finding.result for finding in findings)
    confirmed = len(findings) - counts["unconfirmed"]
    if as_json:
        rows = [finding.row(limit) for finding in findings]
        terminal.print_json({"planned": len(rows), "confirmed": confirmed, "failed": counts["failed"], "ships": rows})
        return
    lines = ((f"{f.time:%H:%M}", f.drone, f.ship, f.details.get("name") or "", f.result, f.evidence) for f in findings)
    terminal.print_table(("Local time", "Drone", "MMSI", "Name", "Result", "Evidence"), lines)
    terminal.say(f"{confirmed} of {len(findings)} confirmed, {counts['failed']} over the limit of {limit:g}%")
    for path in outputs:
        terminal.say(f"Wrote {path}")


def _named(text: str) -> tuple[str | None, Path]:
    drone, sign, file = text.partition("=")
    return (drone, Path(file)) if sign and not os.path.exists(text) else (None, Path(text))
