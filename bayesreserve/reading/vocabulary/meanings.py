"""What a status or a type of movement means."""

import re
from functools import lru_cache

from bayesreserve.files.words import plain_words
from bayesreserve.reading.vocabulary import CODES, STATUSES, has_code, is_code, words


@lru_cache(maxsize=4096)
def status_of(value: str) -> str | None:
    """Open, reopened or closed. A code may stand before its description, as in `C - Closed`."""
    text = " ".join(plain_words(value[:80]))
    for spelt in (text, re.sub(r"^\w\w? (?=\w{4})", "", text)):
        for meaning, pattern in STATUSES.items():
            if re.fullmatch(pattern, spelt):
                return "closed" if meaning == "reclosed" else meaning
    return None


@lru_cache(maxsize=4096)
def type_of(value: str) -> str | None:
    """Payment, recovery, reserve, a change of status, or `ignore` for an expected recovery."""
    named = words(value[:80])
    is_recovery = has_code("recovery", value) or bool(named & {"recovery", "salvage"})
    is_held = bool(named & {"reserve", "estimate", "case", "incurred"})
    if is_recovery and (is_held or "expected" in named):
        return "ignore"
    if is_held:
        return None if "paid" in named else "reserve"
    if is_recovery:
        return None if named & {"reinsurance", "expense"} else "recovery"
    if named & {"paid", "indemnity", "expense"} or has_code("payment", value):
        return "payment"
    if has_code("reversal", value) and "claim" not in named:
        return "payment"
    text = " ".join(word for word in plain_words(value[:80]) if word != "claim")
    return status_of(text) if len(text) > 2 else None


def is_struck(remark: str) -> bool:
    """Whether a remark begins by voiding its payment."""
    return bool(re.match(rf"(?i)\W*({CODES['struck']})\b", remark))


def is_void(value: str) -> bool:
    """Whether a transaction in this state was never paid."""
    return is_code("void", value) and not re.search(r"(?i)^(not|non|pending)\b", value)
