"""The launch code against the strict stand-in, and the stand-in against the real CuPy."""

import inspect
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpudsp
from gpudsp import BackendError, solve
from gpudsp._cuda import sources
from gpudsp._cuda.device import find_device
from gpudsp._cuda.launch import Launcher
from tests.emulator import cupy as standin
from tests.instances import crowd

QUICK = {"algorithm": "aco-dsp", "iterations": 3, "ants": 40, "early_stop": False}


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ({"driver": 0}, "no NVIDIA driver .* install"),
        ({"driver": 11080}, "too old .* 525"),
        ({"runtime": 13000, "nvrtc": (13, 0)}, "built for CUDA 13, .* 580 .*cupy-cuda12x"),
        ({"nvrtc": None}, r"NVRTC .* not found; .*cupy-cuda12x\[ctk\]"),
        ({"nvrtc": (13, 0), "driver": 13000}, "found NVRTC 13.0; run"),
        ({"devices": 0}, "sees no GPU; check"),
        ({"driver": 13000, "runtime": 13000, "nvrtc": (13, 0), "capability": (6, 1)}, "dropped .*cupy-cuda12x"),
    ],
)
def test_each_missing_part_gets_its_fix(emulator, machine, words):
    with emulator(**machine):
        with pytest.raises(BackendError, match=words) as error:
            solve(crowd(3), backend="cuda")
        statistics = solve(crowd(3)).statistics
    assert (statistics.backend, statistics.backend_reason) == ("cpu", str(error.value))


