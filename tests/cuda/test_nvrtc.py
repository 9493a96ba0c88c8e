import re

import pytest
from kernel_report import WARPS, compile_file

from gpudsp._cuda import launch, sources
from gpudsp._search import board, layout

# The most registers for each kernel; any other gets 64.
BUDGET = {"construct": 80, "anneal": 255, "claim_pads": 168}


@pytest.mark.parametrize("arch", WARPS)
def test_kernels_compile_within_budget(arch):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs the extra `nvrtc`")
    usages = {}
    for file in sources.files():
        found, warnings = compile_file(file, arch)
        assert warnings == []
        usages |= found
    assert usages.keys() == sources.signatures().keys()
    for kernel, usage in usages.items():
        assert usage.registers <= BUDGET.get(kernel, 64), kernel
        assert (usage.spill_bytes, usage.shared_bytes) == (0, 0), kernel
    assert arch != 86 or usages["construct"].occupancy >= 0.5


def test_constants_equal_the_python_ones():
    python, compared = vars(layout) | vars(board), 0
    for body in re.findall(r"enum : int \{(.*?)\}", sources.source("anneal.cu"), re.S):
        value = -1
        for name, given in re.findall(r"(\w+)(?: = (\d+))?", body):
            value, compared = int(given) if given else value + 1, compared + 1
            assert python[name] == value, name
    assert compared > 100
    assert f"BLOCK = {launch.BLOCK};" in sources.source("anneal.cu")
