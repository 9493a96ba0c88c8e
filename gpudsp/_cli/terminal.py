"""What the commands show, and how they take Ctrl-C. Results go to standard output, all else to standard error."""

import json
import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpudsp._base.errors import InputError

if TYPE_CHECKING:
    from gpudsp._model.instance import Instance
    from gpudsp._model.plan import Plan

INTERRUPTED = 130

Bar = Callable[[float, float, str], None]  # done, total, text


def plain(text: object) -> str:
    """Users' text, without anything that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def say(text: str) -> None:
    click.echo(plain(text))


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Iterable[int] = ()) -> None:
    """A table that is also valid Markdown."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table, right = Table(box=box.MARKDOWN, show_edge=True), set(right)
    for k, title in enumerate(header):
        table.add_column(Text(title), justify="right" if k in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 400)
    with console.capture() as capture:
        console.print(table)
    click.echo("\n".join(line for line in capture.get().splitlines() if line.strip()))


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print("Warning: " * (record.levelno >= logging.WARNING) + plain(record.getMessage()), file=sys.stderr)


@contextmanager
def show_log() -> Iterator[None]:
    log, handler = logging.getLogger("gpudsp"), _Echo()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress_bar(lines_every: float | None = None) -> Iterator[Bar]:
    """A bar with the time left on a terminal. Elsewhere, a line every so many seconds, or nothing."""
    if not sys.stderr.isatty():
        began = last = time.monotonic()
        first: list[float] = []

        def line(done: float, total: float, text: str) -> None:
            nonlocal last
            first[:] = first or [done]
            if lines_every and (now := time.monotonic()) - last >= lines_every and first[0] < done < total:
                left, last = (now - began) * (total - done) / (done - first[0]), now
                click.echo(f"{plain(text)}: {done / total:.0%}, about {left:.0f} s left", err=True)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, speed_estimate_period=600) as bar:
        task = bar.add_task("", visible=False)
        yield lambda done, total, text: bar.update(task, completed=done, total=total, description=text, visible=True)


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The first Ctrl-C, or a request to terminate, sets the event. A second Ctrl-C aborts."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handle) for number in signals}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def terminable() -> Iterator[None]:
    """Let a request to terminate unwind the command as Ctrl-C does, so that no half-written file is left."""

    def handle(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def discard_output() -> None:
    """Drop what standard output cannot take, or Python would fail on it once more as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def load_source(source: str, known_at: float | None = None, tours: int | None = None) -> tuple["Instance", float]:
    """An instance or a scenario's, with progress shown, and the time at which the command's clock began."""
    from gpudsp._inputs.load import is_scenario, load

    started = click.get_current_context().meta["started"]
    if not is_scenario(source) or tours is not None:
        return load(source, tours=tours), started
    from gpudsp._inputs.scenario.build import build_at

    with progress_bar(3) as bar:
        instance = build_at(source, known_at, None, lambda done, total: bar(done, total, "Reading traffic"))
    return instance, started


def require_output(path: str | None, *inputs: str | None, kind: str = "") -> None:
    """Refuse a path that cannot be written, or that would replace an input or a file that a scenario names."""
    from gpudsp._base.files import protect, require_writable, same_file
    from gpudsp._inputs.load import is_scenario

    if path is None:
        return
    for source in filter(None, inputs):
        if same_file(source, path):
            raise InputError(f"{path}: is also an input; choose another name for the output")
        if is_scenario(source) and os.path.exists(path):
            from gpudsp._inputs.scenario.scenario import Scenario

            with suppress(InputError):  # reading it in earnest will say what is wrong
                for file in Scenario.load(source).files(Path(source).parent):
                    protect(file)
    require_writable(path, kind)


def load_planned(source: str, path: str) -> tuple["Instance", "Plan"]:
    """A plan and its instance. A scenario's forecast is made at the time at which the plan was."""
    from gpudsp._inputs.load import is_scenario
    from gpudsp._inputs.orienteering import is_orienteering
    from gpudsp._model.plan import Plan

    plan = Plan.load(path)
    # A file with windows does not state its tours, so the name of the plan's instance does.
    named = not is_scenario(source) and is_orienteering(source) and re.search(r"m(\d+)$", plan.instance or "")
    tours = int(named[1]) if named and plan.instance == f"{Path(source).stem.lower()}{named[0]}" else None
    return load_source(source, plan.state.at_min if plan.state else None, tours)[0], plan


def require_reports(paths: Sequence[str], *inputs: str | None, instance: "Instance | None" = None) -> None:
    for path in paths:
        from gpudsp._report.forms import form_of

        form_of(path, instance)
        require_output(path, *inputs)


def write_reports(instance: "Instance", plan: "Plan", paths: Sequence[str], **options: Any) -> list[str]:
    if not paths:
        return []
    from gpudsp._report.forms import report

    return [str(written) for path in paths for written in report(instance, plan, path, **options)]
