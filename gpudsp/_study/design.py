"""What a study asks for, and the runs that follow from it."""

import hashlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.load import is_scenario, load
from gpudsp._inputs.scenario.editing import is_key, with_keys
from gpudsp._inputs.streams import find_files
from gpudsp._model.instance import Instance
from gpudsp._model.records import Name, TomlFile, read_toml, suggestion
from gpudsp._model.settings import Settings
from gpudsp._solver.search.batch import with_algorithm

FLEET = (
    "drones",
    "endurance_min",
    "speed_kn",
    "swap_min",
    "inspect_min",
    "reserve_min",
    "slack_min",
    "charge_min",
    "spares",
)
_OF_STATIONS = "drones", "spares"
SWEPT = (*(name for name in Settings.model_fields if name != "seed"), *FLEET)
MOST_RUNS = 1_000_000
MOST_SETTINGS = 20_000

Source = PathLike | Instance


class Job(NamedTuple):
    """A run. `values` holds the swept settings."""

    number: int
    values: dict[str, Any]
    settings: Settings


class StudyFile(TomlFile):
    sources: Annotated[tuple[Name, ...], Field(min_length=1)]
    seeds: Annotated[int, Field(strict=True)] = 1
    set: dict[str, list[Any]] = {}  # noqa: RUF012
    settings: Settings = Settings()

    @classmethod
    def load(cls, path: PathLike) -> Self:
        study = super().load(path)
        sources = [str(file) for pattern in study.sources for file in find_files(pattern, Path(path).parent)]
        return study.model_copy(update={"sources": tuple(sources)})


def is_study_file(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".toml") and not {"start", "stations"} & read_toml(path, "Scenario").keys()


def with_fleet(instance: Instance, fleet: Mapping[str, Any]) -> Instance:
    """The instance with another fleet. `drones` and `spares` are the numbers at each station."""
    if not fleet:
        return instance
    data: dict[str, Any] = instance.model_dump(exclude={"vessels"}) | {"vessels": instance.vessels}
    data["drone"] |= {name: value for name, value in fleet.items() if name not in _OF_STATIONS}
    data["stations"] = [station | {k: fleet[k] for k in _OF_STATIONS if k in fleet} for station in data["stations"]]
    if "spares" in fleet and data["drone"]["charge_min"] is None:
        raise InputError(f"spares is swept, but {instance.name} has no charge_min, so its batteries are unlimited")
    return Instance.from_dict(data, f"{instance.name} with {', '.join(f'{k}={v!r}' for k, v in fleet.items())}")


def _expanded(sources: Source | Sequence[Source]) -> list[Instance | Path]:
    given = [sources] if isinstance(sources, str | os.PathLike | Instance) else list(sources)
    expanded = [item for s in given for item in ([s] if isinstance(s, Instance) else find_files(s))]
    if not expanded:
        raise InputError("no instance or scenario was given")
    return expanded


def _built(source: Instance | Path, keys: Mapping[str, Any]) -> Instance:
    if not keys:
        return source if isinstance(source, Instance) else load(source)
    if isinstance(source, Instance) or not is_scenario(source):
        raise InputError(f"{next(iter(keys))} is a key of a scenario, so it can be swept only on scenarios (.toml)")
    from gpudsp._inputs.scenario.shift import Shift

    shift = Shift(source, with_keys(source, keys))
    return shift.instance(shift.known_at)


def load_sources(sources: Source | Sequence[Source], keys: Mapping[str, Any] | None = None) -> list[Instance]:
    """Instances with names that differ. `keys` replace those of each scenario."""
    instances: dict[str, Instance] = {}
    for source in _expanded(sources):
        instance = _built(source, keys or {})
        names = itertools.chain([instance.name], (f"{instance.name}-{k}" for k in itertools.count(2)))
        name = next(name for name in names if name not in instances)
        instances[name] = instance.model_copy(update={"name": name})
    return list(instances.values())


