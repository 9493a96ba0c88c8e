"""HiGHS in a process of its own, because it can go minutes without looking at its time limit or at Ctrl-C."""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from gpudsp._base.arrays import Array
from gpudsp._base.errors import BackendError

Namer = Callable[[], list[str]]


class Matrix:
    """A model to maximise, over columns that are at least 0. Names are made only if the model is written."""

    def __init__(self) -> None:
        self.cost, self.upper, self.binary = np.zeros(0), np.zeros(0), np.zeros(0, bool)
        self._limits: list[Array] = []
        self._entries: list[Array] = []
        self._names: tuple[list[Namer], list[Namer]] = [], []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_names": ([], [])}

    def add_columns(self, names: Namer, count: int, binary: bool = False) -> Array:
        """Returns their indices."""
        self.cost, self.binary = np.append(self.cost, np.zeros(count)), np.append(self.binary, np.full(count, binary))
        self.upper = np.append(self.upper, np.full(count, 1 if binary else np.inf))
        self._names[1].append(names)
        return np.arange(len(self.cost) - count, len(self.cost))

    def add_rows(self, names: Namer, lower: float, upper: Array, *terms: tuple[Array, Array, ArrayLike]) -> None:
        """Each term is rows, columns and values."""
        first = sum(limits.shape[1] for limits in self._limits)
        self._entries += [np.array(np.broadcast_arrays(first + r, c, v), np.int64) for r, c, v in terms]
        self._limits.append(np.array(np.broadcast_arrays(lower, upper), float))
        self._names[0].append(names)

    def load(self, named: bool = False) -> highspy.Highs:
        entries = np.hstack(self._entries)
        entries = entries[:, entries[2] != 0]
        rows, columns, values = entries[:, np.argsort(entries[1], kind="stable")]
        lp, count = highspy.HighsLp(), len(self.cost)
        lp.row_lower_, lp.row_upper_ = np.hstack(self._limits)
        lp.num_col_, lp.num_row_, lp.sense_ = count, len(lp.row_lower_), highspy.ObjSense.kMaximize
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost, np.zeros(count), self.upper
        lp.integrality_ = [highspy.HighsVarType(binary) for binary in self.binary.astype(int).tolist()]
        lp.a_matrix_.start_ = np.searchsorted(columns, np.arange(count + 1))
        lp.a_matrix_.index_, lp.a_matrix_.value_ = rows, values.astype(float)
        if named:
            lp.row_names_, lp.col_names_ = ([name for names in side for name in names()] for side in self._names)
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.passModel(lp)
        return solver

    def mps(self) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            self.load(named=True).writeModel(str(path := Path(folder, "model.mps")))
            return path.read_bytes()


class News(NamedTuple):
    """A better solution's nonzero columns, a bound, or both; or the status with which HiGHS gave up."""

    columns: Array | None
    bound: float
    optimal: bool = False
    error: str = ""


def solve(
    matrix: Matrix, start: Array, options: dict[str, Any], ended: Callable[[], bool]
) -> Generator[News, None, None]:
    """`start` lists the binary columns that are 1 in a known solution, if there is one."""
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    inbox: queue.SimpleQueue[News | None] = queue.SimpleQueue()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | paths, start_new_session=True
    ) as child:

        def talk() -> None:
            assert child.stdin
            assert child.stdout
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump((matrix, start, options), child.stdin)
                child.stdin.flush()
                while True:
                    inbox.put(pickle.load(child.stdout))
            inbox.put(None)

        talker = threading.Thread(target=talk, name="gpudsp-highs", daemon=True)
        talker.start()
        try:
            while not ended():
                with suppress(queue.Empty):
                    if (news := inbox.get(timeout=0.05)) is None:
                        if child.wait():
                            raise BackendError(f"HiGHS ended with code {child.returncode}; is memory short?")
                        return
                    yield news
        finally:
            child.kill()
            talker.join()
            with suppress(OSError):  # closing flushes, and the pipe is broken
                assert child.stdin
                child.stdin.close()


def serve() -> None:
    """The other end of `solve`."""
    matrix, start, options = pickle.load(sys.stdin.buffer)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints must not enter the channel
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()  # the parent has gone
    solver, lowest = matrix.load(), np.inf
    for option, value in options.items():
        solver.setOptionValue(option, value)
    if len(start):
        binary = np.flatnonzero(matrix.binary)
        solver.setSolution(len(binary), binary.astype(np.int32), np.isin(binary, start).astype(float))

    def send(values: Any, bound: float, optimal: bool = False) -> None:
        nonlocal lowest
        if values is not None or bound < lowest:
            lowest = min(lowest, bound)
            pickle.dump(
                News(None if values is None else np.flatnonzero(np.array(values) > 0.5), lowest, optimal), channel
            )
            channel.flush()

    solver.cbMipImprovingSolution.subscribe(lambda event: send(event.data_out.mip_solution, np.inf))
    solver.cbMipInterrupt.subscribe(lambda event: send(None, event.data_out.mip_dual_bound))
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        send(solver.getSolution().col_value, solver.getInfo().mip_dual_bound, True)
    else:
        pickle.dump(News(None, np.inf, error=solver.modelStatusToString(solver.getModelStatus())), channel)
        channel.flush()
    os._exit(0)
