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
from gpudsp._native import host, sources
from gpudsp._native.structs import pack
from gpudsp._solver.backends.ants import KernelColonies
from gpudsp._solver.backends.cuda.backend import OPTIONS, Cuda
from gpudsp._solver.backends.cuda.device import find_device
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


def test_an_unwritable_cache_gets_its_fix(emulator, monkeypatch):
    monkeypatch.setenv("CUPY_CACHE_DIR", "/locked")
    error = RuntimeError("Failed to initialize cache")
    error.__cause__ = PermissionError(13, "Permission denied", "/locked/a.cubin")
    for raised in (error, error.__cause__):
        with emulator(headers=raised), pytest.raises(BackendError, match="set CUPY_CACHE_DIR"):
            solve(crowd(3), backend="cuda")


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
    monkeypatch.setattr("gpudsp._solver.backends.ants.MOST_ITERATIONS_AHEAD", 1)
    monkeypatch.setattr("gpudsp._solver.search.published.STRIDE_SECONDS", 1e6)
    with emulator() as cupy:
        solve(crowd(3), backend="cuda", algorithm="aco", iterations=1023, ants=1, early_stop=False)
    assert (cupy.counts["graphs"], cupy.counts["launches"]) == (1023, 4 * 1023 + 1)
    assert cupy.counts["synchronisations"] < 50


@pytest.mark.parametrize(("colonies", "graphs"), [(2, 1), (1, 33)])
def test_the_host_waits_once_in_a_round_that_finds_nothing_better(emulator, colonies, graphs):
    """A colony with one warp makes all steps of a round in one launch. With two, each step is a graph."""
    counts = []
    with emulator() as cupy:
        solve(
            crowd(3),
            backend="cuda",
            iterations=9,
            width=2,
            colonies=colonies,
            early_stop=False,
            progress=lambda _: counts.append(cupy.counts.copy()),
        )
    last = counts[-2] - counts[-3]
    assert (last["synchronisations"], last["uploads"]) == (1, 1)
    assert last["graphs"] == graphs


@pytest.mark.parametrize(("ants", "kernel"), [(12, "construct_by_block"), (13, "construct")])
def test_ants_take_a_block_each_while_the_device_holds_them_all(emulator, monkeypatch, ants, kernel):
    monkeypatch.setattr("gpudsp._solver.backends.ants.MOST_ITERATIONS_AHEAD", 1)
    with emulator(processors=2, resident_blocks=6) as cupy:
        solve(crowd(9), backend="cuda", **QUICK | {"ants": ants})
    assert {launch.kernel for launch in cupy.launches if "construct" in launch.kernel} == {kernel}


@pytest.mark.parametrize(("colonies", "waves"), [(150, 32), (300, 4)])
def test_the_width_and_the_launches_follow_the_occupancy(emulator, colonies, waves):
    with emulator(processors=1, resident_blocks=1) as cupy:
        assert solve(crowd(2), backend="cuda").statistics.width == 4
        solve(crowd(2), backend="cuda", width=300, colonies=colonies, iterations=1, ants=1)
    assert max(launch.warps for launch in cupy.launches if launch.kernel == "try_moves") == waves * 4


def test_iterations_alone_point_to_the_width(cli, emulator):
    crowd(3).save("a.json")
    with emulator():
        assert "--width 48 would use all" in cli("solve", "a.json", "--backend", "cuda", "--iterations", 1).stderr


@pytest.mark.parametrize(
    ("machine", "words"),
    [({"headers": False}, r"CUDA headers.*cupy-cuda12x[ctk]"), ({"status": 2}, "is full"), ({"status": 46}, "is busy")],
)
def test_a_device_that_cannot_be_used_now_is_not_condemned(cli, emulator, machine, words):
    crowd(3).save("a.json")
    with emulator(**machine):
        statistics, report = solve(crowd(3)).statistics, cli("doctor", code=1).stdout
    assert statistics.backend == "cpu"
    assert all(part in text for part in words.split(".*") for text in (statistics.backend_reason, report))
    with emulator():
        assert solve(crowd(3), device=0, **QUICK).statistics.backend == "cuda"


@pytest.mark.parametrize("settings", [QUICK, {"iterations": 1, "ants": 40, "colonies": 2, "width": 4}])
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
    read = KernelColonies.read

    def halt_on_looking(self, name, colony=None):
        self._batch.halt[0] |= name == "ant"
        return read(self, name, colony)

    monkeypatch.setattr("gpudsp._solver.backends.ants.FIRST_LAUNCH", 200)
    monkeypatch.setattr(KernelColonies, "read", halt_on_looking)
    instance = crowd(30, drones=3)
    with emulator():
        result = solve(instance, backend="cuda", algorithm=algorithm, iterations=9, ants=2)
    assert 0 < result.statistics.inspected_ships < 20
    assert gpudsp.check(instance, result.plan).legal


def test_auto_tests_and_times_a_device_once(emulator, monkeypatch):
    monkeypatch.setattr("gpudsp._solver.engines.race.TRIAL_SECONDS", 0.05)
    with emulator() as cupy:
        first, launches = solve(crowd(3), **QUICK).statistics, len(cupy.launches)
        second = solve(crowd(3), **QUICK).statistics
    assert "a trial on 64 ships gave" in first.backend_reason == second.backend_reason
    assert len(cupy.launches) - launches <= 4 * QUICK["iterations"] + 1 < launches


