import numpy as np
import polars as pl
import pytest
from scipy.stats import ttest_rel

from gpudsp._study.statistics import holm, paired_p, summarise


@pytest.mark.parametrize(
    ("p", "corrected"),
    [([0.01, 0.04, 0.03, 0.005], [0.03, 0.06, 0.06, 0.02]), ([0.6, 0.9], [1, 1]), ([0.2], [0.2]), ([], [])],
)
def test_holms_correction(p, corrected):
    assert holm(p) == pytest.approx(corrected)


def test_differences_with_no_spread():
    assert [paired_p(np.array(d, float)) for d in ([1], [0, 0], [2, 2])] == [None, 1, 0]


def test_a_summary_tests_each_setting_against_the_leader():
    scores = {1: [10, 12, 11, 14], 2: [9, 10, 10, 11], 3: [10, 11, 12, 12]}
    rows = [(beta, seed, score, "a", 20) for beta, values in scores.items() for seed, score in enumerate(values)]
    runs = pl.DataFrame(rows, ["beta", "seed", "score", "instance", "total_weight"], orient="row")
    summary, raw = summarise(runs, ["beta"]), {beta: ttest_rel(scores[beta], scores[1]).pvalue for beta in (2, 3)}
    assert summary["beta"].to_list() == [1, 3, 2]
    assert summary["p"].to_list() == [None, pytest.approx(raw[3]), pytest.approx(2 * raw[2])]
