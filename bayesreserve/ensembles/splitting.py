"""A book's lines of business, each as data of its own."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.segments import check_segment_count
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.reading.vocabulary import find_covariate

BLANK = "(blank)"


def split(data: Portfolio | Triangle, by: str) -> Mapping[str, Portfolio | Triangle]:
    """The data for each value of the column, as it stands at the valuation date."""
    if not isinstance(data, Portfolio):
        if data.by.casefold() != by.casefold():
            raise InputError(
                f"Segments need claims, or a triangle that is read with by={by!r} in read_triangle."
            )
        return data.segments
    if (column := find_covariate(by, data.covariates)) not in data.covariates:
        raise InputError(
            f"The claims have no covariate {by!r} to split by; they have "
            f"{some(data.covariates, 30) or 'none'}. If `bayesreserve check` lists the column as "
            "left out, ask for it with --covariate."
        )
    claims = data.claims
    values = claims.pop(column)
    if values.dtype.kind == "f":
        values = values.map("{:.15g}".format, na_action="ignore")
    labels = values.astype("str").fillna("").replace("", BLANK)
    check_segment_count(by, labels.unique())
    findings = list(data.findings)
    if data.exposure is not None:
        message = "The exposure is the whole book's, so the segments are fitted without it."
        findings.append(Finding("segment-exposure", "note", message))
    return {str(name): part_of(data, own, None, findings) for name, own in claims.groupby(labels)}


def part_of(
    data: Portfolio,
    claims: pd.DataFrame,
    exposure: pd.DataFrame | None,
    findings: Sequence[Finding],
) -> Portfolio:
    """The book of some `claims`, with only those of the covariates that they still have."""
    dropped, revisions = [name for name in data.covariates if name not in claims], data.revisions

    def of(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["claim_id"].isin(claims.index)].drop(columns=dropped, errors="ignore")

    return Portfolio(
        claims,
        of(data.transactions),
        valuation=data.valuation,
        layout=data.layout,
        exposure=exposure,
        loss_runs=data.loss_runs,
        revisions=None if revisions is None else of(revisions),
        findings=findings,
    )


def claim_count(data: Portfolio | Triangle) -> float:
    """NaN for a triangle without counts."""
    if isinstance(data, Portfolio):
        return len(data.claims)
    if "reported_count" not in data.values:
        return np.nan
    return float(data.grid.latest(data.cumulative("reported_count").to_numpy()).sum())


def size(data: Portfolio | Triangle) -> float:
    """Its number of claims, or else what it has paid."""
    if isinstance(data, Portfolio):
        return len(data.claims)
    return float(data.cumulative().abs().max(axis=1).sum())
