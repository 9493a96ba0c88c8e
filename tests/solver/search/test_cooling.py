import itertools
from types import SimpleNamespace

from gpudsp._solver.search.cooling import Cooling


def test_heat_stays_in_range_while_the_clock_stands_still():
    """It does while another thread compiles, and then it jitters both ways."""
    control = SimpleNamespace(seconds=1.0, deadline=10.0)
    cooling = Cooling(None, control, small=True)
    for jitter in itertools.islice(itertools.cycle([0, -1e-6, -2e-6]), 300):
        control.seconds = 1 + jitter
        cooling.advance(warm=False)
        assert 0 <= cooling.heat <= 1
