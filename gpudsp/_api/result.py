"""What a run reports, on the way and at the end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gpudsp._model.gap import gap_percent
from gpudsp._model.instance import Instance
from gpudsp._model.plan import Plan
from gpudsp._model.settings import Settings
from gpudsp._solver.search.run import Improvement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Progress:
    """How a run stands.

    Attributes:
        iteration: How many are through.
        seconds: Since the run began.
        fraction: The share of the iterations or the time that is spent.
        score: Of the best plan so far.
        bound: A proven upper limit on any plan's score.
    """

    iteration: int
    seconds: float
    fraction: float
    score: float
    bound: float


@dataclass(frozen=True)
class Statistics:
    """How a run went.

    Attributes:
        algorithm: The one that ran.
        backend: The one that it ran on.
        backend_reason: Why that was chosen.
        iterations: How many ran.
        best_iteration: The one that found the score.
        seconds: Since the run began.
        stopped: Why the run ended.
        ships: In the instance.
        reachable_ships: Those that some one-ship sortie can inspect.
        inspected_ships: In the plan.
        reachable_weight: Of the ships that some one-ship sortie can inspect.
        bound_method: What proved the bound.
        note: Why a plan is empty, or a run was cut short.
        width: The warps that the hybrid was laid out for.
        work: What all warps did, in moves.
        depth: The longest chain of steps that had to follow each other, in moves.
        required_ships: In the instance.
        required_inspected: Of those, in the plan.
        required_bound: No plan inspects more of them than this.
        watched_ships: Those that a watch list names.
        watched_inspected: Of those, in the plan.
    """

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
    width: int = 0
    work: int = 0
    depth: int = 0
    required_ships: int = 0
    required_inspected: int = 0
    required_bound: int = 0
    watched_ships: int = 0
    watched_inspected: int = 0


@dataclass(frozen=True)
class Result:
    """A checked plan, with a proven bound on any plan's score.

    Attributes:
        instance: The problem.
        plan: The best that was found.
        bound: A proven upper limit on any plan's score.
        statistics: How the run went.
        settings: With the defaults that were chosen filled in.
        history: Each gain in score.
    """

    instance: Instance
    plan: Plan
    bound: float
    statistics: Statistics
    settings: Settings = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)

    @property
    def score(self) -> float:
        """The plan's."""
        return self.plan.score

    @property
    def gap(self) -> float:
        """How far the score may be from the optimum, in percent of the bound."""
        return gap_percent(self.score, self.bound)

    @property
    def optimal(self) -> bool:
        """Whether the score meets the bound, and no plan inspects more required ships."""
        return self.gap == 0 and self.statistics.required_inspected >= self.statistics.required_bound

    def missed(self) -> dict[str, str]:
        """Each required ship that the plan does not inspect, with the reason."""
        from gpudsp._report.reasons import why_missed

        return why_missed(self.instance, self.plan.required_missed or ())

    def plot(self) -> "Figure":
        """The routes and the timeline, as a Matplotlib figure that a notebook shows."""
        from gpudsp._report.forms import plot

        return plot(self.instance, self.plan)

    def summary(self) -> Mapping[str, Any]:
        """The figures of the run, as plain JSON values."""
        figures = {"instance": self.instance.name, "score": self.score, "bound": self.bound, "gap_percent": self.gap}
        run: dict[str, Any] = {"optimal": self.optimal, "status": "optimal" if self.optimal else "feasible"}
        run |= {"flying_min": self.plan.flying_min, "seed": self.settings.seed}
        run |= {"required_missed": list(self.plan.required_missed or ())}
        return figures | run | vars(self.statistics)


@dataclass(frozen=True)
class Bound:
    """A proven upper limit on any plan's score.

    Attributes:
        bound: A proven upper limit on any plan's score.
        method: What proved it.
        score: Of the best plan met on the way.
        reachable_weight: Of the ships that some one-ship sortie can inspect.
        seconds: Since the run began.
        stopped: Why the run ended.
    """

    bound: float
    method: str
    score: float
    reachable_weight: float
    seconds: float
    stopped: str
