"""The labels along an axis: periods, the names of years, or ages."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.files.dates import period_end, read_periods
from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.vocabulary import LETTERS, UNITS, name_of

Whole = NDArray[np.int64]
SPANS = (1, 3, 4, 6, 12)  # months in a period
YEAR = r"(?:19|20)\d\d"
MONTH_TO_MONTH = r"(\d{4}-\d\d)/\d{4}-\d\d"
_SPLIT_YEAR = rf"\D*({YEAR}|\d\d)\s*[-/\u2013]\s*(?:19|20)?(\d\d)"
_PART = r"(?P<part>\d\d?|I{1,3}|IV)"
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}
_MARKS = {1: "M", 3: "Q", 6: "H"}


@dataclass(frozen=True, eq=False)
class Labels:
    """The labels of one axis. `at` is, for each cell, the position of its label in `text`.

    `text` has row numbers as its index. `caption` is whatever the file says about the axis.
    """

    where: str
    header: str
    text: pd.Series
    at: Whole
    caption: str = ""
    _read: list[pd.DataFrame] = field(default_factory=list, init=False)

    @classmethod
    def down(cls, table: Table, headers: list[str]) -> "Labels":
        """The labels in a column, or in a column of years and one of their parts."""
        header, text = "+".join(headers), as_text(table.cells[headers[0]])
        if len(headers) == 2:
            text = _joined(text, as_text(table.cells[headers[1]]), name_of(headers[1]).months)
        return cls(table.name, header, text, np.arange(len(text)), header)

    @property
    def table(self) -> Table:
        return Table(self.where, self.text.to_frame(self.header))

    @cached_property
    def distinct(self) -> pd.Series:
        return self.text.drop_duplicates()

    @cached_property
    def standard(self) -> pd.Series:
        """The text, with each period spelt as the reader of dates knows it."""
        distinct = self.distinct.tolist()
        spelt = standard(distinct, name_of(self.header).months)
        return self.text.map(dict(zip(distinct, spelt, strict=True))).astype("str")

    @cached_property
    def are_dates(self) -> bool:
        return year_names(self.distinct) is None and holds_periods(self.distinct)

    def periods(self, log: Log) -> pd.DataFrame:
        """Each cell's first and last day, as `start` and `end`."""
        if not self._read:
            table = Table(self.where, self.standard.to_frame(self.header))
            periods = read_periods(table, self.header, log)
            log.refuse()
            blank = periods["start"].isna()
            log.fault(table, blank, self.header, "is blank; every cell needs its label.")
            log.refuse()
            self._read.append(periods.iloc[self.at].reset_index(drop=True))
        return self._read[0]

    def ages(self, log: Log) -> Whole:
        """Each cell's age, as it is written."""
        numbers = self.text.map({label: age_in(label) for label in self.distinct})
        log.fault(self.table, numbers.isna(), self.header, "not an age, such as 1, 2, 3 or 12, 24.")
        log.refuse()
        return np.asarray(numbers.to_numpy(dtype=np.int64)[self.at])


def holds_periods(text: Iterable[str]) -> bool:
    """Whether most of the first labels are dates or periods."""
    days = _days(text)
    return 2 * sum(day is not None for day in days) > len(days)


def holds_recent_periods(text: pd.Series) -> bool:
    """As `holds_periods`, but not for amounts, which can pass for a spreadsheet's dates."""
    if year_names(text[text != ""]) is not None:
        return True
    days = _days(text)
    return sum(day is not None and 1960 <= day.year < 2050 for day in days) > 0.9 * len(days)


def _days(text: Iterable[str]) -> list[pd.Timestamp | None]:
    distinct = text.unique() if isinstance(text, pd.Series) else text
    labels = [label for label in list(distinct)[:200] if label.lower() not in NOTHING]
    labels = standard([label for label in labels if not says_prior(label)])
    return [period_end(label, True) or period_end(label, False) for label in map(_no_time, labels)]


def _no_time(label: str) -> str:
    return re.sub(r"[T\s:_,]+\d\d?:\d\d.*", "", label).strip("'=\" ")


def are_true_days(days: pd.Series) -> bool:
    """Whether these are the days of events, not one stamp for each period."""
    distinct = pd.DatetimeIndex(days.unique())
    return bool(distinct.day.nunique() > 2 and (distinct.day < 25).any())


def year_names(text: pd.Series) -> pd.Series | None:
    """The year in each of such labels as 2023/24 (the first) or FY24, which give no dates."""
    labels = text.unique()
    for read in (_split_year, _fiscal_year):
        if len(labels) and all(map(read, labels)):
            return text.map({label: read(label) for label in labels}).astype(int)
    return None


