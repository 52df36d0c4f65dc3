"""The chain ladder with Mack's (1993, 1999) error and Merz and Wüthrich's (2008) one-year error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.forecast import Forecast, exact_table, with_total
from bayesreserve.aggregate.ladder import (
    Ladder,
    LastSigma,
    gamma_about,
    latest_known,
    nil_origins,
)
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.tail import Tail
from bayesreserve.aggregate.timing import future_with_tail, occurred_share, owed, payout
from bayesreserve.data.chain_ladder import Array, Mask, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding, some


class Mack(ClosedFormModel):
    """The settings are explained in `models/mack.toml`."""

    kind: Literal["mack"] = "mack"
    basis: Literal["paid", "incurred"] = "paid"
    last_sigma: LastSigma = "mack"

    def estimate(self, triangle: Triangle) -> Forecast:
        grid, ladder, tail = triangle.grid, self.ladder(triangle), self.fitted_tail(triangle)
        sigma = ladder.sigma(self.last_sigma)
        chain = Chain(
            square=np.nan_to_num(np.c_[ladder.square, ladder.square[:, -1] * tail.factor]),
            future=future_with_tail(grid),
            factors=np.r_[ladder.factors, tail.factor],
            sigma=np.r_[sigma, tail.sigma],
            error=np.r_[ladder.factor_error(sigma), tail.error],
            volume=np.r_[ladder.volume, np.inf],
        )
        paid = grid.latest(latest_known(triangle))
        if self.basis == "paid":
            shares = weights = np.c_[owed(triangle), occurred_share(triangle)]
        else:
            shares = payout(triangle)
            weights = shares.sum(axis=1, keepdims=True) * chain.future

        def payments(square: Array) -> Array:
            if self.basis == "paid":
                return np.asarray(increments(square) * shares)
            return np.asarray((square[..., -1] - paid)[..., None] * shares)

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            return payments(chain.simulate(rng, len(numbers), tail))

        reserve = payments(chain.square).sum(axis=1)
        process, parameter = chain.variances(weights, steps=grid.developments)
        error = np.sqrt(process + parameter)
        by_origin = with_total(
            triangle,
            ultimate=paid + reserve,
            reserve=reserve,
            process_error=np.sqrt(process),
            parameter_error=np.sqrt(parameter),
            standard_error=error,
            one_year_error=np.sqrt(sum(chain.variances(weights, 12 // grid.development_months))),
        )
        by_age = {
            "factor": chain.factors,
            "to ultimate": np.cumprod(chain.factors[::-1])[::-1],
            "sigma": chain.sigma,
            "standard error": chain.error,
            "link ratios": np.r_[ladder.used.sum(axis=0), 0],
        }
        return Forecast(
            simulate=simulate,
            columns=grid.developments + 1,
            has_tail=True,
            exact=exact_table(triangle, reserve, error),
            tables={
                "Development factors": pd.DataFrame(by_age, pd.Index(grid.ages, name="from age")),
                "Mack's errors": by_origin,
            },
            findings=list(self._findings(triangle, ladder)),
        )

    def _findings(self, triangle: Triangle, ladder: Ladder) -> Iterator[Finding]:
        yield from nil_origins(triangle, triangle.grid.latest(ladder.cumulative) == 0)
        before, after = ladder.cumulative[:, :-1], ladder.cumulative[:, 1:]
        if (odd := ladder.used & (before <= 0) & (after != before)).any():
            yield Finding(
                "no-link-ratio",
                "warning",
                f"Development from zero or less, in {some(triangle.origins[odd.any(axis=1)])}, "
                "counts in the factors but has no ratio to count in sigma. The error may be too "
                "small: compare it with bootstrap.",
            )


@dataclass(frozen=True)
class Chain:
    """A completed square, with the tail as its last link."""

    square: Array
    future: Mask
    factors: Array
    sigma: Array
    error: Array
    volume: Array

    def variances(self, weights: Array, steps: int) -> tuple[Array, Array]:
        """The process and parameter variance of each origin's reserve, and then of their sum.

        A reserve is its future increments times `weights`. The variance is that of the change
        in its estimate once `steps` more diagonals are seen, to first order: Mack's if they are
        all of them, and Merz and Wüthrich's if they make a year.
        """
        start, ahead = self.square[:, :-1], self.future[:, 1:]
        seen = ahead & (np.cumsum(ahead, axis=1) <= steps)
        # What a unit more at the end of each link adds to the reserve.
        effect = weights[:, 1:].copy()
        for link in range(len(self.factors) - 2, -1, -1):
            effect[:, link] += self.factors[link + 1] * effect[:, link + 1] - weights[:, link + 2]
        direct = effect * seen
        # A surprise also moves the factor, and with it the origins that have yet to get there.
        arriving = (start * seen).sum(axis=0)
        indirect = ratio(effect * start * (ahead & ~seen), self.volume + arriving)

        noise = self.sigma**2 * np.abs(start) * seen
        process = np.r_[
            (direct**2 * noise + indirect**2 * noise.sum(axis=0)).sum(axis=1),
            ((direct + indirect.sum(axis=0)) ** 2 * noise).sum(),
        ]
        exposed = (direct * start + indirect * arriving) * self.error
        return process, np.r_[(exposed**2).sum(axis=1), (exposed.sum(axis=0) ** 2).sum()]

    def simulate(self, rng: Generator, draws: int, tail: Tail) -> Array:
        """Mack gives two moments only; gammas with them keep the amounts positive."""
        factors = gamma_about(rng, np.tile(self.factors, (draws, 1)), self.error**2)
        if tail.line is not None:
            factors[:, -1] = tail.factors(rng, draws)
        square = np.tile(self.square, (draws, 1, 1))
        for link, rows in enumerate(self.future[:, 1:].T):
            start = square[:, rows, link]
            variance = self.sigma[link] ** 2 * np.abs(start)
            square[:, rows, link + 1] = gamma_about(rng, start * factors[:, [link]], variance)
        return square
