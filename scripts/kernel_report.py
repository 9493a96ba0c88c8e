"""Compile every kernel with NVRTC, and print registers, spills, shared memory and the occupancy that follows."""

import re
from typing import Any, NamedTuple

import click
from measure import print_row

from gpudsp._native import sources
from gpudsp._native.build import BUILDS
from gpudsp._native.structs import CONSTANTS
from gpudsp._solver.backends.cuda.backend import BLOCK, WARP, options_for

# The most warps and KiB of shared memory on a multiprocessor, from NVIDIA's table of compute capabilities.
# All have 65,536 registers.
WARPS = {61: 64, 75: 32, 86: 48, 89: 48, 90: 64, 120: 48}
SHARED_KIB = {61: 96, 75: 64, 86: 100, 89: 100, 90: 228, 120: 100}
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # which CuPy adds to the product's own


class Usage(NamedTuple):
    registers: int
    spill_bytes: int
    stack_bytes: int
    shared_bytes: int
    occupancy: float


def compile_file(
    file: str, arch: int, slots: int = CONSTANTS["FEWEST_SLOTS"], features: int = 0, many: bool = False
) -> tuple[dict[str, Usage], list[str]]:
    """Each kernel's usage, and the compiler's warnings."""
    from cuda.bindings import nvrtc

    options = [*options_for(file, slots, features, many), *CUPY_OPTIONS, f"-arch=sm_{arch}", "--ptxas-options=-v"]
    program: Any = nvrtc.nvrtcCreateProgram(sources.source(file).encode(), file.encode(), 0, [], [])[1]
    status = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])[0]
    buffer = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, buffer)
    nvrtc.nvrtcDestroyProgram(program)
    log = buffer.decode()
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise RuntimeError(log)
    found = {}
    for part in log.split("Compiling entry function '")[1:]:
        registers, stack = _number(part, r"Used (\d+) registers"), _number(part, r"(\d+) bytes stack frame")
        spills = sum(map(int, re.findall(r"(\d+) bytes spill", part)))  # with those of the functions that it calls
        shared = _number(part, r"(\d+) bytes smem") if "smem" in part else 0
        found[part.partition("'")[0]] = Usage(registers, spills, stack, shared, occupancy(registers, shared, arch))
    return found, [line for line in log.splitlines() if "warning" in line.lower() and "deprecated" not in line]


def _number(text: str, pattern: str) -> int:
    return int(re.findall(pattern, text)[0])


def occupancy(registers: int, shared: int, arch: int) -> float:
    """Registers go to a warp in units of 256, and warps to a multiprocessor in whole blocks.

    Shared memory goes to a block in units of 256 bytes. From sm_80 on the unit is 128, and the system takes 1 KiB.
    """
    to_a_warp, to_a_block = -(-registers * WARP // 256) * 256, BLOCK // WARP
    unit = 128 if arch >= 80 else 256
    by_memory = SHARED_KIB[arch] * 1024 // max(1, -(-shared // unit) * unit + 1024 * (arch >= 80))
    return min(min(WARPS[arch], 65_536 // to_a_warp) // to_a_block, by_memory) * to_a_block / WARPS[arch]


@click.command(help=__doc__)
@click.option("--build", type=click.Choice(list(BUILDS)), default="plain", show_default=True)
def main(build: str) -> None:
    print_row("Kernel", *(f"sm_{arch}" for arch in WARPS), "Spills, bytes", "Stack", "Shared", header=True)
    for file in sources.files():
        compiled = [compile_file(file, arch, features=BUILDS[build])[0] for arch in WARPS]
        for kernel in sorted(compiled[0]):
            usages = [found[kernel] for found in compiled]
            worst = [max(usage[field] for usage in usages) for field in (1, 2, 3)]
            print_row(f"`{kernel}`", *(f"{usage.registers}, {usage.occupancy:.0%}" for usage in usages), *worst)


if __name__ == "__main__":
    main()
