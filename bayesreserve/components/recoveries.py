"""Payments that come back: salvage, subrogation and corrections.

Their size does not depend on the claim. Cutting one off at what its claim has paid would look
tidier, but would lose up to two thirds of their total.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesreserve.components.amounts import observe_sums
from bayesreserve.components.component import Draws, Floats, Priors
from bayesreserve.components.history import STATES
from bayesreserve.families import gamma
from bayesreserve.families.prior import DefaultPrior, Prior


def condense(payments: pd.DataFrame) -> xr.Dataset:
    """How often a payment is negative in each state, and the sums that fix a gamma size."""
    state, amount = payments["state"].to_numpy(), payments["amount"].to_numpy()
    return xr.Dataset(
        {
            "payments": ("state", np.bincount(state, minlength=len(STATES))),
            "recoveries": ("state", np.bincount(state[amount < 0], minlength=len(STATES))),
            "sums": ("statistic", gamma.statistics(-amount[amount < 0]).sum(axis=0)),
        }
    )


def priors(statistics: xr.Dataset) -> dict[str, DefaultPrior]:
    """None where there is no recovery, as none is then projected."""
    count = int(statistics["recoveries"].sum())
    if not count:
        return {}
    return {
        "chance": DefaultPrior(
            Prior("Beta", alpha=1, beta=3),
            "Chance that a payment is a recovery: first, later, and after closing",
            "unit",
        ),
        "mu": DefaultPrior(
            Prior("Normal", mu=round(float(np.log(statistics["sums"][1] / count)), 3), sigma=1.5),
            "Log of the mean recovery",
        ),
        "sigma": DefaultPrior(
            Prior("LogNormal", mu=0.3, sigma=0.4),
            "Coefficient of variation of a recovery",
            "positive",
        ),
    }


def define(statistics: xr.Dataset, priors: Priors) -> None:
    if not priors:
        return
    recoveries = statistics["recoveries"].to_numpy()
    with pm.Model("recovery", coords={"state": STATES}):
        chance = priors["chance"].create("chance", dims="state")
        pm.Binomial("count", statistics["payments"].to_numpy(), chance, observed=recoveries)
        mu, sigma = (pt.stack([priors[name].create(name)]) for name in ("mu", "sigma"))
        count, sums = recoveries.sum(keepdims=True), statistics["sums"].to_numpy()[None]
        observe_sums("sizes", "gamma", count, sums, mu, sigma)


def parameters(draws: Draws, futures: int) -> tuple[Floats, Floats]:
    """For each future, the chance in each state, and the size's `mu` and `sigma`."""
    if not draws:
        return np.zeros((futures, len(STATES))), np.ones((futures, 2))
    return draws["chance"], np.column_stack([draws["mu"], draws["sigma"]])
