"""How far a reserve's figures move between two sets of simulations, and how much is noise."""

import numpy as np
from numpy.typing import NDArray

from bayesreserve.reserves.reserves import Reserves

Floats = NDArray[np.float64]

FIGURES = ("mean", "q75", "q99.5")
LEVELS = np.array([0.75, 0.995])
BLOCKS, RESAMPLES = 50, 200


class Totals:
    """The total of each simulation, with a bootstrap over runs of neighbouring posterior draws.

    Simulations that share a draw, and successive draws of a chain, are not independent, so
    they are resampled together. The resamples are the same for every set of totals, so whatever
    noise two sets have in common drops out of their difference.
    """

    def __init__(self, reserves: Reserves) -> None:
        totals = reserves.payments.sum(["part", "origin", "period"])
        order = np.argsort(totals.to_numpy())
        self.values = totals.to_numpy()[order]
        self.posterior_draw = totals["posterior_draw"].to_numpy()[order]
        self.block = self.posterior_draw * BLOCKS // (self.posterior_draw.max() + 1)

    def figures(self, weight: Floats | None = None) -> Floats:
        """`FIGURES` under these weights of the posterior draws, and then in each resample."""
        own = 1 if weight is None else weight[self.posterior_draw]
        resamples = np.random.default_rng(0).standard_exponential((RESAMPLES, BLOCKS))
        rows = np.vstack([np.ones(BLOCKS), resamples])
        return np.array([self._weighted(own * row[self.block]) for row in rows])

    def _weighted(self, weight: Floats) -> list[float]:
        """With equal weights, these are NumPy's own quantiles."""
        place = np.cumsum(weight) - (weight + weight[0]) / 2
        quantiles = np.interp(LEVELS * place[-1], place, self.values)
        return [weight @ self.values / weight.sum(), *quantiles]


def with_errors(figures: Floats, inflation: float) -> dict[str, float]:
    """The first row by name, and the standard error of each that the other rows show."""
    errors = inflation * figures[1:].std(axis=0, ddof=1)
    named: dict[str, float] = {}
    for name, figure, error in zip(FIGURES, figures[0], errors, strict=True):
        named |= {name: float(figure), f"{name}_error": float(error)}
    return named