class Design:
    """A validated study. Runs are numbered by a scenario's keys, then instance, fleet, solver settings and seed."""

    def __init__(
        self, sources: Source | Sequence[Source], grid: Mapping[str, Sequence[Any]], seeds: int, settings: Settings,
        backend: str,
    ) -> None:  # fmt: skip
        self.grid = {name: _require_values(name, values) for name, values in grid.items()}
        self.seeds, self.settings = seeds, settings
        if type(seeds) is not int or seeds < 1:
            raise InputError(f"seeds is {seeds!r}, expected a whole number from 1")
        if (size := math.prod(map(len, self.grid.values()))) > MOST_SETTINGS:
            raise InputError(f"the grid has {size:,} settings, past the limit of {MOST_SETTINGS:,}")
        settings.replace(seed=settings.seed + seeds - 1)
        self.fleets = _combinations({name: v for name, v in self.grid.items() if name in FLEET})
        choices = _combinations({name: v for name, v in self.grid.items() if name not in FLEET and not is_key(name)})
        self._solvers = [(values, with_algorithm(settings.replace(**values), backend)) for values in choices]
        variants = _combinations({name: v for name, v in self.grid.items() if is_key(name)})
        self.runs = len(_expanded(sources)) * size * seeds
        if self.runs > MOST_RUNS:
            raise InputError(f"the study has {self.runs:,} runs, past the limit of {MOST_RUNS:,}")
        self._variants = [(instance, keys) for keys in variants for instance in load_sources(sources, keys)]
        self.instances = [instance for instance, _ in self._variants]
        for instance, fleet in itertools.product(self.instances, self.fleets):
            with_fleet(instance.model_copy(update={"vessels": ()}), fleet)

    def groups(self) -> Iterator[tuple[Instance, Iterator[Job]]]:
        """Each instance with each fleet, and its runs."""
        for k, ((instance, keys), fleet) in enumerate(itertools.product(self._variants, self.fleets)):
            yield with_fleet(instance, fleet), self._jobs(k * len(self._solvers) * self.seeds, fleet | keys)

    def _jobs(self, first: int, fleet: dict[str, Any]) -> Iterator[Job]:
        for k, (values, settings) in enumerate(self._solvers):
            swept = {name: (values | fleet)[name] for name in self.grid}
            for seed in range(self.seeds):
                yield Job(first + k * self.seeds + seed, swept, settings.replace(seed=settings.seed + seed))

    def identity(self) -> dict[str, Any]:
        """All that decides the rows, as plain JSON values."""
        return {
            "instances": [{"name": instance.name, "sha256": digest(instance)} for instance in self.instances],
            "set": [[name, values] for name, values in self.grid.items()],
            "seeds": self.seeds,
            "settings": self.settings.model_dump(mode="json", exclude_defaults=True),
        }


def digest(instance: Instance) -> str:
    """What is only there for reports does not count, so a study that an earlier release began still resumes."""
    for_reports: Any = {"vessels": {"__all__": {"watched", "why"}}, "origin": {"time_zone"}}
    return hashlib.sha256(instance.model_dump_json(exclude_defaults=True, exclude=for_reports).encode()).hexdigest()


def _require_values(name: str, values: Sequence[Any]) -> list[Any]:
    if name not in SWEPT and not is_key(name):
        hint = "; use seeds" if name == "seed" else suggestion(name, SWEPT)
        raise InputError(f"{name!r} cannot be swept{hint} (these can: {', '.join(SWEPT)}, and a scenario's keys)")
    if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
        raise InputError(f"{name} is swept over {values!r}, expected a list of values")
    plain = [value.item() if hasattr(value, "item") else value for value in values]
    plain = [value.isoformat() if isinstance(value, date) else value for value in plain]
    if any(isinstance(value, list | dict) for value in plain):
        raise InputError(f"{name} is swept over {plain!r}, but each value must be a number, a text or a switch")
    if any(value is None for value in plain) or len(set(map(repr, plain))) < len(plain) or plain.count(plain[0]) > 1:
        raise InputError(f"{name} is swept over {plain!r}, which has a repeated or empty value")
    return plain


def _combinations(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
