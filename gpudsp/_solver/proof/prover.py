"""Lowering a run's bound: after its search, or beside it."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager

from gpudsp._base.stopping import Stopped, heeding
from gpudsp._solver.backends.engines import CPU
from gpudsp._solver.backends.interface import Engine
from gpudsp._solver.proof.network import Network
from gpudsp._solver.proof.pricing import Pricer, rounded_down, too_large
from gpudsp._solver.proof.sorties import Sorties
from gpudsp._solver.search.batch import search
from gpudsp._solver.search.control import Control
from gpudsp._solver.search.run import Observer, Run
from gpudsp._solver.tables.problem import prepare

METHOD = "column generation with ng-routes and subset-row cuts"
DEFAULT_SECONDS = 60.0
HEAD_START = 0.08
_LOOK_SECONDS = 0.1


def head_start(seconds: float) -> float:
    """The time that goes to a plan first: it seeds the prices, and may settle the matter."""
    return HEAD_START * min(seconds, DEFAULT_SECONDS)


def prove_after(
    run: Run, engine: Engine, threads: int, control: Control, observe: Observer, most_work: float = math.inf
) -> str:
    """Lower the bound until the deadline, or for some work as `Pricer` counts it. Returns why it stopped."""
    with _thread_for_proof() as pool:
        return _attend(pool.submit(_prove, run, engine, threads, control, None, most_work), control, observe)


def search_and_prove(run: Run, engine: Engine, threads: int, control: Control, observe: Observer) -> None:
    """The search gives up a thread to the bound, or all if it is on a GPU. With no time limit, the bound gets
    `DEFAULT_SECONDS`."""
    unlimited, on_gpu = math.isinf(control.deadline), engine.name == "cuda"
    delay, searched = head_start(control.deadline - control.seconds), threading.Event()

    def prove_later() -> str:
        searched.wait(delay)
        return _prove(run, CPU, max(1, (threads - 1) * on_gpu), control, searched)

    with _thread_for_proof() as pool:
        proof = pool.submit(prove_later)
        try:
            search([run], engine, max(1, threads - 1), control, observe)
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
    with ThreadPoolExecutor(1, "gpudsp-bound") as pool:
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
    return run.has_met_target or (run.has_all_required and run.score >= run.bound * (1 - 1e-9))


def _prove(
    run: Run, engine: Engine, threads: int, control: Control, searched: threading.Event | None,
    most_work: float = math.inf,
) -> str:  # fmt: skip
    """Lower the run's bound until it meets the score. Returns why it stopped."""
    began = control.seconds

    def left(work: int) -> float:
        if _met(run) and searched is not None and searched.is_set():
            control.end("bound")
        timed = (control.seconds - began) / max(1e-9, control.deadline - began)
        return 0.0 if control.ended() or _met(run) else 1 - max(timed, work / most_work)

    ended = _generate(run, engine, threads, control, left) if left(0) > 0 and run.bound > 0 else ""
    if ended == "size":
        run.note = "the instance is too large for a tighter bound"
    return "bound" if _met(run) else control.reason or ended or "time limit"


def _generate(run: Run, engine: Engine, threads: int, control: Control, left: Callable[[int], float]) -> str:
    from threadpoolctl import threadpool_limits

    from gpudsp._solver.proof.generation import Generation

    if too_large(run.problem.tables):
        return "size"
    try:
        with heeding(control.stop):
            problem = prepare(run.problem.instance, relaxed=True, threads=threads)
            n = Network(problem, threads, control.halt)
    except Stopped:
        return "interrupted"
    if too_large(problem.tables, n):
        return "size"

    def prove(value: float) -> None:
        run.prove(rounded_down(n.weights, value), METHOD)

    # BLAS threads that wait for each other on L-BFGS-B's tiny matrices would crowd out the pricing.
    with threadpool_limits(1, "blas"), closing(engine.device(threads, problem.tables.features)) as device:
        generation = Generation(Pricer(n, device, control.halt), threads, lambda: run.score, prove, left)
        return generation.run(Sorties.of_arrays(run.problem, run.arrays, problem))
