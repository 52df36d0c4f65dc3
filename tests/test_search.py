import numpy as np
import pytest
from scipy import stats

from bayesreserve.search import choose, places


@pytest.mark.parametrize("width", [0, 1, 2, 3, 8, 37])
def test_places_agree_with_numpy_on_ties_and_ends(width):
    rng = np.random.default_rng(width)
    edges = np.sort(rng.integers(12, size=(4, width)), axis=1)
    values = np.r_[np.arange(-1, 13, 0.5), -np.inf, np.inf]
    row = rng.integers(4, size=len(values))
    expected = [np.searchsorted(edges[r], v, "right") for r, v in zip(row, values, strict=True)]
    assert places(edges, values, row).tolist() == expected
    assert places(edges[0], values).tolist() == np.searchsorted(edges[0], values, "right").tolist()


def test_each_row_chooses_by_its_own_weights():
    weights = np.array([[0, 1, 3, 0], [2e-9, 0, 1e-9, 1e-9]])
    row = np.arange(40_000) % 2
    chosen = choose(weights, row, np.random.default_rng(0))
    for number, own in enumerate(weights):
        count = np.bincount(chosen[row == number], minlength=4)
        assert not count[own == 0].any()
        assert stats.chisquare(count[own > 0], 20_000 * own[own > 0] / own.sum()).pvalue > 0.001
