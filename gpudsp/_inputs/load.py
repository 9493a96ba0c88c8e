"""Reading a source, whether it is an instance or a scenario."""

import os

from gpudsp._base.files import PathLike
from gpudsp._model.instance import Instance


def is_scenario(source: PathLike) -> bool:
    return os.fspath(source).lower().endswith(".toml")


def load(source: PathLike) -> Instance:
    """Read an instance (`.json`, `.json.gz`), or build one from a scenario (`.toml`).

    Args:
        source: The path of an instance or a scenario.
    """
    if not is_scenario(source):
        return Instance.load(source)
    from gpudsp._inputs.scenario.build import build

    return build(source)
