"""What a header proposes about a column of money. The figures have the last word."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from bayesreserve.files.words import plain_words
from bayesreserve.reading.vocabulary import GROUPS, MONEY, role_of, words

Kind = Literal[
    "paid", "reserve", "incurred", "recovery", "expected recovery", "debit", "credit", "amount"
]
Timing = Literal["", "total", "prior", "change"]

_RECOVERIES = {"recovery", "salvage", "subrogation"}
_AMOUNTS = {"amount", "cost", "total", "change", "award", "awarded", "sum"}
_PERIODS = {"period", "month", "quarter", "year"}
_FAMILIAR = GROUPS["parts"] | _RECOVERIES | _PERIODS
_FAMILIAR |= {"paid", "reserve", "incurred", "debit", "credit", "amount", "case", "balance", "open"}
_FAMILIAR |= {"total", "cumulative", "prior", "current", "change", "transaction", "close", "last"}
_FAMILIAR |= {"net", "gross", "claim", "claimant", "loss", "and", "received"}


@dataclass(frozen=True)
class Measure:
    kind: Kind
    timing: Timing = ""
    is_part: bool = False  # such as indemnity or expenses
    is_clear: bool = False  # every word of the header is understood


@lru_cache(maxsize=4096)
def measure_of(header: str) -> Measure | None:
    """None for a header that does not speak of the claim's own money."""
    named, (role, is_clear) = words(header), role_of(header) or ("", False)
    if role and role not in MONEY:
        return None
    is_dated = "date" in named and not {"at", "on"} & set(plain_words(header))
    foreign = named & GROUPS["not_money"] - (
        {"deductible", "excess"} if "recovery" in named else set()
    )
    if not role and (foreign or is_dated or re.search("%", header)):
        return None
    if (kind := _kind(named)) is None:
        return None
    timing: Timing = ""
    if "prior" in named:
        timing = "prior"
    elif "change" in named or (named & _PERIODS and kind in ("paid", "recovery")):
        timing = "change" if "cumulative" not in named else "total"
    elif named & {"total", "cumulative"}:
        timing = "total"
    if not role:
        is_clear = named <= _FAMILIAR and bool(named & {kind, *_RECOVERIES})
    return Measure(kind, timing, bool(named & GROUPS["parts"]), is_clear)


def recognise(header: str) -> object:
    """Something by which to count a row's familiar headers, or None."""
    if (measure := measure_of(header)) and measure.is_clear:
        return measure, words(header)
    return role_of(header)


def _kind(named: frozenset[str]) -> Kind | None:
    is_held = bool(named & {"reserve", "estimate", "case"})
    if "incurred" in named:
        return "incurred"
    if named & _RECOVERIES:
        return "expected recovery" if is_held or "expected" in named else "recovery"
    if "paid" in named and is_held:  # "paid and outstanding", or "outstanding payments"
        return "incurred" if named & {"and", "plus"} else "reserve"
    if is_held:
        return "reserve"
    if "paid" in named:
        return None if "last" in named else "paid"
    if named & {"debit", "dr"} and not named & {"credit", "cr"}:
        return "debit"
    if named & {"credit", "cr"} and not named & {"debit", "dr"}:
        return "credit"
    if named & GROUPS["parts"] and named <= _FAMILIAR:  # "Indemnity", or "Legal Expense"
        return "amount" if "amount" in named else "paid"
    return (
        "amount"
        if named & {*_AMOUNTS, *GROUPS["parts"] - {"other", "bi", "legal", "adjuster"}}
        else None
    )
