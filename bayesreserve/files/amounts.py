"""Numbers as ledgers print them: currency signs, separators, brackets and trailing minus."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.log import FileLog
from bayesreserve.files.table import Table, as_text, is_nothing
from bayesreserve.files.units import CURRENCIES, SIGNS

_CODES = "|".join(sorted(CURRENCIES))
_CURRENCY = rf"(?:[A-Z]{{1,2}})?[$€£¥₹₩₪₺₽]|{_CODES}|[kK]r\.?|S?Fr\.|Rs\.?|zł|Kč|^R"
_SPACE = "[\\s\u00a0\u2009\u202f'\u2019]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# Groups are of three digits; Indian lakhs and crores are of two before the last.
_FORMS = {
    ".": rf"(?:[1-9]\d{{0,2}}(?:[,_]\d{{2,3}})*[,_]\d{{3}}|\d+)(?:\.\d*)?{_EXPONENT}|\.\d+",
    ",": rf"(?:[1-9]\d{{0,2}}(?:[._]\d{{3}})+|\d+)(?:,\d*)?{_EXPONENT}|,\d+",
}


class Figures:
    """A column's distinct values, stripped of signs and read under each decimal mark."""

    def __init__(self, column: pd.Series, decimal: str | None = None) -> None:
        self.currency: pd.Series | None = None
        self.codes: Any = slice(None)  # where each row's value is among the distinct ones
        may_be_plain = decimal != "," or column.dtype.kind != "O"
        if may_be_plain and (plain := _plain(column)) is not None:
            self.blank, self.readings = np.isnan(plain), {".": plain}
            if column.dtype.kind != "O":
                self.readings[","] = plain
            return
        self.codes, distinct = pd.factorize(column, use_na_sentinel=False)
        cells = pd.Series(distinct)
        text = as_text(cells).str.replace(r'^(?:="?|\')|"$', "", regex=True)
        self.blank = is_nothing(text)
        wide = text.str.contains("[\uff00-\uffef]")  # as East Asian keyboards type them
        text[wide] = text[wide].str.normalize("NFKC")
        if text.str.contains(_CURRENCY).any():
            self.currency = text.str.replace(rf"^.*?({_CURRENCY}).*$|^.*$", r"\1", regex=True)
        text = text.str.replace(_CURRENCY, "", regex=True)
        text = text.str.replace("[\u2212\u2013\u2014]", "-", regex=True)
        text = text.str.replace(rf"(\d){_SPACE}(\d)", r"\1_\2", regex=True)
        text = text.str.replace(_SPACE, "", regex=True).str.replace(r"[.,]--?$", "", regex=True)
        text = text.mask(text.isin(["-", "--", "nil", "Nil", "NIL"]), "0")
        digits = text.str.replace(
            r"^\((.*)\)$|^[-+](.*)$|^(.*)(?:[-+]|[CD][Rr])$", r"\1\2\3", regex=True
        )
        sign = np.where(text.str.contains(r"^[-(]|(?:-|C[Rr])$"), -1.0, 1.0)
        self.readings = {mark: sign * _under(digits, mark) for mark in _FORMS}
        if cells.dtype == object:  # a spreadsheet's true numbers have no dialect
            typed = np.array([_is_number(cell) for cell in cells], dtype=bool)
            for reading in self.readings.values():
                reading[typed] = cells[typed].astype(float)

    def votes(self, mark: str) -> int:
        """How many values can be read only with this decimal mark."""
        if len(self.readings) == 1:
            plain = self.readings["."]
            return int(np.count_nonzero(np.floor(plain) < plain)) if mark == "." else 0
        other = self.readings["," if mark == "." else "."]
        return int(np.count_nonzero(~np.isnan(self.readings[mark]) & np.isnan(other)))

    def two_ways(self) -> NDArray[np.bool_]:
        """The rows whose value depends on the decimal mark."""
        point = self.readings["."]
        comma = self.readings.get(",", point)
        return np.asarray(((point > comma) | (point < comma))[self.codes])

    def values(self, mark: str) -> NDArray[np.float64]:
        """By row; NaN for a blank and for what is not a number."""
        values = np.asarray(self.readings.get(mark, self.readings["."])[self.codes] + 0.0)
        values[(values >= limits.AMOUNT) | (values <= -limits.AMOUNT)] = np.nan
        return values


