"""The kernels' source text and signatures."""

import functools
import importlib
import posixpath
import re
from pathlib import Path
from typing import NamedTuple

from gpudsp._native.layout import Layout

FOLDER = Path(importlib.import_module("gpudsp._kernels").__path__[0])
LAYOUT = Layout(FOLDER / "structs")


class Signature(NamedTuple):
    file: str
    arguments: str  # the name of a struct
    team: str  # the threads to a job: 1, WARP or BLOCK


def read_file(name: str) -> str:
    return (FOLDER / name).read_text(encoding="utf-8")


def files() -> list[str]:
    """The files that a GPU compiles."""
    return sorted(file.relative_to(FOLDER).as_posix() for file in FOLDER.glob("*/*.cu"))


def source(name: str) -> str:
    """A file with its headers pasted in. NVRTC then needs no include path, so the install's path cannot upset it."""
    seen = set()

    def expand(file: str) -> list[str]:
        seen.add(file)
        lines = [f'#line 1 "{file}"']
        for number, line in enumerate(read_file(file).splitlines(), 1):
            included = re.fullmatch(r'#include "(.+)"', line)
            header = included and posixpath.normpath(posixpath.join(posixpath.dirname(file), included[1]))
            if header and header not in seen:
                lines += [*expand(header), f'#line {number + 1} "{file}"']
            else:
                lines.append("" if header or line == "#pragma once" else line)
        return [*lines, LAYOUT.assertions(file.removeprefix("structs/"))]

    return "\n".join(expand(name)) + "\n"


@functools.cache
def signatures(host_only: bool = False) -> dict[str, Signature]:
    """Every kernel that a GPU runs, or those that only the host does."""
    names = [f"host/{file.name}" for file in FOLDER.glob("host/*.cpp")] if host_only else files()
    return {
        kernel: Signature(file, arguments, team)
        for file in names
        for kernel, arguments, team in re.findall(r"^KERNEL\((\w+), (\w+), (\w+),", read_file(file), re.M)
    }
