"""Development beyond the last column: a selected factor, or a curve through the factors."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.ladder import gamma_about
from bayesreserve.data.chain_ladder import Array, increments
from bayesreserve.errors import InputError

Curve = Literal["exponential", "inverse-power", "weibull"]
LEAST_FACTOR = 1.00001  # the curves are lines through logarithms of the factor less one
MOST_YEARS_TIMED = 25


@dataclass(frozen=True)
class Line:
    """A curve as fitted to so many `links`, and the share of its tail that is `remote`."""

    intercept: float
    slope: float
    links: int
    remote: float


@dataclass(frozen=True)
class Tail:
    """A factor with its standard `error` and Mack's `sigma`.

    `timing` is the share of it that is paid in each development period after the last column.
    """

    factor: float = 1.0
    error: float = 0.0
    sigma: float = 0.0
    timing: Array = field(default_factory=lambda: np.ones(1))
    line: Line | None = None

    @property
    def is_nil(self) -> bool:
        return self.factor == 1 and not (self.error or self.sigma)

    def factors(self, rng: Generator, draws: int) -> Array:
        """Draw the factor about its estimate. For a curve, only its excess over 1 is drawn."""
        if self.line is None:
            return gamma_about(rng, np.full(draws, self.factor), np.array(self.error**2))
        variance = np.log1p((self.error / (self.factor - 1)) ** 2)
        return 1 + (self.factor - 1) * rng.lognormal(-variance / 2, np.sqrt(variance), draws)

    def payments(self, rng: Generator, reached: Array) -> Array:
        """The tail on amounts at the last column, whose first axis is the draw."""
        factors = self.factors(rng, len(reached)).reshape(-1, *[1] * (reached.ndim - 1))
        return gamma_about(rng, reached * factors, self.sigma**2 * np.abs(reached)) - reached


def fit_curve(curve: Curve, factors: Array, years: int, months: int) -> Tail:
    """Least squares on the curve's straight form, through the factors that are not NaN.

    It runs on for `years`, in periods of `months`. The error is the line's, by the delta method.
    """
    fitted = np.flatnonzero(factors > LEAST_FACTOR)
    if len(fitted) < 3:
        raise InputError(
            f"tail: a curve needs three factors above 1, and there are {len(fitted)}. Lower "
            "tail_from if it is set, or give the tail as a number, such as 1.02."
        )
    period = np.arange(1.0, len(factors) + years * 12 // months + 1)
    design = np.c_[np.ones(len(period)), period if curve == "exponential" else np.log(period)]
    excess = factors[fitted] - 1
    straight = np.log(np.log1p(1 / excess) if curve == "weibull" else excess)
    inverse = np.linalg.pinv(design[fitted])
    line = inverse @ straight
    scatter = ((straight - design[fitted] @ line) ** 2).sum() / (len(fitted) - 2)

    beyond = design[len(factors) :]
    with np.errstate(over="ignore"):
        level = np.exp(beyond @ line)
        excess = 1 / np.expm1(level) if curve == "weibull" else level
        reached = np.exp(np.log1p(excess).cumsum())
    is_falling = line[1] > 0 if curve == "weibull" else line[1] < 0
    if not is_falling or not 1 < reached[-1] < 1e3:
        raise InputError(
            f"tail: the factors do not fall steadily with age, so the {curve} curve gives no "
            "usable tail. Change tail_from, or give the tail as a number, such as 1.02."
        )
    # How the log of each later factor moves with the line.
    moves = -level * excess if curve == "weibull" else excess / (1 + excess)
    gradient = reached[-1] / (reached[-1] - 1) * (moves @ beyond)
    log_variance = min(scatter * ((gradient @ inverse) ** 2).sum(), 50)
    paid = (reached - 1) / (reached[-1] - 1)
    timed = min(int(np.searchsorted(paid, 0.995)) + 1, MOST_YEARS_TIMED * 12 // months)
    return Tail(
        factor=float(reached[-1]),
        error=float((reached[-1] - 1) * np.sqrt(np.expm1(log_variance))),
        timing=increments(np.r_[paid[: timed - 1], 1.0]),
        line=Line(line[0], line[1], len(fitted), 1 - paid[(len(paid) - 1) // 2]),
    )
