"""How much of a run goes to the bound by default. It imports nothing heavy, since often the answer is none."""

from gpudsp._base.tuning import RESTART_SHIPS, SMALL_CYCLE_ROUNDS
from gpudsp._model.settings import PUBLISHED, Settings
from gpudsp._solver.backends.ants import row_count
from gpudsp._solver.search.run import Run

SHARE = 0.06  # twice the time gains a search about 0.5%, so this costs it about 0.05%
IDLE_SHARE, IDLE_AFTER = 0.2, 0.1  # the share, if the search has gained nothing after this part of its iterations
LEAST_SECONDS = 0.5
UNLIMITED_SECONDS = 4.0  # The bound gets this where the user has limited neither time nor iterations.
# Two cores' rates. They only turn seconds into counts, so that a run with no time limit can be repeated exactly.
WORK_A_SECOND, MOVES_A_SECOND, ANT_WORK_A_SECOND = 70e6, 200e3, 2e6
WORK_A_NODE = 700  # The first bound takes about this much work for each node.
PATIENCE, LEAST_PATIENCE_SECONDS = 3, 15.0  # counted work is cut off at so many times its seconds; zones can slow it


def usable_seconds(run: Run, seconds: float) -> float:
    """The seconds, or 0 if they would not see a first bound."""
    needed = WORK_A_NODE * row_count(run.problem.tables) / WORK_A_SECOND
    return seconds if seconds >= max(LEAST_SECONDS, needed) else 0.0


def counted_seconds(run: Run, given: Settings) -> float:
    """The bound's allowance where the search was not limited by time alone."""
    if run.settings.algorithm in PUBLISHED:
        return usable_seconds(run, SHARE * run.work / ANT_WORK_A_SECOND)
    return usable_seconds(run, SHARE * run.work / MOVES_A_SECOND if given.iterations else UNLIMITED_SECONDS)


def idle(run: Run) -> bool:
    """Whether more search is unlikely to gain. A single cooling gains last, so a whole one must have failed to."""
    cooled = run.problem.tables.ships <= RESTART_SHIPS and run.iteration >= (1 - IDLE_SHARE) * 2 * SMALL_CYCLE_ROUNDS
    return cooled and bool(run.history) and run.history[-1].iteration <= IDLE_AFTER * run.iteration
