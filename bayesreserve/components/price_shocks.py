"""Future shocks to all payments, for a model that has no calendar effect of its own."""

from typing import ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from numpy.random import Generator

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.component import SharedStatistics
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors, Statistics
from bayesreserve.ledger.ledger import Ledger


class PriceShocks(SharedStatistics):
    """A random walk in log prices. No likelihood informs its step, which keeps its prior."""

    name: ClassVar[str] = "shocks"
    reads: ClassVar[str] = "reports"  # which every model has

    def all_statistics(self, ledger: Ledger) -> Statistics:
        return {}

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        meaning = "Yearly shock to the log size of all future payments; the data do not inform it"
        return {"walk_sd": DefaultPrior(Prior("Gamma", alpha=2, beta=40), meaning, "positive")}

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        with pm.Model(self.name):
            priors["walk_sd"].create("walk_sd")

    def exact(
        self, statistics: xr.Dataset, priors: Priors, draws: int, rng: Generator
    ) -> dict[str, xr.DataArray]:
        drawn = priors["walk_sd"].law().ppf(rng.random(draws))
        return {"walk_sd": xr.DataArray(drawn, dims="sample")}


def price_levels(draws: Draws, simulations: int, period_ends: Integers, rng: Generator) -> Floats:
    """By simulation and period of the results, with a mean of one. Without shocks, all ones."""
    if "shocks.walk_sd" not in draws:
        return np.ones((simulations, len(period_ends)))
    sd = draws["shocks.walk_sd"][:, None] * np.sqrt(np.diff(period_ends, prepend=0) / 12)
    return np.asarray(np.exp(np.cumsum(sd * rng.standard_normal(sd.shape) - sd**2 / 2, axis=1)))
