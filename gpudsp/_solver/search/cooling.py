"""When the hybrid restarts from its ants, when it reheats a part of its best plan, and how hot each round is."""

import math
from typing import Literal, NamedTuple

from gpudsp._base import tuning
from gpudsp._solver.search.control import Control

Event = Literal["construct", "resume", ""]


class Cycles(NamedTuple):
    """How a run is divided. A budget of twice a cycle's `rounds` or more is split into equal cycles."""

    rounds: float
    reheats: bool = False  # Whether the rest of the run, after its first cycles, reheats parts of the best plan.


class Cooling:
    """`heat` falls from 1 to 0 over a cycle, and is None in the quench.

    Progress is counted in rounds where there is an iteration limit, so that the run can be repeated exactly.
    The clock takes over only if the time limit would otherwise cut the cooling short.
    """

    def __init__(self, rounds: int | None, control: Control, small: bool) -> None:
        self.heat: float | None = 1.0
        self.next_heat = 1.0  # This is the heat to expect at the end of the round.
        self.reheating = False
        self.cycles = Cycles(tuning.SMALL_CYCLE_ROUNDS if small else tuning.LARGE_CYCLE_ROUNDS)
        self._rounds, self._control = rounds, control
        self._began = control.seconds
        self._round = -1
        brief = small and (rounds or math.inf) >= 4 * sum(tuning.BRIEF_ROUNDS)
        self._brief = list(tuning.BRIEF_ROUNDS) * brief
        self._cycle = (0, 0.0)  # These are the round and the progress at which it began.
        self._length: float | None = None  # The share of the run that a full cycle takes.
        self._end = 1 - tuning.QUENCH  # The progress at which the last full cycle ends.
        self._brief_rounds = 0
        self._top = 1.0
        self._last_round: int | None = None

    def advance(self, warm: bool) -> Event:
        """Move to the next round, and say what must happen before it. `warm` says that there is a plan already."""
        self._round += 1
        progress = self._progress()
        if self.heat is None:
            return ""
        if self._round and (progress >= 1 - tuning.QUENCH or self._last_round is not None):
            self.heat, self.reheating = None, False
            return "resume"
        if self._round and (done := self._share_of_cycle(progress)) < 1:
            self.heat, before = self._top * (1 - done), self.heat
            self.next_heat = max(0, min(self.heat, 2 * self.heat - before))
            return ""
        resume, self.reheating = warm and not self._round, progress >= self._end - 1e-9
        self._cycle, self._length = (self._round, progress), None
        if self.reheating:
            self._brief_rounds, self._top = tuning.REHEAT_ROUNDS, tuning.REHEAT
        else:
            self._brief_rounds = self._brief.pop(0) if self._brief and progress < 0.1 and not resume else 0
            self._top = tuning.WARM_HEAT if resume else 1.0
        rounds = self._brief_rounds or min(self._rounds or math.inf, self.cycles.rounds)
        self.heat, self.next_heat = self._top, self._top * (1 - 1 / rounds)
        return "resume" if resume or self.reheating else "construct"

    def wind_down(self) -> bool:
        """Ask for an early end. True once the last rounds are through."""
        if self._last_round is None:
            self._last_round = self._round + tuning.WIND_DOWN_ROUNDS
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
        if self._length is None and rounds >= 10 and spent > 0:  # By now the pace is known.
            wanted, began = spent / rounds * self.cycles.rounds, self._cycle[1]
            earliest, latest = tuning.REHEAT_FROM
            if self.cycles.reheats and rounds >= tuning.FEWEST_REHEATED * spent and began + wanted <= latest:
                self._end = min(self._end, max(earliest, began + wanted))
            self._length = (self._end - began) / max(1, int((self._end - began) / wanted + 1e-9))
        return spent / (self._length or self._end - self._cycle[1])
