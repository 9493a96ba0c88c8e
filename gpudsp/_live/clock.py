"""The time of a live shift, in milliseconds since 1970. It never goes back."""

import statistics
import time
from collections import deque

_VOTERS = 9  # The feed's time is the median of this many reports, so that a few wrong ones do not move it.
_JUMP_SECONDS, _DAY_MS = 30, 86_400_000


class WallClock:
    """It runs on steadily from the system's time at the start, even if that time is then set."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    @property
    def now(self) -> int | None:
        return round(1000 * (self._offset + time.monotonic()))

    @property
    def jumped(self) -> bool:
        return abs(time.time() - time.monotonic() - self._offset) > _JUMP_SECONDS

    def hear(self, time_ms: int) -> None:
        """The feed's times do not move this clock."""


class FeedClock:
    """Times more than a day after the shift's end, or before `since`, are not heeded."""

    jumped = False

    def __init__(self, since: int, end: int) -> None:
        self._span, self._latest = (since - _DAY_MS, end + _DAY_MS), deque[int](maxlen=_VOTERS)
        self.now: int | None = None

    def hear(self, time_ms: int) -> None:
        if self._span[0] <= time_ms <= self._span[1]:
            self._latest.append(time_ms)
            if len(self._latest) > 2:
                self.now = max(self.now or 0, statistics.median_low(self._latest))
