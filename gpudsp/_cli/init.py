import os
from pathlib import Path
from typing import Any

import click

from gpudsp._base.errors import InputError
from gpudsp._cli import terminal
from gpudsp._cli.inspect import read
from gpudsp._cli.options import reading_options


@click.command("init")
@click.argument("files", nargs=-1, required=True)
@click.option("-o", "--output", default="scenario.toml", show_default=True, metavar="SCENARIO")
@click.option("--force", is_flag=True, help="Replace the scenario if it exists.")
@reading_options
def command(files: tuple[str, ...], output: str, force: bool, **options: Any) -> None:
    """Write a commented scenario for AIS files, ready to solve."""
    from gpudsp._base.files import write_atomically
    from gpudsp._inputs.load import is_scenario
    from gpudsp._inputs.scenario.starter import starter_scenario

    terminal.require_output(output, *files, kind="Scenario")
    if not is_scenario(output):
        raise InputError(f"{output}: a scenario's name must end in .toml")
    if os.path.exists(output) and not force:
        raise InputError(f"{output}: exists already; name another with -o, or replace it with --force")
    traffic, options = read(files, options)
    folder = os.path.realpath(Path(output).parent)
    paths = [Path(file if os.path.isabs(file) else os.path.relpath(file, folder)).as_posix() for file in files]
    write_atomically(output, starter_scenario(traffic, paths, options), "Scenario")
    terminal.say(f"Wrote {output}. Next: gpudsp solve {output} -o plan.json")
