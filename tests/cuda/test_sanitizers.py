"""The kernels under AddressSanitizer with UBSan, and under ThreadSanitizer, in shuffled orders on garbage memory."""

import json
import subprocess
from collections import Counter

import numpy as np
import pytest

from gpudsp import Settings, solve
from gpudsp._cuda import sources
from gpudsp._cuda.device import find_device
from gpudsp._cuda.launch import Launcher, upload
from gpudsp._search import layout as L
from gpudsp._search.plans import empty_arrays
from gpudsp._search.problem import prepare
from gpudsp._search.run import Run, colony_arrays
from tests.cuda.exercise import CASES, difference, same_result
from tests.emulator.cupy import CUDARuntimeError
from tests.instances import awkward, crowd


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("build", ["address", "thread"])
def test_kernels_are_clean(emulator, build, case):
    with emulator(build, seed=len(case)) as cupy:
        assert difference(case) == ""
        assert {launch.kernel for launch in cupy.launches} == set(sources.signatures())


def test_line_coverage(emulator, capsys):
    with emulator("coverage") as cupy:
        for counts in cupy.device.folder.parent.glob("*/*.gcda"):
            counts.unlink()
        assert [difference(case) for case in ("busy pads", "awkward", "coast", "33 ships")] == [""] * 4
        assert same_result(awkward(2, ships=25), iterations=3, ants=2, colonies=1, early_stop=False)
    hits = Counter()
    for library in cupy.device.libraries:
        command = ["gcov", "--json-format", "--stdout", *library.parent.glob("*.gcda")]
        for file in json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["files"]:
            if file["file"].endswith((".cu", ".cuh")):
                for line in file["lines"]:
                    hits[file["file"], line["line_number"]] += line["count"]
    missed = sorted(line for line, count in hits.items() if not count)
    with capsys.disabled():
        print(f"\nLine coverage of kernels/: {1 - len(missed) / len(hits):.1%} of {len(hits)} lines")
    assert len(missed) <= 0.05 * len(hits), missed


def test_offsets_past_32_bits(emulator):
    """The last of many colonies has its pheromone more than 2^31 elements in. Untouched pages cost nothing."""
    problem, colonies = prepare(crowd(500)), 70_000
    t, plan = problem.tables, empty_arrays(problem.tables)
    plan[[L.DRONE, L.NEXT], 0] = 0, 7
    settings, rules = colony_arrays([Run(problem, Settings(algorithm="aco-level", ants=1))])
    assert (colonies - 1) * 2 * t.ships * L.SLOTS > 2**31
    with emulator(memory=2**40) as cupy:
        gpu, shape = find_device(0), (colonies, 2, t.ships)
        try:
            values = {name: cupy.zeros((*shape, L.SLOTS), np.int32) for name in ("arc", "bonus")}
            values |= {"arcs": cupy.zeros(shape, np.int32), "level": cupy.zeros((*shape, L.SLOTS + 1), np.float32)}
        except MemoryError:
            pytest.skip("the machine will not reserve 27 GB of address space")
        for name, array in (("settings", settings[0]), ("rules", rules[0]), ("plan", plan)):
            values[name] = cupy.zeros((colonies, *array.shape), array.dtype)
            values[name][-1].set(array)
        values |= {k: upload(gpu, v) if isinstance(v, np.ndarray) else v for k, v in t._asdict().items()}
        Launcher(gpu).bind("deposit", 1, values)((colonies - 1) * 2 * t.ships, 1)
        assert values["arc"][-1].get()[L.OUTWARD, 0, 0] == 7


def test_no_kernel_uses_shared_memory():
    assert not [file for file in sources.files() if "__shared__" in sources.source(file)]


@pytest.mark.parametrize(
    ("build", "body", "complaint"),
    [
        ("plain", "if (threadIdx.x % 32) __syncwarp(~0u);", "never reaches"),
        ("plain", "a[threadIdx.x] = __shfl_sync(0xFFFFu, 1, 0);", "not in its own mask"),
        ("address", "a[threadIdx.x + 1] = 0;", "heap-buffer-overflow"),
        ("thread", "if (!blockIdx.x) a[threadIdx.x] = a[(threadIdx.x + 1) % 32];", "data race"),
        ("thread", "if (!threadIdx.x) a[0] = 1;", "data race"),
    ],
)
def test_the_emulator_catches(emulator, build, body, complaint):
    with emulator(build) as cupy:
        module = cupy.RawModule(f'extern "C" __global__ void faulty(int *a) {{ {body} }}\n', options=())
        with pytest.raises(CUDARuntimeError, match=complaint):
            module.get_function("faulty")((2,), (32,), (cupy.empty((32,), np.int32),))


def test_nothing_is_launched_for_an_empty_instance(emulator):
    with emulator() as cupy:
        assert (solve(crowd(0), backend="cuda").score, cupy.launches) == (0, [])
