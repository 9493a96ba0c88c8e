"""Schedule sniffer drones to inspect moving ships. The names in `__all__` are the whole public API."""

__version__ = "0.1.0"

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpudsp._errors import BackendError, GpudspError, InputError
    from gpudsp._generate import generate
    from gpudsp._load import load
    from gpudsp._model.checker import Breach, Verdict, check
    from gpudsp._model.instance import Drone, Instance, Origin, Station, Vessel
    from gpudsp._model.plan import Plan, Route, Sortie, State, Visit
    from gpudsp._proof.milp import write_mps
    from gpudsp._proof.prover import bound
    from gpudsp._replan.changes import Change
    from gpudsp._replan.replan import Replan, replan
    from gpudsp._replan.replay import Outcome, Replay, replay
    from gpudsp._report.forms import plot, report
    from gpudsp._result import Bound, Improvement, Progress, Result, Statistics
    from gpudsp._settings import Settings
    from gpudsp._solve import solve
    from gpudsp._study.sweep import Study, sweep
    from gpudsp._study.tune import Tuning, tune
    from gpudsp._traffic.build import build
    from gpudsp._traffic.traffic import Traffic, read_traffic

# Each name is imported on first use, so that the command starts fast.
_HOMES = {
    "_errors": "BackendError GpudspError InputError",
    "_generate": "generate",
    "_load": "load",
    "_model.checker": "Breach Verdict check",
    "_model.instance": "Drone Instance Origin Station Vessel",
    "_model.plan": "Plan Route Sortie State Visit",
    "_proof.milp": "write_mps",
    "_proof.prover": "bound",
    "_replan.changes": "Change",
    "_replan.replan": "Replan replan",
    "_replan.replay": "Outcome Replay replay",
    "_report.forms": "plot report",
    "_result": "Bound Improvement Progress Result Statistics",
    "_settings": "Settings",
    "_solve": "solve",
    "_study.sweep": "Study sweep",
    "_study.tune": "Tuning tune",
    "_traffic.build": "build",
    "_traffic.traffic": "Traffic read_traffic",
}

__all__ = [
    "BackendError",
    "Bound",
    "Breach",
    "Change",
    "Drone",
    "GpudspError",
    "Improvement",
    "InputError",
    "Instance",
    "Origin",
    "Outcome",
    "Plan",
    "Progress",
    "Replan",
    "Replay",
    "Result",
    "Route",
    "Settings",
    "Sortie",
    "State",
    "Station",
    "Statistics",
    "Study",
    "Traffic",
    "Tuning",
    "Verdict",
    "Vessel",
    "Visit",
    "bound",
    "build",
    "check",
    "generate",
    "load",
    "plot",
    "read_traffic",
    "replan",
    "replay",
    "report",
    "solve",
    "sweep",
    "tune",
    "write_mps",
]  # fmt: skip


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _find(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"gpudsp.{module}"), name)
    raise AttributeError(f"module 'gpudsp' has no attribute {name!r}")


if not TYPE_CHECKING:
    __getattr__ = _find
