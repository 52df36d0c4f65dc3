"""From the labels of origins and development to months."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.data.periods import month_number
from bayesreserve.data.triangle import origin_labels
from bayesreserve.data.triangle_grid import MOST_PERIODS
from bayesreserve.errors import InputError
from bayesreserve.files.dates import holds_dates, read_periods
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import AGE_LABEL, Cells

Whole = NDArray[np.int64]
SPANS = (1, 3, 4, 6, 12)  # months in a period
_SPLIT_YEAR = re.compile(r"(?:\D*)((?:19|20)\d\d)\s*[-/\u2013]\s*(?:19|20)?(\d\d)")
_MONTH_TO_MONTH = r"^(\d{4}-\d\d)/\d{4}-\d\d$"


@dataclass(frozen=True, eq=False)
class Axes:
    """Each cell's origin, counted from nil, and its age in months.

    `first_month` is the start of the first origin, if origins are dates. `last_day` is the date
    of the last diagonal, if the file gives it.
    """

    labels: list[str]
    row: Whole
    age: Whole
    origin_months: int
    first_month: int | None
    last_day: pd.Timestamp | None = None


def read_axes(cells: Cells, log: Log) -> Axes:
    row, labels, first, months = _origins(cells.table, cells.origin, log)
    row, table, header = row[cells.down], cells.ages, cells.ages.headers[0]
    if holds_dates(table.cells[header]):
        ends = _periods(table, header, log).iloc[cells.across]
        if first is None or months is None:
            raise InputError(
                f"{table.name}: the development periods are dates and the origins are not. Label "
                "each origin by its year or its first day."
            )
        age, last_day = _ages_at(ends["end"], first + row * months, cells.amounts["paid"])
        return Axes(labels, row, age, months, first, last_day)

    text = as_text(table.cells[header])
    numbers = text.str.extract(AGE_LABEL)[0]
    log.fault(table, numbers.isna(), header, "not an age, such as 1, 2, 3 or 12, 24.")
    log.refuse()
    number = numbers.astype(np.int64).to_numpy()[cells.across]
    step = int(np.gcd.reduce(np.diff(np.unique(number)))) or 1
    if step > 1 and step not in SPANS:
        raise InputError(
            f"{table.name}: the ages {some(np.unique(number))} are neither periods counted from 0 "
            "or 1 nor months at steps of 3, 4, 6 or 12. Relabel them."
        )
    number = number + step * (number.min() == 0)
    if months is None or step == 1:
        given = cells.amounts["paid"].to_numpy()
        # A square padded with zeros shows its shape only by the cells that are not nil.
        shown = np.isfinite(given) & ((given != 0) | np.isnan(given).any() | _ragged(row, number))
        within = _periods_an_origin(row[shown], (number[shown] - 1) // step, months, step)
        months = months or (12 if step == 1 else within * step)
        number = number * (months // within if step == 1 else 1)
        if first is None and step == 1:
            message = (
                "The origins are not dates, so each is taken to be a year. That affects when the "
                "reserve is paid, not its size. If they are quarters, label them as 2024Q1."
            )
            log.add("origin-length", "note", message)
    return Axes(labels, row, number, months, first)


def _origins(
    table: Table, header: str, log: Log
) -> tuple[Whole, list[str], int | None, int | None]:
    """Each cell's origin; every origin's label; and, for dates, the first month and the span."""
    text = as_text(table.cells[header]).str.replace(_MONTH_TO_MONTH, r"\1", regex=True)
    years = [_SPLIT_YEAR.fullmatch(label) for label in text.unique()]
    split = all(year and (int(year[1]) + 1) % 100 == int(year[2]) for year in years)
    if split or not holds_dates(text):
        numbers = text.str.extract(r"^\D*(\d{1,4})(?:\D.*)?$" if split else r"^\D*(\d{1,4})$")[0]
        log.fault(table, numbers.isna(), header, "not an origin, such as 2024, 2024Q1 or 1.")
        log.refuse()
        number = numbers.astype(np.int64).to_numpy()
        row = _in_sequence(table, header, number - number.min())
        written = dict(zip(row.tolist(), text, strict=True))
        return (
            row,
            [written.get(k, str(number.min() + k)) for k in range(row.max() + 1)],
            None,
            None,
        )

    periods = _periods(Table(table.name, text.to_frame(header)), header, log)
    start = month_number(periods["start"])
    named = int((month_number(periods["end"]) - start).max()) + 1
    months = int(np.gcd.reduce(start - start.min())) or (named if named > 1 else 12)
    months = named if named > 1 and months % named == 0 else months
    if months not in SPANS:
        raise InputError(
            f"{table.name}: the origins {some(text.unique())} are not years, half-years, quarters "
            "or months. Relabel them."
        )
    row = _in_sequence(table, header, (start - start.min()) // months)
    first = int(start.min()) - (months - 1) * bool(periods["start"].dt.is_month_end.all())
    return row, origin_labels(first, int(row.max()) + 1, months), first, months


def _periods(table: Table, header: str, log: Log) -> pd.DataFrame:
    periods = read_periods(table, header, log)
    log.refuse()
    log.fault(table, periods["start"].isna(), header, "is blank; every cell needs its label.")
    log.refuse()
    return periods


def _in_sequence(table: Table, header: str, row: Whole) -> Whole:
    present = np.unique(row)
    if present[-1] >= min(2 * len(present), MOST_PERIODS):
        odd = np.abs(row - np.median(row)).argmax()
        raise InputError(
            f"{table.name}, row {table.cells.index[odd]}, column {header!r}: "
            f"{as_text(table.cells[header]).iloc[odd]!r} is far from the other origins, or there "
            f"are over {MOST_PERIODS}. Correct it, or give each origin between a row of zeros."
        )
    return np.asarray(row, dtype=np.int64)


def _ages_at(days: pd.Series, start: Whole, paid: pd.Series) -> tuple[Whole, pd.Timestamp | None]:
    """The first of a month is the start of a period if origins have a cell on their first day,
    and otherwise the morning after its end."""
    month, given = month_number(days), paid.notna().to_numpy()
    if not days.dt.is_month_start.all():
        return month - start + 1, days[given].max()
    if (month == start)[given].any():
        step = int(np.gcd.reduce(month - month.min())) or 12
        return month - start + step, None
    return month - start, None


def _ragged(row: Whole, number: Whole) -> bool:
    return len(row) < len(np.unique(row)) * len(np.unique(number))


def _periods_an_origin(row: Whole, column: Whole, months: int | None, step: int) -> int:
    """How far the diagonal moves from one origin to the next: the step that leaves fewest holes."""
    if months is None and step > 1:
        options = [span // step for span in SPANS if span % step == 0]
    else:
        options = [(months or 12) // span for span in SPANS[::-1] if (months or 12) % span == 0]
    if not len(row):
        return options[0]

    def past_cells(within: int) -> int:
        reached = (row * within + column).max() + 1 - np.unique(row) * within
        return int(np.minimum(reached, column.max() + 1).sum())

    return min(options, key=past_cells)
