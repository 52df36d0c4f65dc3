"""What pages are made of: tables as text, and plots as pictures."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesreserve.reserves.reserves import QUANTILES
from bayesreserve.summaries.tables import MISSING, amount_format

PRINTED_WIDTH = 108  # the characters that fit across a page
SMALLEST_TYPE = 0.7  # of the usual size
WRAPPED_WIDTH = 18  # what a column of words needs, since it can wrap
TITLES = {
    **{name: f"{100 * level:g}%" for name, level in QUANTILES.items()},
    **{"all": "All", "sd": "Std. dev.", "rbns": "RBNS", "ibnr": "IBNR", "rbnp": "RBNP"},
    "pareto_k": "Pareto k",
    **{"r_hat": "R-hat", "ess_bulk": "Effective draws, bulk", "ess_tail": "Effective draws, tail"},
}
# Text stays text in the SVG, so that the browser finds a font for any script.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "bayesreserve"}


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[str]
    figures: bool
    heat: list[int] | None = None  # each cell's shade, from blue below zero to orange above

    @property
    def long(self) -> bool:
        """Whether it holds a word that has to be broken to fit."""
        return any(len(word) > 2 * WRAPPED_WIDTH for cell in self.cells for word in cell.split())

    @property
    def width(self) -> int:
        longest = max(map(len, [*self.cells, *self.title.split(), ""]))
        return 3 + (longest if self.figures else min(longest, WRAPPED_WIDTH))


@dataclass(frozen=True)
class Table:
    """`labels` name the rows. To fit on paper, `scale` shrinks the type or `blocks` split it."""

    labels: list[Column]
    blocks: list[list[Column]]
    rows: int
    total: bool
    scale: float
    footer: int = 0  # the last rows, such as averages, which stand apart


@dataclass(frozen=True)
class Picture:
    """A plot as an address that holds it, or the reason why there is none."""

    description: str
    source: str = ""
    fault: str = ""


def table(frame: pd.DataFrame, write: Callable[[float], str] | None = None) -> Table:
    """Any DataFrame as text. Its numbers are written by `write`, or as suits each column."""
    index = frame.index
    unnamed = index.names == [None] and index.equals(pd.RangeIndex(len(frame)))
    levels = [] if unnamed else [index.get_level_values(n) for n in range(index.nlevels)]
    labels = [Column(title(level.name), [_text(x) for x in level], False) for level in levels]
    total = len(frame) > 1 and len(labels) == 1 and labels[0].cells[-1] == "all"
    if total:
        labels[0].cells[-1] = "All"
    columns = [_column(name, values.infer_objects(), write) for name, values in frame.items()]
    margin = sum(label.width for label in labels)
    width = margin + sum(column.width for column in columns)
    scale = PRINTED_WIDTH / max(width, PRINTED_WIDTH)
    if scale >= SMALLEST_TYPE:
        return Table(labels, [columns], len(frame), total, scale)
    return Table(labels, list(_blocks(columns, PRINTED_WIDTH - margin)), len(frame), total, 1)


def picture(description: str, draw: Callable[[], Figure]) -> Picture:
    """The same picture whatever the user's matplotlib style. A fault does not lose the page."""
    image = io.BytesIO()
    try:
        with matplotlib.style.context(["default", SVG]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            draw().savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    except Exception as error:
        return Picture(description, fault=f"{type(error).__name__}: {error}")
    encoded = base64.b64encode(image.getvalue()).decode()
    return Picture(description, source=f"data:image/svg+xml;base64,{encoded}")


def written(frame: pd.DataFrame, words: tuple[str, ...] = ()) -> Table:
    """A table whose figures are text already. The columns named in `words` are not figures."""
    made = table(frame)
    blocks = [[replace(c, figures=c.title not in words) for c in block] for block in made.blocks]
    return replace(made, blocks=blocks)


def title(name: object) -> str:
    """A heading for a column. Only a plain identifier is reworded."""
    if isinstance(name, tuple):
        return " ".join(map(title, name))
    text = "" if name is None else _text(name)
    if text in TITLES:
        return TITLES[text]
    if (stem := re.fullmatch(r"([a-z][a-z ]*: )(q05|q95)", text)) is not None:
        return stem[1].capitalize() + TITLES[stem[2]]
    return text.replace("_", " ").capitalize() if re.fullmatch("[a-z][a-z_ ]*", text) else text


def _column(name: object, values: pd.Series, write: Callable[[float], str] | None) -> Column:
    if values.dtype.kind not in "iuf" or str(name).lower() in ("origin", "year"):
        return Column(title(name), [_text(value) for value in values], False)
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    return Column(title(name), list(map(write or _number_format(numbers), numbers)), True)


def _number_format(numbers: np.ndarray) -> Callable[[float], str]:
    """Decimals that suit the typical number, except where they would hide a small one."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    common = amount_format(1000 if (sizes == sizes.round()).all() else np.median(sizes))

    def write(number: float) -> str:
        text = common(number)
        hidden = len(re.sub(r"\D", "", text).lstrip("0")) < 2 and np.isfinite(number)
        return f"{number:.2g}" if hidden and float(text) != number else text

    return write


def _text(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)


def _blocks(columns: list[Column], room: int) -> Iterator[list[Column]]:
    block: list[Column] = []
    for column in columns:
        if block and sum(each.width for each in (*block, column)) > room:
            yield block
            block = []
        block.append(column)
    yield block
