"""Which columns identify and date a claim: the user's choices, then names, then values."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.dates import holds_dates
from bayesreserve.files.table import Table, as_text
from bayesreserve.files.words import plain_words
from bayesreserve.reading.claims.codes import holds_types
from bayesreserve.reading.claims.sample import Sample
from bayesreserve.reading.claims.sheet import COVARIATE, Columns, Sheet, terms
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import DATES, MONEY, covariate_name, words

# A vague name for the first role is not needed where one of the others is present.
_STANDS_IN_FOR = {
    "closed": ("status", "close_date"),
    "open": ("status", "close_date"),
    "valuation_date": ("date",),
}
# These depend on the table's layout and its money, and are chosen once those are known.
_LATER = (*MONEY, "type", "debit_credit", "void")


def map_columns(table: Table, options: Options) -> Sheet:
    """Clear names go before vague ones. A tie is put to the user."""
    sheet = Sheet(table, Sample(table, options), _chosen(table, options))
    sheet.accounted = _set_aside(table, options)
    clear: dict[str, list[str]] = defaultdict(list)
    vague: dict[str, list[str]] = defaultdict(list)
    # A date may serve twice, as in --column report_date=accident_date.
    shared = [sheet.columns[role] for role in sheet.columns if role in ("report_date", "date")]
    for header in [*sheet.free, *filter(table.header, shared)]:
        role, is_clear = _by_content(header, sheet.sample) or sheet.sample.role(header) or ("", 0)
        is_free = header not in shared or (role == "accident_date" and is_clear)
        if role and role not in _LATER and is_free and is_wanted(sheet, role):
            (clear if is_clear else vague)[role].append(header)
    for role, headers in vague.items():
        rivals = {role, *_STANDS_IN_FOR.get(role, ())}
        if not rivals & {*clear, *sheet.columns} and (fit := _plausible(table, role, headers)):
            clear[role] = fit
    assign(sheet, clear)
    for role in DATES:
        for other in options.columns.get(role, ()):
            if other in DATES and other in sheet.columns and not table.header(other):
                sheet.columns[role] = sheet.columns[other]
    return sheet


def is_wanted(sheet: Sheet, role: str) -> bool:
    """Whether the role is still to be filled, and the user has not said that no column has it."""
    return role not in sheet.columns and "" not in sheet.sample.options.columns.get(role, ())


def assign(sheet: Sheet, candidates: dict[str, list[str]]) -> None:
    """Give each role its one candidate, or refuse with every tie."""
    found = {role: _only(sheet, role, headers) for role, headers in candidates.items()}
    ties = [
        f"{sheet.table.name}: {' and '.join(map(repr, candidates[role]))} could each be {role}. "
        f'Choose with --column "{role}={candidates[role][0]}".'
        for role, header in found.items()
        if header is None
    ]
    if ties:
        raise InputError("\n".join(ties))
    sheet.columns |= {role: header for role, header in found.items() if header}


def check_choices(tables: list[Table], options: Options) -> None:
    """A misspelt header must not leave the automatic choice standing."""
    for role, choices in options.columns.items():
        for choice in filter(None, choices):
            is_alias = role in DATES and choice in DATES
            if not is_alias and not any(terms(table, choice) for table in tables):
                headers = dict.fromkeys(header for table in tables for header in table.headers)
                raise InputError(
                    f"--column {role}={choice}: there is no such column. The columns are "
                    f"{', '.join(headers)}."
                )


def _chosen(table: Table, options: Options) -> Columns:
    return {
        role: table.header(choice) or choice
        for role, choices in options.columns.items()
        for choice in choices
        if role != "ignore" and terms(table, choice)
    }


def _set_aside(table: Table, options: Options) -> dict[str, str]:
    asked = {covariate_name(name).replace("_", "") for name in options.covariates or ()}
    covariates = [h for h in table.headers if covariate_name(h).replace("_", "") in asked]
    ignored = [h for name in options.columns.get("ignore", ()) for _, h in terms(table, name)]
    return dict.fromkeys(covariates, COVARIATE) | dict.fromkeys(ignored, "ignored, as asked")


def _by_content(header: str, sample: Sample) -> tuple[str, bool] | None:
    """A "State" may be Ohio or Open, and "Closed" may say whether or when."""
    if plain_words(header) == ["state"] and sample.statuses(header) is not None:
        return "status", False
    if sample.words(header) == {"valuation"} and sample.looks_like_money(header):
        return "case_reserve", False
    dated = {"close": "close_date", "reopen": "reopen_date", "open": "report_date"}
    role = dated.get(" ".join(sample.words(header) - {"claim"}))
    is_blank = role == "close_date" and not sample.filled(header).any()
    return (role, False) if role and (is_blank or holds_dates(sample.table.cells[header])) else None


def _plausible(table: Table, role: str, headers: list[str]) -> list[str]:
    """The columns whose values bear out a vague name."""
    if role in DATES:
        dated = [header for header in headers if holds_dates(table.cells[header])]
        if len(dated) < 2:
            return dated
        finest = max(table.cells[header].nunique() for header in dated)
        return [header for header in dated if 2 * table.cells[header].nunique() > finest]
    if role == "claim_id":  # a bare "No" or "ID" gives way to a name that says of what
        return [header for header in headers if words(header) != {"no"}] or headers
    if role == "claimant":  # of a name and a number, either tells the claimants apart
        return headers[:1]
    return headers


def _only(sheet: Sheet, role: str, headers: list[str]) -> str | None:
    """The one candidate, or the first of several that say the same."""
    cells = sheet.table.cells
    if len(headers) > 1 and role == "type":
        headers = [header for header in headers if holds_types(cells[header])] or headers
    if len(headers) == 1:
        return headers[0]
    if role in ("status", "type"):  # words say more than codes
        headers = sorted(headers, key=lambda header: -as_text(cells[header]).str.len().sum())
    first, *others = (as_text(cells[header]) for header in headers)
    if role in DATES:
        same = all(first.equals(other) for other in others)
    else:
        groups = pd.factorize(first)[0]
        same = all(np.array_equal(groups, pd.factorize(other)[0]) for other in others)
    return headers[0] if same else None
