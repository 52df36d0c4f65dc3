"""A back-test in plain words, claiming no more than its few dates support."""

import numpy as np
import pandas as pd
from scipy import stats

FEWEST_DATES = 3
DOUBT = 0.05


def verdict(totals: pd.DataFrame, years: int) -> str:
    """`totals` has a row for each model and date, with every model at every date."""
    if totals.empty:
        return "There is no date at which all the models ran, so they cannot be compared."
    crps = totals.pivot(index="valuation", columns="model", values="relative_crps")
    crps = crps[crps.mean().sort_values().index]
    best, dates = crps.columns[0], len(crps)
    independent = _independent_dates(crps.index, years)
    sentences = [_compare(crps[best], crps[other], independent) for other in crps.columns[1:]]
    if dates < FEWEST_DATES:
        count = "One date is" if dates == 1 else "Two dates are"
        sentences.insert(0, f"{count} too little history to tell a good model from a lucky one.")
    for model, rows in totals.groupby("model"):
        held = int(rows["covered"].sum())
        # The chance of so few, with overlapping dates counted as fewer.
        narrow = (
            stats.beta.sf(
                0.9, held * independent / dates + 1, max(dates - held, 1e-9) * independent / dates
            )
            < DOUBT
        )
        if narrow or model == best:
            remark = ", too few: do not rely on its range." if narrow else "."
            sentences.append(
                f"The 90% interval of {model} held the outcome at {held} of {dates} dates{remark}"
            )
    return " ".join(sentences)


def _independent_dates(dates: pd.DatetimeIndex, years: int) -> float:
    """Horizons that overlap share their payments, so count the time that they cover."""
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(365 * years, "D")
    return 1 + float(np.minimum(gaps, 1).sum())


def _compare(best: pd.Series, other: pd.Series, independent: float) -> str:
    gain = other - best
    lead = (
        f"{best.name} scored {gain.mean() / (other.mean() or 1):.0%} better than {other.name} by "
        f"CRPS, and won at {(gain > 0).sum()} of {len(gain)} dates"
    )
    if len(gain) < FEWEST_DATES:
        return f"{lead}."
    needed = stats.t.ppf(1 - DOUBT, max(independent - 1, 1)) * gain.std() / np.sqrt(independent)
    if gain.mean() > needed:
        return f"{lead}: more than luck would explain."
    return f"{lead}, but there is too little history to rule out luck."
