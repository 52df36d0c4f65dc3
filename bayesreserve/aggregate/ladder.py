"""A chain ladder that is fit to project with, and the spread of its link ratios."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some

LastSigma = Literal["mack", "log-linear"] | Annotated[float, Field(ge=0)]
TOO_SMALL = (
    "The triangle is too small or too sparse to show how much its cells vary. Use a longer "
    "history, or a grain that gives more cells with payments."
)


@dataclass(frozen=True)
class Ladder:
    """The factors of one value. `used` marks the link ratios that they average.

    `selected` holds the factors that were given in place of the averages, and NaN for the rest.
    """

    cumulative: Array
    used: Mask
    factors: Array
    square: Array
    selected: Array

    @property
    def excluded(self) -> Mask:
        """The cells at the end of the link ratios that are left out."""
        return np.pad(chain_ladder.links(self.cumulative) & ~self.used, [(0, 0), (1, 0)])

    def averages(self, cumulative: Array) -> Array:
        """The same links' factors in other triangles. A selected factor fills any gap."""
        lacking = np.isnan(chain_ladder.factors(self.cumulative, self.used))
        lacking &= np.isfinite(self.selected)
        return np.where(lacking, self.selected, chain_ladder.factors(cumulative, self.used))

    @property
    def volume(self) -> Array:
        """The divisor of each factor."""
        return column_sums(self.cumulative[:, :-1], self.used)

    @property
    def measured(self) -> Mask:
        """The links that have a ratio, in the periods with enough of them to show a spread."""
        has_ratio = self.used & (self.cumulative[:, :-1] > 0)
        return np.asarray(has_ratio & (has_ratio.sum(axis=0) > 1))

    @property
    def deviations(self) -> Array:
        """Each link ratio less the average, times the root of its weight."""
        return deviations(self.cumulative[:, 1:], self.cumulative[:, :-1], self.measured)

    def sigma(self, rule: LastSigma) -> Array:
        """Mack's sigma for each link; by the rule where there is one ratio only."""
        return extended(spread(self.deviations, self.measured), rule)

    def factor_error(self, sigma: Array) -> Array:
        weight = column_sums(np.abs(self.cumulative[:, :-1]), self.used)
        return sigma * ratio(np.sqrt(weight), np.abs(self.volume))


def fit_ladder(
    triangle: Triangle, value: str = "paid", used: Mask | None = None, selected: Array | None = None
) -> Ladder:
    """The volume-weighted chain ladder, with any selected factors (NaN for none) in place."""
    grid, cumulative = triangle.grid, latest_known(triangle, value)
    used = chain_ladder.links(cumulative) if used is None else used
    factors = chain_ladder.factors(cumulative, used)
    selected = np.full(len(factors), np.nan) if selected is None else selected
    factors = np.where(np.isnan(selected), factors, selected)
    square = chain_ladder.complete(cumulative, grid.future, factors)
    stuck = (np.isnan(square) & grid.future).any(axis=0)
    if stuck.any():
        step = int(stuck.argmax())
        raise InputError(
            f"There is no {value} factor from {grid.ages[step - 1]} to {grid.ages[step]} months: "
            "the earlier origins are missing there, or add up to zero or less. Use a longer grain, "
            "or select that factor."
        )
    return Ladder(cumulative, used, np.nan_to_num(factors, nan=1.0), square, selected)


def latest_known(triangle: Triangle, value: str = "paid") -> Array:
    """The cumulative cells, provided that each origin's amount to date is among them."""
    cumulative: Array = triangle.cumulative(value).to_numpy()
    if (unknown := np.isnan(triangle.grid.latest(cumulative))).any():
        raise InputError(
            f"The {value} amount to date of {some(triangle.origins[unknown])} is not known, as a "
            "cell is missing. Fill it in, with 0 if it is nil; or use odp, which can do without."
        )
    return cumulative


def nil_origins(triangle: Triangle, nil: Mask) -> list[Finding]:
    """Warn of origins that stand at zero, since development factors give them no reserve."""
    nil = nil & triangle.grid.future[:, -1]
    message = (
        f"There is nothing to develop in {some(triangle.origins[nil])}, so the method reserves "
        "nil there. If claims are still expected, use bornhuetter-ferguson."
    )
    return [Finding("nil-origin", "warning", message)] if nil.any() else []


def deviations(top: Array, bottom: Array, used: Mask) -> Array:
    average = ratio(column_sums(top, used), column_sums(bottom, used))
    return np.where(used, ratio(top - average * bottom, np.sqrt(np.abs(bottom))), 0.0)


def spread(deviation: Array, used: Mask) -> Array:
    """The standard deviation in each column; NaN where it has fewer than two cells."""
    freedom = np.maximum(used.sum(axis=0) - 1, 0)
    return np.sqrt(ratio(column_sums(deviation**2, used), freedom, np.nan))


def extended(sigma: Array, rule: LastSigma) -> Array:
    """Fill the gaps in a run of standard deviations, of which the last is the usual one."""
    gaps = np.isnan(sigma)
    if not isinstance(rule, str):
        return np.where(gaps, rule, sigma)
    if gaps.all():
        raise InputError(TOO_SMALL)
    sigma = sigma.copy()
    varied = np.flatnonzero(
        sigma > 1e-9 * np.nanmax(sigma)
    )  # not the rounding error of equal ratios
    if rule == "log-linear" and len(varied) > 1:
        line = np.polyfit(varied, np.log(sigma[varied]), 1)
        return np.where(gaps, np.exp(np.polyval(line, np.arange(len(sigma)))), sigma)
    for step in np.flatnonzero(gaps).tolist():
        if step == 0:
            sigma[0] = sigma[~gaps][0]
        else:
            before, last = sigma[max(step - 2, 0)], sigma[step - 1]
            sigma[step] = min(float(ratio(last**2, before)), before, last)
    return sigma


def gamma_about(rng: Generator, mean: Array, variance: Array) -> Array:
    """Gamma draws with these moments, mirrored where the mean is negative."""
    size = np.abs(mean)
    shape = ratio(size**2, variance)
    return np.where(shape > 0, mean * ratio(rng.standard_gamma(shape), shape), mean)
