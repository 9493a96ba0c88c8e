import itertools
import math
from types import SimpleNamespace

import pytest

from gpudsp._solver.search.cooling import Cooling, Cycles


def test_heat_stays_in_range_while_the_clock_stands_still():
    """It does while another thread compiles, and then it jitters both ways."""
    control = SimpleNamespace(seconds=1.0, deadline=10.0)
    cooling = Cooling(None, control, small=True)
    for jitter in itertools.islice(itertools.cycle([0, -1e-6, -2e-6]), 300):
        control.seconds = 1 + jitter
        cooling.advance(warm=False)
        assert 0 <= cooling.heat <= 1


@pytest.mark.parametrize(
    ("budget", "cycle", "constructions", "first_reheat"),
    [(1000, 100, 3, 300), (1000, 450, 1, 450), (1000, 700, 1, None), (60, 30, 1, None)],
)
def test_reheating_follows_the_full_cycles_where_there_is_time(budget, cycle, constructions, first_reheat):
    cooling = Cooling(budget, SimpleNamespace(seconds=0.0, deadline=math.inf), small=False)
    cooling.cycles = Cycles(cycle, reheats=True)
    events, reheating = zip(*((cooling.advance(warm=k > 0), cooling.reheating) for k in range(budget)), strict=True)
    assert events.count("construct") == constructions
    assert (reheating.index(True) if any(reheating) else None) == pytest.approx(first_reheat, abs=2)
    assert cooling.heat is None
