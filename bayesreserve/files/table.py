"""A rectangle of cells under its header, cleared of titles, blank rows and totals."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.words import WORDS

_SHORT = 10_000
_HEADING = 5  # the most cells in a line at the top of a page
NOTHING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "(null)", "none", "<na>", r"\n", "."]
_SUM = WORDS["total"]
_TOTAL = rf"(?i)^\W*{_SUM}\b|\s{_SUM}\W*$|^all(?: years)?$"
_BARE_TOTAL = rf"(?i)\W*(?:{_SUM}(?: all)?|all)(?: years| origins| paid| incurred)?\W*"
_FOOTER = r"(?i)^\D*:$|^(?:generated|printed|exported|created|prepared|source|page|"
_FOOTER += r"records?|rows?|row count|record count|count|notes?)(?: \D*)?$"
_PAGE = rf"(?i)\b(?:{WORDS['page']})\W{{0,3}}\d+\b"
_DATE = re.compile(
    r"\d+[-/. ](\d\d?|[^\W\d]+)[-/. ]\d|[^\W\d]+ \d\d?,? \d|(19|20)\d\d[01]\d[0-3]\d$"
)


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` has the headers as columns, and the file's own row numbers as its index.

    A column is trimmed text with "" for a blank, unless the source types its cells: then it may
    hold numbers, dates, or a mixture (dtype `object`).
    """

    name: str  # as messages show it
    cells: pd.DataFrame
    label: str = ""  # the file's stem or the sheet's name
    title: str = ""  # whatever stood above the header
    separator: str | None = None
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    remarks: tuple[int, ...] = ()  # rows of page headings and footnotes

    @property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def header(self, name: str) -> str | None:
        """The header that a user means, whatever its case and spacing."""
        name = " ".join(name.split())
        alike = (header for header in self.headers if header.casefold() == name.casefold())
        return name if name in self.cells else next(alike, None)


def as_text(column: pd.Series) -> pd.Series:
    """Any column as text: whole numbers without a point, days in ISO, "" for a blank."""
    if isinstance(column.dtype, pd.StringDtype):
        return column
    if column.dtype.kind in "iu":
        return pd.Series(pa.array(column).cast(pa.large_string()), column.index, dtype="str")
    codes, values = pd.factorize(column)
    spelt = pd.array([*map(spell, values.tolist()), ""], dtype="str")
    return pd.Series(spelt.take(codes), column.index)


def spell(cell: Any) -> str:
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat()[:10] if isinstance(cell, dt.date) else str(cell).strip()


def is_nothing(text: pd.Series) -> NDArray[np.bool_]:
    """Blank, or a database's word for it."""
    return np.asarray(text.str.lower().isin(NOTHING))


def title_of(rows: Sequence[Sequence[Any]]) -> str:
    return "\n".join(filter(None, (" ".join(map(spell, row)).strip() for row in rows)))


def make_table(name: str, header: Sequence[Any], body: pd.DataFrame, **about: Any) -> Table:
    """Name the body's columns, and set aside the rows that are not data."""
    check_size(name, *body.shape)
    names = [" ".join(spell(cell).replace("\ufeff", "").split()) for cell in header]
    cells = body.set_axis(_distinct(names), axis="columns")
    filled = {header: np.asarray(_filled(cells[header])) for header in cells}
    keep = [h for h, given in zip(cells, names, strict=True) if given or filled[h].any()]
    cells, filled = cells[keep], {header: filled[header] for header in keep}
    if cells.empty:
        return Table(name, cells, **about)
    # In a long table, only a row with a blank, or one like the header, can be other than data.
    corner = cells.iloc[:, 0]
    doubtful = ~np.logical_and.reduce(list(filled.values())) | (len(cells) < _SHORT)
    if isinstance(corner.dtype, pd.StringDtype):
        doubtful |= corner.isin([keep[0], f"\ufeff{keep[0]}"]) | corner.str.startswith("---")
    rows = np.flatnonzero(doubtful)
    grid = np.column_stack([column[rows] for column in filled.values()])
    total, remark = np.zeros((2, len(cells)), dtype=bool)
    total[rows], remark[rows] = _not_data(cells.iloc[rows], grid)
    remark[rows] |= _page_headings(cells.iloc[rows], grid, about.get("title", ""))
    first, *below = ("".join(map(spell, row)) for row in cells[:5].itertuples(index=False))
    if first and not re.search(r"\d", first) and re.search(r"\d", "".join(below)):
        remark[0] = True  # under the header, a row without a figure gives the units
    data = ~total & ~remark
    data[rows] &= grid.any(axis=1)
    return Table(
        name,
        cells if data.all() else cells[data],
        totals=cells[total],
        remarks=tuple(cells.index[remark]),
        **about,
    )


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > limits.ROWS or columns > limits.COLUMNS:
        raise InputError(
            f"{name} is beyond the limit of {limits.ROWS:,} rows and {limits.COLUMNS:,} columns. "
            "Export one segment at a time, with only the columns that are needed."
        )


