"""What the triangle methods share: from data to a triangle, and from cells to `Reserves`."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesreserve import progress
from bayesreserve.aggregate.forecast import Forecast, with_tail
from bayesreserve.aggregate.judgement import Judgement
from bayesreserve.aggregate.timing import by_period, period_ends
from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.history import history_of
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import position
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.inference.fit import Condensed, Fit, Model, make_reserves
from bayesreserve.reserves import judgements
from bayesreserve.reserves.booking import booked, inflated
from bayesreserve.reserves.reserves import Reserves, label_payments

CHUNK_CELLS = 100_000  # simulated at a time, so that memory grows only by the result
MOST_STORED = 250_000_000


class TriangleModel(Judgement, Model):
    """A method on a triangle. The three settings here are those of `Portfolio.triangle`."""

    grain: Grain = "year"
    development: Grain | None = None
    year_end: int = Field(12, ge=1, le=12)

    needs: ClassVar[tuple[str, ...]] = ()
    follows_chain_ladder: ClassVar[bool] = False

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        triangle, findings = self.tabulate(data)
        if lacking := [value for value in self.needs if value not in triangle.values]:
            raise InputError(
                f"{self.name} needs {lacking[0]} as well as paid, and the data have none. Add "
                "that column, or choose a method for paid alone, such as mack."
            )
        if triangle.grid.developments < 2:
            raise InputError(
                "The triangle has one development period, so it shows no development. Use a "
                "finer grain or a longer history."
            )
        return Condensed(
            statistics={"triangle": _packed(triangle)},
            position=position(triangle),
            valuation=triangle.valuation,
            fingerprint=data.fingerprint,
            findings=(
                *triangle.findings,
                *findings,
                *_shape(triangle),
                *self.review(triangle),
                *self.judgement_findings(triangle),
            ),
        )

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        triangle = triangle_in(fit.condensed)
        grid, forecast = triangle.grid, self._with_tail(fit, triangle, draws)
        ends = period_ends(grid, forecast.columns)
        shape = (draws, len(forecast.parts), grid.origins, len(ends))
        if np.prod(shape) > MOST_STORED:
            raise InputError(
                f"{draws:,} draws of {grid.origins} origins by {len(ends)} periods are too many to "
                "hold. Ask for fewer draws, or use a longer grain."
            )
        paid = np.empty(shape)
        size = max(CHUNK_CELLS // (grid.origins * forecast.columns), 1)
        starts = range(0, draws, size)
        for start, rng in zip(starts, np.random.default_rng(seed).spawn(len(starts)), strict=True):
            progress.tell("Simulating future payments", start / draws)
            numbers = np.arange(start, min(start + size, draws))
            cells = forecast.simulate(rng, numbers).reshape(len(numbers), *shape[1:3], -1)
            paid[numbers] = by_period(cells, grid, ends)
        payments = label_payments(
            paid,
            parts=forecast.parts,
            origins=list(triangle.origins),
            period_ends=ends,
            posterior_draw=forecast.posterior_draw,
        )
        if not paid.any():
            triangle.check_is_run_off()
        effects = self._effects(fit, triangle)
        table = fit.condensed.position
        findings = self._doubts(paid.sum(axis=(1, 2, 3)), forecast, table, effects.sum(axis=None))
        tables = {**forecast.tables, **judgements.tables(effects)}
        reserves = make_reserves(fit, payments, seed, findings, exact=forecast.exact, tables=tables)
        return booked(
            inflated(reserves, fit.terms), fit.terms, reserves.position["paid"].to_numpy()
        )

    def history(self, data: Portfolio | Triangle, origins: pd.Index) -> xr.Dataset:
        return history_of(data, origins, self.development)

    def tabulate(self, data: Portfolio | Triangle) -> tuple[Triangle, list[Finding]]:
        """Internal: the triangle that this method works on."""
        if isinstance(data, Portfolio):
            made = data.triangle(self.grain, development=self.development, year_end=self.year_end)
            return made, []
        if not isinstance(data, Triangle):
            raise InputError(
                f"{self.name} takes a Portfolio or a Triangle, not a {type(data).__name__}. "
                "Make one with read_portfolio or read_triangle."
            )
        if (self.grain, self.development, self.year_end) == ("year", None, 12):
            return data, []
        return data.by_periods(self.grain, self.development, self.year_end), []

    @abstractmethod
    def review(self, triangle: Triangle) -> Sequence[Finding]:
        """Internal: refuse a triangle that the method cannot take; else say what it assumes."""

    @abstractmethod
    def forecast(self, fit: Fit, triangle: Triangle, draws: int) -> Forecast:
        """Internal: the forecast of the triangle's future cells."""

    def _with_tail(self, fit: Fit, triangle: Triangle, draws: int) -> Forecast:
        return with_tail(self.forecast(fit, triangle, draws), triangle, self.fitted_tail(triangle))

    def _effects(self, fit: Fit, triangle: Triangle) -> pd.DataFrame:
        """What each judgement adds to each origin's mean, given those before it.

        It is NaN where the method has no answer without the judgement.
        """
        steps, fields = list(self.steps(triangle)), type(self).model_fields
        settings = {name: fields[name].default for _, own in steps for name in own}
        means = []
        for own in [{}, *(own for _, own in steps)] if steps else []:
            settings |= own
            try:
                forecast = self.model_copy(update=settings)._with_tail(fit, triangle, 2)
                means.append(forecast.reserves())
            except InputError:
                means.append(np.full(triangle.grid.origins, np.nan))
        changes = np.diff(np.reshape(means, (-1, triangle.grid.origins)), axis=0)
        return pd.DataFrame(changes, [words for words, _ in steps], triangle.origins)

    def _doubts(
        self, total: Array, forecast: Forecast, table: pd.DataFrame, judged: float
    ) -> Iterator[Finding]:
        """Signs that the mean of the draws is not a figure to book."""
        mean, noise = total.mean(), 4 * total.std() / np.sqrt(len(total))
        sizes = np.sort(np.abs(total))
        if len(total) >= 500 and sizes[-(len(total) // 100) :].sum() > 0.15 * sizes.sum():
            yield Finding(
                "heavy-tail",
                "warning",
                f"A few huge draws drive the mean and the standard deviation, which will change "
                f"with the seed. Rely on the median, {np.median(total):,.0f}, and the quantiles.",
            )
        if forecast.exact is not None:
            exact = forecast.exact.loc[("all", "total"), "mean"]
            if abs(mean - exact) > max(0.05 * abs(exact), noise, 1e-6):
                yield Finding(
                    "draws-off-centre",
                    "warning",
                    f"The method's estimate is {exact:,.0f}, but its draws average {mean:,.0f}, so "
                    "it is unstable on this triangle. Compare it with mack.",
                )
            mean, noise = exact, 0.0
        ladder = table["chain_ladder"].sum(skipna=False) + judged
        if self.follows_chain_ladder and abs(mean - ladder) > max(0.25 * abs(ladder), noise, 1e-6):
            yield Finding(
                "far-from-chain-ladder",
                "warning",
                f"The mean is {mean:,.0f} and the chain ladder "
                f"{ladder:,.0f}{' with the judgements' if judged else ''}. They differ most where "
                "the triangle has few data, so compare them origin by origin.",
            )


class ClosedFormModel(TriangleModel):
    """A method whose estimates take no sampling, and are worked out again when needed."""

    def review(self, triangle: Triangle) -> Sequence[Finding]:
        return self.estimate(triangle).findings

    def forecast(self, fit: Fit, triangle: Triangle, draws: int) -> Forecast:
        return self.estimate(triangle)

    @abstractmethod
    def estimate(self, triangle: Triangle) -> Forecast:
        """Internal: the forecast of the triangle's future cells."""


def triangle_in(condensed: Condensed) -> Triangle:
    stored = condensed.statistics["triangle"]
    values = stored["value"].to_numpy().tolist()
    return Triangle(
        dict(zip(values, stored["cells"].to_numpy(), strict=True)),
        cumulative=bool(stored["cumulative"]),
        origins=stored["origin"].to_numpy().tolist(),
        grid=Grid(**{name: np.asarray(number).item() for name, number in stored.attrs.items()}),
        valuation=condensed.valuation,
        premium=stored["premium"].to_numpy() if "premium" in stored else None,
        occurred=dict(zip(values, stored["occurred"].to_numpy(), strict=True)),
    )


def _packed(triangle: Triangle) -> xr.Dataset:
    values = triangle.values
    stored = xr.Dataset(
        {
            "cells": (("value", "origin", "age"), [triangle.given(value) for value in values]),
            "occurred": (("value", "age"), [triangle.occurred(value)[-1] for value in values]),
            "cumulative": int(triangle.is_cumulative),
        },
        {"value": values, "origin": list(triangle.origins), "age": triangle.grid.ages},
        asdict(triangle.grid),
    )
    if triangle.premium is not None:
        stored["premium"] = ("origin", triangle.premium.to_numpy())
    return stored


def _shape(triangle: Triangle) -> Iterator[Finding]:
    grid = triangle.grid
    if grid.earned < 1:
        yield Finding(
            "part-period",
            "note",
            f"Only {grid.age:.3g} of the {grid.origin_months} months of {triangle.origins[-1]} "
            "have passed. Its projection is cut down to the accidents up to the valuation date.",
        )
    if (beyond := grid.elapsed > grid.developments).any():
        yield Finding(
            "trapezoid",
            "note",
            f"The triangle stops at {grid.ages[-1]} months, so its last column stands for the "
            f"amount paid to date in {some(triangle.origins[beyond])}.",
        )
