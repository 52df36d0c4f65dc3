"""Some claims' own histories, which the hazards' counts no longer show, for checks and LOO."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.hazards import Rates
from bayesreserve.components.history import CLOSED, FIRST, LATER, PAY, SWITCH_AND_PAY, History
from bayesreserve.components.windows import split_spells
from bayesreserve.inference.checks import Checks, against, calendar_years

CLAIMS = 5000
MONTHS = np.array([1, 2, 3, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96, 120, 180, 240])
FEWEST_OPEN = 5  # where the curve stops


def condense(history: History) -> xr.Dataset:
    """Open spells, or their windows; and when each claim watched from its report first settled."""
    report = history.claims["report"].to_numpy()
    step = -(-len(report) // CLAIMS)
    spells = history.spells[(history.spells["claim"] % step == 0)]
    spells = spells[(spells["state"] != CLOSED) & (spells["stop"] > spells["start"])]
    if history.windows is None:
        age, length = spells["start"] - report[spells["claim"]], spells["stop"] - spells["start"]
        rows = spells.assign(age=age, length=length)
    else:
        rows = split_spells(spells, history.windows, report)

    watched = spells.loc[spells["start"] == report[spells["claim"]], "claim"].to_numpy()
    settling = spells[spells["event"].between(0, SWITCH_AND_PAY)].groupby("claim")["stop"].min()
    columns = ("claim", "state", "age", "length", "event")
    return xr.Dataset(
        {f"row_{name}": ("row", rows[name].to_numpy()) for name in columns}
        | {
            "claim": ("watched", watched),
            "report": ("watched", report[watched]),
            "settled": ("watched", settling.reindex(watched, fill_value=np.inf).to_numpy(float)),
            "windows": ("window", np.zeros(0) if history.windows is None else history.windows),
        },
        attrs={"step": step},
    )


def settlement_checks(
    sample: xr.Dataset, rates: Rates, valuation: pd.Timestamp, rng: np.random.Generator
) -> Checks:
    """Run the claims again from their reports, and see them as the data did: late and censored."""
    report, actual, windows = (sample[name].to_numpy() for name in ("report", "settled", "windows"))
    watched = np.minimum(actual, 0) - report
    months = MONTHS[(watched >= MONTHS[:, None] / 12).sum(axis=1) >= FEWEST_OPEN]
    if not len(months):
        return {}
    group = rates.group[sample["claim"]]
    replicated = [report + _lives(rates, draw, group, rng) for draw in range(len(rates.baseline))]
    if len(windows):
        replicated = [np.append(windows, np.inf)[np.searchsorted(windows, t)] for t in replicated]

    def still_open(settled: Floats) -> Floats:
        lives = stats.CensoredData.right_censored(np.minimum(settled, 0) - report, settled > 0)
        return np.asarray(100 * stats.ecdf(lives).sf.evaluate(months / 12))

    years, name = calendar_years(report, valuation)
    years = np.arange(years.min(), valuation.year + 1)

    def by_year(settled: Floats) -> Integers:
        year = calendar_years(settled[settled <= 0] - 1e-6, valuation)[0]
        return np.bincount((year - years[0]).clip(min=0), minlength=len(years))

    checks = {
        "Settlement: per cent still open (Kaplan-Meier)": (
            still_open,
            pd.Index(months, name="Months since the report"),
        ),
        "Claims settled, by calendar year": (by_year, pd.Index(years, name=name)),
    }
    return {
        title: against(figure(actual), [figure(one) for one in replicated], index)
        for title, (figure, index) in checks.items()
    }


def _lives(rates: Rates, draw: int, group: Integers, rng: np.random.Generator) -> Floats:
    """Years from report to settlement. Once a claim has paid, further payments change nothing."""
    edges, claim = np.minimum(rates.edges, 2 * HORIZON), np.arange(len(group))
    baseline, multiple = rates.baseline[draw], rates.multiple[draw, group]

    def next_event(hazard: Floats, spent: Floats) -> tuple[Floats, Integers]:
        summed = np.cumsum(hazard * np.diff(edges), axis=1)
        budget = spent + rng.standard_exponential(len(claim))
        piece = (summed[:, :-1] < budget[:, None]).sum(axis=1)
        early = (summed[claim, piece] - budget) / np.maximum(hazard[claim, piece], 1e-12)
        return edges[piece + 1] - early, piece

    first, closing = multiple @ baseline[FIRST].T, multiple[:, :PAY] @ baseline[LATER, :, :PAY].T
    age, piece = next_event(first, np.zeros(len(claim)))
    paying = multiple[:, PAY] * baseline[FIRST, piece, PAY]
    spent = (closing * np.diff(np.minimum(edges, age[:, None]), axis=1)).sum(axis=1)
    stays = rng.random(len(claim)) * first[claim, piece] < paying
    return np.where(stays, np.maximum(next_event(closing, spent)[0], age), age)
