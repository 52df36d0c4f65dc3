"""Pictures of back-tests and sensitivity studies."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesreserve.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    add_legend,
    label_amounts,
    label_categories,
    new_figure,
    short_labels,
)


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