def _not_data(cells: pd.DataFrame, filled: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which rows are totals, and which are remarks, by the first cell that is filled."""
    first, count = filled.argmax(axis=1), filled.sum(axis=1)
    alone = count == 1
    found = np.zeros((2, len(cells)), dtype=bool)
    total, remark = found
    bare = np.zeros_like(total)
    for position in np.flatnonzero(np.bincount(first)):
        column = cells.iloc[:, position]
        if column.dtype.kind != "O":
            continue
        rows = np.flatnonzero(first == position)
        lead = as_text(column.iloc[rows])
        total[rows], bare[rows] = lead.str.contains(_TOTAL), lead.str.fullmatch(_BARE_TOTAL)
        remark[rows] = lead.str.startswith(("---", "===", "```"))
        remark[rows[alone[rows]]] |= _is_prose(lead[alone[rows]]) & (cells.shape[1] > 1)
        pairs = (count[rows] == 2) & (cells.shape[1] > 3)  # a footer, such as "Printed by:", "Lee"
        remark[rows[pairs]] |= lead[pairs].str.contains(_FOOTER).to_numpy()
        again = rows[lead.isin([column.name, f"\ufeff{column.name}"])]  # the header, on a new page
        remark[again] |= cells.iloc[again, -1].astype("str").to_numpy() == cells.columns[-1]
    # A "Total loss" is a claim like the others: its row is about as full, and it has dates.
    others = count[~total & ~remark & (count > 0)]
    usual = np.median(others) if len(others) else cells.shape[1]
    total &= bare | (count <= usual - (2 if cells.shape[1] > 5 else 1))
    total[total] = [not _holds_date(row) for row in cells[total].itertuples(index=False)]
    remark &= ~total
    return found


def _page_headings(cells: pd.DataFrame, filled: NDArray[np.bool_], title: str) -> NDArray[np.bool_]:
    """Rows that repeat a line of the title, or that number a page and hold no amount."""
    count = filled.sum(axis=1)
    found = np.zeros(len(cells), dtype=bool)
    if not len(
        rows := np.flatnonzero((count > 0) & (count < cells.shape[1]) & (count <= _HEADING))
    ):
        return found
    texts = [as_text(cells.iloc[rows, position]) for position in range(cells.shape[1])]
    line = texts[0].str.cat(texts[1:], sep=" ")
    has_words = line.str.contains(r"[A-Za-z]{3}").to_numpy()
    line, rows = line[has_words], rows[has_words]
    lines = pd.Series(title.split("\n"), dtype="str")
    repeated = _letters(line).isin(_letters(lines[lines != ""]))
    numbered = line.str.contains(_PAGE) & (count[rows] < np.median(count[count > 0]))
    has_amount = line.str.contains(r"(?:^| )-?\d[\d,]*[.,]\d\d(?: |$)")
    found[rows] = (repeated | numbered) & ~has_amount
    return found


def _letters(text: pd.Series) -> pd.Series:
    return text.str.replace("[^A-Za-z]+", "", regex=True)


def _filled(column: pd.Series) -> pd.Series:
    return column.notna() & (column != "") if column.dtype.kind == "O" else column.notna()


def _is_prose(text: pd.Series) -> NDArray[np.bool_]:
    """Words, as opposed to a row of data that was written with another separator."""
    wordy = text.str.contains(r"[^\W\d]{2}.*[\s:]|\s[^\W\d]{3}|^[#*]|^(?:END|EOF|[Ee]nd)$")
    wordy |= text.str.contains(
        r"(?i)^\W*(?:continued|cont'd|fortsetzung|suite|contin.a|vervolg)\W*$"
    )
    return np.asarray(wordy & ~text.str.contains(r"[;|\t,]\S*\d.*[;|\t,]"))


def _holds_date(row: Sequence[Any]) -> bool:
    cells = [text for cell in row if (text := spell(cell))][1:]
    return any(map(_DATE.match, cells))


def _distinct(names: list[str]) -> list[str]:
    """A name for every column. A repeat gets a mark that leaves its role the same."""
    seen: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = name or f"column {position}"
        while name in seen:
            name += "'"
        seen[name] = None
    return list(seen)
