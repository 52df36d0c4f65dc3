"""The over-dispersed Poisson bootstrap (England and Verrall 1999; England 2002)."""

from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.forecast import Forecast, figures, with_total
from bayesreserve.aggregate.ladder import gamma_about, nil_origins
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.aggregate.resampling import Resampler, residual_bootstrap
from bayesreserve.aggregate.timing import owed
from bayesreserve.data.chain_ladder import Array, column_sums, increments, ratio
from bayesreserve.data.triangle import Triangle


class Bootstrap(ClosedFormModel):
    kind: Literal["bootstrap"] = "bootstrap"

    follows_chain_ladder: ClassVar[bool] = True

    def estimate(self, triangle: Triangle) -> Forecast:
        resampler, residuals = residual_bootstrap(triangle, self.ladder(triangle))
        shares, future = owed(triangle), triangle.grid.future

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            cells = increments(resampler.squares(resampler.triangles(rng, len(numbers)))) * shares
            mean = cells[:, future]
            cells[:, future] = gamma_about(rng, mean, residuals.scale * np.abs(mean))
            return cells

        expected = resampler.fitted * shares
        process = residuals.scale * np.abs(expected).sum(axis=1)
        process = np.r_[process, process.sum()]
        parameter = residuals.scale * _estimation_variance(resampler, shares)
        analytic = with_total(
            triangle,
            reserve=expected.sum(axis=1),
            process_error=np.sqrt(process),
            parameter_error=np.sqrt(parameter),
            prediction_error=np.sqrt(process + parameter),
        )
        return Forecast(
            simulate=simulate,
            mean=lambda: expected.sum(axis=1),
            columns=triangle.grid.developments,
            tables={
                "Analytic errors": analytic,
                "Dispersion": figures(scale=residuals.scale, degrees_of_freedom=residuals.freedom),
            },
            findings=[
                *nil_origins(triangle, resampler.ladder.square[:, -1] == 0),
                *residuals.findings(triangle),
                *resampler.findings(),
            ],
        )


def _estimation_variance(resampler: Resampler, shares: Array) -> Array:
    """The error of each origin's reserve and of their sum, for a scale of one.

    The delta method on the chain ladder itself. It equals the Poisson regression's formula, and
    unlike that it holds for a column that adds up to less than nil.
    """
    grid, ladder, fitted = resampler.grid, resampler.ladder, resampler.fitted
    square, expected = fitted.cumsum(axis=1), fitted * shares
    # How each reserve moves with each factor, and with the origin's own amount to date.
    later = expected[:, ::-1].cumsum(axis=1)[:, ::-1] - expected
    through = ratio(later[:, :-1] - expected[:, 1:], ladder.factors)
    by_factor = (shares[:, 1:] * square[:, :-1] + through) * grid.future[:, 1:]
    by_latest = ratio(expected.sum(axis=1), grid.latest(square))
    volume = column_sums(square[:, :-1], ladder.used)
    column, link = np.ogrid[: grid.developments, : grid.developments - 1]
    # How each factor moves with a cell of an origin that it averages.
    by_cell = ratio((column <= link + 1) - ladder.factors * (column <= link), volume)

    variance = np.zeros(grid.origins + 1)
    for origin, past in enumerate(~grid.future):
        gradient = (by_factor * ladder.used[origin]) @ by_cell[past].T
        gradient[origin] += by_latest[origin]
        variance += np.vstack([gradient, gradient.sum(axis=0)]) ** 2 @ np.abs(fitted[origin, past])
    return variance
