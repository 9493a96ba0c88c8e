"""`sweep`, and the study that it leaves."""

import csv
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, read_text, write_atomically
from gpudsp._base.spreadsheet import csv_text
from gpudsp._base.stopping import Stop, as_event
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import log
from gpudsp._solver.search.run import Improvement
from gpudsp._study import cluster, folder
from gpudsp._study.design import Design, Source, StudyFile, is_study_file
from gpudsp._study.execute import Outcome, run_locally, tasks_of
from gpudsp._study.statistics import summarise


class Study:
    """A study's folder, finished or not. `runs` is a Polars frame with the columns of `runs.csv`.

    Args:
        path: The folder.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        manifest = folder.read_manifest(self.path)
        self.swept: tuple[str, ...] = tuple(name for name, _ in manifest["set"])
        types: dict[str, Any] = dict.fromkeys(folder.column_names(manifest), pl.Int64)
        types |= dict.fromkeys(("score", "bound", "seconds", "total_weight"), pl.Float64)
        types |= dict.fromkeys(("instance", "stopped", "error"), pl.String)
        types |= {name: pl.Series(values, strict=False).dtype for name, values in manifest["set"]}
        self.runs = pl.DataFrame(folder.read_journal(self.path), schema=types, strict=False)

    def summary(self, by_instance: bool = False) -> pl.DataFrame:
        """For each setting: mean, best, worst, a 95% interval, and the paired test against the leader.

        Args:
            by_instance: Give each instance its own rows, in scores, and do not average over the instances.
        """
        if not by_instance:
            return summarise(self.runs, self.swept)
        groups = self.runs.partition_by("instance", maintain_order=True) or [self.runs]
        return pl.concat(summarise(group, ("instance", *self.swept)) for group in groups)

    def plan(self, run: int) -> Plan:
        """A run's plan.

        Args:
            run: Its number in `runs`.
        """
        return Plan.load(folder.plan_path(self.path, run))

    def history(self, run: int) -> tuple[Improvement, ...]:
        """A run's gains in score.

        Args:
            run: Its number in `runs`.
        """
        rows = list(csv.reader(read_text(folder.history_path(self.path, run)).splitlines()))[1:]
        return tuple(Improvement(int(iteration), float(seconds), float(score)) for iteration, seconds, score in rows)


def sweep(
    sources: Source | Sequence[Source],
    output: PathLike,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    settings: Settings | None = None,
    backend: str = "auto",
    device: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    devices: Sequence[int] | None = None,
    progress: Callable[[int, int], None] | None = None,
    stop: Stop | None = None,
    **changes: Any,
) -> Study:
    """Solve every source with every combination in `grid` and each seed. The same call resumes a study.

    Args:
        sources: Instances, paths and globs, or one TOML study file.
        output: The study's folder.
        grid: The values of each swept setting.
        seeds: Runs of each combination.
        settings: The solver's settings. Keywords override them.
        backend: `auto`, `cuda`, `cpu` or `numpy`.
        device: The number of a GPU.
        threads: CPU threads; all cores by default.
        scheduler: The address of a Dask cluster to run on.
        devices: GPUs for a local Dask cluster, with a worker to each.
        progress: Called with the runs finished and the runs in all.
        stop: An event, or a function that returns True, to end the study, which can be resumed.
        changes: Any field of `Settings`.
    """
    stop = as_event(stop)
    changes = (settings or Settings()).model_dump(exclude_unset=True) | changes
    only = (
        sources[0] if isinstance(sources, Sequence) and not isinstance(sources, str) and len(sources) == 1 else sources
    )
    file = StudyFile.model_construct(sources=())
    if isinstance(only, str | os.PathLike) and os.path.isfile(only) and is_study_file(only):
        file = StudyFile.load(only)
        sources = file.sources
    grid, seeds = file.set | dict(grid or {}), file.seeds if seeds is None else seeds
    design = Design(sources, grid, seeds, file.settings.replace(**changes), backend)
    if sum(choice is not None for choice in (scheduler, devices, device)) > 1:
        raise InputError("give only one of scheduler, devices and device")
    for index in devices or ():
        backend = choose_engine(backend if backend != "auto" else "cuda", index).name
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler, devices)) if scheduler or devices else None
        workers = thread_count(1 if client and threads is None else threads)
        engine = None if client else choose_engine(backend, device)
        store = stack.enter_context(folder.open_folder(Path(output), design))
        log.info("%d runs, %d finished already.", design.runs, len(store.finished))

        def keep(outcomes: list[Outcome]) -> None:
            store.add(outcomes)
            if progress:
                progress(len(store.finished), design.runs)

        keep([])
        groups = ((instance, (j for j in jobs if j.number not in store.finished)) for instance, jobs in design.groups())
        if engine:
            log.info("Back end: %s (%s).", engine.name, engine.reason)
            run_locally(tasks_of(groups), engine, workers, stop, keep)
        else:
            left = design.runs - len(store.finished)
            cluster.run_on_cluster(client, tasks_of(groups), left, backend, workers, stop, keep)
        store.write_table()
        study = Study(output)
        if not (stop and stop.is_set()):
            from gpudsp._study.figures import draw

            for name, summary in (("summary", study.summary()), ("instances", study.summary(by_instance=True))):
                write_atomically(study.path / f"{name}.csv", csv_text([summary.columns, *summary.iter_rows()]))
            draw(study.path, study.runs, study.swept, study.history)
        return study
