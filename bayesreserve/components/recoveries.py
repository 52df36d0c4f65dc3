"""Payments that come back: salvage, subrogation and corrections.

Their size does not depend on the claim. Cutting one off at what its claim has paid would look
tidier, but would lose up to two thirds of their total.
"""

from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.amounts import observe_sums
from bayesreserve.components.component import Component
from bayesreserve.families import gamma
from bayesreserve.families.payments import GAMMA
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.spells import STATES


class Recoveries(Component):
    name: ClassVar[str] = "recovery"

    def condense(self, ledger: Ledger) -> xr.Dataset:
        """How often a payment is negative in each state, and the sums that fix a gamma size."""
        state, amount = (ledger.payments[name].to_numpy() for name in ("state", "amount"))
        return xr.Dataset(
            {
                "payments": ("state", np.bincount(state, minlength=len(STATES))),
                "recoveries": ("state", np.bincount(state[amount < 0], minlength=len(STATES))),
                "sums": ("statistic", gamma.statistics(-amount[amount < 0]).sum(axis=0)),
            }
        )

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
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
                Prior(
                    "Normal", mu=round(float(np.log(statistics["sums"][1] / count)), 3), sigma=1.5
                ),
                "Log of the mean recovery",
            ),
            "sigma": DefaultPrior(
                Prior("LogNormal", mu=0.3, sigma=0.4),
                "Coefficient of variation of a recovery",
                "positive",
            ),
        }

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        recoveries = statistics["recoveries"].to_numpy()
        with pm.Model("recovery", coords={"state": STATES}):
            chance = priors["chance"].create("chance", dims="state")
            pm.Binomial("count", statistics["payments"].to_numpy(), chance, observed=recoveries)
            mu, sigma = (pt.stack([priors[name].create(name)]) for name in ("mu", "sigma"))
            count, sums = recoveries.sum(keepdims=True), statistics["sums"].to_numpy()[None]
            observe_sums("sizes", GAMMA, count, sums, mu, sigma)

    def draw(self, draws: Draws, simulations: int) -> tuple[Floats, Floats]:
        """For each simulation, the chance in each state, and the size's `mu` and `sigma`."""
        if not draws:
            return np.zeros((simulations, len(STATES))), np.ones((simulations, 2))
        return draws["chance"], np.column_stack([draws["mu"], draws["sigma"]])
