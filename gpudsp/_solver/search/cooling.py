"""When the hybrid restarts from its ants, and how hot each round is."""

import math
from typing import Literal

from gpudsp._solver.search.control import Control

# A budget of twice a cycle or more is split into equal cycles. A large plan gains more from one slow cooling.
SMALL_CYCLE_ROUNDS, LARGE_CYCLE_ROUNDS = 300, 10_000
BRIEF_ROUNDS = (10, 30)  # first cycles for a small instance, which often reach the bound
WARM_HEAT = 0.5  # A given plan starts at this heat, so that what is good in it survives.
QUENCH = 0.02  # the last share of a run accepts no loss, and works on the best plan
WIND_DOWN_ROUNDS = 4  # So many such rounds follow an early stop, to cut the flying.

Event = Literal["construct", "resume", ""]


class Cooling:
    """`heat` falls from 1 to 0 over a cycle, and is None in the quench.

    Progress is counted in rounds where there is an iteration limit, so that the run can be repeated exactly.
    The clock takes over only if the time limit would otherwise cut the cooling short.
    """

    def __init__(self, rounds: int | None, control: Control, small: bool) -> None:
        self.heat: float | None = 1.0
        self.next_heat = 1.0  # expected at the end of the round
        self._rounds, self._control = rounds, control
        self._began = control.seconds
        self._round = -1
        self._cycle_rounds = SMALL_CYCLE_ROUNDS if small else LARGE_CYCLE_ROUNDS
        self._brief = list(BRIEF_ROUNDS) if small and (rounds or math.inf) >= 4 * sum(BRIEF_ROUNDS) else []
        self._cycle = (0, 0.0)  # the round and the progress at which it began
        self._length: float | None = None  # The share of the run that a full cycle takes.
        self._brief_rounds = 0
        self._top = 1.0
        self._last_round: int | None = None

    def advance(self, warm: bool) -> Event:
        """Move to the next round, and say what must happen before it. `warm` says that there is a plan already."""
        self._round += 1
        progress = self._progress()
        if self.heat is None:
            return ""
        if self._round and (progress >= 1 - QUENCH or self._last_round is not None):
            self.heat = None
            return "resume"
        if self._round and (done := self._share_of_cycle(progress)) < 1:
            self.heat, before = self._top * (1 - done), self.heat
            self.next_heat = max(0, min(self.heat, 2 * self.heat - before))
            return ""
        resume = warm and not self._round
        self._cycle, self._length = (self._round, progress), None
        self._brief_rounds = self._brief.pop(0) if self._brief and progress < 0.1 and not resume else 0
        self.heat = self._top = WARM_HEAT if resume else 1.0
        rounds = self._brief_rounds or min(self._rounds or math.inf, self._cycle_rounds)
        self.next_heat = self._top * (1 - 1 / rounds)
        return "resume" if resume else "construct"

    def wind_down(self) -> bool:
        """Ask for an early end. True once the last rounds are through."""
        if self._last_round is None:
            self._last_round = self._round + WIND_DOWN_ROUNDS
        return self._round >= self._last_round

    def _progress(self) -> float:
        control = self._control
        timed = (control.seconds - self._began) / max(1e-9, control.deadline - self._began)
        return timed if self._rounds is None else max(self._round / self._rounds, 2 * timed - 1)

    def _share_of_cycle(self, progress: float) -> float:
        # The clock stands still while another thread compiles, and can then read a hair earlier than before.
        rounds, spent = self._round - self._cycle[0], max(0, progress - self._cycle[1])
        if self._brief_rounds:
            return max(rounds / self._brief_rounds, spent / 0.1)
        left = 1 - QUENCH - self._cycle[1]
        if self._length is None and rounds >= 10 and spent > 0:  # By now the pace is known.
            self._length = left / max(1, int(left / (spent / rounds * self._cycle_rounds)))
        return spent / (self._length or left)
