"""A bound on the future cells of the lognormal methods, without which their means are unstable.

On a lumpy triangle the small cells make the logs vary so much that the mean comes from simulations
that are too rare to be drawn, and thousands of times the size of the book.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator
from pydantic import field_validator
from scipy import special

from bayesreserve.aggregate.bayesian import BayesianTriangleModel
from bayesreserve.aggregate.model import triangle_in
from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Fit

MATERIAL = 0.05  # a larger rise in the mean, under twice the cap, is a warning


class CappedModel(BayesianTriangleModel):
    """No future cell exceeds `cap` times the largest, known or by the chain ladder. 0 is no cap."""

    cap: float = 0.0

    @field_validator("cap")
    @classmethod
    def _beyond_the_data(cls, cap: float) -> float:
        if cap and not cap >= 1:
            raise ValueError("give a multiple of the largest cell, of 1 or more, or 0 for no cap")
        return cap

    def ceiling(self, *cells: Array) -> float:
        """Internal: the most that a future cell like these can be."""
        return self.cap * float(np.nanmax(np.abs(cells))) if self.cap else np.inf

    def check(self, fit: Fit) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        if not self.cap:
            return {}, []
        triangle, looser = triangle_in(fit.condensed), self.model_copy(update={"cap": 2 * self.cap})
        mean, other = (own.forecast(fit, triangle, 2).reserves().sum() for own in (self, looser))
        if abs(other - mean) <= MATERIAL * abs(mean):
            return {}, []
        message = (
            f"The mean rests on the cap, which holds a future cell to {self.cap:g} times the "
            f"largest: under twice that cap it would change by {other / mean - 1:+.0%}. The "
            "triangle is too lumpy for a lognormal. Rely on the median, or use odp."
        )
        return {}, [Finding("cap", "warning", message)]


def ladder_square(triangle: Triangle) -> Array:
    """The cumulative paid, completed by the chain ladder as far as that has an answer."""
    paid = triangle.cumulative().to_numpy()
    return chain_ladder.complete(paid, triangle.grid.future, chain_ladder.factors(paid))


def lognormal_below(rng: Generator, mu: Array, sigma: Array, ceiling: float) -> Array:
    """A lognormal truncated by its quantiles, so that any cap keeps the same random numbers."""
    normal = rng.standard_normal(mu.shape)
    if np.isfinite(ceiling):
        room = special.log_ndtr((np.log(ceiling) - mu) / sigma)
        normal = special.ndtri_exp(special.log_ndtr(normal) + room)
    return np.asarray(np.exp(mu + sigma * normal))
