"""`report.html`: one file that needs neither a network nor JavaScript."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit
from bayesreserve.report import parts, plots, tables, verdict
from bayesreserve.reserves.reserves import Reserves

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bayesreserve.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"counted": verdict.counted, "share": lambda share: f"{share:z,.0%}"}


def render(fit: Fit, reserves: Reserves) -> str:
    """The page for this fit and these reserves. The same inputs give the same text."""
    origins = tables.by_origin(reserves)
    overall = reserves.summary().loc["all"]
    totals = reserves.payments.sum(["part", "origin", "period"]).to_numpy()
    write = tables.amount_format([*origins.loc["all"].drop("Paid", errors="ignore")])
    claims = tables.largest_claims(reserves)
    unreported, events = tables.unreported_claims(reserves), tables.events_by_year(reserves)
    findings = (*fit.findings, *reserves.findings)
    return _TEMPLATES.get_template("reserves.html").render(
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
        claims=parts.table(claims, tables.amount_format(claims.select_dtypes("number"))),
        claims_mean=claims["mean"].sum() if len(claims) else 0,
        method_tables={name: parts.table(table) for name, table in reserves.tables.items()},
        fit_tables={name: parts.table(table) for name, table in fit.tables.items()},
        settings=dict(
            _settings(fit.model.model_dump(mode="json", by_alias=True, serialize_as_any=True))
        ),
        plot=partial(_plot, reserves),
    )


def _plot(reserves: Reserves, name: str, description: str) -> parts.Picture:
    return parts.picture(description, partial(getattr(plots, name), reserves))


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


def _settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, under its dotted name and as a model file writes it."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{name}.")
        elif value is not None and prefix + name != "description":
            yield prefix + name, json.dumps(value, ensure_ascii=False)
