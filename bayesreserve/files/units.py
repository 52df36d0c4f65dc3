"""The currency and the scale that a header names, as in `Paid ($000)` or `Reserve TEUR`."""

import re

from bayesreserve.files.words import WORDS

CURRENCIES = frozenset(WORDS["currencies"].split())
SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}
_MONEY = rf"(?:{'|'.join(sorted(CURRENCIES))}|[$€£])"


def _apart(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![^\W_])(?:{pattern})(?![^\W_])")


_SCALES = {
    1e6: _apart(rf"(?:{WORDS['millions']})|{_MONEY} ?mm?|m ?{_MONEY}|(?<=\()m(?=\))"),
    1e3: _apart(
        rf"(?:{WORDS['thousands']})|{_MONEY} ?k|[kt]{_MONEY}|(?:x ?|{_MONEY} ?)?1[.,' ]?000s?"
        rf"|(?<![\d,.])(?:{_MONEY} ?)?['\u2019]?000['\u2019]?s?"
    ),
}
_CODE = _apart("|".join(sorted(CURRENCIES)))


def scale_of(header: str) -> float:
    """1, or 1,000 or 1,000,000 where the header says so."""
    return next((scale for scale, pattern in _SCALES.items() if pattern.search(header)), 1.0)


def currency_of(header: str) -> str | None:
    """The currency that a header names. A dollar sign alone does not say which dollar."""
    if code := _CODE.search(header):
        return code[0].upper()
    return next((SIGNS[sign] for sign in "€£" if sign in header), None)


def without_units(header: str) -> str:
    for pattern in (*_SCALES.values(), _CODE):
        header = pattern.sub(" ", header)
    return header
