"""The figures that get booked, as tables."""

import pandas as pd

from bayesreserve.reserves.expenses import EXPENSES
from bayesreserve.reserves.rates import percent
from bayesreserve.reserves.reserves import HEADINGS, Reserves


def exhibits(reserves: Reserves) -> dict[str, pd.DataFrame]:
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
    if terms.expenses is not None:
        tables[EXPENSES] = reserves.expenses()
    if reserves.segments:
        tables["Segments"] = _segments(reserves, final[-1])
    return tables | dict(reserves.movement)


def _best_estimate(reserves: Reserves) -> pd.DataFrame:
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


def _segments(reserves: Reserves, basis: str) -> pd.DataFrame:
    """Each segment alone, and what is saved by holding them together."""
    level = reserves.terms.confidence

    def row(own: Reserves) -> dict[str, float]:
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
