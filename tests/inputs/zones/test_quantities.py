import math
from datetime import UTC, date, datetime

import pytest

from gpudsp._inputs.zones.quantities import DAWN_OF_TIME, END_OF_TIME, height_m, instant, radius_m

ANY = (-math.inf, math.inf)


@pytest.mark.parametrize(
    ("value", "unit", "least", "most"),
    [
        ("GND", None, 0, math.inf), ("1,000 ft AGL", None, 0.3048, 304.8), ("1 000ft", None, 304.8, 304.8),
        ("1.500 ft", None, 0.4572, 457.2), ("1 km", None, 1000, 1000), ("1,5 km", None, 1500, 1500),
        ("1000 MSL", None, 304.8, 1000), ("90M AMSL", None, 90, 90), ({"value": 1000, "unit": 1}, None, 304.8, 304.8),
        ("FL 100", None, 2548, 3548), ("100FL", None, 2548, 3548), (100, "FL", 2548, 3548), (17, None, 5.1816, 1018.16),
        ("100 m", "ft", 30.48, 100), (2.5, "km", 2500, 2500), ("1000ft AGL or 3000ft AMSL", None, *ANY),
        (None, None, *ANY), (6_321_000, None, *ANY), (-9998, "FT", *ANY), (30, "fathoms", *ANY), ("UNL", None, *ANY),
        ("10 20", None, *ANY), (True, None, *ANY), (math.nan, "m", *ANY), ("50 m above the cliffs", None, *ANY),
    ],
)  # fmt: skip
def test_a_height_has_its_least_and_most_reading(value, unit, least, most):
    assert height_m(value, unit) == pytest.approx((least, most))


def test_a_radius_is_the_most_that_it_can_mean():
    found = [radius_m(*given) for given in ((1, "NM"), ("2 km",), (300,), ("1 mile",), ("1.200 m",), (500, "Feet"))]
    assert found == pytest.approx([1852, 2000, 300, 1852, 1200, 152.4])
    for given in ((2,), ("wide",), (3, "leagues"), (0, "m"), (-5, "km"), (None,), ("FL5",), (math.inf, "m")):
        with pytest.raises(ValueError, match="radius"):
            radius_m(*given)


NOON = datetime(2026, 6, 10, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        "2026-06-10T12:00Z", "2026-06-10 14:00+02:00", "2026-06-10T05:00", 1781092800, 1781092800000, 1781092800000.0,
        "1781092800000", "2606101200", "20260610", "202606101200", date(2026, 6, 10), "10/06/2026", "06/10/2026 12:00",
        "10.6.2026", "2026/06/10 12:00:00+00", "2026-06-10 12:00 UTC",
    ],
)  # fmt: skip
def test_every_spelling_of_a_time_covers_it(value):
    earliest, latest = instant(value)
    assert DAWN_OF_TIME < earliest <= NOON <= latest < END_OF_TIME


@pytest.mark.parametrize("value", [None, "PERM", 0, "1899-12-30", "1970-01-01T00:00:00Z", "2026", "12:00", 1e300])
def test_a_time_that_is_not_understood_is_open(value):
    assert instant(value) == (DAWN_OF_TIME, END_OF_TIME)
