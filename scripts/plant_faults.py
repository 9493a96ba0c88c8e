"""Plant faults, one at a time, in a copy of the kernels and the launch code, and see that the tests catch each."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import print_row

ROOT = Path(__file__).parents[1]
CONSTRUCT, WARP, RUIN = "kernels/ants/construct.cu", "kernels/common/warp.cuh", "kernels/annealing/ruin.cuh"
ANNEAL, CANDIDATES, BACKEND = (
    "kernels/annealing/anneal.cu",
    "kernels/ants/candidates.cuh",
    "gpudsp/_solver/backends/cuda/backend.py",
)
ADDRESS, THREAD = "clean and address and 33", "clean and thread and 33"
PARITY, QUALITY = "build_for_the_host and emulated and (33 or awkward or many)", "test_hybrid.py"

# The kind of fault, the file, the text and its replacement, and the tests that should fail.
FAULTS = [
    ("Overrun of the pads", CONSTRUCT, "(step, 0, t.horizon + 1)", "(step, 0, t.horizon + 2)", ADDRESS),
    ("Overrun in a partial block", WARP, "index >= launch.count", "index > launch.count", ADDRESS),
    ("Overrun of shared memory", CANDIDATES, "maxima, BLOCK / WARP)", "maxima, BLOCK / WARP - 1)", ADDRESS),
    ("Race in shared memory", ANNEAL, "shared[threadIdx.x / WARP]", "shared[threadIdx.x / WARP / 2]", THREAD),
    ("Missing block barrier", CANDIDATES, "sync() { __syncthreads(); }", "sync() { sync_warp(); }", THREAD),
    ("Missing warp barrier", WARP, "write();\n    sync_warp();", "write();", THREAD),
    ("Plain maximum", WARP, "atomicMax(address, value);", "if (*address < value) *address = value;", THREAD),
    ("Wrong mask", WARP, "__syncwarp(ALL_LANES);", "__syncwarp(0xFFFFu);", PARITY),
    ("Uninitialised pads", CONSTRUCT, "release(t, pad, station, step);", "(void)step;", PARITY),
    ("Graph that is never launched", BACKEND, "program.graph.launch() if", "None if", PARITY),
    ("Wait inside a capture", BACKEND, "stream.begin_capture()", "stream.begin_capture(), self.wait()", PARITY),
    ("32-bit offset", WARP, "array + index * width", "array + int(index * width)", "past_32_bits"),
    ("Swapped arguments", BACKEND, "(given, launch)", "(launch, given)", PARITY),
    ("Grid rounded down", BACKEND, "blocks = math.ceil(", "blocks = math.floor(", PARITY),
    ("No cooling", "gpudsp/_solver/search/hybrid.py", "first**heat * last ** (1 - heat)", "first", QUALITY),
    ("No carving", RUIN, "return carve_sortie(m, near, f, random);", "return NONE;", QUALITY),
    ("No forcing", RUIN, "return force_in(m, after, f, launch_before, land_after, random);", "return NONE;", QUALITY),
    ("No reconnecting", RUIN, "kind == RECONNECT && stands(other)", "false", QUALITY),
    ("No change of stops", RUIN, "kind == CHANGE_STOP && stands(gaps.first)", "false", QUALITY),
    ("No second focus", RUIN, "if (second || kind != STRINGS", "if (true || kind != STRINGS", QUALITY),
    ("No pheromone", "kernels/ants/pheromone.cu", "rule, arcs[k].level)", "rule, common)", QUALITY),
]


def rebuild(copy: Path) -> None:
    command = [sys.executable, "-m", "gpudsp._native.build"]
    subprocess.run(command, cwd=copy, env=os.environ | {"PYTHONPATH": str(copy)}, check=True, capture_output=True)


def run_tests(copy: Path, selection: str) -> int:
    environment = os.environ | {"PYTHONPATH": str(copy), "GPUDSP_EMULATOR_BUILD": str(ROOT / "build" / "emulator")}
    command = [sys.executable, "-m", "pytest", "-x", "tests/kernels", "tests/solver/search", "-k", selection]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, timeout=900).returncode


def main() -> None:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("gpudsp", "kernels", "scripts", "tests"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        # The host's build must stay sound under a fault that is meant for the GPU, so it may not be refused as stale.
        host = copy / "gpudsp" / "_native" / "host.py"
        host.write_text(host.read_text().replace("if found.source_digest()", "if False and found.source_digest()"))
        (copy / "gpudsp" / "_kernels").symlink_to(copy / "kernels")
        if run_tests(copy, " or ".join({f"({fault[-1]})" for fault in FAULTS})):
            sys.exit("The tests fail with no fault planted.")
        print_row("Fault", "File", "Caught", header=True)
        for kind, file, text, replacement, selection in FAULTS:
            original = (copy / file).read_text()
            if text not in original:
                sys.exit(f"{file} no longer holds {text!r}")
            (copy / file).write_text(original.replace(text, replacement, 1))
            if selection == QUALITY:
                rebuild(copy)
            caught = run_tests(copy, selection) == 1
            (copy / file).write_text(original)
            print_row(kind, file, "yes" if caught else "NO")
            missed += not caught
    sys.exit(missed)


if __name__ == "__main__":
    main()
