"""The claims' covariates, as far as a model can trust them.

A covariate that was lately recoded for many claims is left out, and a level that the past hardly
shows becomes `POOLED`. Either way a claim is valued at the average effect, and a finding says so.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.ledger.clock import DAY, years
from bayesreserve.reading.vocabulary import find_covariate

POOLED, MISSING = "(pooled)", "(missing)"
FEWEST_SEEN = 5  # claims that closed, or ran for a year, with a level
MATERIAL = 0.05  # of the open claims or of their case reserves
# A mass recode moves so many of a level's open claims at once, and so many times the usual share.
FEWEST_RECODED, RECODED_SHARE, UNUSUAL = 10, 0.25, 4


@dataclass(frozen=True)
class Covariates:
    """Each row of `values` holds for its `claim`, a position in the portfolio, from its `time`.

    The rows are in order of claim and time, and every claim has one.
    """

    values: pd.DataFrame
    claim: Integers
    time: Floats

    def first_recorded(self) -> pd.DataFrame:
        """For a model that holds them fixed: a later value tells of the outcome."""
        return self._rows(np.flatnonzero(np.diff(self.claim, prepend=-1)))

    def latest(self) -> pd.DataFrame:
        return self._rows(np.flatnonzero(np.diff(self.claim, append=-1)))

    def as_they_stood(self, claim: Integers, time: Floats) -> pd.DataFrame:
        """A claim that was later moved to a costlier class must not be learnt from as if in it."""
        span = 1 - min(self.time.min(), time.min(initial=0))
        row = np.searchsorted(self.claim * span + self.time, claim * span + time, side="right") - 1
        return self._rows(np.maximum(row, np.searchsorted(self.claim, claim)))

    def _rows(self, rows: Integers) -> pd.DataFrame:
        return self.values.iloc[rows].reset_index(drop=True)


def covariates_of(
    portfolio: Portfolio, names: Sequence[str] | None, findings: list[Finding]
) -> Covariates:
    """Those named, or else all."""
    usable = list(portfolio.claims[portfolio.covariates].select_dtypes(["number", "category"]))
    names = None if names is None else [find_covariate(name, usable) for name in names]
    if unknown := [name for name in names or () if name not in usable]:
        raise InputError(
            f"development.covariates names {some(unknown)}, which the claims do not have; choose "
            f"from {some(usable, 30) or 'none'}."
        )
    recorded = _recorded(portfolio, list(dict.fromkeys(usable if names is None else names)))
    kept = {}
    for name, column in recorded.values.items():
        if _recoded_lately(column, recorded, portfolio, findings):
            continue
        if column.dtype == "category":
            kept[name] = _with_unseen_pooled(column, recorded, portfolio, findings)
        else:
            kept[name] = column
    return Covariates(pd.DataFrame(kept, recorded.values.index), recorded.claim, recorded.time)


def labels_of(column: pd.Series) -> pd.Series:
    """As text, with a level for a blank."""
    return column.astype("str").where(column.notna(), MISSING)


def level_basis(levels: Iterable[str], weight: Any) -> Floats:
    """A row of indicators for each level. That of `POOLED` is the others' weighted average."""
    pooled = np.array([level == POOLED for level in levels], dtype=bool)
    basis, weight = np.eye(len(pooled)), np.asarray(weight, dtype=float) * ~pooled
    basis[pooled] = weight / (weight.sum() or 1)
    return basis


def _recorded(portfolio: Portfolio, names: list[str]) -> Covariates:
    claims, revisions = portfolio.claims, portfolio.revisions
    values, claim, date = claims[names], np.arange(len(claims)), claims["report_date"].to_numpy()
    if revisions is not None and len(revisions):
        revised = claims.index.get_indexer(revisions["claim_id"].astype("str"))
        same = ~np.isin(claim, revised)
        levels = dict.fromkeys(values.select_dtypes("category"), "str")
        values = pd.concat([values[same].astype(levels), revisions[names].astype(levels)])
        values = values.astype(dict.fromkeys(levels, "category"))
        claim, date = np.r_[claim[same], revised], np.r_[date[same], revisions["date"].to_numpy()]
    order = np.lexsort((date, claim))
    order = order[claim[order] >= 0]
    time = years(date[order], portfolio.valuation) + DAY / 2
    return Covariates(values.iloc[order].reset_index(drop=True), claim[order], time)


