"""A book's lines of business, each as data of its own."""

from collections.abc import Mapping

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
    claims, rows, revisions = data.claims, data.transactions, data.revisions
    values = claims.pop(column)
    if values.dtype.kind == "f":
        values = values.map("{:.15g}".format, na_action="ignore")
    labels = values.astype("str").fillna("").replace("", BLANK)
    check_segment_count(by, labels.unique())
    findings = list(data.findings)
    if data.exposure is not None:
        message = "The exposure is the whole book's, so the segments are fitted without it."
        findings.append(Finding("segment-exposure", "note", message))

    def of(table: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
        return table[table["claim_id"].isin(own.index)].drop(columns=column, errors="ignore")

    return {
        str(name): Portfolio(
            own,
            of(rows, own),
            valuation=data.valuation,
            layout=data.layout,
            loss_runs=data.loss_runs,
            revisions=None if revisions is None else of(revisions, own),
            findings=findings,
        )
        for name, own in claims.groupby(labels)
    }


def claim_count(data: Portfolio | Triangle) -> float:
    """NaN for a triangle without counts."""
    if isinstance(data, Portfolio):
        return len(data.claims)
    if "reported_count" not in data.values:
        return np.nan
    return float(data.grid.latest(data.cumulative("reported_count").to_numpy()).sum())


def size(data: Portfolio | Triangle) -> float:
    """Its claims, or else what it has paid."""
    if isinstance(data, Portfolio):
        return len(data.claims)
    return float(data.cumulative().abs().max(axis=1).sum())
