"""The kernels' source text and signatures."""

import functools
import re
from importlib import resources
from typing import NamedTuple

import numpy as np

# No fused multiply-add, so that single precision rounds as it does on the CPU.
OPTIONS = ("--std=c++17", "--fmad=false")

_DTYPES: dict[str, type[np.generic]] = {
    "int": np.int32,
    "i64": np.int64,
    "short": np.int16,
    "u8": np.uint8,
    "float": np.float32,
}
_KERNEL = re.compile(r'extern "C" __global__ void\s+__launch_bounds__\([^)]*\)\s+(\w+)\(([^)]*)\)')


class Parameter(NamedTuple):
    name: str
    dtype: type[np.generic]
    pointer: bool


class Signature(NamedTuple):
    file: str
    parameters: tuple[Parameter, ...]


def read_file(name: str) -> str:
    return resources.files("gpudsp._kernels").joinpath(name).read_text(encoding="utf-8")


def files() -> list[str]:
    return sorted(file.name for file in resources.files("gpudsp._kernels").iterdir() if file.name.endswith(".cu"))


def source(name: str) -> str:
    """A file with its headers pasted in. NVRTC then needs no include path, so the install's path cannot upset it."""
    seen = set()

    def expand(file: str) -> list[str]:
        seen.add(file)
        lines = [f'#line 1 "{file}"']
        for number, line in enumerate(read_file(file).splitlines(), 1):
            if (header := re.fullmatch(r'#include "(.+)"', line)) and header[1] not in seen:
                lines += [*expand(header[1]), f'#line {number + 1} "{file}"']
            else:
                lines.append("" if header or line == "#pragma once" else line)
        return lines

    return "\n".join(expand(name)) + "\n"


@functools.cache
def signatures() -> dict[str, Signature]:
    """Every kernel's file and parameters, by its name."""
    found = {}
    for file in files():
        text = source(file).replace("\\\n", " ")
        for macro, expansion in re.findall(r"^#define (\w+_PARAMS)\b(.*)$", text, re.M):
            text = text.replace(macro, expansion)
        for kernel, declared in _KERNEL.findall(text):
            words = [part.replace("*", " * ").split() for part in declared.split(",")]
            parameters = (Parameter(w[-1], _DTYPES[w[w[0] == "const"]], "*" in w) for w in words)
            found[kernel] = Signature(file, tuple(parameters))
    return found
