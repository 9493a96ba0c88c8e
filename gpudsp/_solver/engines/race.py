"""Which of a GPU and the CPU is faster for a size of instance, from a short timed run that is made once."""

import json
import math
from contextlib import suppress
from typing import Any

from gpudsp._base.cache import cache_folder
from gpudsp._base.compiling import off_the_clock
from gpudsp._base.errors import GpudspError
from gpudsp._base.files import write_atomically
from gpudsp._base.tuning import LARGEST_TRIAL
from gpudsp._inputs.generate import generate
from gpudsp._model.features import Feature, features_of
from gpudsp._model.instance import Instance
from gpudsp._model.settings import PUBLISHED, Settings
from gpudsp._native import build, sources
from gpudsp._solver.backends.cuda.backend import fingerprint
from gpudsp._solver.backends.cuda.device import Gpu
from gpudsp._solver.backends.engines import CPU, cuda_engine
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.search.batch import new_run, search
from gpudsp._solver.search.control import controlled
from gpudsp._solver.search.run import Run
from gpudsp._solver.tables.problem import Problem, prepare

TRIAL_SECONDS = 1.0
# How the trial instance gets each feature, so that it runs on the same build of the kernels as the user's.
_TRIAL_FEATURES: dict[Feature, dict[str, Any]] = {
    Feature.INSPECTION_TIMES: {"break_min": 1},
    Feature.DRONE_TYPES: {"long_range": 1},
    Feature.HOURS: {"break_min": 20},
    Feature.BOATS: {"boats": 1},
    Feature.WIND: {"wind_kn": 8},
    Feature.ZONES: {"zones": 8},
    Feature.REQUIRED_SHIPS: {"required": 4},
    Feature.BATTERIES: {"charge_min": 60, "spares": 1},
    Feature.END_STATIONS: {"return_home": True},
    Feature.TIMED_ZONES: {"timed_zones": 4},
}


def timed_run(problem: Problem, settings: Settings, engine: Engine, threads: int, seconds: float) -> Run:
    """A run of some seconds. It follows a run of one iteration, which does any compiling."""
    for effort in (settings.replace(iterations=1, time_limit=None), settings.replace(time_limit=seconds)):
        run = new_run(problem, effort, engine, threads)
        with controlled(seconds, None) as control:
            search([run], engine, threads, control, lambda: None)
    return run


def faster_engine(gpu: Gpu, instance: Instance, settings: Settings, threads: int) -> Engine:
    """Where both would do the same work, their rates decide. Otherwise each takes its own width, and the scores do."""
    ships = len(instance.vessels)
    rules = {key: value for feature in features_of(instance) for key, value in _TRIAL_FEATURES[feature].items()}
    size, published = min(LARGEST_TRIAL, 4 ** math.ceil(math.log(max(64, ships), 4))), settings.algorithm in PUBLISHED
    same_work = published or settings.iterations is not None or settings.width is not None
    trial = Settings(algorithm="aco-dsp" if published else "hybrid", early_stop=False).replace(
        **settings.model_dump(include={"ants", "colonies", "replicas", "width"}),
        iterations=10**9 if same_work else None,
    )
    folder, key = cache_folder(), repr((build.source_digest(sources.FOLDER), size, rules, trial, threads))
    record, cuda = folder and folder / f"cuda-{gpu.index}-{fingerprint(gpu, key)}.race", cuda_engine(gpu)
    try:
        on_cpu, on_gpu = map(float, json.loads(record.read_bytes() if record else b""))
    except (OSError, TypeError, ValueError):
        problem = prepare(
            generate("coast", size, drones=2 if size <= 256 else None, stations=1 if size <= 64 else None, **rules)
        )
        with off_the_clock():
            runs = [timed_run(problem, trial, engine, threads, TRIAL_SECONDS) for engine in (CPU, cuda)]
        on_cpu, on_gpu = (run.work / max(run.seconds, 1e-9) if same_work else run.score for run in runs)
        if record:
            with suppress(GpudspError):
                write_atomically(record, json.dumps([on_cpu, on_gpu]))
    unit = "moves a second" if same_work else "points"
    figures = f"{on_gpu:,.0f} {unit} on {cuda.reason} and {on_cpu:,.0f} on {threads} threads"
    return (cuda if on_gpu > on_cpu else CPU).because(f"a trial on {size:,} ships gave {figures}")
