"""A study's folder. The journal is the record: a run is finished once its line is there, after its other files."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gpudsp._base.errors import InputError
from gpudsp._base.files import write_atomically, write_together
from gpudsp._base.spreadsheet import csv_text
from gpudsp._model.records import read_json, require_version, warn_of_unknown_keys
from gpudsp._solver.engines.diagnosis import versions
from gpudsp._study.design import Design
from gpudsp._study.execute import Outcome

FORMAT, VERSION = "gpudsp-study", 1
FIGURES = (
    "seed",
    "score",
    "bound",
    "best_iteration",
    "seconds",
    "ships",
    "total_weight",
    "fleet",
    "stopped",
    "error",
    "required_missed",
)
_KEYS = ["format", "version", "instances", "set", "seeds", "settings", "versions"]
_LOCK = ".lock"


def read_manifest(path: Path) -> dict[str, Any]:
    file = path / "study.json"
    manifest = read_json(file)
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{file}: is not a {FORMAT} file")
    require_version(manifest.get("version"), VERSION, file)
    if missing := {"instances", "set", "seeds", "settings"} - manifest.keys():
        raise InputError(f"{file}: {min(missing)} is missing")
    warn_of_unknown_keys("study", sorted(manifest.keys() - set(_KEYS)), _KEYS)
    return manifest


def column_names(manifest: dict[str, Any]) -> list[str]:
    return ["run", "instance", *(name for name, _ in manifest["set"]), *FIGURES]


def read_journal(path: Path) -> Iterator[dict[str, Any]]:
    """Each run's last row, in the runs' order. A line that a kill cut short is passed over."""
    if not (journal := path / "journal.jsonl").exists():
        return
    with open(journal, "rb") as file:
        places, at = {}, 0
        for line in file:
            try:
                places[json.loads(line)["run"]] = at
            except (ValueError, LookupError, TypeError):
                continue
            finally:
                at += len(line)
        for run in sorted(places):
            file.seek(places[run])
            yield json.loads(file.readline())


def plan_path(path: Path, run: int) -> Path:
    return path / "plans" / f"{run:06d}.json"


def history_path(path: Path, run: int) -> Path:
    return path / "histories" / f"{run:06d}.csv"


class Folder:
    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self._path, self._columns = path, column_names(manifest)
        self.finished = {row["run"] for row in read_journal(path) if "error" not in row}
        self._append("journal.jsonl", "\n" * (path / "journal.jsonl").exists())  # ends a line that was cut short
        self.write_table()

    def add(self, outcomes: Sequence[Outcome]) -> None:
        files, (plans, histories) = {}, (os.path.join(self._path, name, "") for name in ("plans", "histories"))
        for row, plan, history in outcomes:
            if plan is not None:
                points = (f"{iteration},{seconds:.4f},{score!r}\r\n" for iteration, seconds, score in history)
                files[f"{plans}{row['run']:06d}.json"] = plan._text()
                files[f"{histories}{row['run']:06d}.csv"] = "iteration,seconds,score\r\n" + "".join(points)
        write_together(files)
        self.finished.update(row["run"] for row, plan, _ in outcomes if plan is not None)
        self._append("journal.jsonl", "".join(json.dumps(outcome.row) + "\n" for outcome in outcomes))
        self._append("runs.csv", csv_text(map(outcome.row.get, self._columns) for outcome in outcomes))

    def write_table(self) -> None:
        rows = (map(row.get, self._columns) for row in read_journal(self._path))
        write_atomically(self._path / "runs.csv", csv_text([self._columns]) + csv_text(rows))

    def _append(self, name: str, text: str) -> None:
        try:
            with open(self._path / name, "ab") as file:
                file.write(text.encode())
        except OSError as error:
            raise InputError(f"{self._path / name}: cannot be written: {error.strerror}") from None


@contextmanager
def open_folder(path: Path, design: Design) -> Iterator[Folder]:
    """Begin or resume a study. A folder that holds anything else is left untouched."""
    identity = design.identity()
    _require_same(path, identity)
    lock = FileLock(path / _LOCK)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path}: is in use by another sweep") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        _require_same(path, identity)
        if not (path / "study.json").exists():
            manifest = {"format": FORMAT, "version": VERSION, **identity, "versions": versions()}
            write_atomically(path / "study.json", json.dumps(manifest, indent=1) + "\n")
        for name in ("instances", "plans", "histories"):
            (path / name).mkdir(exist_ok=True)
        for draft in path.glob("**/.*.tmp"):  # These are left by an atomic write that a kill cut short.
            draft.unlink()
        for k, instance in enumerate(design.instances):
            if not (copy := path / "instances" / f"{k:03d}.json.gz").exists():
                instance.save(copy)
        yield Folder(path, read_manifest(path))
    finally:
        lock.release()


def _require_same(path: Path, identity: dict[str, Any]) -> None:
    if (path / "study.json").is_file():
        manifest = read_manifest(path)
        if differing := [key for key, value in identity.items() if manifest[key] != value]:
            raise InputError(
                f"{path}: holds a different study (its {' and '.join(differing)} differ); name another folder"
            )
    elif path.exists() and (
        not path.is_dir() or any(n != _LOCK and not n.startswith(".study.json.") for n in os.listdir(path))
    ):
        raise InputError(f"{path}: exists and is not a study; name a new or empty folder")
