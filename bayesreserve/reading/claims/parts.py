"""The parts of a claim in a list: its claimants or coverages, each with a row of its own."""

import pandas as pd

from bayesreserve.reading.claims.movements import ENOUGH
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.vocabulary import GROUPS, MONEY, covariate_name, is_code, words

PROVENANCE = ["row", "sheet"]


def set_units(records: Records) -> None:
    frame = records.frame
    frame["unit"] = frame["claim"]
    if "claimant" in frame:
        frame["unit"] = frame.groupby(["claim", "claimant"], sort=False).ngroup()


def split_by(records: Records, header: str) -> None:
    """Keep the parts of a claim apart by this column too, as claimants are."""
    frame, text = records.frame, records.text(header)
    frame["claimant"] = frame["claimant"] + "/" + text if "claimant" in frame else text
    records.frame = frame.drop(columns=OTHER + covariate_name(header), errors="ignore")
    for sheet in records.sheets:
        if header in sheet.table.cells:
            sheet.columns["claimant"] = "+".join([*sheet.headers("claimant"), header])


def names_parts(records: Records, header: str) -> bool:
    sample = next(sheet.sample for sheet in records.sheets if header in sheet.table.cells)
    levels = sample.levels(header)
    is_valued = 2 * sum(is_code("part", level) for level in levels) > len(levels)
    return bool(sample.words(header) & GROUPS["splits"]) or is_valued


def run_key(records: Records) -> list[str]:
    return ["valuation_date"] if records.kind == "snapshots" else []


def find_parts(records: Records) -> None:
    """In a list, the column that tells apart those rows of a claim that have their own money."""
    frame, log = records.frame, records.log
    key = ["claim", *run_key(records), *frame.columns.intersection(["claimant"])]
    twice = frame[frame.duplicated(key, keep=False) & (frame["claim_id"] != "")]
    own = [name for name in twice if not name.startswith(OTHER) and name not in PROVENANCE]
    distinct = twice.drop_duplicates(own)
    if "claimant" in log.options.columns or not distinct.duplicated(key).any():
        return
    texts = {header: records.text(header)[distinct.index] for header in records.free()}
    fit = [h for h, text in texts.items() if not distinct[key].assign(part=text).duplicated().any()]
    named = [header for header in fit if names_parts(records, header)]
    if named:
        return split_by(records, named[0])
    # Rows with other money may be versions of the claim; but a closed claim has only one total.
    money = list(twice.columns.intersection(MONEY))
    course = [name for name in own if name not in money and name != "known_from"]
    fit = [
        h
        for h in fit
        if texts[h].nunique() <= 30
        and not any(words(v) & GROUPS["bases"] or not v[:1].isalpha() for v in texts[h].unique())
    ]
    closed = distinct[distinct.duplicated(course, keep=False) & closed_rows(distinct)]
    if (
        len(fit) == 1
        and closed["claim"].nunique() >= 3
        and not distinct.duplicated(key).sum() > 2 * distinct.duplicated(course).sum()
    ):
        split_by(records, fit[0])
        message = (
            f"The rows of a claim are added up, as its parts by {fit[0]!r}. Confirm it with "
            f'--column "claimant={fit[0]}", or read one part with --where "{fit[0]}=VALUE".'
        )
        log.add("claimants", "warning", message)


def closed_rows(frame: pd.DataFrame) -> pd.Series:
    dated = frame["close_date"].notna() if "close_date" in frame else pd.Series(False, frame.index)
    return (frame["closed"] == 1) | (frame["closed"].isna() & dated) if "closed" in frame else dated


def count_totals_once(records: Records) -> None:
    """An amount that is the same for every claimant of a claim is the whole claim's."""
    frame, key = records.frame, ["claim", *run_key(records)]
    rows = frame[~frame["repeat"]]
    rows = rows[rows.duplicated(key, keep=False)]
    money = list(
        rows.columns.intersection(["paid_to_date", "recovery", "case_reserve", "incurred"])
    )
    if rows.empty or not money or "claimant" in records.log.options.columns:
        return
    spans = rows.groupby(key)[money].agg(["min", "max"])
    held = {name: spans[name][(spans[name].fillna(0) != 0).any(axis=1)] for name in money}
    steady = [
        n for n, span in held.items() if len(span) and (span["min"] == span["max"]).mean() > 0.95
    ]
    # A few claimants may be paid alike, or hold the same round reserve.
    is_total = any(
        words(records.header(name)) & {"total", "claim"}
        for name in steady
        if name in records.sheets[0].columns
    )
    whole = [name for name in steady if len(held[name]) >= (3 if is_total else ENOUGH)]
    if not whole and steady:
        added, once = rows[steady[0]].sum(), held[steady[0]]["max"].sum()
        message = (
            f"Claimants of one claim have equal amounts in {_headers(records, steady[:1])}, which "
            f"were added up to {added:,.2f}. If they are the whole claim's, {once:,.2f}, use "
            '--column "claimant=".'
        )
        records.log.add("claimants", "warning", message)
    if not whole:
        return
    whole = steady if "paid_to_date" in whole else whole
    # The claimant that stays open longest carries them.
    closing = rows["close_date"] if "close_date" in rows else rows["known_from"]
    order = rows.assign(is_open=~closed_rows(rows), closing=closing).sort_values(
        ["is_open", "closing"]
    )
    carries = ~order.duplicated(key, keep="last").reindex(rows.index)
    once = rows.groupby(key)[whole].transform("max").where(carries, 0.0, axis=0)
    paid = once["paid_to_date"] if "paid_to_date" in whole else rows.get("paid_to_date", 0.0)
    if "incurred" in whole and "paid_to_date" in rows:
        spent = paid.groupby([rows[name] for name in key]).transform("sum")
        once["incurred"] = paid + (once["incurred"] - spent).where(carries, 0.0)
    frame.loc[rows.index, whole] = once
    headers = _headers(records, whole)
    message = (
        f"Counted once, being the same on every row of a claim: {headers}. If each row has "
        f'its own, use --column "claimant={records.header("claimant")}".'
    )
    records.log.add("claimants", "warning", message)


def _headers(records: Records, roles: list[str]) -> str:
    sheet = records.sheets[0]
    named = (
        sheet.columns.get(role) or sheet.columns.get("paid") or sheet.columns.get("amount")
        for role in roles
    )
    return " and ".join(map(repr, dict.fromkeys(filter(None, named))))
