"""The double chain ladder (Martínez-Miranda, Nielsen and Verrall 2012).

Claims are reported on the counts' chain-ladder pattern, and each is paid a whole number of
periods later, at an average cost that depends on its origin. The delay is whatever turns the
counts' pattern into the payments'.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import model_validator

from bayesreserve.aggregate.forecast import Forecast, Simulator, exact_table, with_total
from bayesreserve.aggregate.ladder import TOO_SMALL, Ladder, fit_ladder, gamma_about, nil_origins
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.resampling import Resampler, fitted_increments, residual_bootstrap
from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, increments, ratio
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding

COUNT = "reported_count"
PARTS = ("rbns", "ibnr")


class DoubleChainLadder(ClosedFormModel):
    """The settings are explained in `models/dcl.toml`."""

    kind: Literal["dcl"] = "dcl"
    variant: Literal["published", "thesis"] = "published"

    needs: ClassVar[tuple[str, ...]] = (COUNT,)
    follows_chain_ladder: ClassVar[bool] = True

    @model_validator(mode="after")
    def _one_tail(self) -> Self:
        if self.variant == "published" and self.tail != 1:
            raise ValueError(
                "tail: the published variant pays beyond the last column by its delay, and a tail "
                "would count that twice. Add variant = 'thesis', which stops there"
            )
        return self

    def tabulate(self, data: Portfolio | Triangle) -> tuple[Triangle, list[Finding]]:
        """A delay in whole periods means nothing if the first period is shorter than the rest."""
        triangle, findings = super().tabulate(data)
        if triangle.grid.ages[0] == triangle.grid.development_months:
            return triangle, findings
        if isinstance(data, Triangle):
            raise InputError(
                f"dcl needs development periods of one length, and the first has only "
                f"{triangle.grid.ages[0]} months. Give origins that end on the valuation date."
            )
        message = (
            "The double chain ladder needs whole periods, so its origins end in "
            f"{data.valuation:%B}, the month of the valuation date."
        )
        triangle, _ = self.with_settings({"year_end": data.valuation.month}).tabulate(data)
        return triangle, [Finding("year-end", "note", message)]

    def estimate(self, triangle: Triangle) -> Forecast:
        book = Book(triangle, self.variant == "published", self.ladder(triangle))
        fit = book.solve(book.as_judged, book.counts.cumulative)
        expected = book.expected(fit, book.reports, book.reports).sum(axis=-1)
        resample, paid = _parametric(book, fit) if book.published else _residual(book, triangle)
        by_part = {"total": expected.sum(axis=0), **dict(zip(PARTS, expected, strict=True))}
        delays = {"solved": fit.solved, "used": fit.delay}
        months = pd.Index(np.arange(len(fit.delay)) * book.grid.development_months, name="months")
        claims = with_total(
            triangle,
            reported=(book.reports * ~book.grid.future).sum(axis=1),
            unreported=(book.reports * book.unreported).sum(axis=1),
            average_cost=np.r_[fit.severity, np.nan],
        )
        return Forecast(
            simulate=resample,
            columns=book.columns,
            parts=PARTS,
            exact=pd.concat([exact_table(triangle, m, part=part) for part, m in by_part.items()]),
            tables={"Delay from report to payment": pd.DataFrame(delays, months), "Claims": claims},
            findings=[
                *nil_origins(triangle, fit.severity == 0),
                *_delay_findings(fit),
                *paid.findings(),
            ],
        )


@dataclass(frozen=True)
class Solution:
    """The delay as `solved` and as used, and each origin's cost a claim; or stacks of them."""

    solved: Array
    delay: Array
    severity: Array


