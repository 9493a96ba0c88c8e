import pytest
from kernel_report import WARPS, compile_file

from gpudsp._native import sources
from gpudsp._native.build import BUILDS

HOT = ("try_moves", "construct")
MOST_SPILL_BYTES = {"plain": 0, "ashore": 0, "zoned": 1000, "general": 5000}
MANY_SPILL_BYTES = 500  # A batch of several instances holds its arguments in registers, not in constant memory.


@pytest.mark.parametrize("arch", WARPS)
def test_kernels_compile_within_budget(arch):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs the extra `nvrtc`")
    usages = {}
    for file in sources.files():
        found, warnings = compile_file(file, arch)
        assert warnings == []
        usages |= found
    assert usages.keys() == sources.signatures().keys()
    if arch in (86, 89):
        assert {kernel: usage.spill_bytes for kernel, usage in usages.items() if usage.spill_bytes} == {}
        assert all(usages[kernel].occupancy >= 0.5 for kernel in HOT)


@pytest.mark.parametrize("slots", [128, 256])
def test_larger_workspaces_compile(slots):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs the extra `nvrtc`")
    usages, warnings = compile_file("annealing/anneal.cu", 86, slots)
    assert (warnings, usages["try_moves"].shared_bytes > 0) == ([], slots == 128)


@pytest.mark.parametrize(("build", "many"), [("plain", True), ("ashore", False), ("zoned", False), ("general", False)])
def test_the_other_builds_compile_within_budget(build, many):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs the extra `nvrtc`")
    most = MOST_SPILL_BYTES[build] + many * MANY_SPILL_BYTES
    for file in sources.files():
        usages, warnings = compile_file(file, 89, features=BUILDS[build], many=many)
        assert warnings == []
        assert all(usage.occupancy >= 0.25 for kernel, usage in usages.items() if kernel in HOT)
        assert all(usage.spill_bytes <= most for usage in usages.values()), usages
