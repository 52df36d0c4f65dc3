"""Dates in any usual spelling, with one reading for a whole column."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.data.periods import day_number, month_number, month_start
from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.log import FileLog
from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.files.words import WORDS, plain_words

_MONTHS = {
    name[:length]: month
    for month, names in enumerate(WORDS["months"].split("\n"), 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = (
    r"(?i)(?:[T\s:_,]+(?:at )?\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?|-\d\d\.\d\d\.\d\d[.\d]*|T\d{6})"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:Z|[A-Z]{3,4})?\s*(?:[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NO_DATE = {*NOTHING, "open", "still open", "pending", "not closed", "offen", "n.a."}
# What systems write for "no date yet": their first day, their last, or a year of nines.
_STAND_INS = {(1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (1901, 1, 1), (1753, 1, 1), (1, 1, 1)}
_STAND_INS |= {(1800, 1, 1), (1900, 1, 0), (2099, 12, 31), (2099, 1, 1), (2100, 1, 1)}
_STAND_INS |= {(2199, 12, 31), (2079, 6, 6), (2262, 4, 11), (4712, 12, 31), (2100, 12, 31)}
_STAND_IN_YEARS = {0, 2999, 3000, 4000, 8888, 9998, 9999}
_SERIAL_ZERO = dt.date(1899, 12, 30)
_BLANK, _BAD = -(10**9), -(10**9) - 1  # in place of a day number


class _Parts(NamedTuple):
    """A date's numbers. With `either`, the month and day may have to change places."""

    year: int
    month: int
    day: int
    either: bool = False
    months: int = 0  # the length of the period that a label such as 2024Q1 names


