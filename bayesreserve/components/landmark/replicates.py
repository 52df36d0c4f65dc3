"""The landmark model's past steps against steps replicated from its posterior."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats
from bayesreserve.components import large_payments
from bayesreserve.components.landmark import steps
from bayesreserve.components.landmark.steps import StepRegression
from bayesreserve.executor import on_threads
from bayesreserve.inference.checks import Checks, against, calendar_years, size_checks, sums_by
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.inference.observations import Observations

Figure = Callable[[Floats], Floats]


def replicate(
    statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: np.random.Generator
) -> Checks:
    rows, step = statistics["rows"], statistics["rows"].attrs["step"]
    middle = statistics["states"]["time"].to_numpy()[rows["state"]] + step / 2
    year, year_name = calendar_years(middle + step * rows["horizon"].to_numpy(), valuation)

    closing = StepRegression("closing", statistics).likelihood
    chance = closing.mean(draws["closing.coefficient"])
    closes = np.where(rng.random((2, *chance.shape)) < chance, 100.0, 0.0)
    groups = {
        f"Settlement: per cent closing within {12 * step:.0f} months": sums_by(
            rows["month"].to_numpy() // 12 + 1, "Year since the report"
        ),
        "Per cent closing, by calendar year": sums_by(year, year_name),
    }
    checks = {
        title: _means(by, index, 100 * closing.outcome, closes, closing.weight).clip(upper=100)
        for title, (by, index) in groups.items()
    }

    amount = StepRegression("amount", statistics).likelihood
    assert amount.shape is not None
    mean, weight = amount.mean(draws["amount.coefficient"]), amount.weight
    row = statistics["amount"]["row"].to_numpy()
    actual = rows["paid"].to_numpy()[row]
    shape, closed, streams = amount.shape, rows["closes"].to_numpy()[row], rng.spawn(len(mean))

    def paid_twice(draw: int) -> Floats:
        own, size = mean[draw], (2, len(row))
        if "large" not in statistics:
            return streams[draw].gamma(shape, own / shape, size)
        gap = steps.gap_of(statistics["amount"], own, closed)
        tail = (draws[f"large.{name}"][draw] for name in ("scale", "xi"))
        return np.asarray(own * large_payments.relative(gap, streams[draw].random(size), *tail))

    paid = np.stack(on_threads(paid_twice, range(len(mean))), axis=1)
    # The largest payments are what makes a quantile or a tail uncertain.
    overlap = _overlap(np.sum, weight, mean.mean(axis=0))
    for title, (figure, index) in size_checks(weight).items():
        checks[title] = _widened(figure, index, actual, paid, overlap)
    by, years = sums_by(year[row], year_name)
    return checks | {"Mean payment, by calendar year": _means(by, years, actual, paid, weight)}


def observations(statistics: Statistics, draws: Draws, name: str) -> Observations | None:
    """A claim's rows overlap, so they are left out together, with those of its accident date."""
    if name not in steps.NAMES or name not in statistics:
        return None
    rows = StepRegression(name, statistics).likelihood
    by_day, _ = sums_by(statistics["rows"]["accident"].to_numpy()[statistics[name]["row"]], "")
    chunks = np.array_split(draws[f"{name}.coefficient"], 20)
    log_density = [by_day(own) for chunk in chunks for own in rows.log_densities(chunk)]
    return Observations(np.column_stack([rows.outcome, rows.weight]), np.array(log_density))


def _means(
    by: Figure, index: pd.Index, actual: Floats, pairs: Floats, weight: Floats
) -> pd.DataFrame:
    overlap = _overlap(by, weight, pairs[0].var(axis=0) + 1e-12)
    return _widened(lambda rows: by(rows * weight) / by(weight), index, actual, pairs, overlap)


def _overlap(by: Callable[[Floats], Any], weight: Floats, variance: Floats) -> Any:
    """The variance of the observations that rows stand for, over that of independent rows."""
    return by(np.maximum(weight, weight**2) * variance) / by(weight**2 * variance)


def _widened(
    figure: Figure, index: pd.Index, actual: Floats, pairs: Iterable[Floats], overlap: Any
) -> pd.DataFrame:
    """Rows that overlap are replicated apart, and so vary less in sum than the claims behind them.

    Each draw is replicated twice, and the gap between the two, which is chance alone, is
    stretched to make up for that.
    """
    first, second = on_threads(lambda one: np.array([figure(rows) for rows in one]), list(pairs))
    replicated = (first + second + np.sqrt(2 * overlap - 1) * (first - second)) / 2
    check = against(figure(actual), replicated, index)
    return check.assign(q05=check["q05"].clip(lower=0))