def _split_year(label: str) -> int | None:
    found = re.fullmatch(rf"{_SPLIT_YEAR}(?:[^\d/.-].*)?", label)
    return _in_full(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def _fiscal_year(label: str) -> int | None:
    found = re.fullmatch(rf"(\D*)({YEAR}|\d\d)(\D*)", label)
    return _in_full(found[2]) if found and name_of(f"{found[1]} {found[3]}").has("fiscal") else None


def says_prior(label: str) -> bool:
    """Whether a label stands for all the years before the first origin."""
    return name_of(label).has("prior") or bool(re.match(rf"[<≤]|t/m |{YEAR}-$", label))


def is_split(text: pd.Series) -> bool:
    return all(map(_split_year, text))


def age_in(label: str) -> int | None:
    """The number in 12, "Dev 1", "24 Monate", V3 or N+2."""
    if label == "N":  # the French name for the origin's own year
        return 0
    found = re.fullmatch(r"((?:[^\W\d]|[ .(\[,])*|\w ?\+ ?)(\d{1,3})(?:\.0)?([^\d+%<>]*)", label)
    if not found or re.fullmatch(r"column \d+", label) or label.endswith("'"):
        return None
    name = name_of(f"{found[1]} {re.sub(r'^(st|nd|rd|th|er|ere|eme|de|ste)(?= |$)', '', found[3])}")
    is_typed_wrong = re.fullmatch("[Ool]", found[3]) or re.fullmatch("[Ool]", found[1])
    return None if name.unknown or name.has("derived") or is_typed_wrong else int(found[2])


def standard(labels: list[str], months: int | None = None) -> list[str]:
    """Distinct labels as 2024Q1, 2024H1 or 2024M1, where they name such periods.

    202401 is January or the first quarter. `months`, from the header, proposes one; a sequence
    that goes from 04 to the next year's 01 decides.
    """
    bare = rf"^{MONTH_TO_MONTH}$|^\d\d?\. +({YEAR})$|^({YEAR})(?: ?\*+|[.,]0+)$"
    # Without a span's end, a line number, a footnote or a decimal point
    labels = [re.sub(bare, r"\1\2\3", label) for label in labels]
    found = [
        re.fullmatch(rf"(?P<year>{YEAR})[-/._ ]?{_PART}", label)
        or re.fullmatch(rf"{_PART}[-/. ](?P<year>{YEAR})", label)
        for label in labels
    ]
    # One label that is mistyped or blank must not change how the others are read.
    if sum(map(bool, found)) <= len(labels) / 2:
        return list(map(_worded, labels))
    has_tens = any(re.search(r"\.0\d$", label) for label in labels)  # so 2024.1 was 2024.10
    parts = {
        each[0]: (each["year"], int(_ROMAN.get(each["part"], each["part"])))
        for each in filter(None, found)
    }
    parts |= {k: (year, 10) for k, (year, _) in parts.items() if has_tens and k.endswith(".1")}
    years, numbers = map(set, zip(*parts.values(), strict=True))
    if months not in (3, 6) or max(numbers) > 12 // months:
        wraps = len(years) > 1 and len(numbers) > 1 and numbers != {1, 4}
        months = 1 if not wraps or max(numbers) > 4 else 3 if max(numbers) > 2 else 6
    spelt = {label: f"{year}{_MARKS[months]}{part}" for label, (year, part) in parts.items()}
    return [spelt.get(label, label) for label in labels]


def _worded(label: str) -> str:
    """2024T1, "1. Halbjahr 2024", 1Q24, or a first and a last day."""
    if span := re.fullmatch(rf"({_DAY}) ?(?:[-\u2013]|[a-zà]{{1,3}}) ?({_DAY})", label):
        ends = {period_end(span[2], dayfirst) for dayfirst in (True, False)} - {None}
        return span[2] if all(day and day.is_month_end for day in ends) else span[1]
    numbers = re.findall(r"\d+", label)
    words = re.findall(r"[^\W\d_]+", label.casefold())
    units = {UNITS[LETTERS[word]] if word in LETTERS else name_of(word).months for word in words}
    units -= {None, 12}
    if len(numbers) != 2 or len(units) != 1 or not (months := units.pop()):
        return label
    year, part = numbers if len(numbers[0]) == 4 or len(numbers[1]) == 1 else numbers[::-1]
    return f"{year}{_MARKS[months]}{part}"


def _joined(year: pd.Series, part: pd.Series, months: int | None) -> pd.Series:
    year = year.mask(year == "").ffill().fillna("")  # a pivot table writes each year once
    if (named := year_names(year)) is not None:
        year = named.astype("str")
    number = part.replace(_ROMAN)
    if not number.str.fullmatch(r"\d\d?").all():
        return year + " " + part
    most = number.astype(int).max()
    if months not in _MARKS or most > 12 // months:
        return year + "-" + number  # `standard` tells from the sequence
    return year + _MARKS[months] + number


def _in_full(digits: str) -> int:
    year = int(digits)
    return year if year > 99 else year + (2000 if year < 60 else 1900)


def month_named(word: str) -> int | None:
    """The month, from 1 to 12, that a word names."""
    day = period_end(f"15 {word} 2000", dayfirst=True) if len(word) > 2 else None
    return day.month if day is not None and day.day == 15 else None
