"""Past amounts in the money of the valuation date."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.ledger.clock import years

Uplift = Callable[[Any], Floats]
GROWTH_SD = 0.1  # of the prior on a yearly growth
GRACE = 1.05  # years; a yearly index is dated mid-year and is published late


def uplift_of(
    index: pd.Series | None, inflation: float | None, when: Any, valuation: pd.Timestamp
) -> Uplift:
    """What one unit at any past time is worth at the valuation date; with no index, one.

    The index must cover the payments, made `when`. It is log-linear between its points. Points
    after the valuation date were not known, so from the last one before it the index grows at the
    assumed `inflation`.
    """
    if index is None or inflation is None:
        return lambda times: np.ones(len(times))
    known = index[index.index <= valuation]
    time, level = years(known.index, valuation), np.log(known.to_numpy())
    if not len(known) or time[0] > when.min() + GRACE or time[-1] < -1.5 * GRACE:
        first = valuation + pd.Timedelta(days=365.25 * when.min())
        raise InputError(
            f"The price index runs from {index.index[0]:%Y-%m} to {index.index[-1]:%Y-%m}, but "
            f"must cover the payments, from {first:%Y-%m} to {valuation:%Y-%m}. Extend it."
        )
    now = level[-1] - time[-1] * np.log1p(inflation)
    return lambda times: np.asarray(
        np.exp(now - np.interp(times, np.r_[time, 0], np.r_[level, now]))
    )


def growth_of(first: Floats, report: Floats, delay: Floats) -> float:
    """The yearly growth in the log of the mean of claims' `first` estimates, shrunk towards nil.

    It is a Poisson regression, which weighs claims by their money, though no giant sets the trend.
    The delay is allowed for, since a young book has seen only its prompt claims.
    """
    known = first > 0
    if known.sum() < 10:
        return 0.0
    size = np.minimum(first[known], np.quantile(first[known], 0.99))
    size /= size.mean()
    columns = np.column_stack([report, np.log(delay.clip(min=0) + 0.02)])[known]
    columns = np.column_stack([columns - columns.mean(axis=0), np.ones(len(size))])
    ridge, slopes = np.diag([GROWTH_SD**-2, 1, 0]) * (size.var() + 1e-6), np.zeros(3)
    for _ in range(10):
        mean = np.exp(columns @ slopes)
        score = columns.T @ (size - mean) - ridge @ slopes
        slopes += np.linalg.solve(columns.T * mean @ columns + ridge, score)
    return float(slopes[0])
