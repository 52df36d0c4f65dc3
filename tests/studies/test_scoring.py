import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesreserve.studies.scoring import mean_distance, score, stacking_weights
from bayesreserve.studies.verdict import verdict

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def test_mean_distance_is_the_mean_over_all_pairs():
    x, y = np.random.default_rng(0).integers(0, 9, (2, 50)).astype(float)
    assert mean_distance(x, y[:30]) == pytest.approx(np.abs(x[:, None] - y[:30]).mean())


def test_the_scores_of_a_normal_forecast():
    z, scores = 1.8, score(100 + 10 * NORMAL, 118.0)
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert scores["crps"] == pytest.approx(10 * crps, rel=1e-3)
    assert scores["percentile"] == pytest.approx(96.4, abs=0.1)
    assert scores["error"] == pytest.approx(100 / 118 - 1)
    assert not scores["covered"]


def test_stacking_finds_the_mixture_behind_the_outcomes():
    draws = [NORMAL[20::40], 5 + NORMAL[20::40], 20 + NORMAL[20::40]]
    outcomes = np.r_[
        stats.norm.ppf((np.arange(70) + 0.5) / 70), 5 + stats.norm.ppf((np.arange(30) + 0.5) / 30)
    ]
    weights = stacking_weights([(draws, outcome) for outcome in outcomes])
    np.testing.assert_allclose(weights, [0.7, 0.3, 0], atol=0.01)


def words(ours, theirs, years=1, covered=True):
    dates = pd.date_range("2015-12-31", periods=len(ours), freq="YE")
    rows = [
        pd.DataFrame({"model": name, "valuation": dates, "relative_crps": crps, "covered": covered})
        for name, crps in {"ours": ours, "theirs": theirs}.items()
    ]
    return verdict(pd.concat(rows), years)


def test_the_verdict_claims_no_more_than_the_dates_show():
    assert "more than luck" in words([1, 1.1, 0.9, 1], [2, 2.2, 2.1, 1.9])
    assert "too little history to rule out luck" in words([1, 3, 1, 2], [2, 2, 3, 1])
    assert words([1, 1], [9, 9]).startswith("Two dates are too little history")


def test_overlapping_horizons_count_for_less():
    scores = [1, 1, 1, 1], [1.5, 2.5, 2, 3]
    assert "more than luck" in words(*scores, years=1)
    assert "rule out luck" in words(*scores, years=3)


def test_intervals_that_keep_missing_are_called_out():
    scores = [1] * 5, [2] * 5
    assert "do not rely" in words(*scores, covered=[True, False, False, True, False])
    assert "do not rely" not in words(*scores, covered=[True, True, False, True, True])
    assert "do not rely" not in words(*scores)
