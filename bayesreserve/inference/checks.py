"""Posterior predictive checks: a figure of the data against the same figure of replicated data."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from bayesreserve.arrays import Floats

Checks = dict[str, pd.DataFrame]

REPLICATES = 200
LEVELS = np.array([0.1, 0.25, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999])
TOP_SHARES = np.array([0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])


def against(actual: ArrayLike, replicated: ArrayLike, index: pd.Index) -> pd.DataFrame:
    """The table of a check. `replicated` has a row for each replicate."""
    replicated = np.asarray(replicated, dtype=float)
    low, high = np.quantile(replicated, [0.05, 0.95], axis=0)
    figures = {"actual": actual, "expected": replicated.mean(axis=0), "q05": low, "q95": high}
    return pd.DataFrame(figures, index, dtype=float)


def totals_check(name: str, actual: Floats, replicated: Floats) -> tuple[str, pd.DataFrame]:
    """For any observed variable: its title, and its totals over up to ten runs of its values."""
    starts = np.unique(np.linspace(0, actual.size, 10, endpoint=False, dtype=int))
    rows = np.vstack([actual.ravel(), replicated.reshape(len(replicated), -1)])
    totals, index = np.add.reduceat(rows, starts, axis=1), pd.Index(starts + 1, name="From value")
    return f"{name}, in total", against(totals[0], totals[1:], index)


def outside(check: pd.DataFrame) -> pd.Series:
    """Which points lie beyond their 90% interval, rounding apart."""
    slack = 1e-9 * check["actual"].abs()
    return ~check["actual"].between(check["q05"] - slack, check["q95"] + slack)


def is_missed(check: pd.DataFrame) -> bool:
    """Whether more points lie outside than chance would put there once in a hundred times."""
    return bool(stats.binom.sf(outside(check).sum() - 1, len(check), 0.1) < 0.01)


def spread_evenly(posterior: Mapping[str, Floats], most: int) -> dict[str, Floats]:
    """At most so many draws, from all along the chains."""
    available = len(next(iter(posterior.values())))
    chosen = np.linspace(0, available - 1, min(most, available), dtype=int)
    return {name: values[chosen] for name, values in posterior.items()}


def sums_by(group: ArrayLike, name: str) -> tuple[Callable[[Floats], Floats], pd.Index]:
    """A function that adds rows up by their group, and the groups' labels."""
    labels, place = np.unique(group, return_inverse=True)
    return lambda rows: np.bincount(place, rows).astype(float), pd.Index(labels, name=name)


def calendar_years(time: Floats, valuation: pd.Timestamp) -> tuple[NDArray[np.int64], str]:
    """Whole years back from the valuation date, by the year of their end, and their name."""
    year = valuation.year + 1 + np.floor(np.minimum(time, -1e-9)).astype(np.int64)
    return year, f"Year to {valuation:%B}"


def size_checks(weight: Floats) -> dict[str, tuple[Callable[[Floats], Floats], pd.Index]]:
    """The quantiles and the tail of payments with these weights, as far as their number shows."""
    levels, tops = LEVELS[len(weight) * (1 - LEVELS) >= 1], TOP_SHARES[len(weight) * TOP_SHARES > 1]

    def ranked(paid: Floats) -> tuple[Floats, Floats, Floats]:
        order = np.argsort(paid)
        return paid[order], weight[order], np.cumsum(weight[order]) / weight.sum()

    def quantiles(paid: Floats) -> Floats:
        paid, _, below = ranked(paid)
        return np.asarray(np.interp(levels, below, paid))

    def tail(paid: Floats) -> Floats:
        paid, weights, below = ranked(paid)
        money = np.cumsum(paid * weights)
        return np.asarray(100 * (1 - np.interp(1 - tops, below, money) / money[-1]))

    checks = {
        "Payment sizes": (quantiles, pd.Index(levels, name="Quantile")),
        "Tail: per cent of the money in the largest payments": (
            tail,
            pd.Index([f"{100 * top:g}%" for top in tops], name="Largest payments"),
        ),
    }
    return {title: check for title, check in checks.items() if len(check[1])}