def test_without_cupy(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    crowd(3).save("a.json")
    assert "CuPy is not installed" in cli("solve", "a.json", "--backend", "cuda", code=2).stderr
    assert "Back end: cpu (CuPy is not installed" in cli("solve", "a.json").stderr
    assert "cuda: not available: CuPy is not installed" in cli("doctor").stdout


def test_the_chosen_device_is_used(emulator):
    with emulator(devices=2):
        assert solve(crowd(9), backend="cuda", device=1, **QUICK).statistics.backend_reason == "Emulator, device 1"
        with pytest.raises(BackendError, match="no device 2; choose from 0"):
            solve(crowd(9), device=2)


def test_the_host_does_not_wait_on_each_iteration(emulator, monkeypatch):
    monkeypatch.setattr("gpudsp._search.published.STRIDE_SECONDS", 1e6)
    with emulator() as cupy:
        solve(crowd(3), backend="cuda", algorithm="aco", iterations=1023, ants=1, early_stop=False)
    assert cupy.counts["launches"] == 4 * 1023
    assert cupy.counts["synchronisations"] < 40


@pytest.mark.parametrize("settings", [QUICK, {"iterations": 2, "ants": 40, "colonies": 4, "replicas": 4}])
def test_short_memory_means_smaller_batches_and_the_same_plan(emulator, settings):
    instance, peak = crowd(30, drones=2, horizon=30), []
    with emulator() as roomy:
        expected = solve(instance, backend="cuda", progress=lambda _: peak.append(roomy.used), **settings).plan
    for machine in ({"memory": peak[0] - 20_000}, {"hidden": 2**32 - peak[0] + 20_000}):
        with emulator(**machine) as tight:
            assert solve(instance, backend="cuda", **settings).plan == expected
        assert tight.counts["launches"] > roomy.counts["launches"]
    assert tight.counts["refusals"]


def test_too_little_memory_says_what_would_fit(emulator):
    with emulator(memory=600_000):
        with pytest.raises(BackendError, match=r"100 colonies need .* (\d+) would fit") as error:
            solve(crowd(30), backend="cuda", algorithm="aco", colonies=100, ants=1, iterations=1)
        fit = int(str(error.value).split()[-3])
        assert solve(crowd(30), backend="cuda", algorithm="aco", colonies=fit, ants=1, iterations=1).score > 0


@pytest.mark.parametrize("algorithm", ["aco", "hybrid"])
def test_a_device_error_keeps_the_best_plan(cli, emulator, algorithm):
    crowd(40).save("a.json")
    flags = ("--backend", "cuda", "--algorithm", algorithm, "--iterations", 99, "--ants", 2, "-o", "plan.json")
    with emulator(fails_after=30):
        assert "Keeping the best plan" in cli("solve", "a.json", *flags, code=1).stderr
    assert gpudsp.Plan.load("plan.json").score > 0
    with emulator(fails_after=0):
        assert "timed out" in cli("solve", "a.json", *flags, code=2).stderr


@pytest.mark.parametrize("algorithm", ["aco", "hybrid"])
def test_a_halt_between_launches_lands_the_ants(emulator, monkeypatch, algorithm):
    def halt_on_waiting(self, wait):
        self._batch.halt[0] |= wait
        return int(self._batch.halt[0])

    monkeypatch.setattr("gpudsp._cuda.backend.ROUNDS_TO_A_LAUNCH", 15)
    monkeypatch.setattr("gpudsp._cuda.backend.CudaColonies._halted", halt_on_waiting)
    with emulator():
        assert (
            solve(crowd(30, drones=3), backend="cuda", algorithm=algorithm, iterations=9).statistics.inspected_ships
            == 3
        )


def test_auto_tests_a_device_once(emulator):
    with emulator() as cupy:
        assert solve(crowd(3), **QUICK).statistics.backend == "cuda"
        first = len(cupy.launches)
        assert solve(crowd(3), **QUICK).statistics.backend == "cuda"
    assert len(cupy.launches) - first == 4 * QUICK["iterations"] < first


def test_a_wrong_kernel_is_named_and_auto_avoids_it(cli, emulator, monkeypatch):
    crowd(3).save("a.json")
    with emulator():
        assert "All 12 kernels compile and agree" in cli("doctor").stdout
    read = sources.read_file
    monkeypatch.setattr(sources, "read_file", lambda name: read(name).replace("? rule[UP] :", "? 2 * rule[UP] :"))
    with emulator():
        assert "kernel deposit differs" in cli("doctor", code=1).stdout
        result = cli("solve", "a.json", "--json")
    assert "Warning: The GPU failed its self-test: kernel deposit" in result.stderr
    assert json.loads(result.stdout)["backend"] == "cpu"


def test_bench_times_every_back_end(cli, emulator, monkeypatch):
    monkeypatch.setattr("gpudsp._search.hybrid.GPU_WARPS", 2)
    with emulator():
        rows = json.loads(cli("bench", "--seconds", 0, "--scale", 0.01, "--json").stdout)["timings"]
    assert [row["backend"] for row in rows] == ["cuda", "cpu", "numpy"] * 2 + ["cuda", "cpu"]
    assert all(row["rate"] > 0 for row in rows)


def test_product_and_stand_in_both_refuse_wrong_arguments(emulator):
    with emulator() as cupy:
        table = cupy.zeros((4, 11), np.int64)
        good = {"settings": table, "tally": table, "scores": table, "columns": 1, "column": 0}
        kernel = Launcher(find_device(0)).bind("conclude", 1, {})
        raw, scalars = kernel._function, (np.int32(1), np.int32(0), np.int64(0), np.int32(1))
        for wrong in (np.zeros((4, 11), np.int64), cupy.zeros((4, 11), np.int32), table[::2], 3):
            with pytest.raises(TypeError, match="int64 device array as tally"):
                kernel(0, 1, **good | {"tally": wrong})
            with pytest.raises(TypeError, match="argument 1"):
                raw((1,), (32,), (table, wrong, table, *scalars))
        for changes, error in (({"column": 0.5}, TypeError), ({"column": 2**31}, OverflowError), ({"x": 1}, TypeError)):
            with pytest.raises(error):
                kernel(0, 1, **good | changes)
        with pytest.raises(TypeError, match="no value for settings"):
            kernel(0, 1)
        with pytest.raises(TypeError, match="argument 3"):
            raw((1,), (32,), (table, table, table, 1, *scalars[1:]))
        with pytest.raises(TypeError, match="takes 7 arguments"):
            raw((1,), (32,), (table, table, table))
        for grid, block in (((0,), (32,)), ((1,), (2048,))):
            with pytest.raises(standin.CUDADriverError):
                raw(grid, block, (table, table, table, *scalars))
        assert not cupy.launches


def test_the_stand_in_offers_nothing_that_cupy_lacks(emulator):
    real = pytest.importorskip("cupy", reason="needs the extra `nvrtc`")

    def compare(fake, true, path):
        for name, member in vars(fake).items():
            assert hasattr(true, name), f"{path}.{name}"
            if isinstance(member, SimpleNamespace):
                compare(member, getattr(true, name), f"{path}.{name}")
            elif isinstance(member, type):
                assert member.__mro__[1] in getattr(true, name).__mro__

    with emulator() as fake:
        compare(fake.cuda, real.cuda, "cupy.cuda")
    pairs = [(getattr(fake, name), getattr(real, name)) for name in ("empty", "zeros", "asarray")]
    pairs += [(getattr(standin.ndarray, name), getattr(real.ndarray, name)) for name in ("get", "set", "fill")]
    pairs += [(fake.RawModule, real.RawModule), (standin.RawKernel.__call__, real.RawKernel.__call__)]
    for ours, theirs in pairs:
        declared = str(inspect.signature(theirs)) if inspect.isfunction(theirs) else theirs.__doc__.partition("\n")[0]
        places = [declared.index(name, declared.index("(")) for name in inspect.signature(ours).parameters]
        assert places == sorted(places), declared
    assert all(hasattr(real.cuda.Device, name) for name in ("__enter__", "__exit__", "synchronize"))
    assert hasattr(real.RawModule, "get_function")
    assert isinstance(real.get_default_memory_pool(), real.cuda.MemoryPool)
    assert hasattr(real.cuda.MemoryPool, "free_bytes")
    assert real.cuda.runtime.CUDARuntimeError(100).status == 100
    compiler = Path(real.cuda.compiler.__file__).read_text()
    assert all(option in compiler for option in pytest.importorskip("kernel_report").CUPY_OPTIONS)


def test_cupys_own_compiler_takes_the_sources(monkeypatch):
    real = pytest.importorskip("cupy", reason="needs the extra `nvrtc`")
    monkeypatch.setattr(real.cuda.compiler, "_get_arch_for_options_for_nvrtc", lambda _: ("-arch=sm_86", "cubin"))
    binary, _ = real.cuda.compiler.compile_using_nvrtc(sources.source("construct.cu"), sources.OPTIONS, arch="86")
    assert b"construct" in binary
