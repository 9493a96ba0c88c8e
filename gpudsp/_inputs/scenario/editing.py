"""A scenario with some keys changed, or moved to another folder."""

import glob
import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from gpudsp._base.errors import InputError
from gpudsp._base.files import write_atomically
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._model.records import read_toml

_FILE_KEYS = (
    ("traffic", "files"), ("wind", "file"), ("airspace", "no_fly"), ("airspace", "avoid_land"),
    ("weights", "watch_list"), ("weights", "history"),
)  # fmt: skip


def is_key(name: str) -> bool:
    return name.partition(".")[0] in Scenario.model_fields


def with_keys(path: Path, changes: Mapping[str, Any]) -> Scenario:
    """A key is a dotted path, such as `wind.speed_kn`. A station is named by its id, as in `stations.North.drones`."""
    data = read_toml(path, Scenario.__name__)
    data.pop("version", None)
    for name, value in changes.items():
        table, parts = data, name.split(".")
        if parts[0] == "stations":
            stations = {station["id"]: station for station in data["stations"]}
            named = max((s for s in stations if name.startswith(f"stations.{s}.")), key=len, default=None)
            if named is None:
                example = f"stations.{next(iter(stations))}.drones"
                raise InputError(f"{name!r} names no station of {path}; write its id, as in {example!r}")
            table, parts = stations[named], name.removeprefix(f"stations.{named}.").split(".")
        for part in parts[:-1]:
            if not isinstance(table := table.setdefault(part, {}), dict):
                raise InputError(f"{name!r} is not a key of a scenario: {part} has no keys inside it")
        if name != "start":
            table[parts[-1]] = value
    scenario = Scenario._parse(data, f"{path} with {', '.join(f'{k}={v!r}' for k, v in changes.items())}")
    start = changes.get("start")
    return scenario if start is None else scenario.starting(start if isinstance(start, date) else str(start))


def save_with_stations(source: Path, stations: list[dict[str, Any]], target: Path) -> None:
    """Write a scenario with other stations. The files that it names are still found from the new folder."""
    import tomli_w

    data: dict[str, Any] = read_toml(source, Scenario.__name__) | {"stations": stations}

    def moved(pattern: str) -> str:
        try:
            folder = os.path.relpath(source.resolve().parent, target.resolve().parent)
        except ValueError:  # The two are on different drives.
            folder = str(source.resolve().parent)
        plain = os.path.exists(source.parent / pattern)
        return (
            pattern if pattern.startswith("~") else Path(folder if plain else glob.escape(folder), pattern).as_posix()
        )

    for table, key in ((data, "area"), *((data.get(section, {}), key) for section, key in _FILE_KEYS)):
        if isinstance(value := table.get(key), str | list):
            table[key] = moved(value) if isinstance(value, str) else list(map(moved, value))
    Scenario._parse({key: value for key, value in data.items() if key != "version"}, target)
    write_atomically(target, tomli_w.dumps(data))
