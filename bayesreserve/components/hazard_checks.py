"""Some claims' own histories, which the hazards' counts no longer show, for checks and LOO."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.components.windows import Rates, outcome_chances
from bayesreserve.inference.checks import Checks, against, calendar_years
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.replay import evaluate
from bayesreserve.ledger.clock import HORIZON
from bayesreserve.ledger.spells import (
    CLOSED,
    FIRST,
    LATER,
    PAY,
    SWITCH_AND_PAY,
    History,
    split_spells,
)

CLAIMS = 5000
MONTHS = np.array([1, 2, 3, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96, 120, 180, 240])
FEWEST_OPEN = 5  # where the curve stops


def sample_of(history: History) -> xr.Dataset:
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
    multiple = rates.multiple[draw, group]
    at_first, later = (rates.baseline[draw, rates.stratum[group] + own] for own in (FIRST, LATER))

    def next_event(hazard: Floats, spent: Floats) -> tuple[Floats, Integers]:
        summed = np.cumsum(hazard * np.diff(edges), axis=1)
        hazard_to_event = spent + rng.standard_exponential(len(claim))
        piece = (summed[:, :-1] < hazard_to_event[:, None]).sum(axis=1)
        early = (summed[claim, piece] - hazard_to_event) / np.maximum(hazard[claim, piece], 1e-12)
        return edges[piece + 1] - early, piece

    first = np.einsum("ce,cpe->cp", multiple, at_first)
    closing = np.einsum("ce,cpe->cp", multiple[:, :PAY], later[..., :PAY])
    age, piece = next_event(first, np.zeros(len(claim)))
    paying = multiple[:, PAY] * at_first[claim, piece, PAY]
    spent = (closing * np.diff(np.minimum(edges, age[:, None]), axis=1)).sum(axis=1)
    stays = rng.random(len(claim)) * first[claim, piece] < paying
    return np.where(stays, np.maximum(next_event(closing, spent)[0], age), age)


def single_spells(sample: xr.Dataset, rates: Rates) -> Observations:
    """The spells of open claims or, where events are dated only to a window, their windows."""
    names = ("claim", "state", "age", "length", "event")
    claim, *seen = (sample[f"row_{name}"].to_numpy() for name in names)
    first, column = distinct_rows(rates.group[claim], *seen)
    group, state, age, length, event = (each[first] for each in (rates.group[claim], *seen))
    edges, row, stratum = rates.edges, np.arange(len(first)), rates.stratum[group]
    time = np.column_stack(
        [np.clip(age + length, *ends) - np.clip(age, *ends) for ends in pairwise(edges)]
    )
    piece = (np.searchsorted(edges, age + length) - 1).clip(min=0)

    def summed(draw: int) -> tuple[Floats, Floats]:
        """Each event's hazard over the row: in the row's own state, and once it has paid."""
        every, multiple = time @ rates.baseline[draw], rates.multiple[draw, group]
        return every[stratum + state, row] * multiple, every[stratum + LATER, row] * multiple

    def exact(draw: int) -> Floats:
        hazard = rates.baseline[draw, stratum + state, piece, event]
        hazard = hazard * rates.multiple[draw, group, event]
        return np.asarray(np.log(np.where(event < 0, 1, hazard)) - summed(draw)[0].sum(axis=1))

    def by_window(own: Any, later: Any) -> Any:
        return outcome_chances(own[..., 0], own[..., 1], own[..., 2], later[..., :PAY].sum(axis=-1))

    draws = range(len(rates.baseline))
    if sample.sizes["window"]:
        chances = evaluate(by_window, *map(np.array, zip(*map(summed, draws), strict=True)))
        log_density = np.log(chances[:, row, event])
    else:
        log_density = np.array([exact(draw) for draw in draws])
    return Observations(np.column_stack(seen), log_density, column, float(sample.attrs["step"]))
