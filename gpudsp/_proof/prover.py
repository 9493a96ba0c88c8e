"""Proving a bound, on its own or beside a search."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from gpudsp._backends.engines import CPU
from gpudsp._backends.interface import Engine
from gpudsp._model.instance import Instance
from gpudsp._proof.flights import flights_of
from gpudsp._proof.generation import Generation
from gpudsp._proof.pricing import network_to_price, rounded_down, weights_of
from gpudsp._result import Bound, Progress
from gpudsp._search.arguments import require_instance, thread_count
from gpudsp._search.batch import new_run, search
from gpudsp._search.control import Control, controlled
from gpudsp._search.run import Observer, Run
from gpudsp._settings import Settings
from gpudsp._tables.plans import to_plan
from gpudsp._tables.problem import prepare

METHOD = "column generation with ng-routes"
DEFAULT_SECONDS = 60.0
HEAD_START = 0.08  # the share of the time that goes to a plan first: it seeds the columns, and may settle the matter
_FINISH_SECONDS = 0.2
_LOOK_SECONDS = 0.1


def bound(
    instance: Instance,
    *,
    time_limit: float = DEFAULT_SECONDS,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Bound:
    """The tightest upper limit on any plan's score that can be proved in `time_limit` seconds.

    Args:
        instance: The problem.
        time_limit: Seconds, set-up included.
        threads: CPU threads; all cores by default.
        progress: Called with a `Progress` as the run goes on.
        stop: Set it from another thread to end the run with the best so far.
    """
    return bound_since(None, instance, time_limit, threads, progress, stop)


def bound_since(
    started: float | None, instance: Instance, time_limit: float, threads: int | None,
    progress: Callable[[Progress], None] | None, stop: threading.Event | None,
) -> Bound:  # fmt: skip
    require_instance(instance)
    settings, threads = Settings().replace(time_limit=time_limit), thread_count(threads)
    engine = CPU
    with controlled(time_limit, stop, started) as control:
        control.deadline -= _FINISH_SECONDS
        run = new_run(prepare(instance), settings.replace(time_limit=None), engine, threads)

        def observe() -> None:
            if progress:
                progress(Progress(0, control.seconds, min(1, control.seconds / time_limit), run.score, run.bound))

        with control.within(HEAD_START * time_limit) as stage:
            search([run], engine, threads, stage, observe)
        with _thread_for_proof() as pool:
            stopped = _attend(pool.submit(_prove, run, control, threads), control, observe)
        return Bound(run.bound, run.bound_method, run.score, run.problem.reachable_weight, control.seconds, stopped)


def search_and_prove(run: Run, engine: Engine, threads: int, control: Control, observe: Observer) -> None:
    """The search gives up one thread to the bound. With no time limit, the bound gets `DEFAULT_SECONDS`."""
    unlimited = math.isinf(control.deadline)
    head_start = HEAD_START * (DEFAULT_SECONDS if unlimited else control.deadline - control.seconds)
    searched = threading.Event()

    def prove_later() -> str:
        searched.wait(min(head_start, HEAD_START * DEFAULT_SECONDS))
        return _prove(run, control, 1, searched)

    with _thread_for_proof() as pool:
        proof = pool.submit(prove_later)
        try:
            search([run], engine, threads if engine.name == "cuda" else max(1, threads - 1), control, observe)
            if _met(run):
                control.end("bound")
        except BaseException:
            control.end("interrupted")
            raise
        finally:
            searched.set()
        if unlimited:
            control.deadline = max(DEFAULT_SECONDS, control.seconds)
        stopped = _attend(proof, control, observe)
    if _met(run):
        run.stopped = run.reason_to_stop()
    elif stopped == "interrupted":
        run.stopped = stopped


@contextmanager
def _thread_for_proof() -> Iterator[ThreadPoolExecutor]:
    # BLAS threads that wait for each other on L-BFGS-B's tiny matrices would crowd out the pricing.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(1, "gpudsp-bound") as pool:
        yield pool


def _attend(proof: Future[str], control: Control, observe: Observer) -> str:
    try:
        while not wait([proof], _LOOK_SECONDS).done:
            observe()
    except BaseException:
        control.end("interrupted")
        raise
    return proof.result()


def _met(run: Run) -> bool:
    return bool(run.tally["score"] >= run.target)


def _prove(run: Run, control: Control, threads: int, searched: threading.Event | None = None) -> str:
    """Lower the run's bound until it meets the score. Returns why it stopped."""

    def ended() -> bool:
        if _met(run) and (searched is None or searched.is_set()):
            control.end("bound")  # which also cuts short a pass on another thread
        return control.ended() or _met(run)

    if not ended() and run.bound > 0:
        problem = prepare(run.problem.instance, lenient=True)
        weights = weights_of(problem)
        if not (n := network_to_price(problem.tables, control.halt, metric=True)):
            if not control.ended():
                run.note = "the instance is too large for a bound under its reachable weight"
            return control.reason or "size"

        def prove(value: float) -> None:
            run.prove(rounded_down(weights, value), METHOD)

        generation = Generation(n, problem.tables.base, weights, control.halt, ended, prove, threads)
        generation.run(flights_of(problem, to_plan(run.problem, run.arrays, None)))
    return "bound" if _met(run) else control.reason or "convergence"
