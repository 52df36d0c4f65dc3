"""The figures that get booked, as tables."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.findings import Finding
from bayesreserve.reserves.rates import Curve, middles, percent

if TYPE_CHECKING:
    from bayesreserve.reserves.reserves import Reserves

HEADINGS = {
    "total": "Gross",
    "ceded": "Ceded",
    "net": "Net",
    "discounted": "Gross, discounted",
    "ceded_discounted": "Ceded, discounted",
    "net_discounted": "Net, discounted",
}


def exhibits(reserves: "Reserves") -> dict[str, pd.DataFrame]:
    terms, bases = reserves.terms, reserves.bases
    # Margins are held on what the insurer owes; the reinsurer's share is the gap between the two.
    owed = [basis for basis in bases if not basis.startswith("ceded")]
    final = [basis for basis in owed if terms.discount is None or basis.endswith("discounted")]
    levels = sorted({terms.confidence, 0.995})
    tables = {
        "Best estimate": _best_estimate(reserves),
        "Duration in years": pd.DataFrame(
            {HEADINGS[b]: reserves.duration(b) for b in bases}, ["Mean time to payment"]
        ),
        "Margins": _with_errors({basis: reserves.margins(levels, basis) for basis in final}),
    }
    if terms.booked is not None:
        found = {b: 100 * reserves.confidence_level(terms.booked, b) for b in owed}
        tables["Confidence in the booked amount"] = _by_basis(found).set_axis(
            [f"Chance that {terms.booked:,.15g} is enough, %", "Simulation error"], axis=1
        )
    if reserves.outlook is not None:
        tables["One-year view"] = _with_errors({basis: reserves.one_year(basis) for basis in final})
    if reserves.segments:
        tables["Segments"] = _segments(reserves, final[-1])
    return tables | dict(reserves.movement)


def curve_findings(reserves: "Reserves", curve: Curve | None) -> list[Finding]:
    if curve is None or len(curve.years) == 1:
        return []
    size = np.abs(reserves.payments.to_numpy().mean(axis=0).sum(axis=(0, 1)))
    beyond = size[middles(reserves.payments["period"]) > curve.years[-1]].sum()
    if not beyond > 0.01 * size.sum():
        return []
    message = (
        f"{beyond / size.sum():.0%} of the payments fall after the yield curve's last term, "
        f"{curve.years[-1]:g} years, and are discounted at its last rate. Extend the curve."
    )
    return [Finding("short-curve", "warning", message)]


def _best_estimate(reserves: "Reserves") -> pd.DataFrame:
    means = {
        HEADINGS[basis]: reserves.amounts(basis).to_numpy().mean(axis=0).sum(axis=(0, 2))
        for basis in reserves.bases
    }
    table = pd.DataFrame(means, pd.Index(reserves.payments["origin"].to_numpy(), name="origin"))
    table.loc["all"] = table.sum()
    return table


def _by_basis(rows: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(rows).T.rename(index=HEADINGS).rename_axis("basis")


def _with_errors(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    named = []
    for basis, table in tables.items():
        error = f"{HEADINGS[basis].partition(',')[0]}: simulation error"
        named.append(table.set_axis([HEADINGS[basis], error], axis=1))
    return pd.concat(named, axis=1).rename(index=str.capitalize)


def _segments(reserves: "Reserves", basis: str) -> pd.DataFrame:
    """Each segment alone, and what is saved by holding them together."""
    level = reserves.terms.confidence

    def row(own: "Reserves") -> dict[str, float]:
        means = {HEADINGS[b]: float(own.totals(b).mean()) for b in dict.fromkeys(["total", basis])}
        adjustments = own.margins([level, 0.995], basis)["value"]
        return means | {
            f"Risk adjustment {percent(at)}": adjustments[f"risk adjustment {percent(at)}"]
            for at in (level, 0.995)
        }

    each = pd.DataFrame([row(own) for own in reserves.segments.values()], list(reserves.segments))
    whole = pd.Series(row(reserves))
    saved = (whole - each.sum()).filter(like="Risk adjustment")
    below = pd.DataFrame([saved, whole], ["Diversification", "all"])
    return pd.concat([each, below]).rename_axis("segment")
