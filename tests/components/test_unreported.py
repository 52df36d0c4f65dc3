from collections import Counter

import numpy as np
import xarray as xr
from scipy import stats

from bayesreserve.components.reports import draw_unreported


def test_each_day_and_lag_still_to_come_is_as_likely_as_another():
    """Six days in two periods, and two classes of lag, with one claim a day and lag."""
    pairs = [(day, lag) for day in range(6) for lag in range(5) if day + lag >= 6]
    unseen = np.zeros((2, 2))
    for day, lag in pairs:
        unseen[day // 3, int(lag >= 2)] += 1
    reports = xr.Dataset(
        {
            "unseen": (("accident_period", "lag"), unseen),
            "period_edges": ("period_edge", [0, 3, 6]),
            "lag_edges": ("lag_edge", [0, 2, 5]),
            "unit_edges": ("unit_edge", np.arange(-6.0, 1)),
        },
        attrs={"unit_months": 0, "unit_years": 1.0},
    )
    ones = np.ones((2000, 2))
    claims = draw_unreported(reports, ones, ones, np.random.default_rng(0))
    day = claims.accident + 5.5
    count = Counter(zip(day, claims.report + 6 - day, strict=True))
    assert sorted(count) == pairs
    statistic = sum((number - 2000) ** 2 / 2000 for number in count.values())
    assert stats.chi2.sf(statistic, len(pairs)) > 0.001