class Days:
    """A column's distinct values as day numbers, read day first and month first."""

    def __init__(self, column: pd.Series) -> None:
        codes, distinct = pd.factorize(
            column.dt.floor("D") if column.dtype.kind == "M" else column, use_na_sentinel=False
        )
        days, distinct = pd.factorize(
            as_text(pd.Series(distinct)).str.replace(_TIME, "", regex=True)
        )
        self.codes, text = days[codes], pd.Series(distinct)
        # ISO dates within the limits need no more than NumPy; all else goes one by one.
        iso = pd.to_datetime(text.where(text.str.len() == 10), format="%Y-%m-%d", errors="coerce")
        rest = ~iso.dt.year.between(1902, 2078).to_numpy()
        parts = _split_column([value.strip("'=\" ") for value in text[rest].tolist()])
        self.readings = {dayfirst: day_number(iso) for dayfirst in (True, False)}
        for dayfirst, reading in self.readings.items():
            reading[rest] = [_day(each, dayfirst) for each in parts]
        self.months = np.zeros(len(text), dtype=np.int64)
        self.months[rest] = [each.months if each else 0 for each in parts]

    def votes(self, dayfirst: bool) -> int:
        """How many values can be read only in this order."""
        ours, other = self.readings[dayfirst], self.readings[not dayfirst]
        return int(np.count_nonzero((ours > _BLANK) & (other == _BAD)))

    def likeliest(self, dayfirst: bool | None) -> NDArray[np.float64]:
        """By row, with NaN for a blank and for what is no date. For evidence only."""
        order = self.votes(True) >= self.votes(False) if dayfirst is None else dayfirst
        return np.asarray(
            np.where(self.readings[order] > _BLANK, self.readings[order], np.nan)[self.codes]
        )

    def is_dates(self) -> bool:
        """Whether most of the distinct values are dates."""
        best = np.maximum(*self.readings.values())
        return bool(np.sum(best > _BLANK) > np.sum(best == _BAD))

    def is_usual(self) -> NDArray[np.bool_]:
        """By row, whether it is a date as precise as most, and not just a year among days."""
        is_date = np.maximum(*self.readings.values()) > _BLANK
        usual = np.median(self.months[is_date]) if is_date.any() else 0
        return np.asarray((is_date & (self.months <= usual))[self.codes])

    def rows(self, values: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From a mask over the distinct values to one over the rows."""
        return values[self.codes] if values.any() else np.zeros(len(self.codes), dtype=bool)

    def last_days(self, dates: pd.Series) -> pd.Series:
        """This column's dates, with each month, quarter or year at its end."""
        months = self.months[self.codes]
        following = month_start(month_number(dates.fillna(pd.Timestamp(0))) + months)
        return dates.where(dates.isna() | (months == 0), following - np.timedelta64(1, "D"))


def holds_dates(column: pd.Series) -> bool:
    """Whether most of a column's first values are dates."""
    return Days(column.head(500)).is_dates()


def read_dates(
    table: Table, headers: Sequence[str], log: FileLog, others: Sequence[Days] = ()
) -> pd.DataFrame:
    """These columns as days; NaT for a blank or a stand-in. Anything else is logged as a fault.

    A month, quarter or year stands for its first day. A column has one order of day and month:
    its own values decide, or else those of the other columns, or else `others`.
    """
    columns = {header: Days(table.cells[header]) for header in headers}
    return resolve_dates(table, columns, log, others)


def resolve_dates(
    table: Table, columns: dict[str, Days], log: FileLog, others: Sequence[Days] = ()
) -> pd.DataFrame:
    """`read_dates`, for columns that are already parsed."""
    dates = {}
    for header, days in columns.items():
        dayfirst = _order(table, header, [[days], list(columns.values()), others], log)
        number = days.readings[dayfirst]
        turned = (number == _BAD) & (days.readings[not dayfirst] > _BLANK)
        order = "day" if dayfirst else "month"
        problem = f"not a date when read {order} first, as the rest of the column is."
        log.fault(table, days.rows(turned), header, problem)
        problem = f"not a date between {limits.FIRST_YEAR} and {limits.LAST_YEAR}."
        log.fault(table, days.rows((number == _BAD) & ~turned), header, problem)
        stamps = np.where(
            number > _BLANK, number.astype("datetime64[D]"), np.datetime64("NaT", "D")
        )
        dates[header] = stamps.astype("datetime64[s]")[days.codes]
    return pd.DataFrame(dates, table.cells.index)


def read_periods(table: Table, header: str, log: FileLog) -> pd.DataFrame:
    """The first and last day (`start`, `end`) of each label: a year, quarter, month or day."""
    days = Days(table.cells[header])
    start = resolve_dates(table, {header: days}, log)[header]
    return pd.DataFrame({"start": start, "end": days.last_days(start)})


def with_period(table: Table) -> Table:
    """A column of years and one of months or quarters, joined into one called `period`."""
    named = {" ".join(plain_words(header)): header for header in table.headers}
    for name, letter in (("month", "M"), ("quarter", "Q")):
        if "year" in named and name in named:
            year, part = (as_text(table.cells[named[key]]) for key in ("year", name))
            label = year + " " + part.mask(part.str.fullmatch(r"\d\d?"), letter + part)
            label = part if part.str.contains(r"\d{4}").all() else label
            others = table.cells.drop(columns=[named["year"], named[name]])
            return replace(table, cells=pd.concat([label.rename("period"), others], axis=1))
    return table


def period_end(label: str, dayfirst: bool | None) -> pd.Timestamp | None:
    """The last day of what one label names, unless it is no date or reads two ways."""
    parts = _split(label)
    orders = (True, False) if dayfirst is None else (dayfirst,)
    days = {day for order in orders if (day := _day(parts, order)) > _BLANK}
    if parts is None or len(days) != 1:
        return None
    start = pd.Timestamp(days.pop(), unit="D")
    return start + pd.offsets.MonthEnd(parts.months) if parts.months else start


def _order(table: Table, header: str, circles: list[Sequence[Days]], log: FileLog) -> bool:
    """Whether the day comes first, from the nearest circle of columns that shows it."""
    if log.options.dayfirst is not None:
        return log.options.dayfirst
    own = circles[0][0]
    if np.array_equal(own.readings[True], own.readings[False]):
        return True
    for distance, circle in enumerate(circles):
        day, month = (sum(days.votes(order) for days in circle) for order in (True, False))
        if day != month and (distance == 0 or min(day, month) == 0):
            if distance == 2:
                order = "day" if day else "month"
                message = f"{table.name}: dates are read {order} first, as in the other files."
                log.add("date-order", "note", message)
            return day > month
    doubtful = table.cells[header][own.rows(own.readings[True] != own.readings[False])]
    raise InputError(
        f"{table.name}, row {doubtful.index[0]}, column {header!r}: {doubtful.iloc[0]!r} and the "
        "dates with it read both day first and month first. Say which, with --dayfirst or "
        "--monthfirst."
    )


def _day(parts: _Parts | None, dayfirst: bool) -> int:
    if parts is None:
        return _BAD
    year, month, day = parts[:3]
    orders = {(year, month, day), (year, day, month)} if parts.either else {(year, month, day)}
    if year in _STAND_IN_YEARS or orders & _STAND_INS:
        return _BLANK
    if parts.either and not dayfirst:
        month, day = day, month
    try:
        number = (dt.date(year, month, day) - dt.date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return _BAD
    return number if limits.FIRST_YEAR <= year <= limits.LAST_YEAR else _BAD


def _split_column(texts: list[str]) -> list[_Parts | None]:
    """A midrange system's numbers are dates only if the whole column reads better that way."""

    def unread(parts: list[_Parts | None]) -> int:
        return sum(_day(each, True) == _day(each, False) == _BAD for each in parts)

    best = [_split(text) for text in texts]
    numbers = [re.fullmatch(r"(\d{6,7})(?:\.0*)?", text) for text in texts]
    if not any(numbers) or not unread(best):
        return best
    widest = max(len(number[1]) for number in numbers if number)
    forms = (_century_month_day, _year_and_day) if widest == 7 else (_century_and_day,)
    for form in forms:
        parts = [
            form(int(number[1])) if number and _day(each, True) != _BLANK else each
            for number, each in zip(numbers, best, strict=True)
        ]
        if 10 * unread(parts) < unread(best):
            return parts
    return best


def _century_month_day(number: int) -> _Parts:
    """1190131, where the first digit counts centuries from 1900."""
    return _Parts(1900 + number // 10_000, number // 100 % 100, number % 100)


def _year_and_day(number: int) -> _Parts | None:
    """2019031, the 31st day of the year."""
    year, day = divmod(number, 1000)
    date = dt.date(max(year, 2), 1, 1) + dt.timedelta(day - 1) if year < 9000 else None
    return _Parts(year, date.month, date.day) if date and date.year == year else None


def _century_and_day(number: int) -> _Parts | None:
    """119031, the same day with the years counted from 1900."""
    return _year_and_day(1_900_000 + number) if 100_000 <= number < 160_000 else None


def _split(text: str) -> _Parts | None:
    if text.lower() in _NO_DATE or re.fullmatch(r"[-\u2013\u2014/.0 ]*|9{6,8}|9999365", text):
        return _Parts(0, 0, 0)
    if usual := re.fullmatch(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})", text):
        return _from_numbers(list(usual.groups()))
    if len(text) > 40 or text.startswith("-"):
        return None
    if month := re.fullmatch(r"(\d\d?)\.(\d{4})|(\d{4})\.(0[1-9]|1[0-2])", text):
        return _Parts(int(month[2] or month[3]), int(month[1] or month[4]), 1, months=1)
    if number := re.fullmatch(r"(\d+)(?:[.,]0*|(?<=^\d{5})[.,]\d+)?", text):
        return _from_digits(number[1])
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", " ", _WEEKDAY.sub("", text))
    pieces = re.findall(r"\d+|[^\W\d]+", " ".join(plain_words(text)))
    numbers = [piece for piece in pieces if piece.isdecimal()]
    names = [piece for piece in pieces if not piece.isdecimal()]
    if not names:
        return _from_numbers(numbers)
    return _from_name(names[0], numbers) if len(names) == 1 else None


def _from_digits(digits: str) -> _Parts | None:
    if len(digits) == 4:
        return _Parts(int(digits), 1, 1, months=12) if digits[:2] in ("19", "20", "21") else None
    if len(digits) == 5 or digits == "2958465":  # a spreadsheet's serial; the latter is its last
        return _Parts(*(_SERIAL_ZERO + dt.timedelta(int(digits))).timetuple()[:3])
    if len(digits) == 6 and digits[:2] in ("19", "20"):
        return _Parts(int(digits[:4]), int(digits[4:]), 1, months=1)
    if len(digits) in (8, 12, 14) and int(digits[4:6]) <= 12:  # a year there would give 19 or 20
        return _Parts(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) in (10, 13) and digits[0] == "1":  # seconds or milliseconds since 1970
        return _Parts(*dt.datetime.fromtimestamp(int(digits[:10]), dt.UTC).timetuple()[:3])
    if len(digits) in (7, 8):  # day and month first, perhaps without the leading zero
        return _from_numbers([digits[:-6], digits[-6:-4], digits[-4:]])
    return None


def _from_numbers(numbers: list[str]) -> _Parts | None:
    lengths = [len(number) for number in numbers]
    if len(numbers) == 2 and 4 in lengths:
        year, month = numbers if lengths[0] == 4 else numbers[::-1]
        return _Parts(int(year), int(month), 1, months=1)
    if len(numbers) != 3:
        return None
    if lengths[0] == 4:
        return _Parts(int(numbers[0]), int(numbers[1]), int(numbers[2]))
    return _Parts(_year(numbers[2]), int(numbers[1]), int(numbers[0]), either=True)


def _from_name(name: str, numbers: list[str]) -> _Parts | None:
    if name in ("ay", "cy", "uy") and len(numbers) == 1:
        return _Parts(_year(numbers[0]), 1, 1, months=12)
    if name in _MONTHS and len(numbers) == 1:
        return _Parts(_year(numbers[0]), _MONTHS[name], 1, months=1)
    if len(numbers) != 2:
        return None
    year, other = numbers if len(numbers[0]) == 4 or len(numbers[1]) == 1 else numbers[::-1]
    if name in _MONTHS:
        return _Parts(_year(year), _MONTHS[name], int(other))
    months = {"m": 1, "q": 3, "qtr": 3, "h": 6}.get(name)
    return _Parts(_year(year), months * (int(other) - 1) + 1, 1, months=months) if months else None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 60 else 1900)
    return int(digits) if len(digits) == 4 else -1
