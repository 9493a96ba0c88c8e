"""From a scenario and its traffic to an instance."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from gpudsp._base.files import PathLike
from gpudsp._inputs.scenario.forecast import HISTORY_MIN
from gpudsp._inputs.scenario.scenario import Scenario
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._inputs.traffic.reader import Reporter
from gpudsp._model.instance import Instance


def build(scenario: PathLike, *, traffic: Any = None, progress: Reporter | None = None) -> Instance:
    """Build a scenario's instance.

    Args:
        scenario: The path of a scenario.
        traffic: Replaces the scenario's files: a path, a pandas or Polars frame, or a list of those.
        progress: Called with the bytes read and the bytes in all.
    """
    return build_at(scenario, None, traffic, progress)


def build_at(scenario: PathLike, minute: float | None, traffic: Any, progress: Reporter | None) -> Instance:
    """`build`, with the scenario's forecast, if it has one, made at a minute of the shift."""
    return instance_of(shift_at(scenario, minute, traffic, progress))


def shift_at(
    scenario: PathLike, minute: float | None, traffic: Any = None, progress: Reporter | None = None,
    learns: bool = False,
) -> Shift:  # fmt: skip
    read = Scenario.load(scenario)
    if minute is not None and minute > read.horizon_min - read.step_min:  # the shift is over, so all of it is known
        read = read.model_copy(update={"forecast": None})
    elif read.forecast and minute is not None and minute >= -HISTORY_MIN:
        forecast = read.forecast.model_copy(update={"at": read.start + timedelta(minutes=minute)})
        read = read.model_copy(update={"forecast": forecast})
    return Shift(Path(scenario), read, traffic, progress, wind_since=minute or 0, learns=learns)


def instance_of(shift: Shift) -> Instance:
    instance = shift.instance(shift.known_at)
    shift.explain(instance)
    return instance
