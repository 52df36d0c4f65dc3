"""Pictures for the quarterly review: link ratios, the pattern, the movement and inflation."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit
from bayesreserve.plotting.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    add_legend,
    label_amounts,
    label_categories,
    new_figure,
    short_labels,
)
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.roll_forward import CAUSES
from bayesreserve.reserves.triangles import AVERAGES, PATTERN, VALUES
from bayesreserve.summaries.review import INFLATION, heat

MOST_AGES = 16


def link_ratios(reserves: Reserves, value: str = "paid") -> Figure:
    """The link ratios, each coloured against its column.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    value
        `paid`, `incurred` or `reported_count`.
    """
    table = _triangle(reserves, f"{VALUES.get(value, value)} link ratios").iloc[:, :MOST_AGES]
    colours = heat(table[:-AVERAGES]).reindex(table.index, fill_value=0.0)
    figure, (axes,) = new_figure(0.7 + 0.24 * len(table))
    shades = LinearSegmentedColormap.from_list("heat", ["#9dc0e0", "white", "#f0ad7d"])
    axes.imshow(colours, cmap=shades, vmin=-1, vmax=1, aspect="auto")
    for row, column in np.argwhere(table.notna()):
        axes.text(column, row, f"{table.iat[row, column]:.3f}", ha="center", va="center", size=8)
    axes.axhline(len(table) - AVERAGES - 0.5, color=INK, linewidth=1)
    axes.set_yticks(range(len(table)), short_labels(table.index), parse_math=False)
    label_categories(axes, table.columns, "Age in months")
    return figure


def pattern(reserves: Reserves) -> Figure:
    """The share of the ultimate that is paid by each age: the model's and the chain ladder's.

    Parameters
    ----------
    reserves
        As `Fit.predict` gives them.
    """
    table = _triangle(reserves, PATTERN)
    figure, (axes,) = new_figure(2.5)
    axes.plot(table["model_share_paid"], "o-", color=BLUE, markersize=4, label="This model")
    axes.plot(
        table["chain_ladder_share_paid"], "D--", color=ORANGE, ms=4, label="Paid chain ladder"
    )
    axes.set_xticks(table.index[:: len(table) // MOST_AGES + 1])
    axes.set_xlabel("Age in months", fontsize=9)
    axes.set_ylabel("Share of the ultimate paid", fontsize=9)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.7)
    add_legend(figure)
    return figure


def movement(reserves: Reserves) -> Figure:
    """From the earlier reserve to this one, a step for each cause.

    Parameters
    ----------
    reserves
        As `Reserves.rolled_from` gives them.
    """
    if not reserves.movement:
        raise InputError("These reserves have no movement. Call rolled_from first.")
    steps = next(iter(reserves.movement.values())).loc["all"]
    if CAUSES in reserves.movement:
        causes = reserves.movement[CAUSES].loc["all"].iloc[:-1]
        steps = pd.concat([steps.iloc[:-2], causes, steps.iloc[-1:]])
    ends = np.r_[steps.iloc[:-1].cumsum(), steps.iloc[-1]]
    starts = np.r_[0, ends[:-2], 0]
    colours = [PALE, *np.where(steps.iloc[1:-1] > 0, ORANGE, BLUE), PALE]
    figure, (axes,) = new_figure(2.9)
    places = np.arange(len(steps))
    axes.bar(places, ends - starts, 0.6, starts, color=colours)
    axes.hlines(ends[:-1], places[:-1] + 0.3, places[1:] - 0.3, color=GREY, linewidth=0.8)
    digits = 0 if steps.abs().max() >= 1000 else 2
    for place, amount, top in zip(places.tolist(), steps, np.maximum(starts, ends), strict=True):
        text = f"{amount:{'+' * bool(0 < place < len(steps) - 1)}z,.{digits}f}"
        axes.annotate(text, (place, top), (0, 3), textcoords="offset points", ha="center", size=8)
    axes.set_xticks(places, [textwrap.fill(name, 13) for name in steps.index], fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(y=0.12)
    axes.set_ylim(bottom=min(ends.min(), 0))
    label_amounts(axes.yaxis, "Reserve")
    return figure


def inflation(fit: Fit) -> Figure:
    """The yearly claims inflation that the model has fitted, and that it projects.

    Parameters
    ----------
    fit
        A fit of a model that has calendar effects.
    """
    if INFLATION not in fit.tables:
        raise InputError(f"This fit of {fit.model.name} has no table of inflation. Use landmark.")
    table = fit.tables[INFLATION]
    places, ahead = np.arange(len(table)), table["projected"].to_numpy(dtype=bool)
    figure, (axes,) = new_figure(2.4)
    axes.fill_between(places, table["5%"], table["95%"], color=PALE, lw=0, label="90% interval")
    axes.plot(places[~ahead], table["mean"][~ahead], "o-", color=INK, ms=4, label="Fitted")
    axes.plot(places[ahead], table["mean"][ahead], "o--", color=ORANGE, ms=4, label="Projected")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_categories(axes, table.index, str(table.index.name or "year").capitalize())
    add_legend(figure)
    return figure


def _triangle(reserves: Reserves, title: str) -> pd.DataFrame:
    if title not in (tables := reserves.triangles()):
        raise InputError(f"These reserves have no {title.lower()}. Check the data, and fit again.")
    return tables[title]
