"""Statuses, dates and currencies whose header says little, placed by what they hold."""

from itertools import permutations

import numpy as np

from bayesreserve.files.units import currency_of
from bayesreserve.reading.claims.columns import assign, is_wanted
from bayesreserve.reading.claims.sample import varies_within
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, MONEY


def find_claim_dates(sheet: Sheet, log: Log) -> None:
    """A status, a close date and a report date, where no header names them."""
    if "accident_date" not in sheet.columns:
        return
    sample = sheet.sample
    if is_wanted(sheet, "status") and not {"closed", "open"} & set(sheet.columns):
        dated = sheet.sample_closed()
        told = {h: s for h in _about_claim(sheet) if (s := sample.statuses(h)) is not None}
        fit = [h for h, s in told.items() if dated is None or np.mean((s == 1) == dated) > 0.9]
        named = [header for header in fit if "status" in sample.words(header)]
        if fit and (dated is None or named):
            assign(sheet, {"status": named or fit})
            _say(sheet, "status", "its values are open and closed", log, is_sure=True)
    accident = sample.days(sheet.headers("accident_date")[0])
    described = ~np.isnan(accident)  # a report may describe a claim on its first row only
    dates = {h: sample.days(h) for h in _claim_dates(sheet, described)}
    dates = {h: days for h, days in dates.items() if np.mean(days < accident) < 0.02}
    if is_wanted(sheet, "close_date"):
        fit = [
            header
            for header, days in dates.items()
            if _is_closing(sheet, ~np.isnan(days), described)
        ]
        if len(fit) == 1:
            sheet.columns["close_date"] = fit[0]
            _say(sheet, "close_date", "it follows the accident and some claims lack it", log)
    if is_wanted(sheet, "report_date") and "date" not in sheet.columns:
        header = sheet.header("close_date")
        close = sample.days(header) if header else np.inf
        fit = [
            header
            for header, days in dates.items()
            if np.mean((days <= np.nan_to_num(close, nan=np.inf))[described]) > 0.98
            and np.nanmedian(days - accident) < 180
            and sample.role(header) is None
        ]
        if len(fit) == 1:
            sheet.columns["report_date"] = fit[0]
            _say(sheet, "report_date", "it follows soon after the accident", log)


def find_row_date(sheet: Sheet, log: Log) -> bool:
    """The date that tells a claim's rows apart. True if each row is a version of its claim."""
    if "claim_id" not in sheet.columns:
        return False
    sample, claims = sheet.sample, sheet.sample_claims()
    named = sheet.headers("date") or sheet.headers("valuation_date")
    free = [header for header in sheet.free if sample.looks_like_dates(header)]
    if "accident_date" not in sheet.columns:
        if not named and len(free) == 1 and is_wanted(sheet, "date"):
            sheet.columns["date"] = free[0]
            _say(sheet, "date", "it is the only date", log, is_sure=True)
        return False
    if len(set(claims)) == len(claims) or "" in sample.options.columns.get("date", ()):
        return False
    for start, end in permutations([*named, *free], 2):
        if (not named or start in named) and _follow_on(
            claims, sample.days(start), sample.days(end)
        ):
            sheet.columns.pop("valuation_date", None)
            sheet.columns["date"] = start
            sheet.accounted[end] = f"the end of each version, which starts at {start!r}"
            _say(sheet, "date", f"each row holds from then until {end!r}", log, is_sure=True)
            return True
    if named or "claimant" in sheet.columns:
        return False
    changing = [
        header
        for header in [*free, *sheet.headers("last_date")]
        if not np.isnan(days := sample.days(header)).any() and _mostly_varies(claims, days)
    ]
    money = [header for header in sheet.free if sample.measure(header)]
    if money and not any(varies_within(claims, sample.numbers(header))[0] for header in money):
        return False  # the rows are copies, and the date is that of whatever was joined to them
    if len(changing) != 1 or any(sample.words(h) & GROUPS["splits"] for h in sheet.free):
        return False
    sheet.columns.pop("last_date", None)
    sheet.columns["date"] = changing[0]
    _say(sheet, "date", "it tells the rows of a claim apart", log)
    return bool(sample.words(changing[0]) & GROUPS["versions"])


