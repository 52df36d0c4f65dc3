"""Rows that repeat another: copies that a join has made, and rivals that are faults."""

import numpy as np
import pandas as pd

from bayesreserve.findings import some
from bayesreserve.reading.claims.ledger import FLAG
from bayesreserve.reading.claims.part_balances import find_own_balances
from bayesreserve.reading.claims.parts import (
    PROVENANCE,
    count_totals_once,
    find_parts,
    names_parts,
    run_key,
    set_units,
)
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.vocabulary import GROUPS, words


def number_units(listed: Records | None, moves: Records | None) -> None:
    """Add `unit`, which numbers the claims' parts, and `repeat`, which marks a row's copies."""
    if listed is not None:
        find_parts(listed)
        set_units(listed)
        _repeated_claims(listed)
    if moves is not None:
        set_units(moves)
        _repeated_transactions(moves)
        if find_own_balances(moves, listed):
            set_units(moves)
        if listed is None:
            _one_accident(moves, ["claim"])


def _repeated_claims(records: Records) -> None:
    frame, key = records.frame, ["unit", *run_key(records)]
    frame["repeat"] = False
    twice = frame[frame.duplicated(key, keep=False) & (frame["claim_id"] != "")]
    own = [name for name in twice if not name.startswith(OTHER) and name not in PROVENANCE]
    frame.loc[twice.index, "repeat"] = twice.duplicated(own)
    rivals = twice[~frame["repeat"][twice.index]]
    conflicting = rivals[rivals.duplicated(key, keep=False)]
    problem = (
        "this claim is listed more than once, with different values. If these are its claimants "
        'or coverages, name their column with --column "claimant=HEADER".'
    )
    if len(conflicting) > 0.5 * len(frame) > 5:
        problem = (
            "most claims are listed more than once. Name the column that tells their rows apart: "
            "--column date=HEADER, or valuation_date=HEADER, or claimant=HEADER; or read some of "
            "the rows with --where HEADER=VALUE."
        )
    records.reject(frame.index.isin(conflicting.index), "claim_id", problem)
    _say_repeats(records, twice, key)
    if "claimant" in frame:
        _one_accident(records, ["claim", *key[1:]])
        count_totals_once(records)


def _repeated_transactions(records: Records) -> None:
    frame = records.frame
    frame["repeat"] = False
    numbers = [
        h
        for h in records.free()
        if words(h) & {"no", "sequence"} and words(h) & GROUPS["payment_papers"]
    ]
    if "transaction_id" not in frame and not numbers:
        return
    number = frame["transaction_id"] if "transaction_id" in frame else records.text(numbers[0])
    key = ["unit", "date", "number"]
    twice = frame.assign(number=number)[number != ""]
    twice = twice[twice.duplicated(key, keep=False)]
    if twice.empty:
        return
    # A transaction may have several lines, told apart by a further column.
    headers = [
        *records.free(),
        *dict.fromkeys(h for s in records.sheets for h in s.headers("type")),
    ]
    lines = pd.DataFrame(
        {header: records.text(header)[twice.index] for header in headers}, twice.index
    )
    own = [n for n in twice if not n.startswith((OTHER, FLAG)) and n not in PROVENANCE]
    alike = twice.duplicated(own)
    differing = [
        h for h in headers if lines[h].groupby([twice[k] for k in key]).nunique().max() > 1
    ]
    # Lines have amounts of their own. Where none has, a join has copied the rows.
    is_join = alike.sum() >= 0.95 * twice.duplicated(key).sum() and bool(differing)
    if is_join and (parts := [header for header in differing if names_parts(records, header)]):
        is_join, copies = False, twice[alike]
        what = (
            f"Lines of one transaction that differ only in {parts[0]!r} were all kept; if a join "
            f'has copied them, use --column "ignore={"+".join(differing)}"'
        )
        records.log.about("twin-payments", "warning", copies["claim_id"], copies["date"], what)
    if is_join:
        frame.loc[twice.index, "repeat"] = alike
    elif "transaction_id" in frame:
        whole = pd.concat([twice[own], lines.add_prefix(OTHER)], axis=1)
        frame.loc[twice.index, "repeat"] = exact = whole.duplicated()
        rivals = whole[~exact]
        conflicting = rivals.duplicated([*key, *(OTHER + header for header in headers)], keep=False)
        problem = (
            "this transaction is listed more than once, with different amounts. If all are true, "
            'use --column "transaction_id=".'
        )
        records.reject(frame.index.isin(rivals.index[conflicting]), "transaction_id", problem)
    _say_repeats(records, twice, key)


def _one_accident(records: Records, key: list[str]) -> None:
    """Two accident dates under one number may be two claims."""
    frame = records.frame
    in_order = frame[[*key, "accident_date"]].iloc[np.argsort(frame["known_from"], kind="stable")]
    first = in_order.groupby(key)["accident_date"].transform("first").sort_index()
    differs = frame["accident_date"].notna() & first.notna() & (frame["accident_date"] != first)
    claims = some(frame["claim_id"][differs].unique())
    records.reject(differs, "accident_date", f"the claim has another accident date too ({claims}).")


def _say_repeats(records: Records, twice: pd.DataFrame, key: list[str]) -> None:
    repeats = records.frame[records.frame["repeat"]]
    if repeats.empty:
        return
    groups = [twice[name] for name in key]
    differing = [
        repr(header)
        for header in records.free()
        if records.text(header)[twice.index].groupby(groups).nunique().max() > 1
    ]
    what = "Rows that repeat another in every column were counted once"
    if differing:
        what = (
            f"Rows that repeat another except in {some(differing)} were counted once, as a join "
            'copies them; if each has its own money, use --column "claimant=HEADER"'
        )
    records.log.about("repeats", "warning", repeats["claim_id"], repeats["known_from"], what)
