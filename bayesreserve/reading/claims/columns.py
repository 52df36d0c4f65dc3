"""Which column plays which role."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.dates import holds_dates
from bayesreserve.files.table import Table, as_text, is_nothing
from bayesreserve.files.words import plain_words
from bayesreserve.reading.claims.codes import holds_statuses, holds_types
from bayesreserve.reading.options import Options
from bayesreserve.reading.vocabulary import DATES, MONEY, ROLES, role_of, words

Columns = dict[str, str]  # from role to header, or to a sum of headers such as "Loss+Expense"

# A vague name for the first role is not needed where one of the others is present.
_STANDS_IN_FOR = {
    "amount": ("paid", "paid_to_date"),
    "closed": ("status", "close_date"),
    "open": ("status", "close_date"),
    "valuation_date": ("date",),
}


def map_columns(table: Table, options: Options) -> Columns:
    """The user's choices, then clear names, then vague ones. A tie is put to the user."""
    chosen = {
        role: choice
        for role, choices in options.columns.items()
        for choice in choices
        if terms(table, choice)
    }
    taken = {header for choice in chosen.values() for _, header in terms(table, choice)}
    unwanted = {role for role, choices in options.columns.items() if "" in choices}
    clear: dict[str, list[str]] = defaultdict(list)
    vague: dict[str, list[str]] = defaultdict(list)
    for header in table.headers:
        if header not in taken and not _is_covariate(header, options):
            role, sure = _by_content(header, table) or role_of(header) or ("", False)
            if role and role not in chosen and role not in unwanted:
                (clear if sure else vague)[role].append(header)
    _settle_totals(table, clear, chosen)
    for role, headers in vague.items():
        rivals = {role, *_STANDS_IN_FOR.get(role, ())}
        if role == "type":  # beside payments, it matters only if it marks reserves or recoveries
            typed = [header for header in headers if holds_types(table.cells[header])]
            headers = typed if typed or {"paid", "paid_to_date"} & {*clear, *chosen} else headers
        if not rivals & {*clear, *chosen} and (fit := _plausible(table, role, headers)):
            clear[role] = fit
    if "amount" in {*clear, *chosen} and "type" not in {*clear, *chosen, *unwanted}:
        used = taken | {header for headers in clear.values() for header in headers}
        free = [header for header in table.headers if header not in used]
        if typed := [header for header in free if holds_types(table.cells[header])]:
            clear["type"] = typed  # whatever it is called
    found = {role: _only(table, role, headers) for role, headers in clear.items()}
    if ties := [_question(role, clear[role]) for role in found if found[role] is None]:
        raise InputError("\n".join(f"{table.name}: {tie}" for tie in ties))
    return {role: choice for role in ROLES if (choice := chosen.get(role) or found.get(role))}


def terms(table: Table, choice: str) -> list[tuple[int, str]]:
    """The signed headers in "A" or "A+B-C"; empty unless the table has them all."""
    headers = {header.casefold(): header for header in table.headers}
    choice = " ".join(choice.split())
    if choice in table.headers:
        return [(1, choice)]
    if choice.casefold() in headers:
        return [(1, headers[choice.casefold()])]
    for cut in re.finditer("[-+]", choice):
        head = headers.get(choice[: cut.start()].strip().casefold())
        if head and (rest := terms(table, choice[cut.end() :])):
            return [(1, head), (-1 if cut[0] == "-" else 1, rest[0][1]), *rest[1:]]
    return []


def check_choices(tables: list[Table], options: Options) -> None:
    """A misspelt header must not leave the automatic choice standing."""
    for role, choices in options.columns.items():
        for choice in filter(None, choices):
            if not any(terms(table, choice) for table in tables):
                headers = dict.fromkeys(header for table in tables for header in table.headers)
                raise InputError(
                    f"--column {role}={choice}: there is no such column. The columns are "
                    f"{', '.join(headers)}."
                )


def _is_covariate(header: str, options: Options) -> bool:
    return any(plain_words(header) == plain_words(name) for name in options.covariates or ())


def _by_content(header: str, table: Table) -> tuple[str, bool] | None:
    """A "State" may be Ohio or Open, and "Closed" may say whether or when."""
    column = table.cells[header]
    if plain_words(header) == ["state"] and holds_statuses(column):
        return "status", False
    dated = {"close": "close_date", "reopen": "reopen_date", "open": "report_date"}
    role = dated.get(" ".join(words(header) - {"claim"}))
    is_blank = role == "close_date" and is_nothing(as_text(column)).all()
    return (role, False) if role and (is_blank or holds_dates(column)) else None


def _plausible(table: Table, role: str, headers: list[str]) -> list[str]:
    """The columns whose values bear out a vague name."""
    if role in DATES:
        dated = [header for header in headers if holds_dates(table.cells[header])]
        finest = max((table.cells[header].nunique() for header in dated), default=0)
        return [header for header in dated if 2 * table.cells[header].nunique() > finest]
    if role in MONEY:
        return [
            header
            for header in headers
            if np.nanmax(as_numbers(table.cells[header]), initial=0) > 0
        ]
    if role == "claim_id":  # a bare "No" or "ID" gives way to a name that says of what
        return [header for header in headers if words(header) != {"no"}] or headers
    if role == "claimant":  # of a name and a number, either tells the claimants apart
        return headers[:1]
    return headers


def _settle_totals(table: Table, clear: dict[str, list[str]], chosen: Columns) -> None:
    """A total beside its parts is the column to use, where the figures show it to be their sum."""
    if {"paid", "paid_to_date"} & set(chosen):
        clear.pop("paid", None)
        clear.pop("paid_to_date", None)
    for roles in (("paid", "paid_to_date"), ("incurred",), ("case_reserve",), ("recovery",)):
        candidates = [(role, header) for role in roles for header in clear.get(role, ())]
        if len(candidates) < 3:
            continue
        figures = np.nan_to_num([as_numbers(table.cells[header]) for _, header in candidates])
        agreeing = (np.abs(2 * figures - figures.sum(axis=0)) < 0.05).mean(axis=1)
        # Of gross, recoveries and net, gross is the sum; but it is no more the answer than net.
        is_net = any("net" in plain_words(header) for _, header in candidates)
        if agreeing.max() > 0.99 and not is_net:
            role, header = candidates[int(agreeing.argmax())]
            for other in roles:
                clear.pop(other, None)
            clear[role] = [header]


def _only(table: Table, role: str, headers: list[str]) -> str | None:
    """The one candidate, or the first of several that say the same."""
    if len(headers) == 1:
        return headers[0]
    if role in ("status", "type"):  # words say more than codes
        headers = sorted(headers, key=lambda h: -as_text(table.cells[h]).str.len().sum())
    first, *others = (as_text(table.cells[header]) for header in headers)
    if role in ("claim_id", "claimant", "transaction_id", "status", "type"):
        groups = pd.factorize(first)[0]
        same = all(np.array_equal(groups, pd.factorize(other)[0]) for other in others)
    else:
        same = all(first.equals(other) for other in others)
    return headers[0] if same else None


def _question(role: str, headers: list[str]) -> str:
    added = f', or add them with --column "{role}={"+".join(headers)}"' if role in MONEY else ""
    return (
        f"{' and '.join(map(repr, headers))} could each be {role}. Choose with "
        f'--column "{role}={headers[0]}"{added}.'
    )
