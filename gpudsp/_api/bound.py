"""`bound`: a proven upper limit on any plan's score."""

import threading
from collections.abc import Callable

from gpudsp._api.result import Bound, Progress
from gpudsp._base.errors import InputError
from gpudsp._base.stopping import Stop, Stopped, as_event, heeding
from gpudsp._base.tuning import GPU_PRICING_SHIPS
from gpudsp._model.instance import Instance
from gpudsp._model.settings import Settings
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.proof.prover import DEFAULT_SECONDS, head_start, prove_after
from gpudsp._solver.search.arguments import require_instance, thread_count
from gpudsp._solver.search.batch import new_run, search
from gpudsp._solver.search.control import controlled, log
from gpudsp._solver.tables.problem import prepare, unprepared

_FINISH_SECONDS = 0.2


def bound(
    instance: Instance,
    *,
    time_limit: float = DEFAULT_SECONDS,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Stop | None = None,
    backend: str = "auto",
    device: int | None = None,
) -> Bound:
    """The tightest upper limit on any plan's score that can be proved in `time_limit` seconds.

    Args:
        instance: The problem.
        time_limit: Seconds, set-up included.
        threads: CPU threads; all cores by default.
        progress: Called with a `Progress` as the run goes on.
        stop: An event, or a function that returns True, to end the run with the best so far.
        backend: `auto`, `cuda` or `cpu`.
        device: The number of a GPU.
    """
    stop = as_event(stop)
    return bound_since(None, instance, time_limit, threads, progress, stop, backend, device)


def bound_since(
    started: float | None, instance: Instance, time_limit: float, threads: int | None,
    progress: Callable[[Progress], None] | None, stop: threading.Event | None, backend: str, device: int | None,
) -> Bound:  # fmt: skip
    require_instance(instance)
    settings, threads = Settings().replace(time_limit=time_limit), thread_count(threads)
    if backend == "numpy":
        raise InputError("bounds are proved on cpu or cuda")
    small = backend == "auto" and device is None and len(instance.vessels) < GPU_PRICING_SHIPS
    with controlled(time_limit, stop, started) as control:
        engine = choose_engine("cpu" if small else backend, device)
        if engine.name == "cuda":
            log.info("Back end: cuda (%s).", engine.reason)
        control.deadline -= _FINISH_SECONDS
        try:
            with heeding(stop):
                problem = prepare(instance, threads=threads)
        except Stopped:
            weight = unprepared(instance).reachable_weight
            return Bound(weight, "total weight", 0.0, weight, control.seconds, "interrupted")
        run = new_run(problem, settings.replace(time_limit=None), engine, threads)

        def observe() -> None:
            if progress:
                progress(Progress(0, control.seconds, min(1, control.seconds / time_limit), run.score, run.bound))

        with control.within(head_start(time_limit)) as stage:
            search([run], engine, threads, stage, observe)
        stopped = prove_after(run, engine, threads, control, observe)
        return Bound(run.bound, run.bound_method, run.score, run.problem.reachable_weight, control.seconds, stopped)