class Book:
    """The two triangles, and the method's steps on them or on resampled ones."""

    def __init__(self, triangle: Triangle, published: bool, paid: Ladder) -> None:
        self.grid, self.published = triangle.grid, published
        self.paid, self.counts = paid, fit_ladder(triangle, COUNT)
        self.payments = np.where(paid.excluded, np.nan, triangle.incremental().to_numpy())
        # A triangle whose averages are the selected factors, with the same amounts to date.
        is_selected = np.isfinite(paid.selected).any()
        self.as_judged = fitted_increments(paid).cumsum(axis=1) if is_selected else paid.cumulative
        observed = triangle.incremental(COUNT).to_numpy()
        self.reports = np.where(np.isnan(observed), fitted_increments(self.counts), observed)
        self.unreported = triangle.occurred(COUNT) * self.grid.future
        self.columns = 2 * self.grid.developments - 1 if published else self.grid.developments
        if not fitted_increments(self.counts)[:, 0].sum() > 0:
            raise InputError(
                "No claim is known to be reported in the first development period, so the delay "
                "to payment cannot be found. Use a longer grain."
            )

    def solve(self, paid: Array, counts: Array) -> Solution:
        cost, paying = self.margins(self.paid, paid)
        claims, reporting = self.margins(self.counts, counts)
        solved = np.zeros_like(paying)
        for lag in range(self.grid.developments):
            earlier = (solved[..., :lag] * reporting[..., lag:0:-1]).sum(axis=-1)
            solved[..., lag] = ratio(paying[..., lag] - earlier, reporting[..., 0])
        if not self.published:
            return Solution(solved, solved, ratio(cost, claims))
        delay = _probabilities(solved)
        # The chain ladder's ultimate stops at the last column, and some of this cost lies beyond.
        inside = (delay * reporting.cumsum(axis=-1)[..., ::-1]).sum(axis=-1, keepdims=True)
        return Solution(solved, delay, ratio(cost, claims * inside))

    def margins(self, ladder: Ladder, cumulative: Array) -> tuple[Array, Array]:
        """Each origin's ultimate, and each development period's share of it."""
        pattern = chain_ladder.pattern(ladder.averages(cumulative))
        reached = pattern[..., np.minimum(self.grid.elapsed, self.grid.developments) - 1]
        return ratio(self.grid.latest(cumulative), reached), increments(pattern)

    def payments_on(self, fit: Solution, reports: Array) -> Array:
        """What claims reported in these cells are expected to cost, by cell of payment."""
        reported, paid = np.ogrid[: self.grid.developments, : self.columns]
        lag = paid - reported
        possible = (lag >= 0) & (lag < self.grid.developments)
        shift = fit.delay[..., np.where(possible, lag, 0)] * possible
        return np.asarray(reports @ shift * fit.severity[..., None])

    def expected(self, fit: Solution, past: Array, future: Array) -> Array:
        """Future payments by part, origin and development period."""
        parts = [past * ~self.grid.future, future * self.unreported]
        cells = np.stack([self.payments_on(fit, reports) for reports in parts], axis=-3)
        return np.asarray(cells * (np.arange(self.columns) >= self.grid.elapsed[:, None]))


def _probabilities(solved: Array) -> Array:
    """Keep the delays until one is negative or their sum reaches one; the next takes the rest."""
    kept = np.cumprod((solved >= 0) & (solved.cumsum(axis=-1) < 1), axis=-1).astype(bool)
    kept[..., -1] = False
    return increments(np.where(kept, solved.cumsum(axis=-1), 1.0))


def _parametric(book: Book, fit: Solution) -> tuple[Simulator, Resampler]:
    """The paper's bootstrap: payments given the counts, and Poisson counts for the unreported.

    A cell is drawn whole, as a gamma with the variance by which the paper estimates the
    dispersion, and not claim by claim.
    """
    mean = book.payments_on(fit, book.reports)[:, : book.grid.developments] * ~book.grid.future
    variance = np.abs(mean * fit.severity[:, None])
    used = np.isfinite(book.payments) & (variance > 0)
    freedom = used.sum() - book.grid.developments
    if freedom < 1:
        raise InputError(TOO_SMALL)
    dispersion = ((book.payments - mean)[used] ** 2 / variance[used]).sum() / freedom

    def draw(rng: Generator, count: int) -> Array:
        past = ~book.grid.future
        return gamma_about(rng, np.tile(mean[past], (count, 1)), dispersion * variance[past])

    paid = Resampler(book.grid, book.paid, mean, draw)

    def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
        shape = (len(numbers), *book.grid.shape)
        refit = book.solve(paid.triangles(rng, len(numbers)), book.counts.cumulative)
        counts = np.sign(book.reports) * rng.poisson(np.abs(book.reports), shape)
        claims, reporting = book.margins(book.counts, counts.cumsum(axis=-1))
        cells = book.expected(refit, book.reports, claims[..., None] * reporting[:, None])
        return gamma_about(rng, cells, dispersion * np.abs(cells * fit.severity[:, None]))

    return simulate, paid


def _residual(book: Book, triangle: Triangle) -> tuple[Simulator, Resampler]:
    """The thesis's bootstrap of both triangles, with the process error that it leaves out."""
    paid, residuals = residual_bootstrap(triangle, book.paid)
    counts, _ = residual_bootstrap(triangle, book.counts, COUNT)

    def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
        reported = counts.triangles(rng, len(numbers))
        refit = book.solve(paid.triangles(rng, len(numbers)), reported)
        reports = increments(counts.squares(reported))
        cells = book.expected(refit, reports, reports)
        return gamma_about(rng, cells, residuals.scale * np.abs(cells))

    return simulate, paid


def _delay_findings(fit: Solution) -> Iterator[Finding]:
    if np.abs(fit.solved).max() > 1 + 1e-9 or fit.solved.min() < -0.05:
        yield Finding(
            "delay",
            "warning",
            f"The delays that link the two patterns run from {fit.solved.min():.2f} to "
            f"{fit.solved.max():.2f}, so they are not probabilities and the method does not fit "
            "these triangles. Do not rely on its split; try a longer grain.",
        )
    if (moved := np.abs(fit.solved.cumsum() - fit.delay.cumsum()).max()) > 0.05:
        yield Finding(
            "delay-cut",
            "warning",
            f"Cutting the delays to probabilities moves {moved:.0%} of the payments, so the model "
            "misses the late cells and its range is too wide. Use variant = 'thesis', which keeps "
            "the delays as solved.",
        )
