"""Pearson residuals of the over-dispersed Poisson chain ladder, and triangles made from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.ladder import TOO_SMALL, Ladder
from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_grid import Grid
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
    """Pseudo-triangles about these fitted increments. `draw` gives the past cells of so many.

    A factor whose divisor falls near nil can be of any size, and one such triangle in thousands
    would set the mean. So those are drawn again.
    """

    def __init__(
        self, grid: Grid, ladder: Ladder, fitted: Array, draw: Callable[[Generator, int], Array]
    ) -> None:
        self.grid, self.ladder, self.fitted, self._cells = grid, ladder, fitted, draw
        self._divisors = column_sums(fitted.cumsum(axis=1)[:, :-1], ladder.used)

    def triangles(self, rng: Generator, count: int) -> Array:
        """Cumulative pseudo-triangles, all of them stable."""
        cumulative = self.unchecked(rng, count)
        again = np.flatnonzero(self._unstable(cumulative))
        for _ in range(MOST_ROUNDS):
            if not len(again):
                return cumulative
            cumulative[again] = self.unchecked(rng, len(again))
            again = again[self._unstable(cumulative[again])]
        raise InputError(
            "Nearly every resampled triangle has a column that adds up to about nil, so the "
            "bootstrap cannot be used on these data. Use a longer grain, or mack."
        )

    def unchecked(self, rng: Generator, count: int) -> Array:
        cells = np.zeros((count, *self.grid.shape))
        cells[:, ~self.grid.future] = self._cells(rng, count)
        return cells.cumsum(axis=-1)

    def squares(self, cumulative: Array) -> Array:
        """The chain ladder of each pseudo-triangle."""
        return chain_ladder.complete(cumulative, self.grid.future, self.factors(cumulative))

    def factors(self, cumulative: Array) -> Array:
        return np.nan_to_num(self.ladder.averages(cumulative), nan=1.0)

    def findings(self) -> Iterator[Finding]:
        # A trial with its own seed, as the share belongs to the data and not to one run.
        rng = np.random.default_rng(0)
        share = np.mean([self._unstable(self.unchecked(rng, 20)) for _ in range(50)])
        if share >= 0.01:
            yield Finding(
                "unstable-resamples",
                "warning" if share >= 0.05 else "note",
                f"About {share:.0%} of the resampled triangles have a factor whose divisor is "
                f"under {LEAST_DIVISOR:.0%} of the fitted one, and are drawn again. That thins "
                "the upper tail: the early periods have few data, so compare with "
                "bornhuetter-ferguson.",
            )

    def _unstable(self, cumulative: Array) -> Mask:
        divisors = column_sums(cumulative[..., :-1], self.ladder.used)
        return np.asarray((ratio(divisors, self._divisors, 1.0) < LEAST_DIVISOR).any(axis=-1))


def residual_bootstrap(
    triangle: Triangle, ladder: Ladder, value: str = "paid"
) -> tuple[Resampler, Residuals]:
    """England and Verrall's (1999), with England's (2002) correction for the fitted parameters.

    The pseudo-triangles lie about the selected factors, and the residuals about the averages.
    """
    fitted = fitted_increments(ladder)
    observed = np.where(ladder.excluded, np.nan, triangle.incremental(value).to_numpy())
    residuals = Residuals.of(observed, _cast_back(triangle.grid, ladder))
    pool, mean = residuals.values[residuals.used], fitted[~triangle.grid.future]
    pool = (pool - pool.mean()) * np.sqrt(len(pool) / residuals.freedom)

    def draw(rng: Generator, count: int) -> Array:
        return np.asarray(mean + rng.choice(pool, (count, len(mean))) * np.sqrt(np.abs(mean)))

    return Resampler(triangle.grid, ladder, fitted, draw), residuals


def fitted_increments(ladder: Ladder) -> Array:
    """Every cell, past and future, as the origin's ultimate times the pattern."""
    factors = np.where(np.isnan(ladder.averages(ladder.cumulative)), np.nan, ladder.factors)
    return np.outer(ladder.square[:, -1], increments(chain_ladder.pattern(factors)))


def _cast_back(grid: Grid, ladder: Ladder) -> Array:
    """The increments that the averages imply, back from each origin's amount to date.

    It starts afresh before an excluded link, so that an outlier does not spoil its whole origin.
    """
    cumulative, anchors = ladder.cumulative.copy(), grid.future | ladder.excluded
    averages = np.nan_to_num(ladder.averages(cumulative))  # nothing comes before one undefined
    for link in range(grid.developments - 2, -1, -1):
        rows = ~anchors[:, link + 1]
        cumulative[rows, link] = ratio(cumulative[rows, link + 1], averages[link])
    return np.nan_to_num(increments(cumulative))
