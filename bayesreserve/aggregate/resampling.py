"""Pearson residuals of the over-dispersed Poisson chain ladder, and triangles made from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.ladder import TOO_SMALL, Ladder, fit_ladder
from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding

LEAST_DIVISOR = 0.25  # of the fitted one
MOST_ROUNDS = 500


@dataclass(frozen=True)
class Residuals:
    """Unscaled Pearson residuals of the cells that are known and expected to move."""

    values: Array
    used: Mask
    freedom: int

    @classmethod
    def of(cls, observed: Array, fitted: Array) -> "Residuals":
        used = np.isfinite(observed) & (fitted != 0)
        freedom = int(used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum() + 1)
        if freedom < 1 or not used.any():
            raise InputError(TOO_SMALL)
        values = np.where(used, ratio(observed - fitted, np.sqrt(np.abs(fitted))), 0.0)
        return cls(values, used, freedom)

    @property
    def scale(self) -> float:
        """The variance of a cell over its mean."""
        return float((self.values**2).sum() / self.freedom)

    def findings(self, triangle: Triangle) -> Iterator[Finding]:
        squares = self.values**2
        material = self.scale > 1e-9 * np.nanmax(triangle.incremental().abs())
        if material and self.freedom >= 15 and squares.max() > squares.sum() / 2:
            row, column = np.unravel_index(squares.argmax(), squares.shape)
            yield Finding(
                "outlier",
                "warning",
                f"One cell, {triangle.origins[row]} at {triangle.grid.ages[column]} months, makes "
                f"{squares.max() / squares.sum():.0%} of the scale, and so widens every origin's "
                "range. Check it, and compare the error with mack.",
            )


class Resampler:
    """England and Verrall's (1999) pseudo-triangles of one value."""

    def __init__(self, triangle: Triangle, value: str = "paid") -> None:
        self.grid = triangle.grid
        self.ladder = fit_ladder(triangle, value)
        self.fitted = fitted_increments(self.ladder)
        self.residuals = Residuals.of(triangle.incremental(value).to_numpy(), self.fitted)
        pool = self.residuals.values[self.residuals.used]
        # England's (2002) correction for the fitted parameters.
        self._pool = (pool - pool.mean()) * np.sqrt(len(pool) / self.residuals.freedom)
        self._divisors = column_sums(self.fitted.cumsum(axis=1)[:, :-1], self.ladder.used)

    def triangles(self, rng: Generator, count: int) -> Array:
        """Cumulative pseudo-triangles. One with a divisor near nil is drawn again."""
        cumulative = self._draw(rng, count)
        again = np.flatnonzero(self._unstable(cumulative))
        for _ in range(MOST_ROUNDS):
            if not len(again):
                return cumulative
            cumulative[again] = self._draw(rng, len(again))
            again = again[self._unstable(cumulative[again])]
        raise InputError(
            "Nearly every resampled triangle has a column that adds up to about nil, so the "
            "bootstrap means nothing on these data. Use a longer grain, or mack."
        )

    def squares(self, cumulative: Array) -> Array:
        """The chain ladder of each pseudo-triangle."""
        factors = np.nan_to_num(chain_ladder.factors(cumulative, self.ladder.used), nan=1.0)
        return chain_ladder.complete(cumulative, self.grid.future, factors)

    def findings(self) -> Iterator[Finding]:
        # A trial with its own seed, as the share belongs to the data and not to one run.
        rng = np.random.default_rng(0)
        share = np.mean([self._unstable(self._draw(rng, 20)) for _ in range(50)])
        if share >= 0.01:
            yield Finding(
                "unstable-resamples",
                "warning" if share >= 0.05 else "note",
                f"About {share:.0%} of the resampled triangles have a factor whose divisor is "
                f"under {LEAST_DIVISOR:.0%} of the fitted one, and are drawn again. That thins the "
                "upper tail: the early periods say little, so compare with bornhuetter-ferguson.",
            )

    def _draw(self, rng: Generator, count: int) -> Array:
        past = ~self.grid.future
        mean = self.fitted[past]
        cells = np.zeros((count, *past.shape))
        cells[:, past] = mean + rng.choice(self._pool, (count, len(mean))) * np.sqrt(np.abs(mean))
        return cells.cumsum(axis=-1)

    def _unstable(self, cumulative: Array) -> Mask:
        divisors = column_sums(cumulative[..., :-1], self.ladder.used)
        return np.asarray((ratio(divisors, self._divisors, 1.0) < LEAST_DIVISOR).any(axis=-1))


def fitted_increments(ladder: Ladder) -> Array:
    """Every cell, past and future, as the origin's ultimate times the pattern."""
    factors = np.where(
        np.isnan(chain_ladder.factors(ladder.cumulative, ladder.used)), np.nan, ladder.factors
    )
    return np.outer(ladder.square[:, -1], increments(chain_ladder.pattern(factors)))
