"""The kernels under AddressSanitizer with UBSan, and under ThreadSanitizer, in shuffled orders on garbage memory."""

import json
import subprocess
from collections import Counter

import numpy as np
import pytest

from gpudsp import Settings, solve
from gpudsp._native import sources
from gpudsp._native.host import Call
from gpudsp._native.structs import CONSTANTS, DTYPES, FIELDS, pack
from gpudsp._solver.backends.cuda.backend import Cuda
from gpudsp._solver.backends.cuda.device import find_device
from gpudsp._solver.search.run import Run, colony_records
from gpudsp._solver.tables.plans import empty_arrays
from gpudsp._solver.tables.problem import prepare
from tests.emulator.cupy import CUDARuntimeError
from tests.instances import awkward, crowd
from tests.kernels.exercise import CASES, difference, same_orders, same_result

PRICING = {"extend_labels", "close_step", "choose_launches", "trace_sorties"}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("build", ["address", "thread"])
def test_kernels_are_clean(emulator, build, case):
    with emulator(build, seed=len(case)) as cupy:
        assert difference(case) == ""
        # Many ants never take a block each, and long shifts have no rows.
        optional = {"construct_by_block", "fill_rows", "roll_out"} | (
            set() if CASES[case][1].get("priced", True) else PRICING
        )
        optional |= {"award", "rebid"} if CASES[case][1].get("tries") == 1 else set()  # A lone move needs no bids.
        assert set(sources.signatures()) - {launch.kernel for launch in cupy.launches} <= optional


@pytest.mark.parametrize("build", ["address", "thread"])
def test_rollouts_are_clean(emulator, harbour, build):
    with emulator(build):
        assert same_orders(harbour, True)


def test_line_coverage(emulator, harbour, capsys):
    with emulator("coverage") as cupy:
        for counts in cupy.device.folder.parent.glob("*/*.gcda"):
            counts.unlink()
        assert [
            difference(case) for case in ("busy pads", "awkward", "coast", "long sorties", "all rules", "awkward rules")
        ] == [""] * 6
        assert [difference("operations"), difference("awkward operations"), same_orders(harbour, True)] == [
            "",
            "",
            True,
        ]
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
    plan["drone"][0], plan["next"][0] = 0, 7
    assert (colonies - 1) * 2 * t.ships * CONSTANTS["ARCS"] > 2**31
    with emulator(memory=2**40):
        device, lists = Cuda(find_device(0)), (colonies, 2, t.ships)
        values = {name: None if field.pointer else 0 for name, field in FIELDS["Colonies"].items()}
        try:
            values["arcs"] = device.allocate((*lists, CONSTANTS["ARCS"]), DTYPES["Arc"], True)
        except MemoryError:
            pytest.skip("the machine will not reserve 27 GB of address space")
        values |= {name: device.allocate(lists, DTYPES["int"], True) for name in ("arc_count", "arc_bits")}
        colony = colony_records([Run(problem, Settings(algorithm="aco-level", ants=1))])
        for name, array in (("colony", colony[0]), ("plan", plan)):
            values[name] = device.allocate((colonies, *array.shape), array.dtype, True)
            device.write(values[name], array, -1)
        values["t"] = {k: device.upload(v) if isinstance(v, np.ndarray) else v for k, v in vars(t).items()}
        values["ahead"] = 1
        program = device.record([Call("deposit", pack("Colonies", values, device.address), jobs=2 * t.ships)], 1)
        program.launches[0][2][1]["first"] = (colonies - 1) * 2 * t.ships
        device.run(program)
        assert device.read(values["arcs"], -1)["key"][CONSTANTS["OUTWARD"], 0, 0] == 7


@pytest.mark.parametrize(
    ("build", "body", "complaint"),
    [
        ("plain", "if (threadIdx.x % 32) __syncwarp(~0u);", "never reaches"),
        ("plain", "a[k] = __shfl_sync(0xFFFFu, 1, 0);", "not in its own mask"),
        ("plain", "if (k < 32) __syncthreads();", "never reaches the block's barrier"),
        ("address", "a[k + 1] = 0;", "heap-buffer-overflow"),
        ("address", "SHARED(int, s, 64); s[k + 1] = 0;", "use-after-poison"),
        ("thread", "if (!blockIdx.x) a[k] = a[k ^ 1];", "data race"),
        ("thread", "if (!k) a[0] = 1;", "data race"),
        ("thread", "SHARED(int, s, 64); s[k] = k; __syncwarp(~0u); if (!blockIdx.x) a[k] = s[k ^ 32];", "data race"),
        ("thread", "if (k) atomicAdd(a, 1); else if (!blockIdx.x) a[0] += 1;", "data race"),
    ],
)
def test_the_emulator_catches(emulator, build, body, complaint):
    with emulator(build) as cupy, pytest.raises(CUDARuntimeError, match=complaint):
        run_two_blocks(cupy, body)


@pytest.mark.parametrize("build", ["address", "thread"])
def test_a_block_barrier_orders_shared_memory(emulator, build):
    with emulator(build) as cupy:
        found = run_two_blocks(
            cupy, "SHARED(int, s, 64); s[k] = k; __syncthreads(); if (!blockIdx.x) a[k] = s[k ^ 32];"
        )
    assert found.tolist() == [k ^ 32 for k in range(64)]


def run_two_blocks(cupy, body):
    code = f"""#define KERNEL(name, ...) void name(__VA_ARGS__)
KERNEL(faulty, int *a, Unused) {{ const int k = threadIdx.x; {body} }}
"""
    kernel, array = (
        cupy.RawModule("using Unused = int;\n" + code, options=()).get_function("faulty"),
        cupy.empty((64,), np.int32),
    )
    kernel((2,), (64,), (np.array([array.data.ptr]), np.zeros(1, np.int32)))
    return array.get()


def test_nothing_is_launched_for_an_empty_instance(emulator):
    with emulator() as cupy:
        assert (solve(crowd(0), backend="cuda").score, cupy.launches) == (0, [])
