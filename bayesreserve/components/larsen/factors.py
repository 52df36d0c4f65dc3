"""The factors of the regressions. The levels of all of them are numbered in one run."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.periods import months_after
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.ledger.clock import DAY, years
from bayesreserve.ledger.covariates import POOLED, labels_of
from bayesreserve.ledger.ledger import Ledger

Factor = Literal["trend", "origin", "season", "delay", "age", "band"]

# A claim's levels in one period come in this order, and its covariates' follow.
STATE, AGE, BAND, ORIGIN, DELAY, SEASON = range(6)
NAMES = ("state", "age", "band", "origin", "delay", "season")
# The state is what the claim holds as the period starts, with what its status does in the period.
NEW, NIL, AMOUNT = range(3)
OPEN, CLOSES, CLOSED, REOPENS = range(4)
STATUSES = 4
STATES = [
    f"{holding}, {status}"
    for holding in ("new", "nil", "amount")
    for status in ("open", "closes", "closed", "reopens")
]

MOST_BANDS, FEWEST_IN_TOP_BAND = 12, 20
MOST_LEVELS, NUMBER_CLASSES = 12, 5  # of a covariate


def default_bands(claim: Integers, amount: Floats) -> Floats:
    """Cuts that are even in the log, at least a doubling apart, with some claims above the last."""
    highest = np.sort(pd.Series(amount).groupby(claim).max().to_numpy())
    highest = highest[highest > 0]
    if len(highest) < 2 * FEWEST_IN_TOP_BAND:
        return np.zeros(0)
    low, high = np.quantile(highest, 0.1), highest[-FEWEST_IN_TOP_BAND - 1]
    cuts = np.geomspace(high, low, min(int(np.log2(high / low)) + 1, MOST_BANDS - 1))
    return np.array([float(f"{cut:.2g}") for cut in cuts[::-1]])


def classes_of(ledger: Ledger, names: Sequence[str] | None) -> dict[str, pd.Series]:
    """Each covariate as a category."""
    classes = {}
    for name, column in ledger.covariates(names).first_recorded().items():
        if pd.api.types.is_numeric_dtype(column) and column.nunique() > NUMBER_CLASSES:
            cuts = column.quantile(np.arange(1, NUMBER_CLASSES) / NUMBER_CLASSES, "lower").unique()
            column = pd.cut(column, [-np.inf, *cuts[np.isfinite(cuts)], np.inf])
        column = labels_of(column)
        if len(rare := column[column != POOLED].value_counts().index[MOST_LEVELS - 1 :]) > 1:
            column = column.mask(column.isin(rare), "(other)")
            message = f"The {len(rare):,} rarest levels of {name} are taken as one."
            ledger.findings.append(Finding("rare-levels", "note", message))
        if column.nunique() > 1:
            classes[str(name)] = column.astype("category")
    return classes


def month_ends(portfolio: Portfolio) -> Floats:
    """On the model's clock, from before the first accident to the valuation date."""
    span = -years(portfolio.claims["accident_date"].min(), portfolio.valuation)
    dates = months_after(portfolio.valuation, np.arange(-int(span * 12) - 2, 1))
    return years(dates, portfolio.valuation) + DAY


def months_back(ends: Floats, accident: Floats) -> Integers:
    """Whole months from each accident to the valuation date."""
    return np.asarray(len(ends) - 1 - np.searchsorted(ends, accident)).clip(min=0)


def condense(
    ends: Floats, sizes: dict[str, int], cuts: Floats, classes: dict[str, pd.Series]
) -> xr.Dataset:
    """`sizes` are the numbers of ages, origins, delays and seasons. Band 0 is for nil."""
    bands = [f"up to {cut:,.15g}" for cut in cuts]
    labels = [
        STATES,
        [str(age + 1) for age in range(sizes["age"])],
        ["nil", *bands, f"over {cuts[-1]:,.15g}" if bands else "any"],
        [f"{back} years back" for back in range(sizes["origin"])],
        [str(delay + 1) for delay in range(sizes["delay"])],
        [f"{back} quarters back" for back in range(sizes["season"])],
        *(list(column.cat.categories) for column in classes.values()),
    ]
    size = np.array([len(own) for own in labels])
    return xr.Dataset(
        {
            "name": ("factor", np.array([*NAMES, *classes], dtype=str)),
            "first": ("factor", np.cumsum(size) - size),
            "size": ("factor", size),
            "label": ("level", np.array([label for own in labels for label in own], dtype=str)),
            "cuts": ("cut", np.r_[0.0, cuts]),
            "month_ends": ("month", ends),
        }
    )


def levels_of(factors: xr.Dataset, back: Integers, delay: Integers, classes: Integers) -> Integers:
    """A row of levels for each claim, with the first level of the factors that change.

    An origin or a delay beyond those on record takes the last.
    """
    own = np.zeros((len(back), factors.sizes["factor"]), dtype=np.int64)
    own[:, ORIGIN], own[:, DELAY], own[:, SEASON] = back // 12, delay, back % 12 // 3
    own[:, len(NAMES) :] = classes
    return np.asarray(factors["first"].values + np.minimum(own, factors["size"].values - 1))


def terms_of(factors: xr.Dataset, used: Collection[str], covariates: bool) -> xr.Dataset:
    """What each coefficient adds at each level, and the scale that it shares with others."""
    first, size, label = (factors[name].to_numpy() for name in ("first", "size", "label"))
    blocks: list[tuple[int, Any, Sequence[str], str]] = [
        (STATE, np.ones((size[STATE], 1)), ["level"], "")
    ]
    for factor, name in enumerate(factors["name"].to_numpy()):
        count = size[factor]
        terms = [f"{name}: {own}" for own in label[first[factor] : first[factor] + count]]
        steps = np.tri(count)[:, 1:]
        if factor == ORIGIN and "trend" in used:
            blocks.append((factor, -np.arange(count)[:, None], ["trend"], "origin_sd"))
        if factor == STATE:
            blocks.append((factor, np.eye(count), terms, "state_sd"))
        elif not (name in used if factor < len(NAMES) else covariates):
            continue
        elif factor in (AGE, DELAY):  # a step's variance is in doublings of the time
            doublings = np.diff(np.log2(np.arange(count) + 1))
            blocks.append((factor, steps * np.sqrt(doublings), terms[1:], "age_sd"))
        elif factor == BAND:  # the state tells nil from an amount
            blocks.append((factor, steps[:, 1:], terms[2:], "band_sd"))
        elif factor == ORIGIN:
            blocks.append((factor, steps, terms[1:], "origin_sd"))
        else:
            blocks.append((factor, np.eye(count), terms, "covariate_sd"))
    padded = [
        np.pad(basis, ((first[factor], len(label) - first[factor] - size[factor]), (0, 0)))
        for factor, basis, _, _ in blocks
    ]
    return xr.Dataset(
        {
            "basis": (("level", "term"), np.hstack(padded).astype(float)),
            "scale": ("term", [scale for _, _, terms, scale in blocks for _ in terms]),
        },
        {"term": [term for _, _, terms, _ in blocks for term in terms]},
    )
