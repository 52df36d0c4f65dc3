"""`report.html`: one file that needs neither a network nor JavaScript."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit
from bayesreserve.plotting import plots, review_plots
from bayesreserve.report import booking, evidence, parts, review, verdict
from bayesreserve.report.templating import TEMPLATES, settings_of
from bayesreserve.reserves.judgements import BY_ORIGIN, JUDGEMENTS
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import tables


def render(fit: Fit, reserves: Reserves) -> str:
    """The page for this fit and these reserves. The same inputs give the same text."""
    origins = tables.by_origin(reserves)
    overall = reserves.summary().loc["all"]
    totals = reserves.payments.sum(["part", "origin", "period"], skipna=False).to_numpy()
    write = tables.amount_format([*origins.loc["all"].drop("Paid", errors="ignore")])
    unreported, events = tables.unreported_claims(reserves), tables.events_by_year(reserves)
    # On newer data the reserves repeat those of the fit's findings that still hold.
    is_refitted = reserves.valuation == fit.condensed.valuation
    findings = (*(fit.findings if is_refitted else ()), *reserves.findings)
    elsewhere = (JUDGEMENTS, BY_ORIGIN, *evidence.ACCOUNT)
    return TEMPLATES.get_template("reserves.html").render(
        fit=fit,
        reserves=reserves,
        verdict=verdict.judge(findings),
        findings=verdict.gravest_first(findings),
        draws=len(totals),
        uncertain=np.ptp(totals) > 0,
        total=overall.loc["total"].to_dict(),
        whole=origins.loc["all"].dropna().to_dict(),
        amount=write,
        overall=parts.table(_totals_last(overall), write),
        origins=parts.table(origins, write),
        years=parts.table(tables.by_year(reserves), write),
        quarters=parts.table(tables.by_quarter(reserves), write),
        split=_variance_split(reserves, write),
        unreported=_counts(unreported),
        events=_counts(events),
        ultimate=reserves.ultimates().loc["all"].dropna().to_dict(),
        review=review.gather(fit, reserves),
        is_refitted=is_refitted,
        method_tables={
            name: parts.table(table)
            for name, table in reserves.tables.items()
            if name not in elsewhere
        },
        evidence=evidence.gather(fit, reserves),
        settings=settings_of(fit.model),
        booking=booking.section(reserves),
        plot=partial(_plot, reserves),
    )


def _plot(reserves: Reserves, name: str, description: str) -> parts.Picture:
    return parts.picture(
        description, partial(getattr(plots, name, None) or getattr(review_plots, name), reserves)
    )


def _totals_last(overall: pd.DataFrame) -> pd.DataFrame:
    return overall.loc[[*overall.index.drop("total"), "total"]].rename(index=parts.title)


def _counts(means: pd.DataFrame) -> parts.Table:
    return parts.table(means, lambda count: f"{count:,.1f}")


def _variance_split(reserves: Reserves, write: Callable[[float], str]) -> list[dict[str, Any]]:
    """Empty for a method without a posterior, and where nothing varies."""
    try:
        variances = reserves.variance_split()
    except InputError:
        return []
    if not variances.sum(skipna=False) > 0:
        return []
    return [
        {"source": source, "sd": write(variance**0.5), "share": variance / variances.sum()}
        for source, variance in variances.items()
    ]
