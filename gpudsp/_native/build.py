"""Compile the kernels for the host. Installing does this; after editing a kernel, run `python -m gpudsp._native.build`.

The build back end loads this file alone, so it imports only the standard library.
"""

import functools
import hashlib
import importlib.util
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# No fused multiply-add, so that single precision rounds as it does on a GPU. Vector loops read stale padding, whose
# sums may wrap.
FLAGS = (
    "-std=c++17", "-O3", "-shared", "-fvisibility=hidden", "-fwrapv", "-ffp-contract=off", "-fno-math-errno",
    "-fno-trapping-math", *(() if sys.platform == "win32" else ("-fPIC", "-pthread")),
)  # fmt: skip
VARIANTS: dict[str, tuple[str, ...]] = {"baseline": ()}
if sysconfig.get_platform().endswith(("x86_64", "amd64")):
    VARIANTS["avx2"] = ("-mavx2", "-mbmi", "-mbmi2", "-mlzcnt")


# The features that each build has compiled in, as the bits of `kernels/structs/tables.cuh`. An instance runs on the
# first build that has all of its features. Every build gives the same plans, and a smaller one is only faster.
BUILDS = {"plain": 0, "ashore": 0b01_1100_0111, "zoned": 0b00_0110_0000, "general": 0b11_1111_1111}
GENERAL = BUILDS["general"]
# Code that an instance does not need costs a GPU its registers. It costs the host too little to repay another library.
_ONLY_ON_A_GPU = ("zoned",)


def build_for(features: int, variant: str | None = None) -> str:
    """The name of the smallest build with some features, for an instruction set of the host or else for a GPU."""
    # Where there is an AVX2 variant, nearly every processor runs it, and one baseline build is enough.
    if variant == "baseline" and len(VARIANTS) > 1:
        return "general"
    fitting = (name for name, built in BUILDS.items() if not features & ~built)
    return next(name for name in fitting if variant is None or name not in _ONLY_ON_A_GPU)


def feature_option(name: str) -> str:
    return f"-DGPUDSP_FEATURES={BUILDS[name]}"


def library_name(variant: str, name: str) -> str:
    return f"host-{variant}-{name}{SUFFIX}"


def source_digest(kernels: Path) -> str:
    files = sorted(file for pattern in ("*/*.cu", "*/*.cuh", "*/*.cpp") for file in kernels.glob(pattern))
    return hashlib.sha256("".join(file.read_text(encoding="utf-8") for file in files).encode()).hexdigest()[:24]


@functools.cache
def system_compiler() -> list[str] | None:
    """The first of $CXX, g++ and clang++ that can build the kernels. MSVC cannot."""
    probe = "#include <thread>\nint probe(float x) { std::this_thread::yield(); return __builtin_bit_cast(int, x); }\n"
    for command in (shlex.split(os.environ.get("CXX", "")), ["g++"], ["clang++"]):
        if command and shutil.which(command[0]):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "probe.cpp").write_text(probe, encoding="utf-8")
                arguments = [*command, *FLAGS, "probe.cpp", "-o", "probe" + SUFFIX]
                if not subprocess.run(arguments, cwd=folder, capture_output=True).returncode:
                    return [*command, *["-static"] * (sys.platform == "win32")]
    return None


def compiler() -> list[str]:
    if found := system_compiler():
        return found
    if importlib.util.find_spec("ziglang"):  # Without `-mcpu`, Zig would tune to this very processor.
        return [sys.executable, "-m", "ziglang", "c++", "-mcpu=baseline", "-g0"]
    raise SystemExit("no C++17 compiler was found; install g++ or clang++, or run `pip install ziglang`")


def _unaligned_stack(command: list[str]) -> list[str]:
    """MinGW's g++ spills AVX registers with aligned moves to a stack that it does not align (GCC bug 54412)."""
    if sys.platform != "win32":
        return []
    version = subprocess.run([*command, "--version"], capture_output=True, text=True).stdout
    return [] if "clang" in version else ["-Wa,-muse-unaligned-vector-move"]


def build(kernels: Path, into: Path) -> None:
    """Write each build for each instruction set, unless it is there and current."""
    digest, layout = source_digest(kernels), runpy.run_path(str(Path(__file__).with_name("layout.py")))["Layout"]
    into.mkdir(parents=True, exist_ok=True)

    def compile_variant(variant: tuple[str, str]) -> None:
        with tempfile.TemporaryDirectory(dir=into) as folder:
            draft, source, structs = (
                Path(folder, library_name(*variant)),
                Path(folder, "all.cpp"),
                layout(kernels / "structs"),
            )
            files = dict.fromkeys(struct.file for struct in structs.structs.values())
            source.write_text('#include "host/library.cpp"\n' + "".join(map(structs.assertions, files)), "utf-8")
            options = [*FLAGS, *VARIANTS[variant[0]], feature_option(variant[1]), f'-DGPUDSP_DIGEST="{digest}"']
            options += _unaligned_stack(command) if variant[0] == "avx2" else []
            subprocess.run([*command, *options, f"-I{kernels}", str(source), "-o", str(draft)], check=True)
            draft.replace(into / draft.name)

    wanted = ((variant, build_for(features, variant)) for features in reversed(BUILDS.values()) for variant in VARIANTS)
    built = {variant: into / library_name(*variant) for variant in wanted}
    stale = [
        variant for variant, file in built.items() if not file.is_file() or digest.encode() not in file.read_bytes()
    ]
    if stale:
        command = compiler()
        with ThreadPoolExecutor() as pool:
            list(pool.map(compile_variant, stale))


if __name__ == "__main__":
    home = Path(importlib.import_module("gpudsp._kernels").__path__[0])
    build(home, home)
