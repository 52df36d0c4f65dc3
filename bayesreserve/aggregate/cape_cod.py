"""Cape Cod, with Gluck's (1997) trend and decay, and Benktander's method (Mack 2000).

Both reserve the undeveloped share of an ultimate that is expected from premium. Neither has an
error of its own: the draws apply them to the pseudo-triangles of the bootstrap.
"""

from abc import abstractmethod
from typing import Literal

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from bayesreserve.aggregate.expected_losses import ExpectedLossRatio, Premium
from bayesreserve.aggregate.forecast import Forecast, exact_table, with_total
from bayesreserve.aggregate.ladder import gamma_about, latest_known
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.resampling import residual_bootstrap
from bayesreserve.aggregate.timing import future_with_tail, payout
from bayesreserve.data.chain_ladder import Array, increments, pattern, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding


class FromPremium(Premium, ClosedFormModel):
    basis: Literal["paid", "incurred"] = "paid"
    loss_ratio_cv: float = Field(0.1, ge=0, le=2)

    @abstractmethod
    def expected_ratios(self, triangle: Triangle, amounts: Array, used_up: Array) -> Array:
        """Internal: the loss ratios, from amounts to date and used-up premium, or from stacks."""

    def ultimates(self, expected: Array, amounts: Array, developed: Array) -> Array:
        """Internal: the expected ultimates, of which the undeveloped share is reserved."""
        return expected

    def ratio_findings(self, triangle: Triangle, amounts: Array, used_up: Array) -> list[Finding]:
        """Internal."""
        return []

    def estimate(self, triangle: Triangle) -> Forecast:
        grid, ladder, tail = triangle.grid, self.ladder(triangle), self.fitted_tail(triangle)
        resampler, residuals = residual_bootstrap(triangle, ladder, self.basis)
        latest, paid = grid.latest(ladder.cumulative), grid.latest(latest_known(triangle))
        premium, future = self.earned_premium(triangle, latest), future_with_tail(grid)
        occurred, timing = triangle.occurred(self.basis), payout(triangle)
        timing = ratio(timing, timing.sum(axis=1, keepdims=True))

        def to_come(factors: Array, tails: Array) -> Array:
            """Each future cell's share of its origin's ultimate on the accidents so far."""
            cells = increments(pattern(factors))[..., None, :] * occurred
            beyond = cells.sum(axis=-1) * (tails[..., None] - 1)
            cells = np.concatenate([cells, beyond[..., None]], axis=-1)
            return ratio(cells, cells.sum(axis=-1, keepdims=True)) * future

        def payments(cells: Array) -> Array:
            if self.basis == "paid":
                return cells
            return np.asarray((latest + cells.sum(axis=-1) - paid)[..., None] * timing)

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            drawn = resampler.triangles(rng, len(numbers))
            shares = to_come(resampler.factors(drawn), tail.factors(rng, len(numbers)))
            amounts, developed = grid.latest(drawn), 1 - shares.sum(axis=-1)
            expected = premium * self.expected_ratios(triangle, amounts, premium * developed)
            expected = gamma_about(rng, expected, (self.loss_ratio_cv * expected) ** 2)
            ultimates = self.ultimates(expected, amounts, developed)
            mean = ultimates[..., None] * shares
            variance = residuals.scale * np.abs(mean)
            variance[..., -1] += tail.sigma**2 * np.abs(ultimates) / tail.factor
            return payments(gamma_about(rng, mean, variance))

        shares = to_come(ladder.factors, np.array(tail.factor))
        developed = 1 - shares.sum(axis=-1)
        ratios = self.expected_ratios(triangle, latest, premium * developed)
        ultimates = self.ultimates(premium * ratios, latest, developed)
        reserve = payments(ultimates[:, None] * shares).sum(axis=1)
        by_origin = with_total(
            triangle,
            premium=premium,
            developed=np.r_[developed, np.nan],
            expected_loss_ratio=np.r_[ratios, ratio(premium @ ratios, premium.sum())],
            reserve=reserve,
            ultimate=paid + reserve,
        )
        factors = np.r_[ladder.factors, tail.factor]
        by_age = {"factor": factors, "to ultimate": np.cumprod(factors[::-1])[::-1]}
        return Forecast(
            simulate=simulate,
            columns=grid.developments + 1,
            has_tail=True,
            exact=exact_table(triangle, reserve),
            tables={
                "Development factors": pd.DataFrame(by_age, pd.Index(grid.ages, name="from age")),
                "Expected losses": by_origin,
            },
            findings=[
                *self.ratio_findings(triangle, latest, premium * developed),
                *residuals.findings(triangle),
                *resampler.findings(),
            ],
        )


class CapeCod(FromPremium):
    """The settings are explained in `models/cape-cod.toml`."""

    kind: Literal["cape-cod"] = "cape-cod"
    trend: float = Field(0.0, gt=-0.5, lt=0.5)
    decay: float = Field(1.0, ge=0, le=1)

    def expected_ratios(self, triangle: Triangle, amounts: Array, used_up: Array) -> Array:
        years = np.arange(triangle.grid.origins) * triangle.grid.origin_months / 12
        weights, level = self.decay ** np.abs(years - years[:, None]), (1 + self.trend) ** years
        return level * ratio(amounts / level @ weights, used_up @ weights)


class Benktander(ExpectedLossRatio, FromPremium):
    """The settings are explained in `models/benktander.toml`."""

    kind: Literal["benktander"] = "benktander"
    iterations: int = Field(2, ge=1, le=1000)

    def expected_ratios(self, triangle: Triangle, amounts: Array, used_up: Array) -> Array:
        return self.loss_ratios(triangle, amounts, used_up)

    def ratio_findings(self, triangle: Triangle, amounts: Array, used_up: Array) -> list[Finding]:
        return list(self.loss_ratio_findings(triangle, amounts, used_up))

    def ultimates(self, expected: Array, amounts: Array, developed: Array) -> Array:
        for _ in range(self.iterations - 1):
            expected = amounts + (1 - developed) * expected
        return expected
