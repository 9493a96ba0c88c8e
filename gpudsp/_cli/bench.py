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
    from gpudsp._benchmark import time_backends
    from gpudsp._diagnosis import versions
    from gpudsp._solve import thread_count

    rows = list(time_backends(seconds, device, thread_count(threads), scale))
    if as_json:
        terminal.print_json({"versions": versions(), "timings": rows})
        return
    cpu = {row["workload"]: row["rate"] for row in rows if row["backend"] == "cpu"}
    lines = [
        (r["workload"], r["size"], r["backend"], r["hardware"], f"{r['rate']:,.0f} {r['unit']}",
         f"{r['rate'] / cpu[r['workload']]:.3g}")
        for r in rows
    ]  # fmt: skip
    terminal.print_table(("Workload", "Size", "Back end", "Hardware", "Rate", "Against cpu"), lines, right=(4, 5))
    terminal.say(", ".join(f"{name} {version}" for name, version in versions().items()))
