"""One run on several GPUs. Its colonies are dealt out among them, so the plan is the one that a single GPU gives."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._solver.backends.interface import Batch, Engine


def spread_engine(engines: Sequence[Engine]) -> Engine:
    return replace(
        engines[0],
        reason=" and ".join(engine.reason for engine in engines),
        open=lambda batch: Spread(batch, engines),
        warps=lambda features: len(engines) * min(engine.warps(features) for engine in engines),
        devices=len(engines),
    )


class Spread:
    """Each device has a thread, since a launch may have to wait for the ones before it."""

    def __init__(self, batch: Batch, engines: Sequence[Engine]) -> None:
        (member,), count = batch.members, min(len(engines), len(batch))
        self._first = [len(batch) * k // count for k in range(count + 1)]
        self._shares = list(itertools.starmap(slice, itertools.pairwise(self._first)))
        with ExitStack() as stack:
            self._parts = []
            for engine, share in zip(engines, self._shares, strict=False):
                members = [member._replace(colonies=share.stop - share.start)]
                part = engine.open(replace(batch, members=members, colony=batch.colony[share]))
                self._parts.append(stack.enter_context(closing(part)))
            self._pool = stack.enter_context(ThreadPoolExecutor(count, "gpudsp-device"))
            self.close = stack.pop_all().close

    def iterate(self, iterations: int) -> None:
        self._on_each(lambda part, _: part.iterate(iterations))

    def construct(self, colonies: list[int]) -> None:
        self._on_each(lambda part, s: part.construct([k - s.start for k in colonies if s.start <= k < s.stop]))

    def anneal(self, schedule: Array) -> None:
        self._on_each(lambda part, share: part.anneal(schedule[share]))

    def adopt(self, colony: int, plan: Array, tally: Array) -> None:
        part, number = self._locate(colony)
        part.adopt(number, plan, tally)

    def read(self, name: str, colony: int | None = None) -> Array:
        if colony is None:
            return np.concatenate([part.read(name) for part in self._parts])
        part, number = self._locate(colony)
        return np.asarray(part.read(name, number))

    def read_some(self, name: str, colonies: Sequence[int]) -> list[Array]:
        return [self.read(name, colony) for colony in colonies]

    def _locate(self, colony: int) -> tuple[Any, int]:
        index = bisect.bisect_right(self._first, colony) - 1
        return self._parts[index], colony - self._first[index]

    def _on_each(self, action: Callable[[Any, slice], None]) -> None:
        list(self._pool.map(action, self._parts, self._shares))
