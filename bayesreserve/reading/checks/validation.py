"""Faults that put money in doubt. They stop the reading, unless their rows may be left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.files import limits
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import DATES, MONEY

_PROVENANCE = ["row", "sheet"]


def find_faults(claims: Records | None, rows: Records | None) -> None:
    """Log every fault, and add three columns.

    `claim` numbers the claims, `unit` their claimants, and `repeat` marks a row's exact copies.
    """
    present = [records for records in (claims, rows) if records is not None]
    if claims is None:
        _fill_down(present[0])
    for records in present:
        _blanks(records, describes_claims=claims is None or records is claims)
        _one_currency(records)
    _stand_ins(present)
    _span(present)
    _number_claims(present)
    if claims is not None and rows is not None:
        _orphans(claims, rows)
    for records in present:
        frame = records.frame
        frame["unit"] = frame["claim"]
        if "claimant" in frame:
            frame["unit"] = frame.groupby(["claim", "claimant"], sort=False).ngroup()
        if records.kind == "transactions":
            _repeated_transactions(records, describes_claims=claims is None)
        else:
            _repeated_claims(records)


def forget_later_faults(records: Records, log: Log) -> None:
    """A fault on a row from after the valuation date is no reason to refuse."""
    if not log.faults:
        return
    later = records.frame[~log.known(records.frame["known_from"])]
    for number, sheet in enumerate(records.sheets):
        unknown = later["row"][later["sheet"] == number]
        faults = [
            replace(fault, rows=np.setdiff1d(fault.rows, unknown))
            if fault.table.name == sheet.table.name
            else fault
            for fault in log.faults
        ]
        log.faults = [fault for fault in faults if len(fault.rows)]


def _fill_down(records: Records) -> None:
    """A report may print a claim's dates and covariates on its first row only."""
    frame = records.frame
    if (bare := frame["accident_date"].isna()).any():
        described = frame[~bare].drop_duplicates("claim_id").set_index("claim_id")
        bare &= frame["claim_id"].isin(described.index)
        for name in frame:
            if name in ("accident_date", "report_date") or name.startswith(OTHER):
                blank = bare & (frame[name] == "" if name.startswith(OTHER) else frame[name].isna())
                frame.loc[blank, name] = described[name][frame["claim_id"][blank]].array


def _blanks(records: Records, describes_claims: bool) -> None:
    frame = records.frame
    records.require("claim_id", "a claim number is needed.")
    if describes_claims:
        records.require("accident_date", "an accident date is needed.")
    if records.kind == "transactions":
        # A join lists a claim that has no transaction yet with the date and amounts blank.
        idle = (frame[frame.columns.intersection(MONEY)].fillna(0) == 0).all(axis=1)
        records.require("date", "a transaction needs a date.", unless=idle)
    if records.kind == "snapshots":
        records.require("valuation_date", "a loss run needs a date.")
        early = frame["valuation_date"] < frame["accident_date"]
        records.reject(early, "accident_date", "later than the loss run that lists the claim.")


def _one_currency(records: Records) -> None:
    if "currency" in records.frame:
        currency = records.frame["currency"].str.upper()
        known = currency[(currency != "") & records.log.known(records.frame["known_from"])]
        if len(known):
            usual = known.mode().iloc[0]
            problem = f"not {usual}; convert the amounts, or if they are, use --column currency="
            records.reject(~currency.isin(["", usual]), "currency", problem)


def _stand_ins(present: list[Records]) -> None:
    """A close date that many claims share, far outside all other dates, means "still open"."""
    frame, year = present[0].frame, pd.Timedelta(days=366)
    if "close_date" not in frame or frame["close_date"].isna().all():
        return
    close = frame["close_date"]
    early, late = close.min(), close.max()
    before = pd.concat([close[close != late], *(r.frame["known_from"] for r in present)]).max()
    for date, gap in ((early, frame["accident_date"].min() - early), (late, late - before)):
        rows = close == date
        is_round = gap > 10 * year and (date.is_year_start or date.is_year_end)
        if is_round or (gap > 3 * year and frame["claim_id"][rows].nunique() >= 3):
            frame["close_date"] = frame["close_date"].mask(rows)
            what = f"The close date {date:%Y-%m-%d} is taken to mean still open"
            names, dates = frame["claim_id"][rows], frame["known_from"][rows]
            present[0].log.about("stand-in-dates", "note", names, dates, what)


def _span(present: list[Records]) -> None:
    """A mistyped year must not stretch the triangle over centuries."""
    accidents = present[0].frame["accident_date"].dropna()
    accidents = accidents[present[0].log.known(accidents)]
    if accidents.empty:
        return
    middle, reach = accidents.median(), np.timedelta64(limits.YEARS * 365, "D")
    latest = min(middle + reach * 0.6, accidents[accidents > middle - reach * 0.8].min() + reach)
    problem = f"too far from the other dates, which centre on {middle.year}; check the year."
    for records in present:
        for role in records.frame.columns.intersection(DATES):
            dates = records.frame[role]
            if (far := (dates <= middle - reach * 0.8) | (dates > latest)).any():
                records.reject(far, role, problem)
                # Such a date does not show that its row came after the valuation date.
                known = records.frame["known_from"]
                records.frame["known_from"] = known.mask(far & (known == dates))


