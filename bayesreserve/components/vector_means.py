"""What each payment and adjustment is expected to be, for a vector that is `by_size`.

A line through the logs would fit the many small claims and miss the money. So three gamma
regressions give the means, and the vector is left with how amounts vary about them.

A later payment's mean follows what the claim is known to have paid, however many payments earlier
that was. Simulated payments do not feed back, since small errors in their law would compound.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from bayesreserve.arrays import Floats, Integers, counted_out
from bayesreserve.components.regression import curves
from bayesreserve.components.regression.on_curves import OnCurves
from bayesreserve.components.regression.regression import Scales
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.periods import Periods

FIRST, INCREMENT, ADJUSTMENT, PAYOUT = "first_payment", "increment", "adjustment", "payout"
ANOTHER = "another_payment"
REGRESSIONS = FIRST, INCREMENT, ADJUSTMENT, ANOTHER
LEVEL, NUMBER, AGE, DELAY, CALENDAR = "level before", "number", "age", "delay", "calendar"
UNPAID, AHEAD = "nothing paid", "payments ahead"
MEASURES = {
    FIRST: (AGE, DELAY, CALENDAR),
    INCREMENT: (LEVEL, UNPAID, AHEAD, NUMBER, AGE, CALENDAR),
    ANOTHER: (LEVEL, UNPAID, AHEAD, NUMBER),
    ADJUSTMENT: (LEVEL, NUMBER, AGE),
    PAYOUT: (LEVEL, AGE),
}
# But for its curve, a mean is this power of the level before it.
GROWTH = {FIRST: 0.0, INCREMENT: 0.5, ADJUSTMENT: 1.0, PAYOUT: 0.5, ANOTHER: 0.0}
KNOTS, MOST_ROWS = 8, 20_000
TREND_YEARS = 20  # after which prices stay level, so that a dormant claim cannot outgrow the book
SCALES = {
    "trend_sd": (0.05, "Size of the steady yearly inflation"),
    "slope_sd": (0.3, "Size of a measure's effect over a quarter of its range"),
    "bend_sd": (0.1, "How far a curve leaves its line from one knot to the next"),
}


class Mean(OnCurves):
    """Of a first payment, a later one, an adjusted incurred, or the chance of another payment."""

    @property
    def scales(self) -> Scales:
        return SCALES


def measures_of(
    step: Integers, period: Integers, report: Integers, delay: Integers, months: int
) -> dict[str, Floats]:
    """Those that do not depend on the amounts. Dates and the `delay` are in periods."""
    return {
        NUMBER: np.log1p(step),
        AGE: np.log1p(period - report),
        DELAY: np.log1p(delay),
        CALENDAR: (period - 0.5) * months / 12,
    }


def known_measures(paid: Floats, ahead: Integers, usual: float) -> dict[str, Floats]:
    """Of a claim that had `paid` so much, with `ahead` unknown payments before the one at hand.

    One that had paid nothing has its own curve in those, since they are all that tells its size.
    """
    has_paid, far = paid > 0, np.log1p(ahead)
    level = np.log(np.where(has_paid, paid, usual))
    return {LEVEL: level, AHEAD: far * has_paid, UNPAID: (1 + far) * ~has_paid}


def looking_back(payments: pd.DataFrame, usual: float) -> pd.DataFrame:
    """A row for each payment from each earlier state of its claim, with weights that sum to one.

    `row` is the payment's place among these, which are each claim's in order from its first.
    """
    step = payments["step"].to_numpy()
    row, ahead = counted_out(step + 1)
    paid = np.where(ahead < step[row], payments["level"].to_numpy()[row - ahead - 1], 0)
    known = known_measures(paid, ahead, usual)
    return pd.DataFrame({"row": row, "weight": 1 / (step[row] + 1), **known})


def usual_level(payments: pd.DataFrame) -> float:
    """Where a claim that has paid nothing stands on the curve of the level."""
    return float(payments["level"].median())


def delay_of(accident: Any, report: Any, months: int) -> Integers:
    """The periods from an accident, on the model's clock, to the period of its report."""
    return np.asarray((report - np.ceil(accident * 12 / months)).clip(min=0), dtype=np.int64)


def condense(logs: pd.DataFrame, periods: Periods) -> dict[str, xr.Dataset]:
    """A regression of which there is no row is left out."""
    rows, payments = _rows(logs, periods), logs[logs["paid"]]
    usual = usual_level(payments)
    back = looking_back(payments, usual)
    back.index = payments.index[back.pop("row")]
    rows[INCREMENT] = rows[INCREMENT].drop(columns=[LEVEL, UNPAID, AHEAD]).join(back)
    present = {name: own for name, own in rows.items() if len(own)}
    return {name: block_of(name, own).assign_attrs(usual=usual) for name, own in present.items()}


