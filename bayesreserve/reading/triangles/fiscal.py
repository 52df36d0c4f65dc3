"""Where the origins begin, when their labels leave it open.

2019 may be July 2018 to June 2019, and 201903 the quarter that ends in March. Each function gives
the months by which the origins begin later than their labels suggest.
"""

import calendar
import re

import numpy as np
import pandas as pd

from bayesreserve.data.periods import month_number
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.cells import Cells
from bayesreserve.reading.triangles.labels import Whole, age_in, is_split, month_named, year_names
from bayesreserve.reading.triangles.origins import Origins
from bayesreserve.reading.triangles.vocabulary import name_of

_MONTH = r"(?:\d\d?\.? )?([^\W\d]{3,})\.?(?: \d\d?)?"
_MONTH_TO_MONTH = re.compile(rf"\b(?={_MONTH}(?: ?[-\u2013/] ?| [^\W\d]{{1,3}} | ){_MONTH})")


def shift_by_dates(cells: Cells, origins: Origins, end: Whole, log: Log) -> int:
    """From the month at which each cell ends, and any age that stands beside it."""
    assert origins.first_month is not None and origins.months is not None
    age = end - origins.first_month - origins.row * origins.months
    step = usual_step(end, origins.months)
    if (shift := _by_stated_ages(cells, age, step, log)) is not None and origins.named:
        return shift
    paid = cells.amounts["paid"].to_numpy()
    moved = np.nan_to_num(paid) != 0
    if not origins.named or not moved.any():
        return 0
    first = pd.Series(age[moved]).groupby(origins.row[moved]).min()
    earliest = int(first.min())
    if origins.named < origins.months:
        last = 1 - origins.months
        if earliest in (step, step + last):
            return earliest - step
        return last if earliest < 1 else _by_convention(origins)

    if (month := first_month_stated(cells)) is not None and origins.named == 12:
        return _named_year(cells, month, earliest - 1 - (earliest - 1 - (month - 1)) % 12)
    is_early = len(first) > 1 and (first < 1).mean() > 0.5
    if says_fiscal(cells) or is_early:
        earliest = _first_age(age, origins.row, np.isfinite(paid), earliest)
        shift = earliest - step
        if shift % 12 == 0 and is_split(cells.origins.distinct):
            raise InputError(
                f"{cells.table.name}: the dates do not show in which month the year "
                f"{origins.written[0]} begins. Add its months to the header, as in "
                f"'{cells.origins.header} (Jul-Jun)'."
            )
        return shift if abs(shift) < 12 else 0
    if origins.months == step == 12 and earliest < 12 and (end % 12 == end[0] % 12).all():
        message = (
            f"The origins are taken as calendar years, so the latest is {earliest} months old. If "
            f"each year ends in {calendar.month_name[earliest]}, the reserve is too low: head "
            "their column 'Fiscal year'."
        )
        log.add("year-end", "warning", message)
    return 0


def shift_by_valuation(cells: Cells, origins: Origins, last: int, day: pd.Timestamp | None) -> int:
    """With ages only. `last` is the months from the first origin's start to the last diagonal."""
    assert origins.first_month is not None and origins.months is not None
    ahead = None if day is None else int(month_number(day)) + 1 - origins.first_month - last
    if 0 < origins.named < origins.months:
        return ahead if ahead in (0, 1 - origins.months) else _by_convention(origins)
    if origins.named == 12 and (month := first_month_stated(cells)) is not None:
        by_start = month == 1 or ahead == month - 1
        return _named_year(cells, month, month - 1 if by_start else month - 13)
    if origins.named and says_fiscal(cells) and ahead is not None:
        return ahead if abs(ahead) < 12 else -(-ahead % 12)
    return 0


def says_fiscal(cells: Cells) -> bool:
    """Whether the labels, their header or the title say that a year is not the calendar's."""
    labels, title = cells.origins, cells.table.title
    name = name_of(labels.caption)
    in_title = any(name_of(words).axis == "fiscal" for words in _pairs(title))
    is_said = name.has("fiscal") or (name.has("end") and name.months == 12)
    is_said |= bool(
        re.search(r"\d[./]\d\d?\.? ?[-\u2013] ?\d\d?[./]\d", labels.caption)
    )  # 7/1-6/30
    is_said |= in_title and not name_of(title).has("calendar")
    return is_said or year_names(labels.distinct) is not None


def first_month_stated(cells: Cells) -> int | None:
    """The month in which a year begins, from "Jul-Jun" or "year ending 30 June"."""
    caption = cells.origins.caption
    for pair in _MONTH_TO_MONTH.finditer(f"{caption}\n{cells.table.title}".replace("_", " ")):
        first, last = map(month_named, pair.groups())
        if first and last and last % 12 + 1 == first:
            return first
    # One month alone is more often that of the valuation date.
    name = name_of(caption)
    months = [month for word in re.findall(r"[^\W\d_]+", caption) if (month := month_named(word))]
    is_until = re.search(r"(?i)\byears? (?:to|through|until)\b", caption)
    if len(months) == 1 and (name.has("start", "end") or is_until) and not name.has("calendar"):
        return months[0] if name.has("start") else months[0] % 12 + 1
    return None


def usual_step(end: Whole, otherwise: int) -> int:
    """The months between most diagonals."""
    gaps = np.diff(np.unique(end))
    return (
        int(np.bincount(gaps[:-1] if len(gaps) > 1 else gaps).argmax()) if len(gaps) else otherwise
    )


def _first_age(age: Whole, row: Whole, given: np.ndarray, otherwise: int) -> int:
    """The age at which every origin has its first cell, even if that is nil."""
    firsts = pd.Series(age[given]).groupby(row[given]).min()
    return int(firsts.iloc[0]) if firsts.nunique() == 1 else otherwise


def _by_stated_ages(cells: Cells, age: Whole, step: int, log: Log) -> int | None:
    """An age in months and a date together say when the origin began."""
    for labels in cells.developments[1:]:
        stated = labels.text.map({label: age_in(label) for label in labels.distinct})
        if stated.isna().any():
            continue
        months = stated.to_numpy(dtype=np.int64)[labels.at]
        is_in_months = (
            months.min() == 1 if step == 1 else months.min() > 0 and not (months % 3).any()
        )
        if not is_in_months or usual_step(months, step) != step:
            continue
        shifts, counts = np.unique(age - months, return_counts=True)
        shift = int(shifts[counts.argmax()])
        if (odd := np.abs(age - months - shift) >= step).any():
            message = (
                f"{cells.table.name}: {labels.header!r} disagrees with the dates, which are used, "
                f"in row {some(cells.row_numbers(odd))}. Correct them, or go by the ages with "
                f'--column "development={labels.header}".'
            )
            log.add("age-and-date", "warning", message)
        if counts.max() > len(age) / 2 and abs(shift) < 12 and abs(shift) != 1:
            return shift
    return None


def _by_convention(origins: Origins) -> int:
    """A month that ends one of the calendar's own periods names it, as March does a quarter."""
    assert origins.first_month is not None and origins.months is not None
    return 1 - origins.months if (origins.first_month + 1) % origins.months == 0 else 0


def _named_year(cells: Cells, month: int, shift: int) -> int:
    """A split year begins in the first year that it names; another, within a year of January."""
    return month - 1 if is_split(cells.origins.distinct) or shift >= 12 else shift


def _pairs(text: str) -> list[str]:
    words = text.split()
    pairs = [" ".join(words[k : k + 2]) for k in range(len(words))]
    return [pair for pair in pairs if name_of(pair).months == 12]