@pytest.mark.parametrize("settings", [QUICK, {}])
@pytest.mark.parametrize("faster", ["cpu", "cuda"])
def test_auto_takes_the_faster(emulator, monkeypatch, settings, faster):
    def timed_run(problem, trial, engine, threads, seconds):
        ahead = engine.name == faster
        return SimpleNamespace(seconds=1, work=10 + (ahead == bool(settings)), score=10 + (ahead != bool(settings)))

    monkeypatch.setattr("gpudsp._solver.engines.race.timed_run", timed_run)
    with emulator(processors=1, resident_blocks=1):
        assert solve(crowd(3), **settings).statistics.backend == faster


def test_a_wrong_kernel_is_named_and_auto_avoids_it(cli, emulator, monkeypatch):
    crowd(3).save("a.json")
    with emulator():
        assert "All 18 kernels compile and agree" in cli("doctor").stdout
    read = sources.read_file
    monkeypatch.setattr(sources, "read_file", lambda name: read(name).replace("? rule.up :", "? 2 * rule.up :"))
    with emulator():
        assert "kernel deposit differs" in cli("doctor", code=1).stdout
        result = cli("solve", "a.json", "--json")
    assert "Warning: The GPU failed its self-test: kernel deposit" in result.stderr
    assert json.loads(result.stdout)["backend"] == "cpu"


def test_bench_times_every_back_end(cli, emulator):
    with emulator(processors=1, resident_blocks=1):
        found = json.loads(cli("bench", "--seconds", 0, "--scale", 0.01, "--json").stdout)
    assert [row["backend"] for row in found["timings"]] == ["cuda", "cpu", "numpy"] * 2 + ["cuda", "cpu"]
    assert all(row["rate"] > 0 for row in found["timings"] if row["unit"] == "ants/s")
    assert [row["backend"] for row in found["time_to_equal_score"]] == ["cuda", "cpu"] * 2
    assert "Seconds to that score" in cli("bench", "--seconds", 0, "--scale", 0.01).stdout


def test_arguments_are_checked_against_their_struct(emulator):
    good = {"count": 1, "tolerance": 0.5, "track": np.zeros((4, 3)), "keep": None}
    assert pack("Thinning", good, host.address)[["count", "tolerance", "keep"]].tolist() == [(1, 0.5, 0)]
    for changes in (
        {"track": np.zeros(3, np.float32)},
        {"track": np.zeros(6)[::2]},
        {"track": 3},
        {"count": 0.5},
        {"x": 1},
    ):
        with pytest.raises(TypeError):
            pack("Thinning", good | changes, host.address)
    with pytest.raises(OverflowError):
        pack("Thinning", good | {"count": 2**63}, host.address)
    with emulator() as cupy:
        device = Cuda(find_device(0))
        with pytest.raises(TypeError, match="takes device arrays"):
            pack("Thinning", good, device.address)
        with pytest.raises(TypeError, match="one struct of"):
            device.run(device.record([host.Call("conclude", pack("Thinning", good, host.address))], 1))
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
    pairs = [(getattr(fake, name), getattr(real, name)) for name in ("empty", "zeros")]
    pairs += [(getattr(standin.ndarray, name), getattr(real.ndarray, name)) for name in ("get", "set")]
    pairs += [(fake.RawModule, real.RawModule), (standin.RawKernel.__call__, real.RawKernel.__call__)]
    for ours, theirs in pairs:
        declared = str(inspect.signature(theirs)) if inspect.isfunction(theirs) else theirs.__doc__.partition("\n")[0]
        places = [declared.index(name, declared.index("(")) for name in inspect.signature(ours).parameters]
        assert places == sorted(places), declared
    assert all(hasattr(real.cuda.Device, name) for name in ("__enter__", "__exit__"))
    assert hasattr(real.cuda.Stream, "synchronize")
    assert hasattr(real.RawModule, "get_function")
    assert all(hasattr(real.cuda.Stream, name) for name in vars(standin.Stream) if not name.startswith("_"))
    assert hasattr(real.cuda.Graph, "launch")
    assert hasattr(real.RawKernel, "kernel")
    assert hasattr(real.cuda.Function, "ptr")
    assert isinstance(real.get_default_memory_pool(), real.cuda.MemoryPool)
    assert hasattr(real.cuda.MemoryPool, "free_bytes")
    assert real.cuda.runtime.CUDARuntimeError(100).status == 100
    compiler = Path(real.cuda.compiler.__file__).read_text()
    assert all(option in compiler for option in pytest.importorskip("kernel_report").CUPY_OPTIONS)


def test_cupys_own_compiler_takes_the_sources(monkeypatch):
    real = pytest.importorskip("cupy", reason="needs the extra `nvrtc`")
    monkeypatch.setattr(real.cuda.compiler, "_get_arch_for_options_for_nvrtc", lambda _: ("-arch=sm_86", "cubin"))
    binary, _ = real.cuda.compiler.compile_using_nvrtc(sources.source("ants/construct.cu"), OPTIONS, arch="86")
    assert b"construct" in binary
