"""A table's values, read leniently, as evidence of what its columns are."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.dates import Days
from bayesreserve.files.table import Table, as_text, is_nothing
from bayesreserve.files.units import CURRENCIES, SIGNS, scale_of
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import GROUPS, role_of, words
from bayesreserve.reading.vocabulary.meanings import status_of
from bayesreserve.reading.vocabulary.measures import Measure, measure_of
from bayesreserve.reading.vocabulary.prefixes import own_names

_ROWS = 5_000  # from each end of a long table
_DAY = r"^\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}\b|^\d\d?[A-Za-z]{3}\d|^[A-Za-z]+ \d|^(?:19|20)\d{6}$"


class Sample:
    """The first and last rows of a table: old claims and new, each with its neighbouring rows."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, cells = table, options, table.cells
        self.is_whole = len(cells) <= 2 * _ROWS
        self.cells = cells if self.is_whole else pd.concat([cells[:_ROWS], cells[-_ROWS:]])
        self._names = own_names(table.headers)
        self._numbers: dict[str, NDArray[np.float64]] = {}
        self._days: dict[str, Days] = {}

    def role(self, header: str) -> tuple[str, bool] | None:
        return role_of(self._names[header])

    def measure(self, header: str) -> Measure | None:
        return measure_of(self._names[header])

    def words(self, header: str) -> frozenset[str]:
        return words(self._names[header])

    def text(self, header: str) -> pd.Series:
        return as_text(self.cells[header])

    def filled(self, header: str) -> NDArray[np.bool_]:
        return ~is_nothing(self.text(header))

    def levels(self, header: str, most: int = 30) -> list[str]:
        """The distinct values that are not blank, or none if there are more than `most`."""
        levels = self.text(header).drop_duplicates()
        return levels[~is_nothing(levels)].tolist() if len(levels) <= most + 1 else []

    def numbers(self, header: str) -> NDArray[np.float64]:
        """In whole units, with nil for a blank and for what is no number."""
        return np.nan_to_num(self._parsed(header))

    def is_numeric(self, header: str) -> bool:
        filled = self.filled(header)
        return bool(np.sum(~np.isnan(self._parsed(header))) >= 0.9 * filled.sum())

    def looks_like_money(self, header: str) -> bool:
        """Cents, a currency sign, or the skew of claims, as opposed to codes, ages and years."""
        numbers = np.abs(self.numbers(header))
        if not self.is_numeric(header) or numbers.max(initial=0) < 100:
            return False
        has_cents = (numbers % 1 > 0).any() and np.allclose(numbers, numbers.round(2), 0, 1e-6)
        held = numbers[numbers > 0]
        is_skewed = len(held) >= 5 and held.max() > max(1000, 2 * np.median(held), 10 * held.min())
        is_varied = len(set(held)) > 0.4 * min(len(held), 500)
        is_skewed &= is_varied and not self.words(header) & {*GROUPS["numbered"], *GROUPS["coded"]}
        return bool(
            is_skewed or has_cents or self.text(header).str.contains(r"[$€£]|[.,]00$").any()
        )

    def days(self, header: str) -> NDArray[np.float64]:
        """Day numbers in the column's likelier order, with NaN for a blank or what is no date."""
        if header not in self._days:
            self._days[header] = Days(self.cells[header])
        return self._days[header].likeliest(self.options.dayfirst)

    def looks_like_dates(self, header: str) -> bool:
        """Plain numbers count only if the header says date, or they look like the other dates."""
        text = self.text(header)[self.filled(header)].head(200)
        if text.empty or not text.str.contains(r"\d").any():
            return False
        is_spelt = text.str.contains(_DAY).any() or self._is_like_dates(text)
        if "date" not in self.words(header) and not is_spelt:
            return False
        return bool(Days(text).is_dates())

    def is_currency(self, header: str) -> bool:
        levels = {level.upper() for level in self.levels(header)}
        return bool(levels) and levels <= {*CURRENCIES, *SIGNS}

    def statuses(self, header: str) -> NDArray[np.float64] | None:
        """1 for closed and 0 for open, if the column's values plainly say both."""
        meanings = {level: status_of(level) for level in self.levels(header)}
        closed = self.text(header).map({k: float(v == "closed") for k, v in meanings.items() if v})
        letters = {level.upper() for level in meanings if len(level) <= 2}
        is_plain = not letters or (
            len(meanings) <= 5 and bool(letters & {"O", "OP"}) and bool(letters & {"C", "CL"})
        )
        is_known = closed.notna().sum() >= 0.7 * self.filled(header).sum()
        return closed.to_numpy(float) if is_plain and is_known and closed.nunique() == 2 else None

    def _is_like_dates(self, text: pd.Series) -> bool:
        """Numbers within the range of a column that is named as dates, or soon after it."""
        named = (h for h in self.table.headers if (self.role(h) or ("",))[0] == "accident_date")
        if (header := next(named, None)) is None:
            return False
        own, dates = (pd.to_numeric(each, errors="coerce") for each in (text, self.text(header)))
        own, dates = own[own != 0], dates[dates > 100_000]
        return bool(
            len(dates) > len(self.cells) / 20 and own.between(dates.min(), dates.max() * 1.1).all()
        )

    def _parsed(self, header: str) -> NDArray[np.float64]:
        if header not in self._numbers:
            numbers = as_numbers(self.cells[header], self.options.decimal)
            self._numbers[header] = numbers * scale_of(header)
        return self._numbers[header]


def varies_within(claims: NDArray[np.int64], values: NDArray[np.float64]) -> tuple[int, int]:
    """Of the claims with several rows and some amount: in how many it varies, and how many are."""
    frame = pd.DataFrame({"claim": claims, "value": values})[claims >= 0]
    spans = frame.groupby("claim")["value"].agg(["min", "max", "size"])
    spans = spans[(spans["size"] > 1) & ((spans["min"] != 0) | (spans["max"] != 0))]
    return int((spans["max"] - spans["min"] > 0.005).sum()), len(spans)
