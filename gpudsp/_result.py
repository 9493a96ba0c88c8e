"""What a run reports, on the way and at the end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Improvement(NamedTuple):
    """A point of the convergence history."""

    iteration: int
    seconds: float
    score: float


@dataclass(frozen=True)
class Progress:
    """How a run stands. `fraction` is the share of its iterations or time that is spent."""

    iteration: int
    seconds: float
    fraction: float
    score: float
    bound: float


@dataclass(frozen=True)
class Statistics:
    """How a run went. `stopped` says why it ended, and `note` why a plan is empty or a run was cut short."""

    algorithm: str
    backend: str
    backend_reason: str
    iterations: int
    best_iteration: int
    seconds: float
    stopped: str
    ships: int
    reachable_ships: int
    inspected_ships: int
    reachable_weight: float
    bound_method: str = "reachable weight"
    note: str = ""


@dataclass(frozen=True)
class Result:
    """A checked plan, with a proven bound on any plan's score."""

    instance: Instance
    plan: Plan
    bound: float
    statistics: Statistics
    settings: Settings = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)

    @property
    def score(self) -> float:
        return self.plan.score

    @property
    def gap(self) -> float:
        """How far the score may be from the optimum, in percent of the bound."""
        return gap_percent(self.score, self.bound)

    @property
    def optimal(self) -> bool:
        return self.gap == 0

    def plot(self) -> "Figure":
        """The routes and the timeline, as a Matplotlib figure that a notebook shows."""
        from gpudsp._report.forms import plot

        return plot(self.instance, self.plan)

    def summary(self) -> Mapping[str, Any]:
        """The figures of the run, as plain JSON values."""
        figures = {"instance": self.instance.name, "score": self.score, "bound": self.bound, "gap_percent": self.gap}
        run: dict[str, Any] = {"optimal": self.optimal, "status": "optimal" if self.optimal else "feasible"}
        run |= {"flying_min": self.plan.flying_min, "seed": self.settings.seed}
        return figures | run | vars(self.statistics)


@dataclass(frozen=True)
class Bound:
    """A proven upper limit on any plan's score. `score` is that of the best plan met on the way."""

    bound: float
    method: str
    score: float
    reachable_weight: float
    seconds: float
    stopped: str


def gap_percent(score: float, bound: float) -> float:
    return 100 * (bound - score) / bound if bound > score * (1 + 1e-8) else 0.0


def describe_gap(score: float, bound: float) -> str:
    gap = gap_percent(score, bound)
    return f"within {max(gap, 0.01):.2f}% of optimal" if gap else "optimal"
