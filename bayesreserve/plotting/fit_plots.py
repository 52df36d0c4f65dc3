"""Pictures of a fit's checks against the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayesreserve.errors import InputError
from bayesreserve.inference.checks import outside
from bayesreserve.inference.fit import Fit
from bayesreserve.plotting import posterior_plots
from bayesreserve.plotting.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    add_legend,
    headline,
    label_categories,
    new_figure,
)

WIDE_RANGE = 60  # the ratio from which a scale is logarithmic


def checks(fit: Fit) -> Figure:
    """The posterior predictive checks: the data against data simulated from the fit.

    Parameters
    ----------
    fit
        A fit of a Bayesian model.
    """
    if not (tables := fit.checks()):
        raise InputError(f"{fit.model.name} has no predictive checks. Use a Bayesian model.")
    return check_panels(tables)


def overview(fit: Fit) -> Figure:
    return check_panels(tables) if (tables := fit.checks()) else posterior_plots.priors(fit)


def check_panels(tables: Mapping[str, pd.DataFrame], legend: bool = True) -> Figure:
    figure, panels = new_figure(2.3 + 0.25 * legend, (1, 1), len(tables))
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        headline(axes, title)
        _check(axes, table)
    if legend:
        add_legend(figure)
    return figure


def _check(axes: Axes, table: pd.DataFrame) -> None:
    """Quantiles are drawn against their expected values, which makes a QQ plot."""
    index, name = table.index, str(table.index.name)
    is_qq, numeric = name == "Quantile", index.dtype.kind in "if"
    places = (
        (table["expected"] if is_qq else index).to_numpy() if numeric else np.arange(len(index))
    )
    low, high, missed = table["q05"], table["q95"], outside(table).to_numpy()
    if numeric and len(table) > 1:
        axes.fill_between(places, low, high, color=PALE, lw=0, label="90% interval")
        axes.plot(places, table["expected"], color=BLUE, linewidth=1, label="Expected")
    else:
        axes.bar(places, high - low, 0.7, low, color=PALE, label="90% interval")
        axes.hlines(table["expected"], places - 0.35, places + 0.35, BLUE, lw=1, label="Expected")
        axes.use_sticky_edges = False
    actual = table["actual"].to_numpy()
    axes.plot(places[~missed], actual[~missed], "o", color=INK, markersize=3, label="Actual")
    axes.plot(places[missed], actual[missed], "D", color=ORANGE, ms=3.5, label="Actual, outside")

    sizes = table[["actual", "expected"]].to_numpy()
    if sizes.min() > 0 and (is_qq or sizes.max() > WIDE_RANGE * sizes.min()):
        axes.set(yscale="log", xscale="log" if is_qq else "linear")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], sizes.min() / 3))
    for axis in (axes.yaxis, axes.xaxis) if is_qq else (axes.yaxis,):
        axis.set_major_formatter(FuncFormatter(_brief))
        axis.set_minor_locator(NullLocator())
    axes.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.7)
    if is_qq:
        name = f"Expected quantile, from {100 * index[0]:g}% to {100 * index[-1]:g}%"
    elif numeric:
        whole = bool((places % 1 == 0).all())
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, min_n_ticks=1))
        axes.xaxis.set_major_formatter("{x:zg}")
    else:
        label_categories(axes, index, name, 0.5)
    axes.set_xlabel(name, fontsize=9, parse_math=False)


def _brief(number: float, _: object) -> str:
    units = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
    unit, letters = next((pair for pair in units if abs(number) >= pair[0]), (1, ""))
    return f"{number / unit:z,.4g}{letters}"
