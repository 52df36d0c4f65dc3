"""Pictures of a fit: its checks against the data, its sampler, and its priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayesreserve.errors import InputError
from bayesreserve.inference.checks import outside
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.model import bayesian
from bayesreserve.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    add_legend,
    headline,
    hide_heights,
    label_categories,
    new_figure,
)

WIDE_RANGE = 60  # the ratio from which a scale is logarithmic
RANK_BINS = 20
MOST_CURVES = 10


def checks(fit: Fit) -> Figure:
    """Figures of the data against the same figures of data replicated from the posterior."""
    if not (tables := fit.checks()):
        raise InputError(f"{fit.model.name} has no predictive checks. Use a Bayesian model.")
    return check_panels(tables)


def check_panels(tables: Mapping[str, pd.DataFrame], legend: bool = True) -> Figure:
    figure, panels = new_figure(2.3 + 0.25 * legend, (1, 1), len(tables))
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        headline(axes, title)
        _check(axes, table)
    if legend:
        add_legend(figure)
    return figure


def priors(fit: Fit) -> Figure:
    """Each prior under its posterior. A prior on several values has a curve for some of them."""
    from arviz_stats.base import array_stats

    chosen, posterior = bayesian(fit.model).chosen_priors(fit.condensed), posterior_arrays(fit)
    names = [name for name in chosen if name in posterior and posterior[name].size]
    figure, panels = new_figure(
        max(1.1, 7 / (len(names) + 3)), [1] * min(len(names), 4), len(names)
    )
    for axes, name in zip(panels, names, strict=True):
        law, values = chosen[name].law(), posterior[name].reshape(len(posterior[name]), -1).T
        values = values[np.argsort(values.mean(axis=1))]
        values = values[np.unique(np.linspace(0, len(values) - 1, MOST_CURVES, dtype=int))]
        ends = [*law.ppf(np.array([0.01, 0.97])), *np.quantile(values, [0.002, 0.998])]
        grid = np.linspace(min(ends), max(ends), 120)
        # Both reach the same height, or a sharp posterior would flatten its prior out of sight.
        density = np.exp(law.logpdf(grid)) * (grid >= law.ppf(0.0))
        axes.fill_between(grid, density / density.max(), color=PALE, lw=0, label="Prior")
        for number, draws in enumerate(values[np.ptp(values, axis=1) > 0]):
            points, density, _ = array_stats.kde(draws, grid_len=128, bw="scott")
            label = "" if number else "Posterior"
            width = 1.3 if len(values) == 1 else 0.6
            axes.plot(points, density / density.max(), color=INK, linewidth=width, label=label)
        axes.set(xlim=(grid[0], grid[-1]), ylim=(0, 1.05))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:zg}")
        axes.tick_params(labelsize=7.5)
        headline(axes, name, 8.5)
        hide_heights(axes)
    add_legend(figure)
    return figure


def ranks(fit: Fit) -> Figure:
    """For the variables with the largest R-hat, where each chain ranks among all the draws.

    Chains that agree are flat.
    """
    from arviz_stats.base import array_stats

    posterior = _group(fit, "posterior")
    names = fit.tables["Sampler"]["r_hat"].nlargest(4).index
    figure, panels = new_figure(1.9, [1] * len(names))
    for axes, name in zip(panels, names, strict=True):
        variable = posterior[name.replace(".", "::")].transpose(..., "chain", "draw").to_numpy()
        values = variable.reshape(-1, *variable.shape[-2:])
        values = values[np.ptp(values, axis=(1, 2)) > 0]
        with np.errstate(all="ignore"):
            draws = values[np.argmax(array_stats.rhat(values))]
        shares = array_stats.compute_ranks(draws.ravel(), relative=True).reshape(draws.shape)
        edges = np.linspace(0, 1, RANK_BINS + 1)
        counts = np.array([np.histogram(chain, edges)[0] for chain in shares])
        for chain, heights in enumerate(0.9 * counts / counts.max(), start=1):
            axes.stairs(chain + heights, edges, baseline=chain, fill=True, color=PALE)
            axes.hlines(chain + heights.mean(), 0, 1, color=INK, linewidth=0.7, linestyle="--")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xticks=[0, 1], xticklabels=["lowest", "highest"], ylim=(1, len(draws) + 0.95))
        headline(axes, name, 8.5)
    panels[0].set_ylabel("Chain", fontsize=9)
    return figure


def energy(fit: Fit) -> Figure:
    """The energies that NUTS must cross, and its steps between them. The two should be alike."""
    from arviz_stats.base import array_stats

    energies = _group(fit, "sample_stats")["energy"].to_numpy()
    figure, (axes,) = new_figure(1.9)
    points, density, _ = array_stats.kde((energies - energies.mean()).ravel(), grid_len=128)
    axes.fill_between(points, density, color=PALE, lw=0, label="Energy about its mean")
    points, density, _ = array_stats.kde(np.diff(energies).ravel(), grid_len=128)
    axes.plot(points, density, color=INK, label="Change from one draw to the next")
    axes.set_ylim(bottom=0)
    hide_heights(axes)
    add_legend(figure)
    return figure


def _group(fit: Fit, name: str) -> Any:
    bayesian(fit.model)
    assert fit.idata is not None
    return fit.idata[name]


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
