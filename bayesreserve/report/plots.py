"""Pictures of a reserve. Each function returns its figure and leaves pyplot alone."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesreserve.errors import InputError
from bayesreserve.report import tables
from bayesreserve.reserves.reserves import Reserves

# Told apart by lightness and shape too, for the colour-blind and for grey print.
INK, BLUE, PALE, ORANGE, GREEN = "#1b2733", "#3f76ab", "#b4cde4", "#c8570f", "#1d7a5a"
WIDTH = 8.6  # inches
LONGEST_LABEL = 24


def distribution(reserves: Reserves) -> Figure:
    """The total still to be paid, beside the chain ladder and the case reserves."""
    totals = reserves.payments.sum(["part", "origin", "period"]).to_numpy()
    whole = tables.by_origin(reserves).loc["all"].dropna()
    figure, (axes,) = _figure(2.9)
    _histogram(axes, totals)
    lines = {
        "Total": ("Mean", INK, "-"),
        "75%": ("75% point", INK, "--"),
        "99.5%": ("99.5% point", INK, ":"),
        "Chain ladder": ("Chain ladder", ORANGE, "-."),
        "Case reserves": ("Case reserves", GREEN, (0, (6, 2))),
    }
    for column, (name, colour, style) in lines.items():
        if column in whole:
            axes.axvline(whole[column], color=colour, linestyle=style, linewidth=1.5, label=name)
    _amounts(axes.xaxis, "Total still to be paid")
    _legend(figure)
    return figure


def origins(reserves: Reserves) -> Figure:
    """Each origin's reserve with its 90% interval, beside the other estimates."""
    table = tables.by_origin(reserves).iloc[:-1]
    totals = reserves.summary().xs("total", level="part").iloc[:-1]
    figure, (axes,) = _figure(3.0)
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
    others = (("Chain ladder", "D", ORANGE, 0.2), ("Case reserves", "o", GREEN, -0.2))
    for name, marker, colour, shift in others:
        if name in table:
            axes.plot(places + shift, table[name], marker, color=colour, markersize=4, label=name)
    _categories(axes, table.index, "Origin")
    _amounts(axes.yaxis, "Still to be paid")
    _legend(figure)
    return figure


def cashflows(reserves: Reserves) -> Figure:
    """Mean payments with 90% intervals by year, and by quarter where the model has them."""
    panels = [
        flows for flows in (tables.by_year(reserves), tables.by_quarter(reserves)) if len(flows)
    ]
    widths = np.array([len(flows) + 4 for flows in panels])
    figure, all_axes = _figure(2.8, widths)
    for axes, flows, share in zip(all_axes, panels, widths / widths.sum(), strict=True):
        places = np.arange(len(flows))
        axes.bar(places, flows["mean"], 0.7, color=PALE, label="Mean")
        axes.vlines(places, flows["q05"], flows["q95"], color=INK, label="90% interval")
        _categories(axes, flows.index.str.replace(" ", "\n"), flows.index.name, share)
        _amounts(axes.yaxis, "Paid", unit_of=all_axes[0].yaxis)
    _legend(figure)
    return figure


