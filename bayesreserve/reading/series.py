"""Price indices and yield curves: two columns each."""

import re

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import Figures, read_amounts
from bayesreserve.files.dates import read_periods, with_period
from bayesreserve.files.sources import Source, read_table
from bayesreserve.files.table import Table, as_text
from bayesreserve.files.words import plain_words
from bayesreserve.reading.log import Log
from bayesreserve.reading.options import Options

_WHEN = {"date", "period", "year", "quarter", "month", "time", "datum", "jahr"}
_LEVEL = {"index", "value", "level", "cpi", "rpi", "hicp", "price", "prices"}
_TERM = {"term", "maturity", "tenor", "year", "years", "month", "months", "duration", "laufzeit"}
_RATE = {"rate", "rates", "spot", "yield", "zero", "zins", "percent"}
_PER_YEAR = {"d": 365.25, "w": 365.25 / 7, "m": 12.0, "y": 1.0, "j": 1.0}


def read_index(source: Source | pd.Series) -> pd.Series:
    """A price index by date. A year, quarter or month stands for its midpoint."""
    log = Log()
    table = with_period(read_table(_framed(source, "date", "index"), log))
    when, level = _two_columns(table, _WHEN, _LEVEL, "date and index")
    if {"rate", "inflation", "change", "growth"} & set(plain_words(level)) or "%" in level:
        raise InputError(
            f"{table.name}: column {level!r} looks like rates of change. Give the index's level, "
            "such as 100, 103, 106.1, under the header 'index'."
        )
    periods = read_periods(table, when, log)
    # Were 104.512 in thousands after all, the ratios that matter would be the same.
    if as_text(table.cells[level]).str.fullmatch(r"\d+\.\d{3}").all():
        log.options = Options(decimal=".")
    values = read_amounts(table, [level], log)[level]
    log.refuse()
    dates = (periods["start"] + (periods["end"] - periods["start"]) / 2).dt.ceil("D")
    log.fault(table, dates.isna(), when, "a date is needed.")
    log.fault(table, ~(values > 0), level, "an index must be a number above zero.")
    return _series(table, dates, values, when, log).rename("index").rename_axis("date")


def read_yield_curve(source: Source | pd.Series) -> pd.Series:
    """Annual spot rates as fractions, by term in years.

    Rates are per cent where a value or the header says so, and otherwise fractions. Unmarked rates
    that are too high to be likely fractions are refused.
    """
    log = Log()
    table = read_table(_framed(source, "term", "rate"), log)
    term, rate = _two_columns(table, _TERM, _RATE, "term and rate")
    if {"forward", "fwd", "discount", "factor", "par"} & set(plain_words(rate)):
        raise InputError(f"{table.name}: column {rate!r} must hold spot rates; convert it first.")
    terms, rates = _terms(table, term), _rates(table, rate, log)
    log.fault(
        table, ~terms.between(0, 200), term, "not a term of up to 200 years, such as 6M or 5."
    )
    log.fault(table, ~rates.between(-0.2, 2), rate, "not an annual rate, such as 3.1% or 0.031.")
    return _series(table, terms, rates, term, log).rename("rate").rename_axis("term")


def _framed(source: Source | pd.Series, key: str, value: str) -> Source:
    if isinstance(source, pd.Series):
        return pd.DataFrame({key: source.index, value: source.to_numpy()})
    return source


def _two_columns(table: Table, keys: set[str], values: set[str], wanted: str) -> tuple[str, str]:
    headers = table.headers
    if any(re.fullmatch(r"[-\d.,% ]+", header) for header in headers):
        raise InputError(f"{table.name} has no header. Put a row above the data: {wanted}.")
    key = [header for header in headers if keys & set(plain_words(header))]
    value = [header for header in headers if values & set(plain_words(header))]
    if len(headers) == 2:
        turned = headers[1] in key and headers[0] not in key
        return (headers[1], headers[0]) if turned else (headers[0], headers[1])
    if len(key) == len(value) == 1 and key != value:
        return key[0], value[0]
    raise InputError(f"{table.name} has the columns {', '.join(headers)}. Keep just two: {wanted}.")


def _series(table: Table, keys: pd.Series, values: pd.Series, header: str, log: Log) -> pd.Series:
    pairs = pd.DataFrame({"key": keys, "value": values}).dropna().drop_duplicates()
    twice = pairs.index[pairs["key"].duplicated(keep=False)]
    log.fault(table, twice, header, "listed more than once, with different values.")
    log.refuse()
    return pairs.set_index("key")["value"].sort_index()


def _numbers(text: pd.Series) -> pd.Series:
    """Terms and rates are never in thousands, so a comma is a decimal one."""
    return pd.Series(Figures(text.str.replace(",", ".")).values("."), text.index)


def _terms(table: Table, header: str) -> pd.Series:
    units = r"(?i)\s*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?|j|jahre?)$"
    text = as_text(table.cells[header])
    usual = "m" if {"month", "months"} & set(plain_words(header)) else "y"
    usual = "d" if "days" in plain_words(header) else usual
    unit = text.str.extract(units)[0].fillna(usual).str[0].str.lower()
    return _numbers(text.str.replace(units, "", regex=True)) / unit.map(_PER_YEAR)


def _rates(table: Table, header: str, log: Log) -> pd.Series:
    text = as_text(table.cells[header])
    marked, named = text.str.endswith("%"), set(plain_words(header))
    rates = _numbers(text.str.removesuffix("%").str.strip())
    if named & {"bp", "bps"}:
        return rates / np.where(marked, 100, 10_000)
    if "%" in header or named & {"percent", "pct", "cent", "percentage"}:
        if not marked.any() and 0 < rates.abs().max() < 0.1:
            raise InputError(
                f"{table.name}: column {header!r} says per cent, but every rate is under 0.1. "
                "Head it 'rate' if these are fractions, or write each with its % sign."
            )
        return rates / 100
    if marked.any():
        log.fault(table, ~marked & (rates.abs() > 0), header, "has no % sign, as others have.")
        return rates / 100
    if rates.abs().max() > 0.2 and "fraction" not in named:
        row = rates.abs().idxmax()
        raise InputError(
            f"{table.name}, row {row}, column {header!r}: {text[row]!r} may be per cent or a "
            "fraction. Head the column 'rate %' or 'rate fraction'."
        )
    return rates
