"""Pictures of back-tests and sensitivity studies."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesreserve.inference.laplace import PARETO_K
from bayesreserve.plotting.canvas import (
    BLUE,
    GREEN,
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
from bayesreserve.summaries.study_tables import FIGURES, ranked_changes

if TYPE_CHECKING:
    from bayesreserve.studies.sensitivity import Sensitivity

BARS = {"refit": (ORANGE, 0), "weaker": (PALE, -0.2), "stronger": (BLUE, 0.2)}


def backtest(totals: pd.DataFrame) -> Figure:
    """Each model's mean and 90% interval at each past valuation date, across what was then paid."""
    figure, (axes,) = new_figure(3.4)
    outcome = totals.groupby("valuation")["actual"].first()
    names, places = totals["model"].unique(), np.arange(len(outcome))
    axes.hlines(outcome, places - 0.42, places + 0.42, color=INK, label="Then paid")
    looks = cycle(zip((BLUE, ORANGE, GREEN, "#7a5195", GREY), "oDs^v", strict=True))
    for number, (name, label) in enumerate(zip(names, short_labels(names), strict=True)):
        rows, (colour, marker) = totals[totals["model"] == name], next(looks)
        place = outcome.index.get_indexer(rows["valuation"]) + 0.7 * (
            (number + 0.5) / len(names) - 0.5
        )
        axes.vlines(place, rows["q05"], rows["q95"], color=colour, linewidth=2)
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        axes.plot(place, rows["mean"], marker, color=colour, label=" " + label.replace("$", r"\$"))
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    label_categories(axes, outcome.index.strftime("%Y-%m-%d"), "Valuation date")
    label_amounts(axes.yaxis, "Forecast, with its 90% interval")
    add_legend(figure)
    return figure


def tornado(result: "Sensitivity", count: int) -> Figure:
    """Each change as a share of its figure, with a whisker of two Monte Carlo standard errors."""
    shares = ranked_changes(result, count)
    shares = (100 * shares[~(shares["pareto_k"] > PARETO_K)]).reset_index()
    names = pd.Index(shares["prior"].unique())
    figure, panels = new_figure(1.3 + 0.27 * len(names), (1, 1, 1))
    for axes, (column, title) in zip(panels, FIGURES.items(), strict=True):
        for change, rows in shares.groupby("change", sort=False):
            colour, shift = BARS[change]
            axes.barh(
                names.get_indexer(rows["prior"]) + shift,
                rows[column],
                0.4 if shift else 0.6,
                xerr=2 * rows[f"{column}_error"],
                color=colour,
                label=change.capitalize(),
                error_kw={"ecolor": INK, "linewidth": 0.8},
            )
        reach = 1.15 * np.abs(axes.get_xlim()).max()
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
        axes.xaxis.set_major_formatter("{x:zg}%")
        axes.set_title(title, fontsize=9.5)
    panels[0].set_yticks(range(len(names)), short_labels(names), parse_math=False, usetex=False)
    panels[0].tick_params(axis="y", length=0)
    add_legend(figure)
    return figure
