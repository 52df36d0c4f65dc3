"""The regressions of one step of an open claim: does it close, does it pay, and how much?"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components import large_payments
from bayesreserve.components.landmark import design
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.regression import Regression, Scales
from bayesreserve.inference.laplace import expand, freedom
from bayesreserve.inference.names import Statistics

NAMES = ("closing", "paying", "amount")
UNITS = {"closing": "log odds of closing", "paying": "log odds of paying", "amount": "log amount"}

# The prior mean of each scale, and what it measures. A column has a deviation of about one.
SCALES = {
    "slope_sd": (0.2, "Size of the effect of each measure of a claim's state"),
    "bend_sd": (0.07, "How far those effects bend from a straight line"),
    "covariate_sd": (0.2, "Spread between the levels of a covariate"),
    "horizon_sd": (0.07, "How far effects change with the horizon"),
    "closing_sd": (0.2, "How far effects differ in the step that closes a claim"),
    "closing_bend_sd": (0.07, "How far bends differ in the step that closes a claim"),
    "age_sd": (0.5, "Size of the effect of the age that a claim has reached"),
    "age_bend_sd": (0.2, "How far that effect bends from a straight line"),
    "beyond_sd": (0.5, "How far its slope may change at ages beyond the data"),
    "walk_sd": (0.08, "Yearly shock that all claims share"),
    "rate_sd": (0.02, "Yearly shock to the rate of inflation"),
    "trend_sd": (0.03, "Size of the steady yearly inflation"),
    "strength_sd": (0.02, "Yearly drift in what the same state implies, as when reserving changes"),
}
IN_AMOUNTS = {"walk_sd": 0.03, "beyond_sd": 1.0}  # where their prior means differ
LEAST_VARIATION = 0.05**2  # a squared coefficient of variation, for payments fixed by a tariff


def condense(
    statistics: Statistics, power: float, large: bool, inflation: float
) -> dict[str, xr.Dataset]:
    """`inflation` is the steady yearly rate about which the amounts' own trend is fitted."""
    rows, columns = statistics["rows"], statistics["columns"]
    closes, paid, weight = (rows[name].to_numpy() for name in ("closes", "paid", "weight"))
    pays = paid > 0
    # Where a kind of step always pays or never does, there is nothing to regress.
    certain = np.array([_if_constant(pays[closes == kind]) for kind in (False, True)])
    open_question = np.flatnonzero(np.isnan(certain[closes.astype(int)]))

    def block(row: Integers, outcome: np.ndarray, by_closing: bool, prices: bool) -> xr.Dataset:
        terms = design.terms_of(columns, by_closing=by_closing, prices=prices)
        return terms.assign(outcome=("row", outcome[row].astype(float))).assign_coords(row=row)

    def odds(row: Integers, outcome: np.ndarray) -> float:
        return float(logit((weight[row] @ outcome[row] + 0.5) / (weight[row].sum() + 1)))

    every, paying = np.arange(len(paid)), np.flatnonzero(pays)
    blocks = {"closing": block(every, closes, False, False).assign_attrs(level=odds(every, closes))}
    if len(open_question):
        own = block(open_question, pays, bool(np.isnan(certain).all()), False)
        blocks["paying"] = own.assign_attrs(level=odds(open_question, pays))
    amount = block(paying, paid, len(np.unique(closes[paying])) > 1, True)
    amount = amount.assign_attrs(level=0.0, inflation=inflation)
    size = np.exp(offset_of(statistics, amount, paying))
    level = float(np.log(weight[paying] @ paid[paying] / (weight[paying] @ size)))
    amount = amount.assign(certain=("closes", certain)).assign_attrs(level=level, power=power)
    return blocks | _with_variation(statistics, amount, large)


def offset_of(statistics: Statistics, amount: xr.Dataset, row: Integers) -> Floats:
    """The log of these rows' payments, before any of the amount's terms."""
    rows = statistics["rows"]
    size = statistics["states"]["size"].to_numpy()[rows["state"].to_numpy()[row]]
    years = (rows["horizon"].to_numpy()[row] + 0.5) * rows.attrs["step"]
    return np.asarray(amount.attrs["level"] + size + amount.attrs.get("inflation", 0) * years)


def gap_of(amount: xr.Dataset, mean: Floats, closes: np.ndarray) -> Floats:
    """From these capped means to their thresholds of a large payment, over the mean."""
    spread = (mean / amount.attrs["unit"]) ** (amount.attrs["power"] / 2 - 1)
    return np.asarray(amount["gap"].to_numpy()[closes.astype(int)] * spread)


