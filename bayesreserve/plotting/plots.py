"""Pictures of a reserve. Each function returns its figure and leaves pyplot alone."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesreserve.errors import InputError
from bayesreserve.plotting.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    add_legend,
    histogram,
    label_amounts,
    label_categories,
    new_figure,
    short_labels,
)
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import tables


def distribution(reserves: Reserves) -> Figure:
    """The total still to be paid, beside the chain ladder and the case reserves.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    """
    totals = reserves.payments.sum(["part", "origin", "period"], skipna=False).to_numpy()
    whole = _with_ladders(reserves).loc["all"].dropna()
    figure, (axes,) = new_figure(2.9)
    histogram(axes, totals)
    lines = {
        "Total": ("Mean", INK, "-"),
        "75%": ("75% point", INK, "--"),
        "99.5%": ("99.5% point", INK, ":"),
        "Chain ladder": ("Paid chain ladder", ORANGE, "-."),
        "Incurred": ("Incurred chain ladder", PURPLE, (0, (3, 1, 1, 1, 1, 1))),
        "Case reserves": ("Case reserves", GREEN, (0, (6, 2))),
    }
    for column, (name, colour, style) in lines.items():
        if column in whole:
            axes.axvline(whole[column], color=colour, linestyle=style, linewidth=1.5, label=name)
    label_amounts(axes.xaxis, "Total still to be paid")
    add_legend(figure)
    return figure


def origins(reserves: Reserves) -> Figure:
    """Each origin's reserve with its 90% interval, beside the other estimates.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    """
    table = _with_ladders(reserves).iloc[:-1]
    totals = reserves.summary().xs("total", level="part").iloc[:-1]
    figure, (axes,) = new_figure(3.0)
    axes.use_sticky_edges = False  # or the foot of a thin IBNR bar can become the top of the axes
    places = np.arange(len(table))
    if "RBNS" in table and "IBNR" in table:
        axes.bar(places, table["RBNS"], 0.7, color=PALE, label="RBNS")
        # Recoveries can turn a part negative, and it then starts from the axis.
        base = table["RBNS"].where(table["RBNS"] * table["IBNR"] > 0, 0)
        axes.bar(places, table["IBNR"], 0.7, bottom=base, color=BLUE, label="IBNR")
    else:
        axes.bar(places, table["Total"], 0.7, color=PALE, label="Mean")
    axes.vlines(places, totals["q05"], totals["q95"], color=INK, label="90% interval")
    others = {
        "Chain ladder": ("Paid chain ladder", "D", ORANGE, 0.13),
        "Incurred": ("Incurred chain ladder", "^", PURPLE, 0.26),
        "Case reserves": ("Case reserves", "o", GREEN, -0.2),
    }
    for column, (name, marker, colour, shift) in others.items():
        if column in table:
            axes.plot(places + shift, table[column], marker, color=colour, ms=4, label=name)
    label_categories(axes, table.index, "Origin")
    label_amounts(axes.yaxis, "Still to be paid")
    add_legend(figure)
    return figure


def _with_ladders(reserves: Reserves) -> pd.DataFrame:
    incurred = reserves.ultimates()["incurred_chain_ladder_reserve"]
    return tables.by_origin(reserves).assign(Incurred=incurred).dropna(axis=1, how="all")


def cashflows(reserves: Reserves) -> Figure:
    """Mean payments with 90% intervals by year, and by quarter where the model has them.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    """
    panels = [
        flows for flows in (tables.by_year(reserves), tables.by_quarter(reserves)) if len(flows)
    ]
    widths = np.array([len(flows) + 4 for flows in panels])
    figure, all_axes = new_figure(2.8, widths)
    for axes, flows, share in zip(all_axes, panels, widths / widths.sum(), strict=True):
        places = np.arange(len(flows))
        axes.bar(places, flows["mean"], 0.7, color=PALE, label="Mean")
        axes.vlines(places, flows["q05"], flows["q95"], color=INK, label="90% interval")
        label_categories(axes, flows.index.str.replace(" ", "\n"), flows.index.name, share)
        label_amounts(axes.yaxis, "Paid", unit_of=all_axes[0].yaxis)
    add_legend(figure)
    return figure


def unreported_claims(reserves: Reserves) -> Figure:
    """How many claims have happened and are not yet reported.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    """
    if reserves.counts is None or "ibnr" not in reserves.counts:
        raise InputError("This model does not count claims. Use an individual model.")
    counts = reserves.counts["ibnr"].sum("origin").to_numpy()
    figure, (axes,) = new_figure(2.0)
    histogram(axes, counts, whole=True)
    axes.axvline(counts.mean(), color=INK, linewidth=1.5, label=f"Mean {counts.mean():,.1f}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("Claims not yet reported", fontsize=9)
    add_legend(figure)
    return figure


def largest_claims(reserves: Reserves, count: int = 15) -> Figure:
    """What is still to be paid on the largest open claims, beside their case reserves.

    Parameters
    ----------
    reserves
        Those of an individual model.
    count
        The number of claims to show.
    """
    claims = tables.largest_claims(reserves, count)
    if claims.empty:
        raise InputError("These reserves hold no open claims. Use an individual model.")
    figure, (axes,) = new_figure(1.0 + 0.17 * len(claims))
    places = np.arange(len(claims))
    axes.hlines(places, claims["q05"], claims["q95"], color=PALE, lw=5, label="90% interval")
    axes.plot(claims["mean"], places, "|", color=INK, markersize=9, mew=2, label="Mean")
    if "case_reserve" in claims:
        axes.plot(claims["case_reserve"], places, "o", color=GREEN, ms=4, label="Case reserve")
    axes.set_yticks(places, short_labels(claims.index), parse_math=False, usetex=False)
    axes.set_ylim(len(claims) - 0.4, -0.6)
    axes.set_ylabel("Claim", fontsize=9)
    label_amounts(axes.xaxis, "Still to be paid")
    add_legend(figure)
    return figure