def _number_claims(present: list[Records]) -> None:
    """One numbering for both files, in which the listed claims come first."""
    codes, _ = pd.factorize(pd.concat([records.frame["claim_id"] for records in present]))
    present[0].frame["claim"] = codes[: len(present[0].frame)]
    present[-1].frame["claim"] = codes[-len(present[-1].frame) :]


def _orphans(claims: Records, rows: Records) -> None:
    frame, count = rows.frame, claims.frame["claim"].max() + 1
    if len(strays := frame[frame["claim"] >= count]):
        # A spreadsheet strips leading zeros from one file and not from the other.
        listed = claims.frame.drop_duplicates("claim")[["claim", "claim_id"]]
        listed = listed.set_axis(_bare(listed["claim_id"]))
        listed = listed[~listed.index.duplicated(keep=False)]
        found = listed.reindex(_bare(strays["claim_id"])).set_axis(strays.index).dropna()
        what = "Claim numbers that differ only in leading zeros or case were matched"
        rows.log.about("claim-numbers", "note", found["claim_id"], frame["date"][found.index], what)
        frame.loc[found.index, "claim"] = found["claim"].astype(int)
        frame.loc[found.index, "claim_id"] = found["claim_id"]
        orphan = (frame["claim"] >= count) & (frame["claim_id"] != "")
        rows.reject(orphan, "claim_id", "this claim is not in the list of claims.")
    if rows.log.valuation is not None:  # a claim with a payment is known, whatever its report says
        paying = np.zeros(max(count, frame["claim"].max() + 1), dtype=bool)
        paying[frame["claim"][frame["date"] <= rows.log.valuation]] = True
        known = claims.frame["known_from"]
        capped = known.clip(upper=rows.log.valuation)
        claims.frame["known_from"] = known.mask(paying[claims.frame["claim"]], capped)


def _bare(numbers: pd.Series) -> pd.Series:
    return numbers.str.upper().str.lstrip("0")


def _repeated_claims(records: Records) -> None:
    frame = records.frame
    key = ["unit", "valuation_date"] if records.kind == "snapshots" else ["unit"]
    frame["repeat"] = False
    twice = frame[frame.duplicated(key, keep=False) & (frame["claim_id"] != "")]
    frame.loc[twice.index, "repeat"] = twice.drop(columns=_PROVENANCE).duplicated()
    rivals = twice[~frame["repeat"][twice.index]]
    conflicting = rivals[rivals.duplicated(key, keep=False)]
    problem = (
        "this claim is listed more than once, with different values. If these are its claimants, "
        'name their column with --column "claimant=HEADER".'
    )
    if len(conflicting) > 0.5 * len(frame) > 5:
        problem = (
            "most claims are listed more than once. Name the column that tells their rows apart: "
            "--column date=HEADER, or valuation_date=HEADER, or claimant=HEADER."
        )
    rows = frame.index.isin(conflicting.index)
    records.reject(rows, "claim_id", problem)
    _say_repeats(records)
    if "claimant" in frame:
        _one_accident(records, ["claim", *key[1:]])


def _repeated_transactions(records: Records, describes_claims: bool) -> None:
    frame = records.frame
    frame["repeat"] = False
    if "transaction_id" in frame:
        numbered = frame[frame["transaction_id"] != ""]
        key = ["unit", "date", "line"]
        numbered = numbered[numbered.duplicated(key, keep=False)]
        frame.loc[numbered.index, "repeat"] = numbered.drop(columns=_PROVENANCE).duplicated()
        rivals = numbered[~frame["repeat"][numbered.index]]
        conflicting = frame.index.isin(rivals.index[rivals.duplicated(key, keep=False)])
        problem = (
            "this transaction is listed more than once, with different amounts. If all are true, "
            "use --column transaction_id="
        )
        records.reject(conflicting, "transaction_id", problem)
        _say_repeats(records)
    if describes_claims:
        _one_accident(records, ["claim"])


def _one_accident(records: Records, key: list[str]) -> None:
    """Two accident dates under one number may be two claims."""
    frame = records.frame
    in_order = frame[[*key, "accident_date"]].iloc[np.argsort(frame["known_from"], kind="stable")]
    first = in_order.groupby(key)["accident_date"].transform("first").sort_index()
    differs = frame["accident_date"].notna() & first.notna() & (frame["accident_date"] != first)
    for claim in frame["claim_id"][differs].unique()[:20]:
        named = differs & (frame["claim_id"] == claim)
        records.reject(named, "accident_date", f"claim {claim} has another accident date too.")
        differs &= ~named
    records.reject(differs, "accident_date", "this claim has another accident date too.")


def _say_repeats(records: Records) -> None:
    repeats = records.frame[records.frame["repeat"]]
    what = "Rows that repeat another in every column were counted once"
    records.log.about("repeats", "warning", repeats["claim_id"], repeats["known_from"], what)
