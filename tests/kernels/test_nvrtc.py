import pytest
from kernel_report import WARPS, compile_file

from gpudsp._native import sources
from gpudsp._native.build import BUILDS

HOT = ("try_moves", "construct")
MOST_SPILL_BYTES = {"ashore": 0, "general": 5000}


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


@pytest.mark.parametrize("arch", [61, 89])
@pytest.mark.parametrize("build", ["ashore", "general"])
def test_the_builds_with_features_compile_within_budget(arch, build):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs the extra `nvrtc`")
    for file in sources.files():
        usages, warnings = compile_file(file, arch, features=BUILDS[build])
        assert warnings == []
        assert all(usage.occupancy >= 0.25 for kernel, usage in usages.items() if kernel in HOT)
        if arch == 89:
            assert all(usage.spill_bytes <= MOST_SPILL_BYTES[build] for usage in usages.values()), usages
