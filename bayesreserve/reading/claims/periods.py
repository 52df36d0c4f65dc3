"""A list of claims with a column for each calendar or development period."""

import re
from dataclasses import replace

import numpy as np

from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.vocabulary import words
from bayesreserve.reading.vocabulary.measures import Measure, measure_of

_ROLES = {"paid": "paid", "reserve": "case_reserve", "incurred": "incurred", "recovery": "recovery"}
_OF_PERIODS = {"year", "development", "period", "cy", "fy", "y", "calendar", "date", "as", "end"}
FIRST_YEAR = 1950  # a smaller number counts development years


def find_periods(sheet: Sheet, candidates: dict[str, Measure]) -> dict[str, Measure]:
    """The candidates, with each run of such columns as one. The runs go into `sheet.periods`."""
    runs: dict[str, dict[int, str]] = {}
    for header in sheet.free:
        match = re.fullmatch(r"(\D*?(?:\d\d[-/.]\d\d[-/.])?)(\d{4}|\d\d?)(\D*)", header)
        if match and sheet.sample.is_numeric(header):
            stem = re.sub(r"[\d/.-]+$", "", match[1]) + " " + match[3]
            runs.setdefault(stem, {})[int(match[2])] = header
    for stem, run in runs.items():
        run = dict(sorted(run.items()))
        measure = _measure(stem, run)
        steps = set(np.diff(list(run)))
        if measure is None or measure.kind not in _ROLES or steps not in ({1}, {12}):
            continue
        if steps == {12}:  # ages in months
            run = {age // 12: header for age, header in run.items()}
        is_changed = any(
            (m.kind, m.timing) == (measure.kind, "change")
            for h, m in candidates.items()
            if h not in run.values()
        )
        if is_changed:  # these are the last valuation's figure and this one's
            continue
        if measure.kind == "recovery" or _ROLES[measure.kind] in sheet.periods:
            continue
        is_level = measure.kind != "paid" or _is_cumulative(sheet, stem, list(run.values()))
        if is_level is None:
            continue
        candidates = {name: m for name, m in candidates.items() if name not in run.values()}
        role = "paid_to_date" if measure.kind == "paid" and is_level else _ROLES[measure.kind]
        sheet.periods[role] = run
        sheet.accounted |= dict.fromkeys(run.values(), f"{role}, in one period")
        if role == "paid":
            candidates["+".join(run.values())] = replace(measure, timing="change", is_clear=True)
    return candidates


def _measure(stem: str, run: dict[int, str]) -> Measure | None:
    """Bare years, or bare development years, are payments."""
    named = words(stem)
    if len(run) < 2 or (named & {"quarter", "month", "q"} and set(np.diff(list(run))) != {12}):
        return None
    if named <= _OF_PERIODS and (named or min(run) > FIRST_YEAR):
        return measure_of("paid")
    return measure_of(" ".join(sorted(named - _OF_PERIODS)))


def _is_cumulative(sheet: Sheet, stem: str, headers: list[str]) -> bool | None:
    """Yearly payments stop once a claim is settled, where a running total stays up.

    None if a few rising figures could be either, which leaves the columns as a question.
    """
    sample = sheet.sample
    amounts = np.abs([sample.numbers(header) for header in headers])
    # A template may show nil for periods still to come, so compare only where the next is known.
    known = np.array([sample.filled(header) for header in headers])
    after = (amounts[:-1] > 0) & known[1:]
    if not after.any():
        return False
    unchanged = np.mean((amounts[1:] == amounts[:-1])[after])
    falling = np.mean(((amounts[1:] < amounts[:-1]) & (amounts[1:] > 0))[after])
    stopping = np.mean((amounts[1:] == 0)[after])
    if falling >= 0.1 or (stopping >= 0.05 and unchanged <= 0.1):
        return False
    is_named = bool(words(stem) & {"cumulative", "date", "as", "end"})
    return True if is_named or unchanged > 0.1 or after.sum() >= 10 else None
