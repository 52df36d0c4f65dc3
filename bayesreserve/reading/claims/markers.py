"""The columns that say what a transaction is, known mostly by their values."""

import re

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.codes import holds_types
from bayesreserve.reading.claims.columns import assign, is_wanted
from bayesreserve.reading.claims.sample import varies_within
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, is_code
from bayesreserve.reading.vocabulary.meanings import is_struck, is_void, status_of, type_of


def find_markers(sheet: Sheet, log: Log) -> None:
    """What each transaction is: its type, its side of the account, and whether it was voided."""
    sample, states = sheet.sample, []
    if (header := sheet.header("status")) and "status" not in log.options.columns:
        levels = sample.levels(header)
        if not _names_claim_status(levels) and any(is_code("issued", v) for v in levels):
            del sheet.columns["status"]
            sheet.accounted[header] = "the state of each transaction, not of its claim"
            states.append(header)
    if is_wanted(sheet, "type"):
        _find_type(sheet)
    if is_wanted(sheet, "debit_credit"):
        sides = [header for header in sheet.free if _holds_sides(sheet, header)]
        assign(sheet, {"debit_credit": sides} if sides else {})
    if is_wanted(sheet, "void"):
        voids = [header for header in [*states, *sheet.free] if _holds_voids(sheet, header)]
        named = [h for h in voids if sample.words(h) & {"void", "status"}]
        assign(sheet, {"void": named or voids} if voids else {})


def _find_type(sheet: Sheet) -> None:
    sample, claims = sheet.sample, sheet.sample_claims()
    roles = {h: sample.role(h) for h in sheet.free if not _holds_sides(sheet, h)}
    clear = [header for header, role in roles.items() if role == ("type", True)]
    vague = [header for header, role in roles.items() if role == ("type", False)]
    cells = sheet.table.cells
    typed = [header for header in vague if holds_types(cells[header])]
    if "amount" in sheet.columns and not {"paid", "paid_to_date"} & set(sheet.columns):
        typed = typed or [
            header
            for header in sheet.free
            if "status" not in sample.words(header)
            and sample.levels(header, 50)
            and holds_types(cells[header])
        ]
        # A type that no claim ever changes, and that names no movement, is the claim's own.
        typed = typed or [
            header
            for header in vague
            if any(map(type_of, sample.levels(header)))
            or "accident_date" not in sheet.columns
            or varies_within(claims, pd.factorize(sample.text(header))[0] + 1.0)[0]
        ]
    elif not typed:
        typed = [h for h in vague if any(map(is_void, sample.levels(h)))]
    assign(sheet, {"type": clear or typed} if clear or typed else {})


def _holds_sides(sheet: Sheet, header: str) -> bool:
    levels, named = sheet.sample.levels(header, 4), sheet.sample.words(header)
    if set(levels) == {"+", "-"}:
        return True
    sides = [{side for side in ("debit", "credit") if is_code(side, level)} for level in levels]
    if not all(sides) or len(set().union(*sides)) < 2:
        return False
    if named & {"debit", "credit", "dr", "dc", "sh", "sign", "sens"} or len(levels[0]) > 1:
        return True
    if {letter.lower() for letter in levels} <= named:  # headed "D/C"
        return True
    # Single letters could be any code. Were they sides, no claim would be paid less than nil.
    amounts = sheet.header("amount") or sheet.header("paid")
    if amounts is None:
        return False
    signed = sheet.sample.numbers(amounts) * np.where(sheet.sample.text(header) == levels[0], 1, -1)
    totals = pd.Series(signed * np.sign(signed.sum())).groupby(sheet.sample_claims()).sum()
    return bool((totals < -0.005).mean() < 0.02)


def _holds_voids(sheet: Sheet, header: str) -> bool:
    sample = sheet.sample
    named, levels = sample.words(header), sample.levels(header, 12)
    if (
        "void" in named
        or named - {"is", "flag"} == {"valid"}
        or named == {"reverse"}
        or named == {"reversed"}
    ):
        flags = all(is_code("yes", v) or is_code("no", v) or is_void(v) for v in levels)
        return (bool(levels) and flags) or (
            "valid" not in named and sample.looks_like_dates(header)
        )
    if "claim" in named or named & GROUPS["not_claim"]:
        return False
    if "type" not in named and any(
        map(is_struck, sample.text(header).drop_duplicates().head(2000))
    ):
        return not _names_claim_status(levels)
    marks = [level for level in levels if is_void(level)]
    others = [level for level in levels if level not in marks]
    is_claims = _names_claim_status(others)
    is_state = "status" in named or not others or any(is_code("issued", v) for v in others)
    if "status" in named and "V" in levels and len(levels) > 1:
        return not is_claims or bool(named & {"check", "paid"})
    return bool(marks) and is_state and not is_claims


def _names_claim_status(levels: list[str]) -> bool:
    """A cheque too may be pending, outstanding, final or cancelled, but it is never open."""
    return any(
        re.match(r"(?i)o$|op|off|ouv|abi|clos|re.?op", level) and status_of(level)
        for level in levels
    )
