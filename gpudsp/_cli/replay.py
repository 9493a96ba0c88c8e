from typing import Any

import click

from gpudsp._base.errors import InputError
from gpudsp._cli import terminal
from gpudsp._cli.options import given, hardware_options, json_option, setting


@click.command("replay")
@click.argument("scenario", nargs=-1, required=True)
@click.option("--every", type=float, default=5, show_default=True, metavar="MINUTES", help="Between replans.")
@click.option("--start", "starts", multiple=True, metavar="TIME", help="Fly the shift from this time. Repeatable.")
@click.option("--day", "days", multiple=True, metavar="DAY", help="Fly it on this day, as in 2024-05-01. Repeatable.")
@click.option("--policy", "policies", multiple=True, metavar="NAME", help="Fly only these. Repeatable.")
@click.option(
    "--sight", "sight_nm", type=float, metavar="NM", help="Range at which a drone sees its ship.  [default: 2]"
)
@click.option("--wind", metavar="FROM/KNOTS|FILE", help="What really blows, as in 240/15. Plans use the scenario's.")
@click.option("--plan", metavar="PLAN", help="Fly this as the one plan that is made at the start.")
@click.option("-o", "--output", metavar="PLAN", help="Write the shift as flown with replanning.")
@click.option("--report", "reports", multiple=True, metavar="FILE", help="Report that shift. Repeatable.")
@click.option("--scheduler", metavar="ADDRESS", help="Spread many shifts over this Dask cluster.")
@hardware_options
@setting("seed")
@setting("iterations")
@json_option
def command(
    scenario: tuple[str, ...], every: float, starts: tuple[str, ...], days: tuple[str, ...], output: str | None,
    reports: tuple[str, ...], as_json: bool, **flags: Any,
) -> None:  # fmt: skip
    """Fly recorded shifts as if they were live, and compare ways of planning them.

    The policies are once, replanning, dispatcher and hindsight. With several scenarios, starts or days, they are
    compared shift by shift.
    """
    starts, flags = (*starts, *days), given(flags | {"policies": flags["policies"] or None})
    if len(scenario) == 1 and len(starts) <= 1 and "scheduler" not in flags:
        _one(scenario[0], every, output, reports, as_json, flags | {"start": starts[0] if starts else None})
    elif output or reports or "plan" in flags:
        raise InputError("--output, --report and --plan are for a single shift")
    else:
        _many(scenario, starts, every, as_json, flags)


def _title(policy: str, every: float) -> str:
    names = {"once": "One plan at the start", "replanning": f"Replanning every {every:g} min"}
    return (names | {"dispatcher": "Nearest-ship dispatcher", "hindsight": "Hindsight"})[policy]


def _one(
    scenario: str, every: float, output: str | None, reports: tuple[str, ...], as_json: bool, flags: dict[str, Any]
) -> None:
    from gpudsp._model.plan import Plan
    from gpudsp._shift.replay import replay

    if (output or reports) and "replanning" not in flags.get("policies", ["replanning"]):
        raise InputError("--output and --report need the policy replanning")
    flags["plan"] = Plan.load(flags["plan"]) if "plan" in flags else None
    terminal.require_output(output, scenario, kind="gpudsp-plan")
    terminal.require_reports(reports, scenario, output)
    with terminal.progress_bar(10) as bar:
        played = replay(scenario, every, progress=lambda done, total: bar(done, total, "Replaying"), **flags)
    if output:
        played.outcomes["replanning"].plan.save(output)
    written = terminal.write_reports(played.instance, played.outcomes["replanning"].plan, reports) if reports else []
    if as_json:
        terminal.print_json(played.summary())
        return
    rows = [
        (
            _title(policy, every), f"{f['score']:.10g}",
            "" if (share := f["percent_of_hindsight"]) is None else f"{share:.1f}", f["ships"],
            f["under_way"], f["missed"], f["target_changes"], f"{f['least_battery_min']:g}",
        )
        for policy, f in played.summary().items()
    ]  # fmt: skip
    header = ("", "Score", "% of hindsight", "Ships", "Under way", "Missed", "Changes", "Least battery, min")
    terminal.print_table(header, rows, right=range(1, 8))
    for path in filter(None, (output, *written)):
        terminal.say(f"Wrote {path}")


def _many(
    scenarios: tuple[str, ...], starts: tuple[str, ...], every: float, as_json: bool, flags: dict[str, Any]
) -> None:
    from gpudsp._study.shifts import replay_many

    with terminal.progress_bar(10) as bar:
        played = replay_many(scenarios, starts, every, progress=lambda k, n: bar(k, n, "Replaying"), **flags)
    if as_json:
        terminal.print_json({"shifts": played.shifts, "summary": played.summary()})
        return
    scores = [
        (s["scenario"], s["start"], *(f"{f['score']:.6g}" for f in s["policies"].values())) for s in played.shifts
    ]
    terminal.print_table(("Scenario", "Start", *played.plans[0]), scores, right=range(2, 6))
    rows = [
        (
            _title(policy, every), f"{f['score']:.10g}", f["ships"], f["distinct_ships"], f["missed"],
            f["target_changes"], f"{f['difference']:+.2f}" if "difference" in f else "",
            f"{f['low']:+.2f} to {f['high']:+.2f}" if "low" in f else "",
        )
        for policy, f in played.summary().items()
    ]  # fmt: skip
    terminal.say("")
    header = ("", "Score", "Ships", "Distinct", "Missed", "Changes", "Over the dispatcher, a shift", "95% interval")
    terminal.print_table(header, rows, right=range(1, 8))
