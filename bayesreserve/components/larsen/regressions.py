"""The priors, likelihood and posterior of one part: a logistic or a gamma regression on cells."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.special import gammaln, logsumexp

from bayesreserve.arrays import Floats
from bayesreserve.components.amounts import observe_sums
from bayesreserve.components.larsen.factors import STATE
from bayesreserve.components.larsen.parts import PARTS, SIZES, matrix_of
from bayesreserve.components.regression.likelihood import Likelihood
from bayesreserve.components.regression.regression import Regression, Scales
from bayesreserve.families.payments import GAMMA
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.laplace import Approximation, expand
from bayesreserve.inference.names import Priors
from bayesreserve.search import choose

# The prior mean of each scale, and what it measures.
SCALES = {
    "state_sd": (0.6, "Spread between states, beyond their crude averages"),
    "age_sd": (0.4, "Change as the age or the reporting delay doubles"),
    "band_sd": (0.4, "Change from one band of the amount to the next"),
    "origin_sd": (0.05, "Trend and shock from one accident year to the next"),
    "covariate_sd": (0.2, "Spread between seasons, or the levels of a covariate"),
}
GRID = 400  # points at which a coefficient of variation is tabulated
VARIATIONS = (1e-3, 30.0)


class PartRegression(Regression):
    """One of `PARTS`."""

    firmness: ClassVar[int] = 3

    @property
    def scales(self) -> Scales:
        return SCALES

    @property
    def unit(self) -> str:
        return PARTS[self.name]

    def priors(self) -> dict[str, DefaultPrior]:
        meaning = f"Coefficient of variation of the {self.unit.removeprefix('log ')}"
        sigma = DefaultPrior(Prior("LogNormal", mu=0, sigma=0.6), meaning, "positive")
        return super().priors() | ({"sigma": sigma} if self.name in SIZES else {})

    def define_rows(self, priors: Priors) -> None:
        name, part, rows = self.name, self.data, self.likelihood
        if name == "payout":  # shares are no whole numbers of trials
            rows.define(name, priors)
            return
        count, total, levels = (part[own].to_numpy() for own in ("count", "total", "levels"))
        with pm.Model(name, coords={f"{name}_term": rows.terms}):
            effect = pt.dot(part["basis"].to_numpy(), rows.coefficient(name, priors))
            predictor = part["offset"].to_numpy()[levels[:, STATE]] + effect[levels].sum(axis=1)
            if name in SIZES:
                sigma = priors["sigma"].create("sigma") * np.ones(len(count))
                sums = np.column_stack([part["logs"], total])
                observe_sums("outcome", GAMMA, count, sums, predictor, sigma)
            else:
                pm.Binomial("outcome", count, logit_p=predictor, observed=total.astype(np.int64))

    def to_approximate(self, priors: Priors) -> Likelihood:
        if self.name not in SIZES:
            return self.likelihood
        logs = float(self.data["logs"].sum())
        return _with_unknown_shape(self.likelihood, self.typical_sd(), logs, priors["sigma"])

    def make_likelihood(self) -> Likelihood:
        """A cell of sizes is a row at their mean. A cell of trials is a row for each outcome."""
        name, part = self.name, self.data
        count, total, levels = (part[own].to_numpy() for own in ("count", "total", "levels"))
        cell, outcome, weight = np.arange(len(count)), total / count, count.astype(float)
        if name not in SIZES:
            weight = np.r_[count - total, total]
            outcome, cell = np.divmod(np.flatnonzero(weight > 0), len(count))
            weight = weight[weight > 0]
        return Likelihood(
            matrix=matrix_of(levels[cell], part["basis"].to_numpy()).astype(np.float32),
            terms=part["term"].to_numpy(),
            scale=part["scale"].to_numpy(),
            outcome=outcome.astype(float),
            offset=part["offset"].to_numpy()[levels[cell, STATE]],
            weight=weight,
            shape=np.ones(len(cell)) if name in SIZES else None,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sizes(Likelihood):
    """A gamma regression with its coefficient of variation summed out over a grid.

    `shape` then only guides the proposal, and the importance weights answer to the whole sum.
    """

    logs: float
    variations: Floats
    log_prior: Floats

    def by_variation(self, predictor: Any) -> Floats:
        """The log-likelihood and the grid's prior together, with the grid as the last axis."""
        mean, shape = self.offset + predictor, self.variations**-2
        loss = (mean + self.outcome * np.exp(-mean)) @ self.weight - self.logs
        constant = self.weight.sum() * (shape * np.log(shape) - gammaln(shape))
        return np.asarray(self.log_prior + constant - np.multiply.outer(loss, shape))

    def log_likelihood(self, predictor: Any) -> Floats:
        return np.asarray(logsumexp(self.by_variation(predictor), axis=-1))

    def summed_out(self, found: Approximation, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        draws = len(found.coefficients)
        chunks = np.array_split(found.coefficients, -(-draws // 100))
        density = np.vstack([self.by_variation(chunk @ self.matrix.T) for chunk in chunks])
        chosen = choose(np.exp(density - density.max(axis=1)[:, None]), np.arange(draws), rng)
        return {"sigma": xr.DataArray(self.variations[chosen], dims="sample")}


def _with_unknown_shape(rows: Likelihood, sd: Floats, logs: float, prior: Prior) -> _Sizes:
    """A first fit shows where the coefficient of variation lies, and the grid closes in on it."""
    law = prior.law()

    def on_grid(low: float, high: float) -> _Sizes:
        grid = np.geomspace(low, high, GRID)
        own = {field.name: getattr(rows, field.name) for field in fields(rows)}
        return _Sizes(**own, logs=logs, variations=grid, log_prior=law.logpdf(grid) + np.log(grid))

    sizes = on_grid(*np.clip(law.ppf(np.array([1e-15, 1 - 1e-15])), *VARIATIONS))
    for _ in range(2):
        density = sizes.by_variation(rows.matrix @ expand(rows, sd).centre)
        best = sizes.variations[density.argmax()]
        rows = replace(rows, shape=np.full(len(rows.weight), best**-2))
    # Wide enough for the draws, which fit less closely than the mode.
    likely = np.flatnonzero(density > density.max() - 100)
    return on_grid(*sizes.variations[np.clip([likely[0] - 1, likely[-1] + 1], 0, GRID - 1)])
