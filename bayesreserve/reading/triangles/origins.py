"""From the labels of origins to their order and, where they are dates, their months."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.data.periods import month_number
from bayesreserve.data.triangle import origin_labels
from bayesreserve.data.triangle_grid import MOST_PERIODS
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.labels import (
    MONTH_TO_MONTH,
    SPANS,
    YEAR,
    Labels,
    Whole,
    year_names,
)


@dataclass(frozen=True, eq=False)
class Origins:
    """`row` is each cell's origin, counted from nil, and `written` the labels in the file.

    `first_month` is the start of the first origin, if they are dates; `first_number` is the
    number in its label, if they are not. `named` is the months that a label names, which is 1
    for a quarter called 202403, and nil for a label that fixes its own span.
    """

    row: Whole
    written: list[str]
    months: int | None = None
    first_month: int | None = None
    first_number: int = 0
    named: int = 0

    @property
    def labels(self) -> list[str]:
        if self.first_month is None or self.months is None:
            return self.written
        return origin_labels(self.first_month, len(self.written), self.months)

    @property
    def keys(self) -> Whole:
        """A number for each origin, by which another table's origins are matched with them."""
        steps = np.arange(len(self.written))
        if self.first_month is None or self.months is None:
            return self.first_number + steps
        if self.months == 12:
            return 1970 + self.first_month // 12 + steps
        return self.first_month // self.months + steps

    def as_years(self) -> "Origins":
        """Labels such as "Year 2019" or 2019/20, placed at that January for a start."""
        if self.first_month is not None or not re.fullmatch(YEAR, str(self.first_number)):
            return self
        return replace(self, months=12, first_month=12 * (self.first_number - 1970), named=12)


def read_origins(labels: Labels, log: Log) -> Origins:
    if not labels.are_dates:
        return _numbered(labels, log)
    periods = labels.periods(log)
    start = month_number(periods["start"])
    named = int((month_number(periods["end"]) - start).max()) + 1
    months = int(np.gcd.reduce(start - start.min())) or (named if named > 1 else 12)
    months = named if named > 1 and months % named == 0 else months
    if months not in SPANS:
        raise InputError(
            f"{labels.where}: the origins {some(labels.distinct)} are not years, half-years, "
            "quarters or months. Relabel them."
        )
    row = _in_sequence(labels, (start - start.min()) // months)
    first = int(start.min()) - (months - 1) * bool(periods["start"].dt.is_month_end.all())
    is_day = (periods["start"] == periods["end"]).all()
    is_fixed = is_day or labels.text.str.fullmatch(MONTH_TO_MONTH).all()
    written = origin_labels(first, int(row.max()) + 1, months)
    return Origins(row, written, months, first, named=0 if is_fixed else named)


def _numbered(labels: Labels, log: Log) -> Origins:
    numbers = year_names(labels.text)
    if numbers is None:
        numbers = labels.text.str.extract(r"^\D*(\d{1,4})(?:\.|,\]|\.? *[^\W\d]{3,})?$")[0]
    problem = "not an origin, such as 2024, 2024Q1 or 1."
    log.fault(labels.table, numbers.isna(), labels.header, problem)
    log.refuse()
    number = numbers.to_numpy().astype(np.int64)[labels.at]
    first = int(number.min())
    row = _in_sequence(labels, number - first)
    written = dict(zip(row.tolist(), labels.text.iloc[labels.at], strict=True))
    names = [written.get(k, str(first + k)) for k in range(row.max() + 1)]
    return Origins(row, names, first_number=first)


def _in_sequence(labels: Labels, row: Whole) -> Whole:
    present = np.unique(row)
    if present[-1] >= min(2 * len(present), MOST_PERIODS):
        odd = labels.at[np.abs(row - np.median(row)).argmax()]
        raise InputError(
            f"{labels.where}, row {labels.text.index[odd]}, column {labels.header!r}: "
            f"{labels.text.iloc[odd]!r} is far from the other origins, or there are over "
            f"{MOST_PERIODS}. Correct it, or give each origin between a row of zeros."
        )
    return np.asarray(row, dtype=np.int64)
