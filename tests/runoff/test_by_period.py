import numpy as np
import pytest

from bayesreserve.runoff.by_period import ByPeriod


@pytest.mark.parametrize("periods", [7, 9])
def test_batches_of_any_length_come_back_as_they_went_in(periods):
    draws = np.random.default_rng(0).normal(size=(11, 2, 9))
    batches, held = np.split(draws, [3, 4, 8]), ByPeriod(draws.shape)
    for batch, used in zip(batches, (7, 0, 2, 6), strict=True):
        batch[..., used:] = 0
        held.add(batch)
    assert held.periods == 7
    np.testing.assert_array_equal(held.finish(periods), draws[..., :periods])
