"""How fast a case reserve is paid, for a vector that is `by_size`.

The law of the number of payments ignores a claim's size, so it would pay large reserves far too
soon. This regression sets only when an open claim pays, and never how much in all.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.regression.curves import Drawn, along
from bayesreserve.components.vector_means import AGE, GROWTH, LEVEL, PAYOUT, block_of
from bayesreserve.jit import inlined
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import CENT


class Pace(NamedTuple):
    """A payment's log mean: a `level`, the `growth` with the log reserve, and two curves."""

    level: float
    growth: float
    reserve_knots: Floats
    by_reserve: Floats
    age_knots: Floats
    by_age: Floats


def condense(periods: Periods) -> dict[str, xr.Dataset]:
    """Each payment against the case reserve at the start of its period, if any had one."""
    paid = periods.positive_changes("paid")
    claim, period = paid["claim"].to_numpy(), paid["period"].to_numpy()
    at = periods.row_at(claim, period - 1)
    reserve = (periods.levels["incurred"] - periods.levels["paid"].clip(lower=0)).to_numpy()[at]
    age = period - periods.claims["report"].to_numpy()[claim]
    rows = pd.DataFrame({"outcome": paid["change"].to_numpy(), LEVEL: reserve, AGE: np.log1p(age)})
    rows = rows[(at >= 0) & (reserve >= CENT)]
    if rows.empty:
        return {}
    return {PAYOUT: block_of(PAYOUT, rows.assign(**{LEVEL: np.log(rows[LEVEL])})).drop_dims("row")}


def pace_of(block: xr.Dataset | None) -> Pace:
    """At the first fit. With no regression, a payment is the whole reserve."""
    flat = np.arange(2.0), np.zeros((1, 2))
    if block is None:
        return Pace(0.0, 1.0, *flat, *flat)
    start = block["start"].to_numpy()
    fitted = Drawn(block, start[None])
    reserve, age = (fitted.curve(own) if own in block["column"] else flat for own in (LEVEL, AGE))
    return Pace(float(block.attrs["level"] + start[0]), GROWTH[PAYOUT], *reserve, *age)


@inlined
def expected(pace: Pace, reserve: float, age: int) -> float:
    """In a period with a payment."""
    level = math.log(reserve)
    log = pace.level + pace.growth * level + along(pace.reserve_knots, pace.by_reserve, 0, level)
    return math.exp(log + along(pace.age_knots, pace.by_age, 0, math.log1p(age)))
