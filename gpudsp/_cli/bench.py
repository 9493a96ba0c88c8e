import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option


@click.command("bench")
@click.option("--seconds", type=click.FloatRange(0, 3600), default=2.0, show_default=True, help="For each timing.")
@click.option("--scale", type=click.FloatRange(0.01, 30), default=1.0, show_default=True, help="Of the workloads.")
@click.option("--device", type=int, help="The GPU's number.  [default: 0]")
@click.option("--threads", type=int, help="CPU threads.  [default: all cores]")
@json_option
def command(seconds: float, scale: float, device: int | None, threads: int | None, as_json: bool) -> None:
    """Time the available back ends side by side."""
    from gpudsp._solver.engines.benchmark import available_engines, time_backends, time_to_equal_score
    from gpudsp._solver.engines.diagnosis import versions
    from gpudsp._solver.search.arguments import thread_count

    work = available_engines(device), seconds, thread_count(threads), scale
    rows, races = list(time_backends(*work)), list(time_to_equal_score(*work))
    if as_json:
        terminal.print_json({"versions": versions(), "timings": rows, "time_to_equal_score": races})
        return
    cpu = {row["workload"]: row["rate"] for row in rows if row["backend"] == "cpu"}
    lines = [
        (r["workload"], r["size"], r["backend"], r["hardware"], f"{r['rate']:,.0f} {r['unit']}",
         f"{r['rate'] / cpu[r['workload']]:.3g}")
        for r in rows
    ]  # fmt: skip
    terminal.print_table(("Workload", "Size", "Back end", "Hardware", "Rate", "Against cpu"), lines, right=(4, 5))
    times = [
        (
            r["size"],
            f"{r['score']:.10g}",
            r["backend"],
            r["hardware"],
            r["width"],
            f"{r['seconds']:.2f}" if r["seconds"] else "not reached",
        )
        for r in races
    ]
    terminal.say("")
    terminal.print_table(
        ("Coast", "Score", "Back end", "Hardware", "Width", "Seconds to that score"), times, right=(1, 4, 5)
    )
    terminal.say("")
    terminal.say(", ".join(f"{name} {version}" for name, version in versions().items()))
