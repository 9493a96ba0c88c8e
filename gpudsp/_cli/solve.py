import itertools
from typing import TYPE_CHECKING, Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import (
    device_numbers,
    hardware_options,
    json_option,
    settings_options,
    to_settings,
    tours_option,
)

if TYPE_CHECKING:
    from gpudsp._api.result import Progress, Result

MOST_SORTIES = 40


@click.command("solve")
@click.argument("source")
@click.option("-o", "--output", metavar="PLAN", help="Where to write the plan. Long runs save it as they go.")
@click.option("--initial", metavar="PLAN", help="Start from this plan, and never return a worse one.")
@click.option("--report", "reports", multiple=True, metavar="FILE", help="Also write a report. Repeatable.")
@click.option("--export-mps", metavar="FILE", help="Also write the exact model, for other solvers.")
@click.option("--tighten/--no-tighten", default=True, help="Give a small share of the run to the bound.  [default]")
@click.option("--devices", metavar="0,1", help="Deal the run's colonies out among these GPUs.")
@tours_option
@hardware_options
@settings_options
@json_option
def command(
    source: str, output: str | None, initial: str | None, backend: str, device: int | None, threads: int | None,
    reports: tuple[str, ...], export_mps: str | None, tighten: bool, devices: str | None, as_json: bool,
    tours: int | None, **flags: Any,
) -> None:  # fmt: skip
    """Plan the flights for an instance, a scenario or a standard team orienteering file.

    Ctrl-C ends the search and writes the best plan so far.
    """
    from gpudsp._model.plan import Plan

    settings, gpus = to_settings(flags), device_numbers(devices)
    terminal.require_output(output, source, flags["settings_file"], kind="gpudsp-plan")
    terminal.require_output(export_mps, source, output, initial)
    instance, started = terminal.load_source(source, tours=tours)
    terminal.require_reports(reports, source, output, initial, export_mps, instance=instance)
    start = Plan.load(initial) if initial else None
    if export_mps:
        from gpudsp._solver.proof.milp import write_mps

        write_mps(instance, export_mps)

    from gpudsp._api.solve import solve_since

    with terminal.interruptible() as stop:
        with terminal.progress_bar() as bar:

            def show(now: "Progress") -> None:
                bar(now.fraction, 1, f"Score {now.score:.10g} of at most {now.bound:.10g}")

            result = solve_since(
                started, instance, settings, backend, device, threads, start, output, show, stop, tighten, gpus
            )
        if stop.is_set() and not (result.statistics.inspected_ships or start):
            raise KeyboardInterrupt  # an empty plan must not replace an older one
        if output:
            result.plan.save(output)
    written = terminal.write_reports(instance, result.plan, reports)
    if as_json:
        terminal.print_json(result.summary())
    else:
        print_result(result, output)
        for path in written:
            terminal.say(f"Wrote {path}")
    if result.statistics.stopped in ("interrupted", "device error"):
        raise SystemExit(terminal.INTERRUPTED if result.statistics.stopped == "interrupted" else 1)


def print_result(result: "Result", output: str | None) -> None:
    from gpudsp._model.gap import LOOSE_PERCENT, describe_gap
    from gpudsp._model.plan import count_of

    s, say = result.statistics, terminal.say
    count, sorties = (
        count_of(result.plan)[0],
        ((route.id + f" ({route.type})" * bool(route.type), s) for route in result.plan.drones for s in route.sorties),
    )
    gap = describe_gap(result.score, result.bound)
    if not s.ships:
        gap = "since no ship is in the shift" + "; for one that lies ahead, see `gpudsp outlook`" * bool(
            result.instance.origin
        )
    elif s.required_inspected < s.required_bound:
        gap += " with as many required ships"
    say(f"{result.instance.name}: score {result.score:.10g}, {gap}")
    say(f"Inspected {s.inspected_ships} of {s.ships} ships ({s.reachable_ships} in reach) in {count} sorties")
    if s.required_ships:
        say(f"Required ships inspected: {s.required_inspected} of {s.required_ships}")
    names = {vessel.id: vessel.name for vessel in result.instance.vessels} if result.plan.required_missed else {}
    for ship, reason in result.missed().items():
        say(f"  Missed {ship}{f' ({names[ship]})' if names[ship] else ''}: {reason}")
    if s.watched_ships:
        say(f"Watched ships inspected: {s.watched_inspected} of {s.watched_ships}")
    say(f"No plan scores more than {result.bound:.10g}, by {s.bound_method}")
    if result.bound < s.reachable_weight:
        say(f"Reachable weight {s.reachable_weight:.10g}")
    if result.gap > LOOSE_PERCENT:
        advice = "a longer --time-limit" if result.settings.certify else "--certify, or `gpudsp bound`,"
        say(f"That bound may be loose; {advice} can tighten it")
    say(f"{s.algorithm} on {s.backend}: {s.iterations} iterations in {s.seconds:.1f} s, stopped by {s.stopped}")
    if s.note:
        say(f"Note: {s.note}")
    rows = []
    for drone, sortie in itertools.islice(sorties, MOST_SORTIES):
        ships = [visit.vessel for visit in sortie.visits]
        shown = " ".join(ships if len(ships) <= 3 else [*ships[:2], "...", ships[-1]])
        rows.append(
            (drone, sortie.from_, f"{sortie.launch_min:g}", sortie.to, f"{sortie.land_min:g}", len(ships), shown)
        )
    if rows:
        terminal.print_table(("Drone", "From", "Launch", "To", "Land", "Ships", ""), rows, right=(2, 4, 5))
    if count > MOST_SORTIES:
        say(f"... and {count - MOST_SORTIES} more sorties")
    say(f"Wrote {output}" if output else "The plan was not saved; -o PLAN does that")