class StepRegression(Regression):
    """One of `NAMES`."""

    @property
    def scales(self) -> Scales:
        own = {scale: (mean, SCALES[scale][1]) for scale, mean in IN_AMOUNTS.items()}
        return SCALES | own if self.name == "amount" else SCALES

    @property
    def unit(self) -> str:
        return UNITS[self.name]

    def make_likelihood(self) -> Likelihood:
        statistics, block, rows = self.statistics, self.data, self.statistics["rows"]
        row, is_amount = block["row"].to_numpy(), self.name == "amount"
        level = np.full(len(row), block.attrs["level"])
        return Likelihood(
            matrix=design.matrix_of(statistics, block, row, is_amount and rows.attrs["estimates"]),
            terms=block["term"].to_numpy(),
            scale=block["scale"].to_numpy(),
            outcome=block["outcome"].to_numpy(),
            offset=offset_of(statistics, block, row) if is_amount else level,
            weight=rows["weight"].to_numpy()[row],
            shape=block["shape"].to_numpy() if is_amount else None,
        )


def _if_constant(flags: np.ndarray) -> float:
    return np.nan if flags.any() and not flags.all() else float(flags.any())


def _with_variation(
    statistics: Statistics, amount: xr.Dataset, large: bool
) -> dict[str, xr.Dataset]:
    """Fix each row's gamma shape from a first fit, so that variance is a power of the mean.

    The shape comes from the squared residuals. By maximum likelihood it would follow the many
    small payments, and understate the few large ones that make a reserve uncertain. With `large`,
    the regression learns the mean of capped payments, and the tail above the cap is set apart.
    """
    rows = statistics["rows"]
    closes = rows["closes"].to_numpy()[amount["row"]].astype(int)
    exponent = 2 - amount.attrs["power"]
    amount = amount.assign(shape=("row", np.ones(len(closes))))
    regression = StepRegression("amount", {**statistics, "amount": amount})
    model, sd = regression.likelihood, regression.typical_sd()
    paid, weight = model.outcome, model.weight
    unit = float(np.average(paid, weights=weight))
    mean, variation, centre, outcome = np.exp(model.offset), np.full(2, 2.0), None, paid
    for _ in range(3 + large):  # the cap needs a fit before the first of its own
        shape = (mean / unit) ** exponent / variation[closes]
        first = expand(replace(model, outcome=outcome, shape=shape), sd, centre)
        centre, mean = first.centre, np.exp(model.offset + model.matrix @ first.centre.astype("f4"))
        spread = (mean / unit) ** (-exponent / 2)
        if large:
            outcome, gaps, excesses = large_payments.split(paid, mean, spread, weight, closes)
        residual = (outcome / mean - 1) / spread
        squares = weight * residual**2 / max(1 - freedom(first, sd) / weight.sum(), 1 / 3)
        pooled = (squares.sum() + 2) / (weight.sum() + 1)
        variation = (np.bincount(closes, squares, 2) + 5 * pooled) / (
            np.bincount(closes, weight, 2) + 5
        )
        variation = np.maximum(variation, LEAST_VARIATION)

    standard = residual / np.sqrt(variation[closes])
    amount = amount.assign(
        outcome=("row", outcome),
        shape=("row", (mean / unit) ** exponent / variation[closes]),
        variation=("closes", variation),
        start=("term", first.centre),
    )
    amount = amount.assign_attrs(
        unit=unit,
        correlation=_correlation(rows["state"].to_numpy()[amount["row"]], standard, weight),
        recovery=_recovery_size(statistics, amount),
    )
    if large:
        excesses.attrs["estimates"] = rows.attrs["estimates"]
        return {"amount": amount.assign(gap=("closes", gaps)), "large": excesses}
    return {"amount": amount}


def _correlation(state: Integers, residual: Floats, weight: Floats) -> float:
    """Between the residuals of one claim's steps from one landmark."""
    table = pd.DataFrame({"sum": residual, "squares": residual**2, "count": 1, "weight": weight})
    own = table.groupby(state).agg(
        {"sum": "sum", "squares": "sum", "count": "sum", "weight": "mean"}
    )
    pairs = own["weight"] @ (own["count"] * (own["count"] - 1))
    products = own["weight"] @ (own["sum"] ** 2 - own["squares"])
    return float(np.clip(products / (pairs + 20), 0, 0.9))


def _recovery_size(statistics: Statistics, amount: xr.Dataset) -> float:
    """The mean net recovery, over the mean of what such a step would otherwise have paid."""
    rows = statistics["rows"]
    row = np.flatnonzero(rows["paid"].to_numpy() <= 0)
    paid, weight = rows["paid"].to_numpy()[row], rows["weight"].to_numpy()[row]
    if not paid.any():
        return 0.0
    matrix = design.matrix_of(statistics, amount, row, rows.attrs["estimates"])
    mean = np.exp(offset_of(statistics, amount, row) + matrix @ amount["start"].to_numpy())
    return float(-(weight @ paid) / (weight @ (paid < 0)) / np.average(mean, weights=weight))
