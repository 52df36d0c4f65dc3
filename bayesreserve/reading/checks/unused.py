"""Columns that nothing reads. Money, a date or a status must not go missing in silence."""

from bayesreserve.findings import some
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import covariate_name

_REMEDIES = {
    "money": 'If it counts, give it a role, as in --column "paid=HEADER+HEADER"',
    "a date": 'If it dates the claim, give it a role, as in --column "close_date=HEADER"',
    "a status": 'If it says which claims are open, use --column "status=HEADER"',
}


def say_unused(sheets: list[Sheet], covariates: list[str], log: Log) -> None:
    found: dict[str, dict[str, None]] = {kind: {} for kind in _REMEDIES}
    for sheet in sheets:
        for header in sheet.free:
            is_used = "accident_date" in sheet.columns and covariate_name(header) in covariates
            if not is_used and (kind := _looks_like(sheet, header)):
                found[kind][header] = None
    for kind, headers in found.items():
        if headers:
            message = (
                f"Not used, though it looks like {kind}: {some(map(repr, headers), 40)}. "
                f'{_REMEDIES[kind]}. If not, say so with --column "ignore={"+".join(headers)}".'
            )
            log.add(f"{kind.removeprefix('a ')}-unused", "warning", message)


def _looks_like(sheet: Sheet, header: str) -> str | None:
    sample = sheet.sample
    if not sample.filled(header).any() or (
        sample.words(header) & {"no", "count", "sequence"} and not sample.looks_like_dates(header)
    ):
        return None
    if sample.looks_like_dates(header):
        return "a date"
    is_named = sample.measure(header) or sample.words(header) & {
        "paid",
        "reserve",
        "incurred",
        "amount",
        "balance",
    }
    if sample.looks_like_money(header) or (
        is_named and sample.is_numeric(header) and abs(sample.numbers(header)).max() > 1
    ):
        return "money"
    if sample.statuses(header) is not None or "status" in sample.words(header):
        return "a status"
    return None
