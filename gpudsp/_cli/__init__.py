"""The `gpudsp` command: a file to a subcommand, each a thin layer over the Python API.

Only click is imported up front, so that `--help` is quick.
"""

import atexit
import gc
import importlib
import sys
import time
from typing import Any

import click

from gpudsp import __version__
from gpudsp._base.errors import GpudspError
from gpudsp._cli.terminal import discard_output, show_log, terminable

COMMANDS = (
    "solve", "check", "report", "bound", "replan", "replay", "forecast", "live", "debrief", "site", "outlook",
    "inspect", "init", "build", "generate", "sweep", "tune", "doctor", "bench",
)  # fmt: skip


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        return (
            getattr(importlib.import_module(f"gpudsp._cli.{cmd_name}"), "command", None)
            if cmd_name in COMMANDS
            else None
        )

    def invoke(self, ctx: click.Context) -> Any:
        ctx.meta["started"] = time.monotonic()
        try:
            with show_log(), terminable():
                return super().invoke(ctx)
        except GpudspError as error:
            click.echo(f"Error: {error}", err=True)
        except MemoryError:
            click.echo("Error: out of memory; use a smaller instance, a longer step_min or fewer colonies", err=True)
        except OSError as error:
            if isinstance(error, BrokenPipeError):  # click ends quietly when a reader has gone.
                raise
            click.echo(f"Error: {error.filename or 'the output'}: {error.strerror or error}", err=True)
            discard_output()
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)
        ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="gpudsp")
def main() -> None:
    """Schedule sniffer drones to inspect moving ships."""
    # Start-up makes many objects that live to the end, and collecting them takes a good part of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):  # a ship's name must not end the command on a terminal that lacks a letter
        sys.stdout.reconfigure(errors="backslashreplace")
