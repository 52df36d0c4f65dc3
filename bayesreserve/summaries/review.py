"""The actuary's exhibits as the terminal, the workbook and the report word them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesreserve.reserves.judgements import JUDGEMENTS
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import labels, tables
from bayesreserve.summaries.tables import MISSING, amount_format

INFLATION = "Inflation"
HEADINGS = {
    "ibnr": "IBNR as booked",
    "ibner": "IBNR on reported claims",
    "pure_ibnr": "IBNR on unreported claims",
    "ultimate_sd": "Ultimate, std. dev.",
    "ultimate_q05": "Ultimate, 5%",
    "ultimate_q95": "Ultimate, 95%",
    "reported_count": "Claims reported",
    "ultimate_count": "Ultimate claims",
    "exposure": "Premium or exposure",
    "paid_chain_ladder_ultimate": "Paid chain ladder",
    "incurred_chain_ladder_ultimate": "Incurred chain ladder",
}
AMOUNTS = ["paid", "case_reserves", "incurred", "reserve", "ultimate", "ibnr", "ibner", "pure_ibnr"]
RANGE = ["ultimate", "ultimate_q05", "ultimate_q95"]
LADDERS = ["paid_chain_ladder_ultimate", "incurred_chain_ladder_ultimate"]
NOTABLE = 1.25  # a driver that changes a claim's figure by less is not given as a reason
USED_UP = 0.1  # a case reserve under this share of the incurred
LEAST_RANGE = 0.02  # of a column's median; smaller differences get little colour


def ultimates_as_text(reserves: Reserves) -> dict[str, pd.DataFrame]:
    """The exhibit by origin in three tables that fit a page. Empty columns are left out."""
    table = reserves.ultimates().dropna(axis=1, how="all").rename_axis("Origin")
    amount = amount_format(table.filter(["reserve", "case_reserves"]))
    text = table.map(amount)
    forms: dict[str, Callable[[float], str]] = {
        "reported_count": "{:,.0f}".format,
        "ultimate_count": "{:,.1f}".format,
        "loss_ratio": "{:.1%}".format,
    }
    for name in ("average_cost", "exposure"):
        forms[name] = amount_format(table.filter([name]))
    headings = dict(HEADINGS)
    if "frequency" in table:
        per = 1000.0 ** np.ceil(-np.log10(table["frequency"].max() or 1) / 3).clip(min=0)
        headings["frequency"] = f"Claims per {per:,.0f}" if per > 1 else "Frequency"
        forms["frequency"] = lambda own: f"{own * per:,.2f}"
    if "loss_ratio" in table and not 0.1 < table["loss_ratio"].max() < 10:  # no premium, then
        headings["loss_ratio"] = "Ultimate over exposure"
        forms["loss_ratio"] = amount_format(table["loss_ratio"])
    for name in table.columns.intersection(list(forms)):
        text[name] = table[name].map(forms[name], na_action="ignore").fillna(MISSING)
    ratios = ["reported_count", "ultimate_count", "average_cost", "exposure", "frequency"]
    groups = {
        "From paid to ultimate": AMOUNTS,
        "Ultimates compared": RANGE + LADDERS,
        "Numbers and ratios": [*ratios, "loss_ratio"],
    }
    shown = {title: text.filter(names).rename(columns=headings) for title, names in groups.items()}
    return {title: own for title, own in shown.items() if len(own.columns)}


def judgements_as_text(reserves: Reserves) -> pd.DataFrame:
    """Empty where there are none."""
    table = reserves.tables.get(JUDGEMENTS, pd.DataFrame()).replace("", np.nan)
    if table.empty:
        return table
    table = table.loc[:, table.notna().any() | (table.columns == "effect")]
    amounts = table.columns.intersection(["without", "with", "effect", "sd"])
    text = table.astype(object).fillna("")
    text[amounts] = table[amounts].map(amount_format(table[amounts]))
    return text.rename(columns={"without": "Without it", "with": "With it"}).rename_axis("No.")


def largest_claims(reserves: Reserves) -> pd.DataFrame:
    """Each with its case reserve, the model's figure and, where the model can say, the reason."""
    table = tables.largest_claims(reserves).drop(columns=["q50", "q99.5"], errors="ignore")
    if reserves.claims is None or table.empty:
        return table
    reasons = [_reason(reserves, claim) for _, claim in reserves.claims.loc[table.index].iterrows()]
    table = table.rename(columns={"mean": "reserve"})
    return table.assign(reason=reasons) if any(reasons) else table


def heat(table: pd.DataFrame) -> pd.DataFrame:
    """From -1 to 1, how far each cell lies from its column's median; nil with under three cells."""
    gaps = table - table.median()
    scale = np.fmax(gaps.abs().max(), LEAST_RANGE * table.median().abs())
    return (gaps / scale.where((scale > 0) & (table.count() > 2))).fillna(0.0)


def _reason(reserves: Reserves, claim: pd.Series) -> str:
    if (override := reserves.terms.overrides.get(str(claim.name))) is not None:
        amount = claim["without_override"]
        figure = f" in place of the model's {amount_format(amount)(amount)}"
        said = (
            "Excluded from the fit, and set by hand"
            if claim["excluded"]
            else f"Set by hand{figure}"
        )
        return f"{said}. {override.reason}".strip()
    if claim.get("excluded", False):
        return "Excluded from the fit, and held at its case reserve."
    factors = claim[claim.index.str.startswith("by_")].dropna().astype(float)
    if factors.empty:
        return ""
    sizes = np.log(factors).abs().nlargest(3)
    listed = [
        f"\u00d7{_brief(factors[name])} for its {labels.driver(name.removeprefix('by_'))}"
        for name in sizes.index[sizes > np.log(NOTABLE)]
    ]
    used_up = claim["case_reserve"] < USED_UP * (claim["paid"] + claim["case_reserve"])
    said = "; ".join(listed) or "Like a typical open claim"
    return f"{'Estimate nearly used up. ' * bool(used_up)}{said}."


def _brief(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 10 else f"{factor:.2g}"
