"""Plant faults, one at a time, in a copy of the kernels and the launch code, and see that the tests catch each."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import print_row

ROOT = Path(__file__).parents[1]
CONSTRUCT, PHEROMONE, MERGE = "kernels/construct.cu", "kernels/pheromone.cu", "kernels/merge.cu"
BACKEND, LAUNCH = "gpudsp/_cuda/backend.py", "gpudsp/_cuda/launch.py"
ADDRESS, THREAD = "clean and address and 33", "clean and thread and (33 or 500)"
PARITY = "twin and emulated and (33 or awkward)"

# The kind of fault, the file, the text and its replacement, and the tests that should fail.
FAULTS = [
    ("Overrun of the pads", CONSTRUCT, "k, 0, t.pads())", "k, 0, t.pads() + 1)", ADDRESS),
    ("Overrun in a partial block", PHEROMONE, "thread_slot() >= count", "thread_slot() > count", ADDRESS),
    ("Missing barrier after clearing", CONSTRUCT, "        __syncwarp(ALL_LANES);\n", "", THREAD),
    ("Missing barrier in a write", CONSTRUCT, "by_one_lane([&] { *saved = a; });", "*saved = a;", THREAD),
    ("Race between blocks on a sum", MERGE, "atomicAdd(sums + VISITS, u64(visits))", "tally[VISITS] += visits", THREAD),
    ("Race between warps on state", CONSTRUCT, "(ant_state) + slot", "(ant_state) + slot / 2", THREAD),
    ("Wrong mask", CONSTRUCT, "__syncwarp(ALL_LANES);", "__syncwarp(0xFFFFu);", PARITY),
    ("Shuffle that a lane skips", CONSTRUCT, "top = warp_max(score)", "top = score < 0 ? 0 : warp_max(score)", PARITY),
    ("Uninitialised pads", CONSTRUCT, "pad[k] = 0;", "(void)k;", PARITY),
    ("Uninitialised claims", BACKEND, '("holder", "claim", "offer")', '("holder", "offer")', PARITY),
    ("32-bit offset", PHEROMONE, "row_of(arc, job, SLOTS)", "arc + int(job * SLOTS)", "past_32_bits"),
    ("Swapped scalars", BACKEND, "first_ant=first, flown=count", "first_ant=count, flown=first", PARITY),
    ("Swapped arguments", LAUNCH, "tuple(arguments.values())", "tuple(sorted(arguments.values(), key=id))", PARITY),
    ("Wrong scalar width", LAUNCH, "return dtype(value)", "return value", PARITY),
    ("Host array", LAUNCH, "gpu.cupy.asarray(np.ascontiguousarray(array))", "np.ascontiguousarray(array)", PARITY),
    (
        "Grid rounded down",
        LAUNCH,
        "math.ceil(count * self._lanes / BLOCK)",
        "max(1, count * self._lanes // BLOCK)",
        "twin and emulated and many",
    ),
]


def run_tests(copy: Path, selection: str) -> int:
    environment = os.environ | {"PYTHONPATH": str(copy), "GPUDSP_EMULATOR_BUILD": str(ROOT / "build" / "emulator")}
    command = [sys.executable, "-m", "pytest", "-x", "tests/cuda", "-k", selection]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, timeout=900).returncode


def main() -> None:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("gpudsp", "kernels", "scripts", "tests"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        (copy / "gpudsp" / "_kernels").symlink_to(copy / "kernels")
        if run_tests(copy, " or ".join({f"({fault[-1]})" for fault in FAULTS})):
            sys.exit("The tests fail with no fault planted.")
        print_row("Fault", "File", "Caught", header=True)
        for kind, file, text, replacement, selection in FAULTS:
            original = (copy / file).read_text()
            if text not in original:
                sys.exit(f"{file} no longer holds {text!r}")
            (copy / file).write_text(original.replace(text, replacement, 1))
            caught = run_tests(copy, selection) == 1
            (copy / file).write_text(original)
            print_row(kind, file, "yes" if caught else "NO")
            missed += not caught
    sys.exit(missed)


if __name__ == "__main__":
    main()
