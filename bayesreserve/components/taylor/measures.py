"""The covariates, worked out in one way for past rows and for simulated finalisations."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers
from bayesreserve.ledger.covariates import POOLED, labels_of

Measures = dict[str, Floats]

OPERATIONAL_TIME, CALENDAR, EARLY_INFLATION = "operational time", "calendar", "early inflation"
BASELINE, WAIT, DELAY, ESTIMATE = "baseline", "wait", "delay", "log estimate"
OF_SETTING = {
    "operational_time": [OPERATIONAL_TIME],
    "inflation": [CALENDAR, EARLY_INFLATION],
    "delay": [DELAY],
    "development": ["development"],
    "accident": ["accident"],
}
PAID, SHARE_PAID = "log paid", "share paid"
CROSSED = ("age", PAID, SHARE_PAID, "small estimate", ESTIMATE)
FADING = (PAID, ESTIMATE, SHARE_PAID, "nothing paid", "revision")  # in the hazard
EARLY = 0.7  # the operational time below which inflation may differ, as in the paper
MOST_LEVELS = 20


def of_finalisation(
    operational_time: Floats, period: Integers, origin: Integers, delay: Floats, months: int
) -> Measures:
    time = middle_of(period, months)
    return {
        OPERATIONAL_TIME: operational_time,
        CALENDAR: time,
        EARLY_INFLATION: time * (EARLY - operational_time).clip(min=0),
        DELAY: of_delay(delay),
        "development": np.log1p(period - origin),
        "accident": middle_of(origin, months),
    }


def middle_of(period: Any, months: int) -> Floats:
    return np.asarray((period - 0.5) * months / 12)


def of_delay(delay: Floats) -> Floats:
    return np.asarray(np.log(delay.clip(min=0) + 0.05))


def of_wait(periods: Integers, months: int) -> Floats:
    return np.asarray(np.log(periods * months / 12))


def crossed(rows: Measures, names: tuple[str, ...] = CROSSED) -> Measures:
    """What a claim's state says fades as its finalisation lies further off."""
    return {f"{name} x {WAIT}": rows[name] * rows[WAIT] for name in names if name in rows}


def of_paid(states: pd.DataFrame, usual: float) -> Measures:
    paid = states["paid"].to_numpy().clip(min=0)
    return {PAID: np.log(paid / usual + 0.1), "nothing paid": (paid == 0).astype(float)}


def of_estimate(states: pd.DataFrame, estimate: Floats, small: float) -> Measures:
    """`estimate` is what a ratio multiplies, and `small` a low quantile of it."""
    paid, incurred, first = (states[n].to_numpy() for n in ("paid", "incurred", "first_estimate"))
    log_estimate = np.log(np.where(estimate > 0, estimate, small) / small)
    revised = np.divide(incurred, first, out=np.ones(len(first)), where=first > 0)
    return {
        ESTIMATE: log_estimate,
        "small estimate": log_estimate.clip(max=0),
        "nil estimate": (estimate == 0).astype(float),
        "nothing paid": (paid <= 0).astype(float),
        SHARE_PAID: (paid / np.maximum(incurred, 1e-9)).clip(0, 1),
        "revision": np.log(revised.clip(1e-3, 1e3)),
    }


def of_covariates(covariates: pd.DataFrame) -> tuple[Measures, dict[str, list[str]]]:
    """A number's rank, or a level's place among the commonest; and the names of those levels."""
    measures, levels = {}, {}
    for name in covariates:
        column, key = covariates[name], f"covariate {name}"
        if pd.api.types.is_numeric_dtype(column):
            measures[key] = column.rank(pct=True).fillna(0.5).to_numpy()
            measures[f"{key} missing"] = column.isna().to_numpy(dtype=float)
        elif column.dtype == "category":
            labels = labels_of(column)
            counts = labels.value_counts().sort_index()
            common = counts.mask(counts.index == POOLED, len(labels)).nlargest(MOST_LEVELS).index
            common = common.sort_values()
            levels[key], measures[key] = common.tolist(), common.get_indexer(labels).astype(float)
    return measures, levels
