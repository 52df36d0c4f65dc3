"""The Munich chain ladder (Quarg and Mack 2004).

An origin that has paid little of its incurred gets higher paid factors and lower incurred ones,
as far as the triangles show that to have happened before.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.forecast import Forecast, exact_table, figures, with_total
from bayesreserve.aggregate.ladder import (
    Ladder,
    LastSigma,
    deviations,
    nil_origins,
    spread,
)
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.timing import owed, payout
from bayesreserve.data.chain_ladder import Array, Mask, column_sums, increments, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding, some


class Munich(ClosedFormModel):
    """The settings are explained in `models/munich.toml`."""

    kind: Literal["munich"] = "munich"
    basis: Literal["paid", "incurred"] = "incurred"
    last_sigma: LastSigma = "log-linear"

    needs: ClassVar[tuple[str, ...]] = ("incurred",)

    def estimate(self, triangle: Triangle) -> Forecast:
        grid = triangle.grid
        ladders = self.ladder(triangle, "paid"), self.ladder(triangle, "incurred")
        sides = [Side.of(*pair, self.last_sigma) for pair in (ladders, ladders[::-1])]
        start = np.nan_to_num(np.stack([ladder.square for ladder in ladders]))
        paid = grid.latest(start[0])
        correlation = _cosine(sides[0].unexplained, sides[1].unexplained)
        calm = np.zeros((2, 1, grid.origins + 2, grid.developments - 1))
        squares = _develop(sides, start, grid.future, calm)[:, 0]
        shares = {"paid": owed(triangle), "incurred": payout(triangle)}

        def payments(squares: Array, basis: str) -> Array:
            if basis == "paid":
                return increments(squares[0]) * shares[basis]
            return np.asarray((squares[1, ..., -1] - paid)[..., None] * shares[basis])

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            # Rows of shocks for each origin, then one for the factors and one for lambda.
            shocks = rng.normal(size=(2, len(numbers), grid.origins + 2, grid.developments - 1))
            shocks[1] = correlation * shocks[0] + np.sqrt(1 - correlation**2) * shocks[1]
            return payments(_develop(sides, squares, grid.future, shocks), self.basis)

        reserves = {basis: payments(squares, basis).sum(axis=1) for basis in shares}
        ultimates = with_total(
            triangle,
            ultimate_paid=paid + reserves["paid"],
            ultimate_incurred=paid + reserves["incurred"],
            paid_chain_ladder=paid + payments(start, "paid").sum(axis=1),
            incurred_chain_ladder=paid + payments(start, "incurred").sum(axis=1),
        )
        lambdas = figures(lambda_paid=sides[0].correlation, lambda_incurred=sides[1].correlation)
        return Forecast(
            simulate=simulate,
            columns=shares[self.basis].shape[1],
            exact=exact_table(triangle, reserves[self.basis]),
            tables={"Ultimates": ultimates, "Correlations": lambdas},
            findings=[
                *nil_origins(triangle, np.abs(grid.latest(start)).sum(axis=0) == 0),
                *_findings(triangle, sides),
            ],
        )


@dataclass(frozen=True)
class Side:
    """How paid develops given incurred, or incurred given paid.

    `usual` is the other's average ratio to this one at each age; `slope` is sigma over that
    ratio's own sigma (rho); and `correlation` is the paper's lambda.
    """

    factors: Array
    error: Array
    sigma: Array
    usual: Array
    slope: Array
    correlation: float
    correlation_error: float
    unexplained: Array

    @classmethod
    def of(cls, own: Ladder, other: Ladder, rule: LastSigma) -> "Side":
        this, that = own.cumulative[:, :-1], other.cumulative[:, :-1]
        both = (this > 0) & np.isfinite(that)
        gaps = deviations(that, this, both)
        rho, sigma = np.nan_to_num(spread(gaps, both)), own.sigma(rule)
        # Where paid and incurred keep one ratio, rounding is all that rho measures.
        rho[rho < 1e-9 * np.sqrt(np.nanmax(np.abs(this)))] = 0
        pairs = own.measured & both & (sigma > 0) & (rho > 0)
        cause, effect = ratio(gaps, rho) * pairs, ratio(own.deviations, sigma) * pairs
        correlation = float(ratio((cause * effect).sum(), (cause**2).sum()))
        unexplained = effect - correlation * cause
        variance = (unexplained**2).sum() / max(pairs.sum() - 1, 1)
        return cls(
            factors=own.factors,
            error=own.factor_error(sigma),
            sigma=sigma,
            usual=ratio(column_sums(that, both), column_sums(this, both)),
            slope=ratio(sigma, rho),
            correlation=correlation,
            correlation_error=float(np.sqrt(ratio(variance, (cause**2).sum()))),
            unexplained=unexplained,
        )


def _develop(sides: list[Side], start: Array, future: Mask, shocks: Array) -> Array:
    """Both squares, by side and draw. Without shocks this is the paper's recursion.

    The paper gives no error. The shocks are Mack's, less the share that lambda explains.
    Lambda's own error acts on the gaps in `start`, which keeps the draws centred on the estimate.
    """
    squares = np.repeat(start[:, None], shocks.shape[1], axis=1)
    for link, rows in enumerate(future[:, 1:].T):
        now = squares[:, :, rows, link]
        for index, side in enumerate(sides):
            this, that, shock = now[index], now[1 - index], shocks[index]
            factor = side.factors[link] + side.error[link] * shock[:, -2, [link]]
            gap = that - side.usual[link] * this
            expected_gap = (
                start[1 - index, rows, link] - side.usual[link] * start[index, rows, link]
            )
            doubt = side.correlation_error * shock[:, -1, [0]] * expected_gap
            pull = side.slope[link] * (side.correlation * gap + doubt)
            chance = side.sigma[link] * np.sqrt(max(1 - side.correlation**2, 0) * np.abs(this))
            noise = chance * shock[:, :-2][:, rows, link]
            squares[index][:, rows, link + 1] = factor * this + pull + noise
    return squares


def _cosine(first: Array, second: Array) -> float:
    size = np.sqrt((first**2).sum() * (second**2).sum())
    return float(np.clip(ratio((first * second).sum(), size), -1, 1))


def _findings(triangle: Triangle, sides: list[Side]) -> Iterator[Finding]:
    if min(side.correlation for side in sides) < 0:
        yield Finding(
            "negative-lambda",
            "warning",
            "A correlation is negative, so the method pushes paid and incurred apart where it "
            "should draw them together. Prefer mack on each of them, or pic.",
        )
    closed = sum(side.correlation * side.slope * side.usual / side.factors for side in sides)
    if (overshoot := np.abs(closed) > 2).any():
        yield Finding(
            "overshoot",
            "warning",
            f"From {some(triangle.grid.ages[:-1][overshoot])} months the correction is over twice "
            "the gap between paid and incurred, so it widens that gap. Compare with pic.",
        )
