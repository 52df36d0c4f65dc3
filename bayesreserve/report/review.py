"""The actuary's exhibits on the page: ultimates, judgements, large claims and triangles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from bayesreserve.inference.fit import Fit
from bayesreserve.plotting import review_plots
from bayesreserve.report import parts
from bayesreserve.reserves import triangles
from bayesreserve.reserves.judgements import BY_ORIGIN
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import review
from bayesreserve.summaries.tables import amount_format, amounts_as_text

MOST_ORIGINS, MOST_AGES = 20, 16
SHADES = 3  # on each side of the median


@dataclass(frozen=True)
class Inflation:
    """`past` is the mean of the fitted years, and `coming` the first projected one."""

    past: float | None
    years: int
    coming: dict[str, float] | None
    table: parts.Table
    picture: parts.Picture


def gather(fit: Fit, reserves: Reserves) -> dict[str, Any]:
    """What `review.html` shows."""
    found, claims = reserves.triangles(), review.largest_claims(reserves)
    pattern = found.pop(triangles.PATTERN, None)
    by_origin, amounts = reserves.tables.get(BY_ORIGIN), claims.select_dtypes("number")
    return {
        "ultimates": {
            t: parts.written(own) for t, own in review.ultimates_as_text(reserves).items()
        },
        "judgements": parts.written(review.judgements_as_text(reserves), ("Judgement", "Reason")),
        "by_origin": None if by_origin is None else parts.written(amounts_as_text(by_origin)),
        "claims": parts.table(claims, amount_format(amounts)),
        "claims_mean": claims["reserve"].sum() if len(claims) else 0,
        "typical": _typical(reserves),
        "triangles": {title: _triangle(title, table) for title, table in found.items()},
        "is_cut": any(
            len(own) > MOST_ORIGINS or own.shape[1] > MOST_AGES
            for title, own in found.items()
            if title.endswith("triangle")
        ),
        "pattern": None if pattern is None else _pattern(pattern),
        "inflation": _inflation(fit),
    }


def _typical(reserves: Reserves) -> float | None:
    """Each segment has its own."""
    if reserves.claims is None or "typical" not in reserves.claims or reserves.segments:
        return None
    return float(reserves.claims["typical"].median())


def _triangle(title: str, table: pd.DataFrame) -> parts.Table:
    averages = triangles.AVERAGES * title.endswith("link ratios")
    table = table.iloc[-MOST_ORIGINS - averages :, :MOST_AGES].rename_axis("Origin")
    write: Callable[[float], str] = amount_format(1000 if "count" in title else table)
    if averages:
        write = "{:z.3f}".format
    elif title in (triangles.CLOSURE, triangles.PAID_SHARE):
        write = "{:z.1%}".format
    text = table.map(write, na_action="ignore").astype(object).fillna("")
    if title.endswith("triangle"):
        return parts.written(text)
    shades = (SHADES * review.heat(table[: len(table) - averages])).round().astype(int)
    made = parts.written(text)
    columns = iter(shades.reindex(table.index, fill_value=0).to_numpy().T.tolist())
    blocks = [[replace(own, heat=next(columns)) for own in block] for block in made.blocks]
    return replace(made, blocks=blocks, footer=averages)


def _pattern(table: pd.DataFrame) -> parts.Table:
    headings = {
        "model_factor": ("Factor, this model", "{:.3f}"),
        "chain_ladder_factor": ("Factor, chain ladder", "{:.3f}"),
        "model_share_paid": ("Paid, this model", "{:.1%}"),
        "chain_ladder_share_paid": ("Paid, chain ladder", "{:.1%}"),
    }
    text = {
        heading: table[name].map(form.format, na_action="ignore")
        for name, (heading, form) in headings.items()
    }
    return parts.written(pd.DataFrame(text).rename_axis("Age in months"))


def _inflation(fit: Fit) -> Inflation | None:
    if (table := fit.tables.get(review.INFLATION)) is None or table.empty:
        return None
    rates, ahead = table[["mean", "5%", "95%"]], table["projected"].astype(bool)
    text = rates.map("{:z.1%}".format).assign(basis=ahead.map({True: "projected", False: "fitted"}))
    return Inflation(
        past=None if ahead.all() else float(rates["mean"][~ahead].mean()),
        years=int((~ahead).sum()),
        coming=rates[ahead].iloc[0].to_dict() if ahead.any() else None,
        table=parts.written(text, ("Basis",)),
        picture=parts.picture("claims inflation by year", partial(review_plots.inflation, fit)),
    )
