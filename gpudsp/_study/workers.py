"""Independent calls, spread over this machine's cores or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gpudsp import __version__
from gpudsp._study import cluster

Call = tuple[Any, Callable[..., Any], tuple[Any, ...]]  # A key, a function and its arguments.


def _in_release(version: str, key: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    cluster.require_release(version)
    return key, function(*arguments)


def spread(calls: Sequence[Call], processes: int, scheduler: str | None = None) -> Iterator[tuple[Any, Any]]:
    """Yield each call's key and result as it ends. A call's error is raised here."""
    if scheduler:
        with cluster.connect(scheduler, None) as client:
            for _, result in cluster.on_workers(client, ((c[0], _in_release, (__version__, *c)) for c in calls), None):
                if isinstance(result, Exception):
                    raise result
                yield result
        return
    import joblib

    parallel = joblib.Parallel(max(1, min(processes, len(calls))), return_as="generator_unordered", batch_size=1)
    yield from parallel(joblib.delayed(_in_release)(__version__, *call) for call in calls)
