"""The weighted likelihood of a chance or an amount, with its coefficients pooled in groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.regression.pooling import by_group
from bayesreserve.families.softplus import softplus
from bayesreserve.inference import laplace
from bayesreserve.inference.names import Priors

LEVEL_SD = 2.0  # of the terms in no group, about an offset that holds the crude average
RAW_BITS = 29  # significant, which with sign and exponent fill five bytes
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Logistic; or, given each row's `shape`, gamma with a log link.

    A row counts as `weight` observations. `scale` names, for each term, the prior of the deviation
    that it shares with its group, and is empty for an intercept.
    """

    matrix: NDArray[np.float32]
    terms: NDArray[np.str_]
    scale: NDArray[np.str_]
    outcome: Floats
    offset: Floats
    weight: Floats
    shape: Floats | None = None

    @property
    def scales(self) -> list[str]:
        return [str(name) for name in np.unique(self.scale) if name]

    @property
    def group(self) -> Integers:
        """Each term's place in `scales`, or -1."""
        return np.where(self.scale == "", -1, np.searchsorted(self.scales, self.scale))

    def log_likelihood(self, predictor: Any) -> Floats:
        """In the predictor's precision, since most of a fit's time can go here."""
        sign, shift, weight = (own.astype(predictor.dtype) for own in self._losses)
        losses = predictor * sign
        losses += shift
        np.exp(np.minimum(losses, 80, out=losses), out=losses)
        if self.shape is None:
            np.log(np.add(losses, 1, out=losses), out=losses)
        else:
            losses += predictor
        losses *= weight
        return np.asarray(-losses.sum(axis=-1), dtype=float)

    @cached_property
    def _losses(self) -> tuple[Floats, Floats, Floats]:
        """Each row's loss grows with `exp(sign * predictor + shift)`, and has a weight."""
        if self.shape is None:
            return (sign := 1 - 2 * self.outcome), sign * self.offset, self.weight
        with np.errstate(divide="ignore"):
            shift = np.log(self.outcome) - self.offset
        return -np.ones(len(shift)), shift, self.weight * self.shape

    def slopes(self, predictor: Floats, variance: Floats) -> tuple[Floats, Floats]:
        if self.shape is not None:
            ratio = self.outcome * np.exp(variance / 2 - self.offset - predictor)
            return self.weight * self.shape * (ratio - 1), self.weight * self.shape * ratio
        chance = expit(self.offset + predictor + NODES[:, None] * np.sqrt(variance))
        share = NODE_WEIGHTS / NODE_WEIGHTS.sum()
        gradient = self.weight * (self.outcome - share @ chance)
        return gradient, self.weight * (share @ (chance * (1 - chance)))

    def approximate(
        self, priors: Priors, draws: int, rng: np.random.Generator, start: Floats | None = None
    ) -> laplace.Approximation:
        chosen = [priors[name] for name in self.scales]
        return laplace.approximate(self, self.group, chosen, LEVEL_SD, draws, rng, start)

    def labelled(self, name: str, found: laplace.Approximation) -> dict[str, xr.DataArray]:
        """The draws under the names that `define` gives."""
        terms = {f"{name}_term": self.terms}
        named = {"coefficient": xr.DataArray(found.coefficients, terms, ("sample", *terms))}
        rotation, precision = self.directions()
        sd = np.column_stack([found.scales, np.full(len(found.scales), LEVEL_SD)])[:, self.group]
        raw = found.coefficients @ rotation * np.sqrt(1 + precision * sd**2) / sd
        # Smaller to save, and still finer than the coefficients that they stand for.
        fraction, power = np.frexp(raw)
        raw = np.ldexp(np.rint(np.ldexp(fraction, RAW_BITS)), power - RAW_BITS)
        named["raw"] = xr.DataArray(raw, dims=("sample", f"{name}::raw_dim_0"))
        for scale, values in zip(self.scales, found.scales.T, strict=True):
            named[scale] = xr.DataArray(values, dims="sample")
        return {f"{name}::{own}": values for own, values in named.items()}

    def summed_out(
        self, found: laplace.Approximation, rng: np.random.Generator
    ) -> dict[str, xr.DataArray]:
        """Draws of any parameter that `log_likelihood` sums over, given the coefficients'."""
        return {}

    def predictor(self, coefficients: Floats) -> Floats:
        """By draw and row."""
        return np.asarray(self.offset + coefficients.astype(np.float32) @ self.matrix.T)

    def mean(self, coefficients: Floats) -> Floats:
        """By draw and row."""
        predictor = self.predictor(coefficients)
        return np.asarray(expit(predictor) if self.shape is None else np.exp(predictor))

    def log_densities(self, coefficients: Floats) -> Floats:
        """By draw and row, weight included."""
        mean = self.mean(coefficients)
        if self.shape is None:
            return np.asarray(self.weight * stats.bernoulli.logpmf(self.outcome, mean))
        law = stats.gamma(self.shape, scale=mean / self.shape)
        return np.asarray(self.weight * law.logpdf(self.outcome))

    def define(self, name: str, priors: Priors) -> None:
        """Add the sub-model."""
        with pm.Model(name, coords={f"{name}_term": self.terms}):
            coefficient = self.coefficient(name, priors)
            predictor = self.offset + pt.dot(self.matrix.astype(float), coefficient)
            pm.CustomDist(
                "outcome", predictor, logp=self._logp, random=self._random, observed=self.outcome
            )

    def coefficient(self, name: str, priors: Priors) -> Any:
        """Their prior. As in `pooling`, each direction is scaled to what the data know."""
        rotation, precision = self.directions()
        sd = by_group([*(priors[own].create(own) for own in self.scales), LEVEL_SD], self.group)
        stretch = pt.sqrt(1 + precision * sd**2)
        raw = pm.Normal("raw", 0, stretch, shape=len(precision))
        coefficient = pt.dot(rotation, raw * sd / stretch)
        pm.Deterministic("coefficient", coefficient, dims=f"{name}_term")
        return coefficient

    def directions(self) -> tuple[Floats, Floats]:
        """A rotation within each group, which leaves the prior alone, and the data's precision."""
        chance = expit(self.offset)
        information = self.weight * (chance * (1 - chance) if self.shape is None else self.shape)
        rotation, precision = np.zeros((len(self.terms),) * 2), np.zeros(len(self.terms))
        for group in np.unique(self.group):
            own = np.flatnonzero(self.group == group)
            rooted = self.matrix[:, own] * np.sqrt(information)[:, None]
            precision[own], rotation[np.ix_(own, own)] = np.linalg.eigh(rooted.T @ rooted)
        return rotation, precision.clip(min=0)

    def _logp(self, value: Any, predictor: Any) -> Any:
        if self.shape is None:
            return self.weight * (value * predictor - softplus(predictor))
        law = pm.Gamma.dist(alpha=self.shape, beta=self.shape * pt.exp(-predictor))
        return self.weight * pm.logp(law, value)

    def _random(self, predictor: Floats, rng: Any = None, size: Any = None) -> Floats:
        if self.shape is None:
            return np.asarray(rng.random(size) < expit(predictor), dtype=float)
        return np.asarray(rng.gamma(self.shape, np.exp(predictor) / self.shape, size))
