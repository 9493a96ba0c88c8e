"""Reading a source, whether it is an instance or a scenario."""

import os
from typing import TYPE_CHECKING

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
from gpudsp._inputs.orienteering import is_orienteering, read_orienteering
from gpudsp._model.instance import Instance

if TYPE_CHECKING:
    from gpudsp._inputs.scenario.scenario import Scenario


def is_scenario(source: PathLike) -> bool:
    return os.fspath(source).lower().endswith(".toml")


def require_scenario(source: PathLike, what: str) -> "Scenario":
    from gpudsp._inputs.scenario.scenario import Scenario

    if not is_scenario(source):
        raise InputError(f"{source}: {what} needs a scenario (.toml), since it works from the ships' fixes")
    return Scenario.load(source)


def load(source: PathLike, *, tours: int | None = None) -> Instance:
    """Read an instance (`.json`, `.json.gz`) or a standard team orienteering file, or build a scenario's (`.toml`).

    Args:
        source: The path of the file.
        tours: The number of tours, for a team orienteering file. One with windows has 3 unless this is given.
    """
    if tours is not None and not (hasattr(tours, "__index__") and tours > 0):
        raise InputError(f"tours is {tours!r}, expected a whole number from 1")
    if not is_scenario(source) and is_orienteering(source):
        return read_orienteering(source, tours and int(tours))
    if tours is not None:
        raise InputError(f"{source}: has its own fleet; tours is only for standard team orienteering files")
    if not is_scenario(source):
        return Instance.load(source)
    from gpudsp._inputs.scenario.build import build

    return build(source)