def standardised(logs: pd.DataFrame, periods: Periods, statistics: Statistics) -> pd.DataFrame:
    """With each `log` that of the amount over its first fit, in units of its relative spread."""
    log = pd.Series(0.0, logs.index)
    for name, rows in _rows(logs, periods).items():
        if name in statistics:
            log_mean = first_fit(name, statistics[name], rows)
            residual = np.log(rows["outcome"]) - log_mean
            log[rows.index] = residual / spread(statistics[name], log_mean)
    return logs.assign(log=log)


def first_fit(name: str, block: xr.Dataset, rows: Any) -> Floats:
    """The log mean at these measures."""
    measures = {own: np.asarray(rows[own]) for own in MEASURES[name]}
    fitted = curves.matrix_of(block, measures, len(rows[LEVEL])) @ block["start"].to_numpy()
    return np.asarray(block.attrs["level"] + GROWTH[name] * rows[LEVEL] + fitted)


def spread(block: xr.Dataset, log_mean: Floats) -> Floats:
    """Of a log about that of its mean, against a typical row's. It is flat beyond the data."""
    about = block.attrs
    within = log_mean.clip(about["least"], about["most"])
    return np.asarray(np.exp((about["power"] / 2 - 1) * (within - about["unit"])))


def _rows(logs: pd.DataFrame, periods: Periods) -> dict[str, pd.DataFrame]:
    claims = periods.claims.iloc[logs["claim"]]
    report, paid, step = claims["report"].to_numpy(), logs["paid"], logs["step"].to_numpy()
    delay = delay_of(claims["accident"].to_numpy(), report, periods.months)
    measures = measures_of(step, logs["period"].to_numpy(), report, delay, periods.months)
    rows = pd.DataFrame(measures, logs.index)
    rows[LEVEL] = np.log(logs["level"]) - logs["log_ratio"]
    rows[UNPAID] = rows[AHEAD] = 0.0
    rows["outcome"] = logs["change"].where(paid & (step > 0), logs["level"])
    return {FIRST: rows[step == 0], INCREMENT: rows[paid & (step > 0)], ADJUSTMENT: rows[~paid]}


def sampled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(MOST_ROWS, random_state=0) if len(rows) > MOST_ROWS else rows


def curves_of(name: str, rows: pd.DataFrame) -> xr.Dataset:
    """A regression of the rows' `outcome`, with a curve in each measure that varies."""
    knots = {own: curves.knots_of(rows[own].to_numpy(), KNOTS) for own in MEASURES[name]}
    found = {own: curves.bent(own, at, "bend_sd") for own, at in knots.items() if len(at) > 1}
    if CALENDAR in found:
        found[CALENDAR] = curves.line(CALENDAR, -100, TREND_YEARS, "trend_sd")
    measures = {own: rows[own].to_numpy() for own in found}
    block = curves.design_of(found, measures).merge(curves.table_of(measures, len(rows)))
    columns = rows.filter(["outcome", "weight"]).assign(offset=GROWTH[name] * rows[LEVEL])
    return block.assign({own: ("row", values.to_numpy()) for own, values in columns.items()})


def block_of(name: str, rows: pd.DataFrame) -> xr.Dataset:
    """A gamma regression, at its first fit."""
    rows = sampled(rows)
    block, amount = curves_of(name, rows), rows["outcome"].to_numpy()
    level = float(np.log(amount.sum() / np.exp(block["offset"].to_numpy()).sum()))
    regression = Mean(name, {name: block.assign_attrs(law="amount", level=level)})
    log_mean = first_fit(name, regression.with_variation(2), rows)
    block = regression.with_variation(_power(np.log(amount) - log_mean, log_mean))
    return block.assign_attrs(least=float(log_mean.min()), most=float(log_mean.max()))


def _power(residual: Floats, log_mean: Floats) -> float:
    """The variance's, from 1 to 2: by how the residuals of the logs shrink as the mean grows."""
    size, centred = np.abs(residual - residual.mean()) + 1e-6, log_mean - log_mean.mean()
    if np.ptp(centred) < 0.01:
        return 2.0
    # The profile likelihood of sizes that are exponential, with a log mean linear in `centred`.
    best = minimize_scalar(lambda slope: logsumexp(-slope * centred, b=size), bounds=(-0.5, 0))
    return float(2 + 2 * best.x)
