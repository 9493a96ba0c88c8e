"""`tune`: Optuna searches solver settings, a batch of trials at a time."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._base.errors import GpudspError, InputError
from gpudsp._base.stopping import Stop, as_event
from gpudsp._model.settings import Settings
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.batch import with_algorithm
from gpudsp._study.design import Job, Source, load_sources
from gpudsp._study.execute import Outcome, run_locally, tasks_of
from gpudsp._study.statistics import half_width, paired_p

# Ants and iterations are left out: more of either always wins, at a price that the score does not show.
_RANGES = {
    "alpha": (0.0, 4.0), "beta": (0.5, 8.0), "rho": (0.001, 0.3), "tau_up": (1, 20), "tau_down": (1, 5),
    "tau_max": (10, 300), "tau_ma": (1.0, 30.0), "temperature": (0.1, 3.0),
}  # fmt: skip
_LEVELS = ("alpha", "beta", "tau_up", "tau_down", "tau_max", "tau_ma")
_TUNED = {"aco": ("alpha", "beta", "rho", "tau_max"), "aco-level": _LEVELS, "aco-dsp": _LEVELS}
_TUNED["hybrid"] = ("alpha", "beta", "temperature")


@dataclass(frozen=True)
class Tuning:
    """The best settings found, and their test on fresh seeds, in percent of total weight.

    Attributes:
        settings: The best that were tried.
        trials: How many finished.
        tuned: Their mean on fresh seeds.
        default: The same for the defaults.
        margin: Half the 95% interval of `tuned - default`.
        p: From the paired t-test.
    """

    settings: Settings
    trials: int
    tuned: float
    default: float
    margin: float | None
    p: float | None


def tune(
    sources: Source | Sequence[Source],
    *,
    trials: int = 48,
    batch: int = 8,
    seeds: int = 2,
    test_seeds: int = 10,
    settings: Settings | None = None,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    stop: Stop | None = None,
    **changes: Any,
) -> Tuning:
    """Search the algorithm's parameters over some instances. Those that are given are held fixed.

    Setting `stop` ends the search, and the best trial so far is tested.

    Args:
        sources: Instances, or paths and globs of instances and scenarios.
        trials: Settings to try.
        batch: Trials that are asked for at once.
        seeds: Runs of each trial on each instance.
        test_seeds: Fresh seeds for the last comparison.
        settings: The solver's settings. Keywords override them.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        progress: Called with the runs finished and the runs in all.
        stop: An event, or a function that returns True, to end the run with the best so far.
        changes: Any field of `Settings`.
    """
    stop = as_event(stop)
    try:
        import optuna
    except ImportError:
        raise InputError("tuning needs Optuna; install gpudsp with the extra `tune`") from None
    for name, count in (("trials", trials), ("batch", batch), ("seeds", seeds), ("test_seeds", test_seeds)):
        if not 1 <= count <= 10_000:
            raise InputError(f"{name} is {count}, expected 1 to 10,000")
    base = with_algorithm((settings or Settings()).replace(**changes), backend)
    if not (names := [name for name in _TUNED.get(str(base.algorithm), ()) if name not in base.model_fields_set]):
        raise InputError(f"{base.algorithm} has no parameter left to tune")
    instances, engine, workers = load_sources(sources), choose_engine(backend, device), thread_count(threads)
    total, done = len(instances) * (trials * seeds + 2 * test_seeds), 0

    def measure(candidates: list[Settings], numbers: range, halt: threading.Event | None) -> Array:
        """Shares by candidate, seed and instance; NaN where a run failed."""
        shares = np.full((len(candidates), len(numbers), len(instances)), np.nan)

        def keep(outcomes: list[Outcome]) -> None:
            nonlocal done
            done += len(outcomes)
            for row, _, _ in outcomes:
                shares.flat[row["run"]] = 100 * row.get("score", np.nan) / (row["total_weight"] or 1)
            if progress:
                progress(done, total)

        runs = [candidate.replace(seed=base.seed + number) for candidate in candidates for number in numbers]
        groups = [
            (instance, [Job(j * len(instances) + k, {}, run) for j, run in enumerate(runs)])
            for k, instance in enumerate(instances)
        ]
        run_locally(tasks_of(groups), engine, workers, halt, keep)
        return shares

    def suggest(trial: Any) -> Settings:
        values = {}
        for name in names:
            low, high = _RANGES[name]
            if name == "tau_max":
                low, high = max(low, base.tau_0), max(high, base.tau_0)
            ask = trial.suggest_int if isinstance(low, int) else trial.suggest_float
            values[name] = round(ask(name, low, high, log=name in ("rho", "tau_ma", "tau_max", "temperature")), 4)
        return base.replace(**values)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=base.seed % 2**32))
    study.enqueue_trial({name: getattr(base, name) for name in names})
    tried: list[tuple[float, Settings]] = []
    for first in range(0, trials, batch):
        if stop and stop.is_set():
            break
        asked = [study.ask() for _ in range(min(batch, trials - first))]
        candidates = [suggest(trial) for trial in asked]
        means = measure(candidates, range(seeds), stop).mean(axis=(1, 2))
        for trial, candidate, mean in zip(asked, candidates, means, strict=True):
            study.tell(trial, state=optuna.trial.TrialState.FAIL) if np.isnan(mean) else study.tell(trial, mean)
            tried += [] if np.isnan(mean) else [(mean, candidate)]
    if not tried:
        raise GpudspError("no trial finished")
    winner = max(tried, key=lambda trial: trial[0])[1]
    tuned, default = measure([winner, base], range(seeds, seeds + test_seeds), None).mean(axis=2)
    gain = tuned - default
    return Tuning(winner, len(tried), float(tuned.mean()), float(default.mean()), half_width(gain), paired_p(gain))
