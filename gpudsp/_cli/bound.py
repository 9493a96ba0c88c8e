from typing import TYPE_CHECKING

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import hardware_options, json_option, tours_option

if TYPE_CHECKING:
    from gpudsp._api.result import Progress


@click.command("bound")
@click.argument("source")
@click.option("--time-limit", type=float, default=60, show_default=True, help="Seconds, set-up included.")
@tours_option
@hardware_options
@json_option
def command(
    source: str,
    time_limit: float,
    threads: int | None,
    backend: str,
    device: int | None,
    tours: int | None,
    as_json: bool,
) -> None:
    """Prove an upper limit on any plan's score.

    Ctrl-C prints the bound proved so far.
    """
    instance, started = terminal.load_source(source, tours=tours)

    from gpudsp._api.bound import bound_since
    from gpudsp._model.gap import describe_gap

    with terminal.interruptible() as stop, terminal.progress_bar() as bar:

        def show(now: "Progress") -> None:
            bar(now.fraction, 1, f"At most {now.bound:.10g}")

        found = bound_since(started, instance, time_limit, threads, show, stop, backend, device)
    if as_json:
        terminal.print_json({"instance": instance.name} | vars(found))
    else:
        terminal.say(f"{instance.name}: no plan scores more than {found.bound:.10g}, by {found.method}")
        terminal.say(f"A plan met on the way scores {found.score:.10g}, {describe_gap(found.score, found.bound)}")
        terminal.say(
            f"Reachable weight {found.reachable_weight:.10g}; {found.seconds:.1f} s, stopped by {found.stopped}"
        )
    if found.stopped == "interrupted":
        raise SystemExit(terminal.INTERRUPTED)
