"""`solve_many`: many independent runs, which share their launches."""

from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from gpudsp._api.batches import Task, solve_tasks
from gpudsp._api.result import Result
from gpudsp._base.errors import InputError
from gpudsp._base.stopping import Stop, as_event
from gpudsp._model.instance import Instance
from gpudsp._model.settings import Settings
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import require_instance, thread_count
from gpudsp._solver.search.batch import with_algorithm


def solve_many(
    instances: Instance | Iterable[Instance],
    settings: Settings | Iterable[Settings] | None = None,
    *,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    stop: Stop | None = None,
    **changes: Any,
) -> list[Result]:
    """Solve many instances, or one instance in many ways, in batches that fill a GPU or the CPU.

    Each run has the settings and the stopping rules that it is given, and finds the plan that `solve` finds with
    `tighten=False`. Runs with a `time_limit`, with `certify` or with an exact algorithm go one at a time.

    Args:
        instances: An instance for each run, or one for all of them.
        settings: Settings for each run, or the same for all of them. Keywords override them.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        progress: Called with the runs finished and the runs in all.
        stop: An event, or a function that returns True, to end the work. The list then has only the finished runs.
        changes: Any field of `Settings`.

    Returns:
        The results, in the order of the runs.
    """
    stop = as_event(stop)
    problems = [instances] if isinstance(instances, Instance | str) else list(instances)
    choices = [settings or Settings()] if settings is None or isinstance(settings, Settings) else list(settings)
    for instance in problems:
        require_instance(instance)
    if not all(isinstance(choice, Settings) for choice in choices):
        raise InputError("settings must be a Settings, or a list of them")
    choices = [with_algorithm(choice.replace(**changes), backend) for choice in choices]
    problems *= len(choices) if isinstance(instances, Instance) else 1
    choices *= len(problems) if settings is None or isinstance(settings, Settings) else 1
    if len(problems) != len(choices):
        raise InputError(f"there are {len(problems):,} instances and {len(choices):,} settings, which must match")
    tasks, results = map(Task, range(len(problems)), problems, choices), dict[int, Result]()
    with closing(solve_tasks(tasks, choose_engine(backend, device), thread_count(threads), stop)) as solved:
        for finished in solved:
            for task, outcome in finished:
                if isinstance(outcome, Exception):
                    outcome.add_note(f"This was in run {task.key}, on {task.instance.name}.")
                    raise outcome
                results[task.key] = outcome
            if progress:
                progress(len(results), len(problems))
    return [results[key] for key in sorted(results)]