def _recoded_lately(
    column: pd.Series, recorded: Covariates, portfolio: Portfolio, findings: list[Finding]
) -> bool:
    """Loss run by loss run, how many of each level's open claims changed, against how many do."""
    labels = labels_of(column)
    changes = (labels != labels.shift()).to_numpy() & (np.diff(recorded.claim, prepend=-1) == 0)
    if changes.sum() < FEWEST_RECODED:
        return False
    # Numbers have no levels to look at one by one.
    level = labels if column.dtype == "category" else pd.Series("", labels.index)
    table = Covariates(
        pd.DataFrame({"label": labels, "level": level}), recorded.claim, recorded.time
    )
    runs, rows, counts = portfolio.loss_runs, portfolio.transactions, {}
    for earlier, run in pairwise(runs):
        last = rows[rows["date"] <= earlier].drop_duplicates("claim_id", keep="last")
        claim = last["claim_id"].cat.codes[~last["closed"]].to_numpy(dtype=np.int64)
        before, after = (
            table.as_they_stood(claim, np.full(len(claim), years(date, portfolio.valuation) + DAY))
            for date in (earlier, run)
        )
        moved = (before["label"] != after["label"]).groupby(before["level"])
        counts[run] = moved.agg(moved="sum", held="size")
    if not counts:
        return False
    by_run = pd.concat(counts, names=["run", "level"])
    others = by_run.groupby("level").transform("sum") - by_run
    usual = others["moved"] / others["held"].clip(lower=1)
    least = (by_run["held"] * (UNUSUAL * usual).clip(lower=RECODED_SHARE)).clip(
        lower=FEWEST_RECODED
    )
    if (recodes := by_run[by_run["moved"] >= least]).empty:
        return False
    run = recodes.index[-1][0]
    moved, held = by_run.loc[run].sum()
    lately = bool(
        years(run, portfolio.valuation) > DAY - 1
    )  # no year shows what the codes now mean
    message = (
        f"{column.name} changed for {moved:,} of {held:,} open claims in the loss run of "
        f"{run:%Y-%m-%d}, far more than usual, so its codes may not mean what they did. "
    )
    message += (
        "It is left out, and every claim gets the pooled effect. "
        if lately
        else "Its effects are learnt from the runs before and since alike. "
    )
    message += "If the codes were changed, give all the runs the same ones."
    findings.append(Finding("recoded-covariate", "warning" if lately else "note", message))
    return lately


def _with_unseen_pooled(
    column: pd.Series, recorded: Covariates, portfolio: Portfolio, findings: list[Finding]
) -> pd.Series:
    balances, claim, labels = portfolio.balances, recorded.claim, labels_of(column)
    is_open, first = balances["open"].to_numpy()[claim], np.diff(claim, prepend=-1) != 0
    # A level that a claim was given lately, or after it closed, has shown nothing yet.
    seen = (recorded.time <= -1) | (first & ~is_open)
    claims = pd.Series(claim)[seen].groupby(labels[seen]).nunique()
    # That none of many has closed suggests a code which only open claims are given.
    closed = labels[seen & ~is_open].unique()  # `isin` takes each text through Python
    never = ~claims.index.isin(closed) & (claims * (~is_open).mean() >= FEWEST_SEEN)
    known = claims.index[(claims >= FEWEST_SEEN) & ~never]
    unseen = labels[is_open & ~labels.isin(known)]
    if unseen.empty or labels.nunique() == 1:
        return column
    valued, reserve = np.unique(claim[unseen.index]), balances["case_reserve"].abs().fillna(0)
    share = max(
        len(valued) / balances["open"].sum(), reserve.iloc[valued].sum() / (reserve.sum() or 1)
    )
    message = (
        f"{len(valued):,} open claims have a {column.name} that is rare among past claims: "
        f"{some(unseen.value_counts().index)}. Fewer than {FEWEST_SEEN} claims have closed "
        "or run for a year with it, or none has closed, so they get the pooled effect of the other "
        "levels. If it is a new name for an old level, give both the same code."
    )
    findings.append(Finding("unseen-level", "warning" if share > MATERIAL else "note", message))
    return column.astype("str").mask(labels.isin(unseen.unique()), POOLED).astype("category")