def read_amounts(table: Table, headers: Sequence[str], log: FileLog) -> pd.DataFrame:
    """These columns as floats, NaN for a blank. Anything else is logged as a fault.

    A column has one decimal mark: its own values decide, or else those of the other columns.
    """
    columns = {header: Figures(table.cells[header], log.options.decimal) for header in headers}
    amounts = {}
    for header, figures in columns.items():
        mark = (
            log.options.decimal
            or _evident([figures])
            or _evident(list(columns.values()))
            or _customary(table, header, figures, log)
        )
        amounts[header] = figures.values(mark)
        unread = np.isnan(amounts[header]) & ~figures.blank[figures.codes]
        like = "1,234.56" if mark == "." else "1.234,56"
        log.fault(table, unread, header, f"not an amount such as {like}.")
        _one_currency(table, header, figures, log)
    return pd.DataFrame(amounts, table.cells.index)


def as_numbers(column: pd.Series, decimal: str | None = None) -> NDArray[np.float64]:
    """A column's likeliest reading, with NaN for what is no number. For evidence, not for money."""
    figures = Figures(column, decimal)
    return figures.values(decimal or max(".,", key=figures.votes))


def _plain(column: pd.Series) -> NDArray[np.float64] | None:
    """The fast way, for true numbers and for text that can only be read as a program writes it."""
    if column.dtype.kind in "iuf":
        return np.asarray(column, dtype=float)
    if not isinstance(column.dtype, pd.StringDtype):
        return None
    text = pa.array(column)
    length = pc.binary_length(text)
    filled = text if pc.min(length).as_py() else pc.if_else(pc.equal(length, 0), None, text)
    try:
        values = pc.cast(filled, pa.float64())
    except pa.ArrowInvalid:
        return None
    point = pc.find_substring(text, ".")
    thousands = pc.equal(pc.subtract(length, point), 4)
    pointed = pc.filter(thousands, pc.greater_equal(point, 0))
    if len(pointed) and pc.mean(pc.cast(pointed, pa.int8())).as_py() > 0.5:
        return None  # 1.234 may be a thousand and more
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _under(digits: pd.Series, mark: str) -> NDArray[np.float64]:
    fits = digits.str.fullmatch(_FORMS[mark].replace(r"\d", "[0-9]"))
    bare = digits.where(fits).str.replace("[,_]" if mark == "." else "[._]", "", regex=True)
    number = pc.cast(pa.array(bare.str.replace(",", ".")), pa.float64())
    return np.array(number.to_numpy(zero_copy_only=False))


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool)


def _evident(columns: list[Figures]) -> str | None:
    point, comma = (sum(figures.votes(mark) for figures in columns) for mark in ".,")
    return None if point == comma == 0 else "." if point >= comma else ","


def _customary(table: Table, header: str, figures: Figures, log: FileLog) -> str:
    """With nothing but values like 1,234 or 1.234, go by the kind of file or else ask."""
    doubtful = table.cells[header][figures.two_ways()]
    if doubtful.empty:
        return "."
    value = str(doubtful.iloc[0])
    where = f"{table.name}, row {doubtful.index[0]}, column {header!r}"
    if table.separator == ";" or ("." in value and table.separator != ","):
        raise InputError(
            f"{where}: {value!r} reads two ways. Say which is the decimal mark, with "
            "--decimal . or --decimal ,"
        )
    message = f"{table.name}: a point is taken as the decimal mark; if not, use --decimal ,"
    log.add("decimal-mark", "warning" if "." in value else "note", message)
    return "."


def _one_currency(table: Table, header: str, figures: Figures, log: FileLog) -> None:
    if figures.currency is None:
        return
    signs = figures.currency.replace(SIGNS)
    signs = signs.iloc[figures.codes]
    usual = signs[signs != ""].mode().iloc[0]
    problem = f"another currency than {usual}; convert all amounts to one."
    log.fault(table, ~signs.isin(["", usual]), header, problem)