def unreported_claims(reserves: Reserves) -> Figure:
    """How many claims have happened and are not yet reported."""
    if reserves.counts is None or "ibnr" not in reserves.counts:
        raise InputError("This model does not count claims. Use an individual model.")
    counts = reserves.counts["ibnr"].sum("origin").to_numpy()
    figure, (axes,) = _figure(2.0)
    _histogram(axes, counts, whole=True)
    axes.axvline(counts.mean(), color=INK, linewidth=1.5, label=f"Mean {counts.mean():,.1f}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("Claims not yet reported", fontsize=9)
    _legend(figure)
    return figure


def largest_claims(reserves: Reserves, count: int = 15) -> Figure:
    """What is still to be paid on the largest open claims, beside their case reserves."""
    claims = tables.largest_claims(reserves, count)
    if claims.empty:
        raise InputError("These reserves hold no open claims. Use an individual model.")
    figure, (axes,) = _figure(1.0 + 0.17 * len(claims))
    places = np.arange(len(claims))
    axes.hlines(places, claims["q05"], claims["q95"], color=PALE, lw=5, label="90% interval")
    axes.plot(claims["mean"], places, "|", color=INK, markersize=9, mew=2, label="Mean")
    if "case_reserve" in claims:
        axes.plot(claims["case_reserve"], places, "o", color=GREEN, ms=4, label="Case reserve")
    axes.set_yticks(places, _labels(claims.index), parse_math=False, usetex=False)
    axes.set_ylim(len(claims) - 0.4, -0.6)
    axes.set_ylabel("Claim", fontsize=9)
    _amounts(axes.xaxis, "Still to be paid")
    _legend(figure)
    return figure


def backtest(totals: pd.DataFrame) -> Figure:
    """Each model's mean and 90% interval at each past valuation date, across what was then paid."""
    figure, (axes,) = _figure(3.4)
    outcome = totals.groupby("valuation")["actual"].first()
    names, places = totals["model"].unique(), np.arange(len(outcome))
    axes.hlines(outcome, places - 0.42, places + 0.42, color=INK, label="Then paid")
    looks = cycle(zip((BLUE, ORANGE, GREEN, "#7a5195", "#8a96a3"), "oDs^v", strict=True))
    for number, (name, label) in enumerate(zip(names, _labels(names), strict=True)):
        rows, (colour, marker) = totals[totals["model"] == name], next(looks)
        place = outcome.index.get_indexer(rows["valuation"]) + 0.7 * (
            (number + 0.5) / len(names) - 0.5
        )
        axes.vlines(place, rows["q05"], rows["q95"], color=colour, linewidth=2)
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        axes.plot(place, rows["mean"], marker, color=colour, label=" " + label.replace("$", r"\$"))
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    _categories(axes, outcome.index.strftime("%Y-%m-%d"), "Valuation date")
    _amounts(axes.yaxis, "Forecast, with its 90% interval")
    _legend(figure)
    return figure


def _figure(height: float, widths: Iterable[float] = (1,)) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    widths = list(widths)
    row = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color("#8a96a3")
        axes.tick_params(labelsize=8.5, color="#8a96a3")
        axes.set_axisbelow(True)
    return figure, list(row)


def _histogram(axes: Axes, draws: Any, whole: bool = False) -> None:
    """It ends a little beyond the 0.5% and 99.5% points, or a long tail would squash the rest."""
    low, high = np.quantile(draws, [0.005, 0.995])
    margin = 0.1 * (high - low)
    low, high = max(low - margin, draws.min()), min(high + margin, draws.max())
    bins = int(np.clip(np.sqrt(len(draws)), 5, 70))
    if whole:  # bins that held unequal numbers of integers would make a comb
        step = np.ceil((high - low + 1) / bins)
        edges = np.arange(np.floor(low), high + step + 1, step) - 0.5
    else:
        pad = 0 if high > low else 0.005 * (abs(high) or 1)
        edges = np.linspace(low - pad, high + pad, bins + 1)
    axes.stairs(np.histogram(draws, edges)[0], edges, fill=True, color=PALE)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _amounts(axis: Any, title: str, unit_of: Any = None) -> None:
    """Ticks in the unit that keeps them short. Call it after drawing."""
    largest = np.abs((unit_of or axis).get_view_interval()).max()
    units = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
    unit, name = next(((unit, name) for unit, name in units if largest >= 2 * unit), (1, ""))
    axis.set_major_formatter(FuncFormatter(lambda amount, _: f"{amount / unit:z,.6g}"))
    axis.set_label_text(f"{title} ({name})" if name else title, fontsize=9)
    axis.grid(color="#e6eaee", linewidth=0.7)


def _categories(axes: Axes, names: pd.Index, title: str, share: float = 1) -> None:
    """As many labels as fit side by side, in axes that take this share of the figure."""
    labels = _labels(names)
    longest = max(len(line) for label in labels for line in label.split("\n"))
    step = int(np.ceil(len(labels) * (longest + 1.5) / (105 * share - 8)))
    shown = range((len(labels) - 1) % step, len(labels), step)  # always the last
    axes.set_xticks(shown, [labels[place] for place in shown], parse_math=False, usetex=False)
    axes.set_xlabel(title, fontsize=9)


def _labels(names: Iterable[object]) -> list[str]:
    """Users' text, short enough to leave room for the plot and free of codes that SVG forbids."""
    texts = ("".join(c if c.isprintable() or c == "\n" else " " for c in str(x)) for x in names)
    half = LONGEST_LABEL // 2
    return [x if len(x) <= LONGEST_LABEL else f"{x[: half - 1]}…{x[-half:]}" for x in texts]


def _legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=len(labels), frameon=False, fontsize=9
    )
