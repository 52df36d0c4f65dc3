"""A method's forecast of a triangle, and how a tail is added to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.ladder import latest_known
from bayesreserve.aggregate.tail import Tail
from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding

Simulator = Callable[[Generator, NDArray[np.int64]], Array]


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The forecast of a triangle's future cells.

    `simulate` takes the numbers of some draws and gives their payments by draw, part (where
    there are several), origin and development period. `columns` may run beyond the triangle; the
    last is the tail if the method `has_tail` already. A method without `exact` figures gives
    each origin's `mean`, by which the effect of a judgement is measured.
    """

    simulate: Simulator
    columns: int
    parts: Sequence[str] = ("total",)
    has_tail: bool = False
    exact: pd.DataFrame | None = None
    mean: Callable[[], Array] | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    posterior_draw: NDArray[np.int64] | None = None

    def reserves(self) -> Array:
        """Each origin's mean."""
        if self.exact is not None:
            return np.asarray(self.exact["mean"].xs("total", level="part"))[:-1]
        assert self.mean is not None
        return self.mean()


def with_tail(forecast: Forecast, triangle: Triangle, tail: Tail) -> Forecast:
    """Pay the tail in the periods after the last column."""
    if tail.is_nil:
        return forecast
    grid, own = triangle.grid, forecast if forecast.has_tail else _tailed(forecast, triangle, tail)

    def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
        cells = own.simulate(rng, numbers)
        return np.concatenate([cells[..., :-1], cells[..., -1:] * tail.timing], axis=-1)

    tables = dict(own.tables)
    if (line := tail.line) is not None:
        tables["Tail curve"] = figures(
            factor=tail.factor,
            standard_error=tail.error,
            intercept=line.intercept,
            slope=line.slope,
        )
    columns = grid.developments + len(tail.timing)
    return replace(own, simulate=simulate, columns=columns, tables=tables)


def _tailed(forecast: Forecast, triangle: Triangle, tail: Tail) -> Forecast:
    """Apply the tail to each draw's ultimate. The first part takes the tail on paid to date."""
    grid, parts = triangle.grid, forecast.parts
    paid = np.outer(np.arange(len(parts)) == 0, grid.latest(latest_known(triangle)))

    def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
        cells = np.zeros((len(numbers), *paid.shape, grid.developments + 1))
        drawn = forecast.simulate(rng, numbers)
        cells[..., : forecast.columns] = drawn.reshape(*cells.shape[:-1], -1)
        cells[..., -1] += tail.payments(rng, paid + cells.sum(axis=-1))
        return cells

    def raised(reserve: Array, paid: Array) -> Array:
        return reserve + (paid + reserve) * (tail.factor - 1)

    exact = None
    if forecast.exact is not None:
        means = forecast.exact["mean"].unstack("part").loc[triangle.origins]
        to_date = {"total": paid[0]} | dict(zip(parts, paid, strict=True))
        exact = pd.concat(
            exact_table(triangle, raised(means[part].to_numpy(), amounts), part=part)
            for part, amounts in to_date.items()
        )
    return replace(
        forecast,
        simulate=simulate,
        exact=exact,
        mean=lambda: raised(forecast.reserves(), paid[0]),
    )


def with_total(triangle: Triangle, **columns: Array | None) -> pd.DataFrame:
    """A table by origin and `all`. A column that lacks its own figure for `all` gets its sum."""
    index = pd.Index([*triangle.origins, "all"], name="origin")
    full = {
        name.replace("_", " "): column if len(column) == len(index) else np.r_[column, column.sum()]
        for name, column in columns.items()
        if column is not None
    }
    return pd.DataFrame(full, index)


def exact_table(
    triangle: Triangle, mean: Array, sd: Array | None = None, part: str = "total"
) -> pd.DataFrame:
    table = with_total(triangle, mean=mean, sd=sd).reindex(columns=["mean", "sd"])
    return table.assign(part=part).set_index("part", append=True)


def figures(**named: float) -> pd.DataFrame:
    """A table of single figures."""
    names = pd.Index([name.replace("_", " ") for name in named], name="figure")
    return pd.DataFrame({"value": [float(value) for value in named.values()]}, names)