def find_currency(sheet: Sheet) -> None:
    """A column of currencies matters unless every amount's header names the one it is in."""
    sample = sheet.sample
    money = [header for role in MONEY for header in sheet.headers(role)]
    if not is_wanted(sheet, "currency") and "currency" not in sheet.columns:
        return
    found = [
        header
        for header in sheet.free
        if sample.is_currency(header)
        or ("currency" in sample.words(header) and _holds_codes(sheet, header))
    ]
    if money and all(map(currency_of, money)) and "currency" not in sample.options.columns:
        for header in [*found, *sheet.headers("currency")]:
            sheet.accounted[header] = f"the amounts are in {currency_of(money[0])} already"
        sheet.columns.pop("currency", None)
    elif found and "currency" not in sheet.columns:
        mixed = max(found, key=lambda header: len(sample.levels(header)))
        sheet.columns["currency"] = mixed


def _about_claim(sheet: Sheet) -> list[str]:
    return [h for h in sheet.free if not sheet.sample.words(h) & GROUPS["not_claim"]]


def _claim_dates(sheet: Sheet, described: np.ndarray) -> list[str]:
    """Unplaced dates that are the same on all the rows of a claim."""
    sample, claims = sheet.sample, np.where(described, sheet.sample_claims(), -1)
    return [
        header
        for header in _about_claim(sheet)
        if sample.looks_like_dates(header)
        and not sample.words(header) & {"paid", "void", "first", "last", *GROUPS["versions"]}
        and not _mostly_varies(claims, np.nan_to_num(sample.days(header)))
    ]


def _is_closing(sheet: Sheet, is_dated: np.ndarray, described: np.ndarray) -> bool:
    """Whether the claims with this date are the closed ones, by their status or their reserve."""
    sample, closed = sheet.sample, sheet.sample_closed()
    if closed is None and "date" not in sheet.columns:
        kinds = {h: measure.kind for h in sheet.free if (measure := sample.measure(h))}
        paid = [0.0, *(sample.numbers(header) for header, kind in kinds.items() if kind == "paid")]
        held = [sample.numbers(header) for header, kind in kinds.items() if kind == "reserve"]
        nil = [reserve == spent for reserve in held for spent in paid]  # it may include the paid
        closed = max(nil, key=lambda each: np.mean(each == is_dated), default=None)
    if closed is None:
        return bool(0.3 < is_dated[described].mean() < 1)
    return bool(is_dated.any() and np.mean((is_dated == closed)[described]) > 0.9)


def _follow_on(claims: np.ndarray, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether each row of a claim starts as the one before it ends."""
    order = np.lexsort((np.nan_to_num(end, nan=np.inf), start, claims))
    gaps = (start[order][1:] - end[order][:-1])[np.diff(claims[order]) == 0]
    return bool(len(gaps) >= 3 and np.mean((gaps == 0) | (gaps == 1)) > 0.9)


def _mostly_varies(claims: np.ndarray, values: np.ndarray) -> bool:
    varying, several = varies_within(claims, values)
    return varying > 0.5 * several


def _holds_codes(sheet: Sheet, header: str) -> bool:
    levels = sheet.sample.levels(header)
    is_numbered = all(len(level) <= 3 and level.isdecimal() for level in levels)  # as ISO's are
    return bool(levels) and (is_numbered or not sheet.sample.is_numeric(header))


def _say(sheet: Sheet, role: str, reason: str, log: Log, is_sure: bool = False) -> None:
    header = sheet.columns[role]
    remedy = (
        ""
        if is_sure
        else f' Confirm it with --column "{role}={header}", or deny it with --column {role}='
    )
    log.add(
        "columns",
        "note" if is_sure else "warning",
        f"{header!r} is read as {role}, as {reason}.{remedy}",
    )
