"""The sub-models' likelihoods, priors and posteriors.

Each is a regression `OnCurves`, or has the law `constant` for a chance too rare to regress.
"""

import numpy as np
import pymc as pm
import xarray as xr
from scipy import stats
from scipy.special import expit

from bayesreserve.arrays import Floats
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.on_curves import OnCurves
from bayesreserve.components.regression.regression import Method, Scales
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.names import Priors
from bayesreserve.inference.sampler import Sampler

# Unreported claims use the first three. So do open ones, where they have no sub-model of their own.
NAMES = (
    *("finalisation", "nil", "size"),
    *("open_finalisation", "open_nil", "open_size", "unestimated", "ratio", "unified"),
)

# The prior mean of each scale, and what it measures.
SCALES = {
    "slope_sd": (0.3, "Size of a covariate's effect over a quarter of its range"),
    "bend_sd": (0.1, "How far a curve leaves its line from one knot to the next"),
    "operational_sd": (0.2, "How far the curve in operational time does so"),
    "baseline_sd": (0.3, "How far the baseline does so"),
    "covariate_sd": (0.3, "Spread between the levels of a covariate"),
    "paids_weight_sd": (0.3, "Size of w, the weight that is taken off the case estimate"),
    "trend_sd": (0.05, "Size of the steady yearly inflation"),
    "early_sd": (0.05, "How far inflation changes with each unit of operational time below 0.7"),
    "rate_sd": (0.02, "Yearly shock to the rate of inflation"),
    "walk_sd": (0.1, "Yearly shock that all claims share"),
}
PRICE_WALK = 0.03
GRID = np.linspace(-25, 25, 100_001)  # of a lone parameter's log or log odds


class CurveRegression(OnCurves):
    """One of `NAMES`."""

    @property
    def scales(self) -> Scales:
        prices = {"walk_sd": (PRICE_WALK, SCALES["walk_sd"][1])}
        return SCALES | prices if self.law == "amount" else SCALES

    def priors(self) -> dict[str, DefaultPrior]:
        if self.law == "constant":
            meaning = "Chance that a claim is finalised for nothing"
            return {"chance": DefaultPrior(Prior("Beta", alpha=0.5, beta=0.5), meaning, "unit")}
        meaning = "Squared coefficient of variation of a typical claim's amount"
        variation = DefaultPrior(Prior("LogNormal", mu=0, sigma=2), meaning, "positive")
        return super().priors() | ({"variation": variation} if self.law == "amount" else {})

    def define(self, priors: Priors) -> None:
        about = self.data.attrs
        if self.law != "constant":
            self.define_rows(priors)
        with pm.Model(self.name):
            if self.law == "constant":
                chance = priors["chance"].create("chance")
                pm.Binomial("count", about["claims"], chance, observed=about["nils"])
            elif self.law == "amount":
                rate = about["evidence"] / priors["variation"].create("variation")
                pm.Gamma("pearson", about["evidence"], rate, observed=about["variation"])

    def sample(
        self, priors: Priors, method: Method, sampler: Sampler, rng: np.random.Generator
    ) -> list[Block]:
        about, draws = self.data.attrs, sampler.chains * sampler.draws

        def on_grid(own: str, values: Floats, log_density: Floats) -> Block:
            log_density = log_density + priors[own].law().logpdf(values)
            weight = np.exp(log_density - log_density.max())
            drawn = xr.DataArray(rng.choice(values, draws, p=weight / weight.sum()), dims="sample")
            return Block(f"{self.name} {own}", {f"{self.name}::{own}": drawn}, "exact")

        if self.law == "constant":  # the grid's Jacobian adds one to each count
            chance, others = expit(GRID), about["claims"] - about["nils"]
            log_density = (about["nils"] + 1) * np.log(chance) + (others + 1) * np.log1p(-chance)
            return [on_grid("chance", chance, log_density)]
        blocks = super().sample(priors, method, sampler, rng)
        if self.law == "amount":
            pearson = stats.gamma(about["evidence"], scale=np.exp(GRID) / about["evidence"])
            log_density = pearson.logpdf(about["variation"]) + GRID
            blocks.append(on_grid("variation", np.exp(GRID), log_density))
        return blocks


def likelihood_of(block: xr.Dataset) -> Likelihood:
    return CurveRegression("", {"": block}).likelihood
