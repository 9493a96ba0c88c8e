"""The journal of a live shift: a line of JSON for all that changes how the shift stands, from which it resumes."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gpudsp._base.errors import InputError
from gpudsp._base.files import reading, write_atomically
from gpudsp._model.records import parse_json, require_version

FORMAT, VERSION, NAME = "gpudsp-journal", 1, "journal.jsonl"
Entry = dict[str, Any]


def read_journal(folder: Path) -> Iterator[Entry]:
    """The header and then the entries. A last line that was cut off was never acknowledged, and is left out."""
    with reading(path := folder / NAME), open(path, "rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") and number > 1:
                return
            entry = parse_json(line.decode(errors="replace"), f"{path}, line {number}")
            if not isinstance(entry, dict) or (number == 1 and entry.get("format") != FORMAT):
                raise InputError(f"{path}: line {number} is not part of a gpudsp journal")
            if number == 1:
                require_version(entry.get("version"), VERSION, path)
            yield entry


def header_of(folder: Path) -> Entry | None:
    return next(read_journal(folder), None) if (folder / NAME).exists() else None


def end_at_a_whole_line(path: Path) -> None:
    """Drop what a kill left of a file's last line."""
    with open(path, "ab+") as file:
        size = file.tell()
        file.seek(begin := max(0, size - 2**22))
        file.truncate(begin + file.read().rfind(b"\n") + 1)


class Journal:
    """`about` names the shift. A folder that holds another shift's journal is refused."""

    def __init__(self, folder: Path, about: Entry) -> None:
        path, header = folder / NAME, header_of(folder)
        self.resumed = header is not None
        if header is None:
            write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION, **about}) + "\n")
        elif other := [key for key, value in about.items() if header.get(key) != value]:
            raise InputError(f"{folder}: holds another shift (the difference is in {other[0]}); choose a new folder")
        end_at_a_whole_line(path)
        self._file = os.open(path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))

    def add(self, entries: Iterable[Entry]) -> None:
        """The entries are on the disk when this returns, or else none of them is."""
        content = "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries).encode()
        size = os.fstat(self._file).st_size
        try:
            if os.write(self._file, content) < len(content):
                raise OSError("the disk is full")
            os.fsync(self._file)
        except OSError:
            os.ftruncate(self._file, size)
            raise

    def close(self) -> None:
        os.close(self._file)
