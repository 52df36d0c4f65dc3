"""Pareto-smoothed weights, whichever sign ArviZ takes."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.special import softmax

from bayesreserve.inference.importance import pareto_smoothed


@pytest.mark.parametrize("sign", [1, -1])
def test_weights_turn_one_exponential_into_another(monkeypatch, sign):
    """From a rate of 1 to one of 0.7, the weights are exactly Pareto, with k = 0.3."""
    psislw = array_stats.psislw
    monkeypatch.setattr(array_stats, "psislw", lambda given: psislw(sign * given))
    draws = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    smoothed, pareto_k = pareto_smoothed(0.3 * draws)
    assert softmax(smoothed) @ draws == pytest.approx(1 / 0.7, rel=0.01)
    assert pareto_k == pytest.approx(0.3, abs=0.02)
