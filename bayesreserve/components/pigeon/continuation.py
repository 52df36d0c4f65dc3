"""The chance that a payment is followed by another, for a vector that is `by_size`.

The paper's law of the number of payments ignores a claim's size. Here the chance follows what the
claim is known to have paid, as the payments' means do, so that the two multiply to the right mean.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayesreserve.components import timing, vector_means
from bayesreserve.components.vector_means import ANOTHER, NUMBER
from bayesreserve.inference.laplace import expand
from bayesreserve.ledger.periods import Periods

ROUNDS = 6  # of EM


def condense(periods: Periods, schedule: xr.Dataset) -> dict[str, xr.Dataset]:
    """An open claim's latest payment may or may not be its last, so EM shares it out."""
    claims, payments = periods.claims, periods.positive_changes("paid")
    payments = payments[claims["whole"].to_numpy()[payments["claim"]]]
    claim, step = payments["claim"].to_numpy(), payments["step"].to_numpy()
    if not step.any():
        return {}
    # In log odds that a payment is followed. What has been seen to happen is infinite.
    evidence = np.full(len(claims), -np.inf)
    evidence[claims["open"]] = timing.silence(schedule)
    evidence = np.where(np.diff(claim, append=-1) == 0, np.inf, evidence[claim])

    usual = vector_means.usual_level(payments)
    rows = vector_means.sampled(vector_means.looking_back(payments, usual))
    rows = rows.assign(evidence=evidence[rows["row"]], **{NUMBER: np.log1p(step[rows["row"]])})
    followed, last = rows[rows["evidence"] > -np.inf], rows[rows["evidence"] < np.inf]
    rows = pd.concat([followed.assign(outcome=1.0), last.assign(outcome=0.0)])
    block = vector_means.curves_of(ANOTHER, rows).assign_attrs(law="chance", level=0.0, usual=usual)

    regression = vector_means.Mean(ANOTHER, {ANOTHER: block})
    model, sd = regression.likelihood, regression.typical_sd()
    evidence, sign, centre = rows["evidence"].to_numpy(), 2 * model.outcome - 1, 0 * sd
    for _ in range(ROUNDS):
        weight = model.weight * expit(sign * (model.predictor(centre) + evidence))
        centre = expand(replace(model, weight=weight), sd, centre).centre
    return {ANOTHER: block.assign(weight=("row", weight), start=("term", centre))}
