"""The sub-models' likelihoods, priors and posteriors.

Each is a dataset: a design, and for every `row` its `outcome`, `offset` and `measures`. Its `law`
is `hazard`, `chance` or `amount`, or `constant` for a chance too rare to regress.
"""

from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr
from scipy import stats
from scipy.special import expit

from bayesreserve.arrays import Floats
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.proportional_hazards import ProportionalHazards
from bayesreserve.components.regression.regression import Method, Regression, Scales
from bayesreserve.components.taylor.curves import matrix_of
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.laplace import expand, freedom
from bayesreserve.inference.names import Priors
from bayesreserve.inference.sampler import Sampler

# Unreported claims use the first three. So do open ones, where they have no sub-model of their own.
NAMES = (
    *("finalisation", "nil", "size"),
    *("open_finalisation", "open_nil", "open_size", "unestimated", "ratio", "unified"),
)
UNITS = {"hazard": "log hazard", "chance": "log odds", "amount": "log amount"}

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
LEAST_VARIATION = 0.01**2  # a squared coefficient of variation, for amounts fixed by a tariff
GRID = np.linspace(-25, 25, 100_001)  # of a lone parameter's log or log odds


class CurveRegression(Regression):
    """One of `NAMES`."""

    @property
    def law(self) -> str:
        return str(self.data.attrs["law"])

    @property
    def scales(self) -> Scales:
        prices = {"walk_sd": (PRICE_WALK, SCALES["walk_sd"][1])}
        return SCALES | prices if self.law == "amount" else SCALES

    @property
    def unit(self) -> str:
        return UNITS[self.law]

    def make_likelihood(self) -> Likelihood:
        block, outcome = self.data, self.data["outcome"].to_numpy()
        rows = dict(zip(block["column"].to_numpy(), block["measures"].to_numpy().T, strict=True))
        return (ProportionalHazards if self.law == "hazard" else Likelihood)(
            matrix=matrix_of(block, rows, len(outcome)),
            terms=block["term"].to_numpy(),
            scale=block["scale"].to_numpy(),
            outcome=outcome,
            offset=block.attrs["level"] + block["offset"].to_numpy(),
            weight=np.ones(len(outcome)),
            shape=block["shape"].to_numpy() if "shape" in block else None,
        )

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


def with_variation(block: xr.Dataset, power: float, *, of_ratio: bool) -> xr.Dataset:
    """Fix each row's gamma shape from a first fit, which makes the likelihood the paper's.

    The variance is `variation` x mean^2 x (mean / `unit`)^(power - 2), where the mean is that of
    the ratio to the offset if `of_ratio`. `variation` is Pearson's estimate, and is as precise as
    a gamma of shape `evidence`.
    """
    regression = CurveRegression("", {"": block})
    model, sd, count = regression.likelihood, regression.typical_sd(), block.sizes["row"]
    base = block["offset"].to_numpy() * of_ratio
    shape, centre = np.ones(count), None
    for _ in range(4):
        first = expand(replace(model, shape=shape), sd, centre)
        centre, log_mean = first.centre, model.offset + model.matrix @ first.centre
        unit = float(np.mean(log_mean - base))
        stretch = np.exp((power - 2) * (log_mean - base - unit))
        squares = (model.outcome / np.exp(log_mean) - 1) ** 2 / stretch
        variation = max(squares.sum() / max(count - freedom(first, sd), count / 3), LEAST_VARIATION)
        shape = 1 / (variation * stretch)
    evidence = count * min(variation**2 / max(squares.var(), 1e-300), 0.5)
    return block.assign(shape=("row", shape), start=("term", first.centre)).assign_attrs(
        power=power, unit=unit, variation=variation, evidence=evidence, of_ratio=int(of_ratio)
    )
