"""The date that a table's title or name gives."""

import re
from collections.abc import Iterable

import pandas as pd

from bayesreserve.files.dates import period_end

_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = (
    rf"\d{{4}}[-_./ ]\d\d[-_./ ]\d\d|\d\d?[-_./]\d\d?[-_./]\d{{4}}|\d{{8}}"
    rf"|\d\d?(?:st|nd|rd|th)?[-_ ]?{_NAME}[-_ ]?\d{{4}}|{_NAME}[-_ ]\d\d?,?[-_ ]\d{{4}}"
)
_PERIOD = rf"\d{{4}}[-_ ]?q[1-4]|q[1-4][-_ ]?\d{{4}}|{_NAME}[-_ ]?\d{{4}}|\d{{4}}[-_ ]{_NAME}"
# The ways in which a title or a file's name gives a date, most exact first.
LABELS = [_DAY, rf"{_PERIOD}|\d{{4}}[-_.]?\d\d|\d\d[-_.]\d{{4}}", r"\d{4}"]
# The date must follow these words at once, since a title may also say when it was printed.
_VALUED = re.compile(
    r"(?i)\b(?:as[ -](?:of|at)|e?valu(?:ed|ated|ation)(?: date| at| on)?|stichtag)(?: date)?[ :]+"
    rf"({_DAY}|\d\d?[-./]\d\d?[-./]\d\d|\d\d?[- ]{_NAME}[- ]\d\d|{_PERIOD})(?!\d)"
)


def valued_at(titles: Iterable[str], dayfirst: bool | None) -> list[pd.Timestamp]:
    """Each date at which the titles may say that the figures are valued, earliest first."""
    labels = {label for title in titles for label in _VALUED.findall(title)}
    orders = (True, False) if dayfirst is None else (dayfirst,)
    return sorted({day for text in labels for order in orders if (day := period_end(text, order))})
