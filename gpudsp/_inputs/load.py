"""Reading a source, whether it is an instance or a scenario."""

import os
from typing import TYPE_CHECKING

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike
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


def load(source: PathLike) -> Instance:
    """Read an instance (`.json`, `.json.gz`), or build one from a scenario (`.toml`).

    Args:
        source: The path of an instance or a scenario.
    """
    if not is_scenario(source):
        return Instance.load(source)
    from gpudsp._inputs.scenario.build import build

    return build(source)
