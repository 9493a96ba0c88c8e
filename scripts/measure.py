"""What the benchmark scripts share."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple


class Measured(NamedTuple):
    output: Any
    seconds: float
    peak_mb: float
    cpu_seconds: float


def run_command(*arguments: object, parse: bool = True) -> Measured:
    """Run `gpudsp` in a process of its own, and time it from command to exit."""
    with tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        # -P keeps a clone's sources, which have no compiled kernels, from hiding the installed package.
        command = [sys.executable, "-P", "-m", "gpudsp", *map(str, arguments), *["--json"] * parse]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            errors.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{errors.read().decode()}")
    return Measured(json.loads(output) if parse else output, seconds, usage.ru_maxrss / 1024, usage.ru_utime)


def read_rows(path: Path) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def best_known(data: Path, patterns: tuple[str, ...]) -> dict[Path, float]:
    """The files of each `best_known.csv` whose paths hold one of the patterns, smallest first within a folder."""
    rows = [row for listing in (data / "best_known.csv", *data.glob("*/best_known.csv")) for row in read_rows(listing)]
    rows = [row for row in rows if not patterns or any(pattern in row["file"] for pattern in patterns)]
    if not rows:
        sys.exit(f"{data}: best_known.csv lists no file that matches {' or '.join(patterns)}")
    rows.sort(key=lambda row: (Path(row["file"]).parent, len(row["file"]), row["file"]))
    return {data / row["file"]: float(row["best_known"]) for row in rows}


def stem(path: Path) -> str:
    return path.name.partition(".")[0]


def print_row(*cells: object, header: bool = False) -> None:
    """A line of a Markdown table, printed at once, since the next may be minutes away."""
    print("| " + " | ".join(map(str, cells)) + " |" + ("\n|" + "---|" * len(cells)) * header, flush=True)
