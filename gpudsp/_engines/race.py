"""Which of a GPU and the CPU is faster for a size of instance, from a short timed run that is made once."""

import json
import math
from contextlib import suppress

from gpudsp._backends.cuda.backend import fingerprint
from gpudsp._backends.cuda.device import Gpu
from gpudsp._backends.engines import CPU, cuda_engine
from gpudsp._backends.interface import Engine
from gpudsp._cache import cache_folder
from gpudsp._compiling import off_the_clock
from gpudsp._errors import GpudspError
from gpudsp._files import write_atomically
from gpudsp._generate import generate
from gpudsp._native import build, sources
from gpudsp._search.batch import new_run, search
from gpudsp._search.control import controlled
from gpudsp._search.run import Run
from gpudsp._settings import PUBLISHED, Settings
from gpudsp._tables.problem import Problem, prepare

TRIAL_SECONDS = 1.0
LARGEST_TRIAL = 16_384  # ships; by then either kind of hardware is full


def timed_run(problem: Problem, settings: Settings, engine: Engine, threads: int, seconds: float) -> Run:
    """After a first run of one iteration, which compiles."""
    for own in (settings.replace(iterations=1, time_limit=None), settings.replace(time_limit=seconds)):
        run = new_run(problem, own, engine, threads)
        with controlled(seconds, None) as control:
            search([run], engine, threads, control, lambda: None)
    return run


def faster_engine(gpu: Gpu, ships: int, settings: Settings, threads: int) -> Engine:
    """Where both would do the same work, their rates decide. Otherwise each takes its own width, and the scores do."""
    size, published = min(LARGEST_TRIAL, 4 ** math.ceil(math.log(max(64, ships), 4))), settings.algorithm in PUBLISHED
    same_work = published or settings.iterations is not None or settings.width is not None
    trial = Settings(algorithm="aco-dsp" if published else "hybrid", early_stop=False).replace(
        **settings.model_dump(include={"ants", "colonies", "replicas", "width"}),
        iterations=10**9 if same_work else None,
    )
    folder, key = cache_folder(), repr((build.source_digest(sources.FOLDER), size, trial, threads))
    record, cuda = folder and folder / f"cuda-{gpu.index}-{fingerprint(gpu, key)}.race", cuda_engine(gpu)
    try:
        on_cpu, on_gpu = map(float, json.loads(record.read_bytes() if record else b""))
    except (OSError, TypeError, ValueError):
        problem = prepare(
            generate("coast", size, drones=2 if size <= 256 else None, stations=1 if size <= 64 else None)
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
