"""What the plots share: their look, and axes that read well. pyplot is left alone."""

import io
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Told apart by lightness and shape too, for the colour-blind and for grey print.
INK, BLUE, PALE, ORANGE, GREEN = "#1b2733", "#3f76ab", "#b4cde4", "#c8570f", "#1d7a5a"
GREY, PURPLE = "#8a96a3", "#7a3e9d"
WIDTH = 8.6  # inches
LONGEST_LABEL = 24


class Plot(Figure):
    """A notebook shows a plain figure only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def new_figure(
    height: float, widths: Iterable[float] = (1,), panels: int | None = None
) -> tuple[Figure, list[Axes]]:
    """One row of axes, or as many rows of this height as the panels need."""
    widths = list(widths)
    rows = -(-(panels or 1) // len(widths))
    figure = Plot(figsize=(WIDTH, height * rows), layout="constrained")
    grid = figure.add_gridspec(rows, len(widths), width_ratios=widths)
    all_axes = [figure.add_subplot(grid[place]) for place in range(panels or len(widths))]
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(which="both", labelsize=8.5, color=GREY)
        axes.set_axisbelow(True)
    return figure, all_axes


def headline(axes: Axes, text: str, size: float = 9.5) -> None:
    text = textwrap.fill("".join(c if c.isprintable() else " " for c in text), 56, max_lines=2)
    axes.set_title(text, loc="left", fontsize=size, parse_math=False, usetex=False)


def hide_heights(axes: Axes) -> None:
    """The height of a density means nothing to the reader."""
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def histogram(axes: Axes, draws: Any, whole: bool = False) -> None:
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
    hide_heights(axes)


def label_amounts(axis: Any, title: str, unit_of: Any = None) -> None:
    """Ticks in the unit that keeps them short. Call it after drawing."""
    largest = np.abs((unit_of or axis).get_view_interval()).max()
    units = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
    unit, name = next(((unit, name) for unit, name in units if largest >= 2 * unit), (1, ""))
    axis.set_major_formatter(FuncFormatter(lambda amount, _: f"{amount / unit:z,.6g}"))
    axis.set_label_text(f"{title} ({name})" if name else title, fontsize=9)
    axis.grid(color="#e6eaee", linewidth=0.7)


def label_categories(axes: Axes, names: pd.Index, title: str, share: float = 1) -> None:
    """As many labels as fit side by side, in axes that take this share of the figure."""
    labels = short_labels(names)
    longest = max(len(line) for label in labels for line in label.split("\n"))
    step = int(np.ceil(len(labels) * (longest + 1.5) / (105 * share - 8)))
    shown = range((len(labels) - 1) % step, len(labels), step)  # always the last
    axes.set_xticks(shown, [labels[place] for place in shown], parse_math=False, usetex=False)
    axes.set_xlabel(title, fontsize=9)


def short_labels(names: Iterable[object]) -> list[str]:
    """Users' text, short enough to leave room for the plot and free of codes that SVG forbids."""
    texts = ("".join(c if c.isprintable() or c == "\n" else " " for c in str(x)) for x in names)
    half = LONGEST_LABEL // 2
    return [x if len(x) <= LONGEST_LABEL else f"{x[: half - 1]}…{x[-half:]}" for x in texts]


def add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=len(labels),
        frameon=False,
        fontsize=9 if len(labels) < 6 else 8.5,
        columnspacing=2 if len(labels) < 6 else 1,
    )
